import { getEventListeners, once } from 'node:events';
import { eventually, gate, rejectionOf } from '../support/apps.js';
import { RawPeer, rawServer } from '../support/raw-peer.js';
import { bootLab, labClient, range, reply } from './lab.js';

describe("a client's call", () => {
  it.each([true, false])(
    'times out, and its late reply reaches no one else (multiplex: %s)',
    async (multiplex) => {
      const { client, seen, holding } = await bootLab();
      const caller = client({ timeout: 30, multiplex });
      await caller.connect();
      const error = await rejectionOf(caller.call(['hold', 'late']));
      expect(error).toMatchObject({
        code: 'timeout',
        message: 'no reply within 30 ms (option timeout)',
      });
      const next = caller.call(['echo', 'mine'], { timeout: 20_000 });
      await holding(1);
      seen.held[0]!.answer();
      expect(await next).toBe('mine');
    },
  );

  it.each([true, false])(
    'is aborted by its signal, and not sent if that has fired (multiplex: %s)',
    async (multiplex) => {
      const { client, seen, holding } = await bootLab();
      const [caller, controller] = [client({ multiplex }), new AbortController()];
      const { signal } = controller;
      await caller.call(['echo', 0], { signal });
      expect(getEventListeners(signal, 'abort')).toEqual([]);
      const aborted = rejectionOf(caller.call(['hold', 1], { signal }));
      await holding(1);
      controller.abort('enough');
      expect(await aborted).toMatchObject({ code: 'aborted', cause: 'enough' });
      expect(await rejectionOf(caller.call(['hold', 2], { signal }))).toMatchObject({
        code: 'aborted',
      });
      seen.held[0]!.answer();
      expect(await caller.call(['echo', 3])).toBe(3);
      expect(seen.held).toHaveLength(1);
    },
  );

  it.each([
    [{ connectTimeout: 50 }, /no ubf hello.*within 50 ms \(option connectTimeout\)/],
    [{ connectTimeout: 50, tls: true }, /no answer within 50 ms \(option connectTimeout\)/],
    [{ timeout: 50 }, /option timeout/],
  ])('gives up on a silent server, and leaves no socket: %j', async (options, message) => {
    const accepted = gate<RawPeer>();
    const port = await rawServer((peer) => {
      peer.socket.removeAllListeners('data').resume();
      accepted.open(peer);
    });
    const client = labClient({ port, ...options });
    const error = await rejectionOf(client.call(['echo', 1]));
    expect(error).toMatchObject({ code: 'timeout', message: expect.stringMatching(message) });
    if ('timeout' in options) await client.close();
    await (await accepted.opened).rest();
  });
});

describe('a handler', () => {
  it.each([true, false])(
    'that runs out of time is failed and signalled, and the session goes on (multiplex: %s)',
    async (multiplex) => {
      const { client, seen, logged } = await bootLab({ handlerTimeout: 100 });
      const caller = client({ multiplex });
      expect(await rejectionOf(caller.call(['hold', 1]))).toMatchObject({
        reason: 'Handler timed out',
      });
      expect(seen.held[0]!.ctx.signal.reason).toMatchObject({ code: 'timeout' });
      await logged('longer than 100 ms (option handlerTimeout)');
      seen.held[0]!.answer();
      expect(await caller.call(['echo', 2])).toBe(2);
    },
  );

  it('that has run out of time cannot change its session', async () => {
    const [late, done] = [gate<number>(), gate()];
    const { client, seen } = await bootLab({ handlerTimeout: 100 }, async (_, { session }) => {
      session.data.total = 1;
      session.join('early');
      session.data.total += await late.opened;
      session.data.other = 1;
      session.data = {};
      session.join('late');
      session.leave('early');
      session.emit(['note', 1]);
      session.close();
      done.open();
    });
    const caller = client();
    const heard: unknown[] = [];
    caller.events().subscribe((event) => heard.push(event));
    await rejectionOf(caller.call(['hold', 1]));
    late.open(5);
    await done.opened;
    expect(await caller.call(['echo', 2])).toBe(2);
    const { data, groups, ended } = seen.started[0]!;
    expect([data, [...groups], ended, heard]).toEqual([{ total: 1 }, ['early'], false, []]);
  });

  it.each(['resetAndDestroy', 'destroy'] as const)(
    'is signalled when its peer has gone (%s)',
    async (leave) => {
      const { port, seen, holding } = await bootLab();
      const peer = await RawPeer.greeted(port);
      peer.write("{'hold' 1}$");
      await holding(1);
      const { signal } = seen.held[0]!.ctx;
      expect(signal.aborted).toBe(false);
      peer.socket[leave]();
      await once(signal, 'abort');
      expect(signal.reason).toMatchObject({ code: 'connection_lost' });
      expect(seen.stopped).toEqual([]);
      seen.held[0]!.answer();
      await eventually(() => expect(seen.stopped).toEqual([[expect.any(String), 'disconnected']]));
    },
  );
});

describe('a peer that half-closes', () => {
  it('gets every reply, in order, and its handlers are not signalled', async () => {
    const { port, seen, holding } = await bootLab();
    const peer = await RawPeer.greeted(port);
    peer.socket.end(
      `{'hold' 0}$${range(2_000)
        .map((i) => `{'echo' ${i + 1}}$`)
        .join('')}\n`,
    );
    await holding(1);
    const { signal } = seen.held[0]!.ctx;
    await eventually(() => expect((seen.started[0]!.peer.carrier as any).readableEnded).toBe(true));
    expect(signal.aborted).toBe(false);
    seen.held[0]!.answer();
    expect(await peer.rest()).toEqual(range(2_001).map(reply));
    await eventually(() => expect(seen.stopped.length).toBe(1));
  });

  it('is closed if its replies take longer than drainTimeout', async () => {
    const { port, logged } = await bootLab({ drainTimeout: 100 });
    const peer = await RawPeer.greeted(port);
    peer.socket.end("{'hold' 1}$");
    expect(await peer.rest()).toEqual([]);
    await logged('option drainTimeout');
  });
});
