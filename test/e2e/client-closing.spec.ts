import { jest } from '@jest/globals';
import { inProcess, jsonRpc } from 'nestjs-ubf';
import { bootUbf, UbfMock } from 'nestjs-ubf/testing';
import { firstValueFrom } from 'rxjs';
import { boot, clientOf, eventually, gate, onCleanup, rejectionOf } from '../support/apps.js';
import { bootHttp } from '../support/http-apps.js';
import { rawServer } from '../support/raw-peer.js';
import { BELL, bell } from './fixtures/bell.js';
import { desk, DeskController } from './fixtures/desk.js';
import { shop } from './fixtures/shop.contract.js';
import { shopWith, TEA } from './fixtures/shop.js';

async function belfry(options: object = {}) {
  const mock = new UbfMock(bell);
  onCleanup(() => mock.close());
  const { port } = await mock.listen();
  return { mock, client: clientOf({ contract: bell, port, ...options }) };
}

describe('closing just after emit', () => {
  it.each([{}, { poolSize: 2 }, { contract: 'remote' }, { onSession: () => undefined }])(
    'delivers the event of a client that had not connected, and runs no call: %j',
    async (options) => {
      const { mock, client } = await belfry(options);
      const call = rejectionOf(client.call('ping'));
      client.emit('ring', BELL);
      void client.close();
      await client.close();
      expect(mock.events).toEqual([BELL]);
      expect((await call).code).toBe('closed');
      expect(mock.calls).toEqual([]);
    },
  );

  it('delivers it while reconnecting, and lets a later call connect anew', async () => {
    const { mock, client } = await belfry({ reconnect: { initialDelay: 60_000 } });
    const retrying = gate<unknown>();
    client.on('reconnecting', retrying.open);
    await client.connect();
    client.unwrap<{ destroy(): void }>().destroy();
    await retrying.opened;
    client.emit('ring', BELL);
    const [, reply] = await Promise.all([client.close(), client.call('ping')]);
    expect([mock.events, reply]).toEqual([[BELL], 'pong']);
  });

  it.each(['client', 'session'])("delivers a %s's event that waited behind calls", async (who) => {
    const { mock, client } = await belfry({ pipelining: false });
    await client.connect();
    const caller = who === 'client' ? client : await client.openSession();
    const calls = [caller.call('ping'), caller.call('ping')].map(rejectionOf);
    caller.emit('ring', BELL);
    await caller.close();
    expect(mock.events).toEqual([BELL]);
    expect(await Promise.all(calls)).toMatchObject([{ code: 'closed' }, { code: 'closed' }]);
  });

  it("delivers the event of a mock's own client", async () => {
    const mock = new UbfMock(bell);
    mock.client().emit('ring', BELL);
    await mock.close();
    expect(mock.events).toEqual([BELL]);
  });

  it('says why the event failed, if it cannot be sent', async () => {
    const { url } = await bootHttp(
      { controllers: [DeskController] },
      { server: { services: [desk] } },
    );
    const client = clientOf({ contract: desk, transport: jsonRpc({ url }) });
    const failure = rejectionOf(firstValueFrom(client.emit('bell', 'bell')));
    await client.close();
    expect((await failure).message).toContain('needs a session');
  });

  it('ends though the server never says hello', async () => {
    const port = await rawServer(() => undefined);
    const client = clientOf({ contract: bell, port, connectTimeout: Infinity });
    const failure = rejectionOf(firstValueFrom(client.emit('ring', BELL)));
    await client.close();
    expect((await failure).code).toBe('closed');
  });
});

describe('disposal', () => {
  it("lets a session's calls finish, on every transport", async () => {
    const { server, port, url } = {
      ...(await bootHttp({ controllers: [DeskController] }, { server: { services: [desk] } })),
      ...(await boot({ controllers: [DeskController] }, { services: [desk] })),
    };
    for (const way of [
      { port },
      { transport: inProcess(server) },
      { transport: jsonRpc({ url }) },
    ]) {
      const session = await clientOf({ contract: desk, ...way }).openSession();
      const replies = Promise.all([
        session.call('ping'),
        firstValueFrom(session.send('ping', 'ping')),
      ]);
      await session[Symbol.asyncDispose]();
      expect(session.ended).toBe(true);
      expect(await replies).toEqual(['ok', 'ok']);
    }
  });

  it.each([
    ['fails', 'ping', 'server_broke_contract'],
    ['is refused at once', 'nonsense', 'client_broke_contract'],
  ])(
    'ends in the tick in which a call %s, before Node finds it unhandled',
    async (_, request, code) => {
      const { mock, client } = await belfry();
      mock.replyOnce('ping', () => Promise.reject(new Error('no')));
      const session = await client.openSession();
      const nextTick = jest.fn();
      const failure = rejectionOf(session.call(request)).finally(() => setImmediate(nextTick));
      await session[Symbol.asyncDispose]();
      expect(nextTick).not.toHaveBeenCalled();
      expect((await failure).code).toBe(code);
      await eventually(() => expect(mock.sessions.length).toBe(0));
    },
  );

  it('lets the calls to a mock and to a booted app finish', async () => {
    const ofMock = async () => {
      await using mock = new UbfMock(bell);
      return mock.client().call('ping');
    };
    const ofApp = async () => {
      await using app = await bootUbf(shopWith(), { contract: shop });
      return app.client.call(TEA);
    };
    expect([await ofMock(), await ofApp()]).toEqual(['pong', ['size', 2]]);
  });
});
