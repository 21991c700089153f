import { Controller } from '@nestjs/common';
import { Payload } from '@nestjs/microservices';
import type { Socket } from 'node:net';
import { UbfEvent, UbfGroups, UbfHandler } from 'nestjs-ubf';
import { parseContract } from 'nestjs-ubf/core';
import { firstValueFrom, take, toArray } from 'rxjs';
import { boot, clientOf, eventually, gate, onCleanup, rejectionOf } from '../support/apps.js';
import { HEADER } from '../support/contracts.js';
import { RawPeer } from '../support/raw-peer.js';
import { bootLab, range } from './lab.js';

describe("a client's events that wait in the server", () => {
  const contract = parseContract(
    `${HEADER}+TYPES go() :: go; n() :: integer(). +STATE a go() => go() & a; EVENT <= n().`,
  );

  /** A server whose handlers all wait for the gate. */
  async function slowServer() {
    const slow = gate();
    const seen: { events: number[]; socket?: Socket } = { events: [] };
    @Controller()
    class Slow {
      @UbfHandler({ service: contract, state: 'a', request: 'go' })
      go() {
        return slow.opened.then(() => 'go');
      }

      @UbfEvent({ service: contract })
      async note(@Payload() n: number) {
        seen.events.push(n);
        await slow.opened;
      }
    }
    const booted = await boot({ controllers: [Slow] }, { startService: contract });
    booted.server.unwrap<any>().on('connection', (socket: Socket) => (seen.socket = socket));
    onCleanup(slow.open);
    return { ...booted, slow, seen };
  }

  it.each([true, false])(
    'are all handled before close() resolves, also when the server probes for the client (multiplex: %s)',
    async (multiplex) => {
      const { port, slow, seen, logs } = await slowServer();
      const client = clientOf({ contract, port, multiplex });
      for (const n of range(50)) await firstValueFrom(client.emit('n', n));
      const socket = client.unwrap<Socket>();
      const probed = new Promise((resolve) => socket.once('data', resolve).once('close', resolve));
      const closed = client.close().then(() => [...seen.events]);
      await probed;
      slow.open();
      expect([await closed, logs]).toEqual([range(50), []]);
    },
  );

  it.each([true, false])(
    'are not lost to a call before them that was given up on (multiplex: %s)',
    async (multiplex) => {
      const { port, slow, seen } = await slowServer();
      const client = clientOf({ contract, port, multiplex });
      await client.connect();
      expect((await rejectionOf(client.call('go', { timeout: 1 }))).code).toBe('timeout');
      await firstValueFrom(client.emit('n', 1));
      const closed = client.close();
      await eventually(() => expect(seen.socket!.readable).toBe(false));
      slow.open();
      await closed;
      expect(seen.events).toEqual([1]);
    },
  );

  it('are logged as dropped if the connection is reset', async () => {
    const { port, seen, logs } = await slowServer();
    const peer = await RawPeer.greeted(port);
    peer.write(`{'event_in' 1}\${'event_in' 2}$`);
    await eventually(() => expect(seen.events).toEqual([1]));
    peer.socket.resetAndDestroy();
    await eventually(() =>
      expect(logs).toEqual([expect.stringContaining('received but not started were dropped')]),
    );
  });
});

it("a server's event that waits behind a reply keeps the bytes that it was given", async () => {
  const { app, client } = await bootLab({}, (_, { session }) => {
    const bytes = Buffer.from('aa');
    session.join('all');
    session.emit(['note', [bytes]]);
    app
      .get(UbfGroups)
      .to('all')
      .emit(['note', bytes.fill('b')]);
    bytes.fill('c');
    return 0;
  });
  const caller = client();
  const events = firstValueFrom(caller.events().pipe(take(2), toArray()));
  await caller.call(['hold', 0]);
  expect(await events).toEqual([
    ['note', [Buffer.from('aa')]],
    ['note', Buffer.from('bb')],
  ]);
});
