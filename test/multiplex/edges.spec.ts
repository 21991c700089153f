import { jest } from '@jest/globals';
import { Controller } from '@nestjs/common';
import { Payload } from '@nestjs/microservices';
import { connect, type Socket } from 'node:net';
import { UbfEvent, UbfHandler, UbfStart, UbfStop } from 'nestjs-ubf';
import { atom, encode, parseContract, tuple } from 'nestjs-ubf/core';
import { firstValueFrom } from 'rxjs';
import { MultiplexedConnection } from '../../src/protocol/server/multiplexed-connection.js';
import { CALL, CLOSE, EVENT, FAIL, OPEN, REPLY } from '../../src/protocol/multiplex/frame.js';
import { START } from '../../src/protocol/multiplex/frame.js';
import { bootLab, labService, range } from '../production/lab.js';
import { boot, clientOf, eventually, gate, onCleanup, rejectionOf } from '../support/apps.js';
import { HEADER } from '../support/contracts.js';
import { frameBytes, FramePeer } from '../support/frame-peer.js';

const contract = parseContract(`${HEADER}+TYPES n() :: integer(); point() :: #point{x :: integer()}.
  +STATE a point() => n() & a; EVENT <= n().`);

/** A stateful service whose handlers and stop hook wait for the gate. */
function slowService() {
  const slow = gate();
  const events: number[] = [];
  @Controller()
  class Slow {
    @UbfStart(contract)
    start() {}

    @UbfStop(contract)
    stop() {
      return slow.opened;
    }

    @UbfHandler({ service: contract, state: 'a', request: 'point' })
    point(@Payload() { x }: { x: number }) {
      return x;
    }

    @UbfEvent({ service: contract })
    async note(@Payload() n: number) {
      events.push(n);
      await slow.opened;
    }
  }
  return { slow, events, controllers: [Slow] };
}

describe('a multiplexed server', () => {
  it('does not say that a call never ran, when a half-close has cut it short', async () => {
    const { client, seen, holding } = await bootLab();
    const caller = client();
    const lost = rejectionOf(caller.call(['hold', 1]));
    await holding(1);
    // As a proxy may do.
    caller.unwrap<Socket>().end();
    await eventually(() => expect(seen.held[0]!.ctx.signal.aborted).toBe(true));
    seen.held[0]!.answer();
    expect(await lost).toMatchObject({ code: 'connection_lost', mayHaveRun: true });
  });

  it('does not take a connection for idle while a session on it is at work', async () => {
    const goAway = jest.spyOn(MultiplexedConnection.prototype, 'goAway');
    onCleanup(() => goAway.mockRestore());
    const { port, client, holding } = await bootLab({ idleTimeout: 200, startService: undefined });
    const peer = await FramePeer.greeted(port);
    peer.socket.write(
      Buffer.concat([
        frameBytes(START, 0, 0, { version: 1 }),
        frameBytes(OPEN, 2, 0, { service: 'lab' }),
        frameBytes(CALL, 2, 1, '', "{'hold' 1}$"),
      ]),
    );
    await holding(1);
    const idle = await client().openSession();
    await eventually(() => expect(idle.ended).toBe(true));
    expect(goAway.mock.contexts.filter((each: any) => each.busy)).toEqual([]);
  });

  it('gives the place of the first session to the one that replaces it', async () => {
    const { slow, controllers } = slowService();
    const { port } = await boot({ controllers }, { startService: contract, maxConnections: 1 });
    onCleanup(slow.open);
    const client = clientOf({ contract, port, metadata: { user: 'ann' } });
    expect(await client.call({ x: 1 })).toBe(1);
  });

  it('reads the records of a call that rides with the opening, past a start hook', async () => {
    const { slow, controllers } = slowService();
    const { port } = await boot({ controllers }, { format: 'jsf', hello: false, multiplex: true });
    slow.open();
    const peer = new FramePeer(connect(port, '127.0.0.1'));
    peer.socket.write(
      Buffer.concat([
        frameBytes(START, 0, 0, { version: 1 }),
        frameBytes(OPEN, 2, 0, { service: 't' }),
        frameBytes(CALL, 2, 1, '', '{"$R":"point","x":7}'),
      ]),
    );
    await peer.until(() => peer.received.length >= 3);
    expect(peer.received[2]).toMatchObject({ kind: REPLY, body: '7' });
  });

  it('says that calls must keep their order, once startSession has changed that', async () => {
    const { slow, controllers } = slowService();
    const { metadata } = labService();
    const { port } = await boot({ controllers: [...controllers, ...metadata.controllers] });
    slow.open();
    const peer = await FramePeer.started(port);
    peer.send(OPEN, 2, 0, { service: 'lab' });
    expect((await peer.next()).head).toMatchObject({ serial: false });
    peer.send(CALL, 2, 1, '', encode('ubf', tuple(atom('startSession'), 't', [])));
    expect((await peer.next()).head).toEqual({ state: 'a', serial: true });
  });

  describe('whose memory one connection is filling', () => {
    const large = `"${'x'.repeat(50_000)}"`;

    async function filled() {
      const booted = await bootLab({ limits: { maxMemory: 4 * 1024 * 1024 } });
      const peer = await FramePeer.started(booted.port);
      // One at a time, so that no unread bytes count against the budget. An opening's answer shows
      // that the call before it has been read.
      for (const id of range(41).map((i) => i + 2)) {
        peer.send(OPEN, id);
        await peer.until(() => peer.received.some(({ session }) => session === id));
        if (id < 42) peer.send(CALL, id, 1, '', `{'hold' ${large}}$`);
      }
      return { ...booted, peer };
    }

    it('refuses that connection, and has room for the others', async () => {
      const { peer, client, seen } = await filled();
      expect(await client().call(['echo', large])).toBe(large);
      const refusal = peer.received.find(({ kind }) => kind === FAIL || kind === CLOSE);
      expect(refusal!.head!.message).toContain('held for one connection');
      expect(seen.held.length).toBeGreaterThan(10);
    });

    it('ends a session rather than drop one of its events unsaid', async () => {
      const { peer, seen } = await filled();
      peer.send(EVENT, 2, 0, '', `{'note' ${large}}$`);
      peer.send(CALL, 2, 2, '', "{'echo' 1}$");
      const after = () => peer.received.filter(({ session }) => session === 2).slice(1);
      await peer.until(() => after().length > 0);
      seen.held[0]!.answer();
      await peer.until(() => after().length > 2 || after()[0]!.kind !== FAIL);
      expect(after()).toMatchObject([
        { kind: FAIL, call: 2, head: { ran: false } },
        { kind: REPLY, call: 1 },
        { kind: CLOSE, head: { code: 'error', message: expect.stringContaining('maxMemory') } },
      ]);
    });
  });
});

describe('a multiplexed client', () => {
  it('delivers the events of a session that is still closing when the client is closed', async () => {
    const { slow, events, controllers } = slowService();
    const { port, server } = await boot({ controllers });
    onCleanup(slow.open);
    let socket!: Socket;
    server.unwrap<any>().on('connection', (accepted: Socket) => (socket = accepted));
    const client = clientOf({ contract, port });
    const session = await client.openSession();
    for (const n of range(3)) await firstValueFrom(session.emit('n', n));
    void session.close();
    const closed = client.close();
    await eventually(() => expect(socket.readable).toBe(false));
    slow.open();
    await closed;
    expect(events).toEqual([0, 1, 2]);
  });
});
