import { Module } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Server } from 'node:net';
import { UbfServer } from 'nestjs-ubf';
import { eventually, MemoryLogger, onCleanup, rejectionOf } from '../support/apps.js';
import { RawPeer } from '../support/raw-peer.js';
import { bootLab, labClient, labService, reply } from './lab.js';

describe('shutting down', () => {
  it.each(['a microservice', 'a hybrid app'])(
    'drains %s before its providers are destroyed',
    async (kind) => {
      const { seen, metadata } = labService();
      const stoppedAtDestroy: number[] = [];
      const provider = (provide: string) => ({
        provide,
        useValue: { onModuleDestroy: () => stoppedAtDestroy.push(seen.stopped.length) },
      });
      @Module({ providers: [provider('database')] })
      class DatabaseModule {}
      const module = await Test.createTestingModule({
        ...metadata,
        imports: [DatabaseModule, ...metadata.imports],
        providers: [provider('cache')],
      })
        .setLogger(new MemoryLogger())
        .compile();
      const strategy = new UbfServer({ port: 0, startService: 'lab' });
      const app =
        kind === 'a hybrid app'
          ? module.createNestApplication()
          : module.createNestMicroservice({ strategy });
      onCleanup(() => app.close());
      if ('connectMicroservice' in app) {
        app.connectMicroservice({ strategy });
        await (await app.startAllMicroservices()).init();
      } else await app.listen();

      const port = strategy.addresses[0]!.port!;
      const [idle, busy] = [await RawPeer.greeted(port), await RawPeer.greeted(port)];
      busy.write("{'hold' 1}$ {'echo' 2}$");
      await eventually(() => expect(seen.held.length).toBe(1));
      const closing = app.close();
      expect(await idle.rest()).toEqual([]);
      expect(await rejectionOf(labClient({ port }).connect())).toMatchObject({
        code: 'connection_failed',
      });
      busy.write("{'echo' 3}$");
      expect([stoppedAtDestroy, seen.held[0]!.ctx.signal.aborted]).toEqual([[], false]);
      seen.held[0]!.answer();
      expect(await busy.rest()).toEqual([reply(1), reply(2)]);
      await closing;
      expect(seen.stopped).toEqual(seen.started.map(({ id }) => [id, 'shutdown']));
      expect(stoppedAtDestroy).toEqual([2, 2]);
    },
  );

  it('answers a call that is on its way on a connection that has only been greeted', async () => {
    const { app, port } = await bootLab();
    const relay = createServer((near) => {
      const far = connect(port, '127.0.0.1').on('error', () => {});
      far.pipe(near.on('error', () => {}));
      onCleanup(() => [near, far].map((socket) => socket.destroy()));
      near.once('readable', () => {
        void app.close();
        void eventually(() => expect(app.unwrap<Server>().listening).toBe(false)).then(() =>
          near.pipe(far),
        );
      });
    });
    await once(relay.listen(0, '127.0.0.1'), 'listening');
    onCleanup(() => void relay.close());
    const client = labClient({ port: (relay.address() as AddressInfo).port, reconnect: false });
    expect(await client.call(['echo', 1])).toBe(1);
  });

  it('delivers a large reply to a peer that is slow to read it', async () => {
    const { app, port, seen } = await bootLab();
    const peer = await RawPeer.greeted(port);
    peer.socket.pause().write("{'blob' 12000000}$");
    await eventually(() => expect(seen.blobs).toBe(1));
    const closing = app.close();
    await eventually(() => expect(seen.stopped.length).toBe(1));
    peer.socket.resume();
    expect(((await peer.next()) as any).items[0]).toHaveLength(12_000_000);
    await closing;
  });

  it.each([true, false])(
    'gives up on a handler and on a peer that does not read, after drainTimeout (multiplex: %s)',
    async (multiplex) => {
      const { app, port, client, seen, holding, logged } = await bootLab({ drainTimeout: 100 });
      const lost = rejectionOf(client({ multiplex }).call(['hold', 1]));
      (await RawPeer.greeted(port)).socket.pause().write("{'blob' 12000000}$");
      await holding(1);
      await eventually(() => expect(seen.blobs).toBe(1));
      await Promise.all([app.close(), app.close()]);
      expect(await lost).toMatchObject({ code: 'connection_lost' });
      expect(seen.held[0]!.ctx.signal.aborted).toBe(true);
      expect(seen.stopped).toHaveLength(2);
      await logged('option drainTimeout');
    },
  );
});
