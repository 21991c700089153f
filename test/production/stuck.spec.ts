import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { shop } from '../e2e/fixtures/shop.contract.js';
import { eventually, onCleanup, rejectionOf, clientOf } from '../support/apps.js';
import { rawServer } from '../support/raw-peer.js';
import { TEA } from '../e2e/fixtures/shop.js';
import { bootLab } from './lab.js';

describe.each([true, false])('a call that is never answered, with pipelining: %s', (pipelining) => {
  it("holds up no later call to a classic server's stateless service", async () => {
    const { client } = await bootLab({ multiplex: false });
    const caller = client({ pipelining });
    await caller.connect();
    const stuck = rejectionOf(caller.call(['hold', 1], { timeout: 50 }));
    const behind = caller.call(['echo', 2]).catch(({ code, mayHaveRun }) => [code, mayHaveRun]);
    expect((await stuck).code).toBe('timeout');
    expect(await caller.call(['echo', 3])).toBe(3);
    // One that was written may have run, so it is not sent again.
    expect(await behind).toEqual(pipelining ? ['connection_lost', true] : 2);
  });

  it("costs a classic server's stateful session, and the client has a new one", async () => {
    let connections = 0;
    const port = await rawServer((peer) => {
      connections++;
      peer.write(`{'ubf1.0' "shop" ""}$`);
    });
    const client = clientOf({ contract: shop, port, pipelining });
    await client.connect();
    expect((await rejectionOf(client.call(TEA, { timeout: 50 }))).code).toBe('timeout');
    expect((await rejectionOf(client.call(TEA))).message).toContain('never answered');
    expect((await rejectionOf(client.call(TEA))).code).toBe('session_lost');
    await client.connect();
    expect(connections).toBe(2);
  });

  it('does not block a multiplexed client', async () => {
    const { client, seen } = await bootLab();
    const caller = client({ pipelining });
    await caller.connect();
    expect((await rejectionOf(caller.call(['hold', 1], { timeout: 300 }))).code).toBe('timeout');
    expect(await caller.call(['echo', 2], { timeout: 5_000 })).toBe(2);
    expect(seen.held[0]!.ctx.signal.aborted).toBe(true);
  });
});

it('finds by pings, at both ends, that the way between them has gone dead', async () => {
  const { client, port, seen, holding, logged } = await bootLab({ keepAlive: 1_000 });
  const sockets: Socket[] = [];
  const relay = createServer((near) => {
    const far = connect(port, '127.0.0.1');
    sockets.push(
      near.on('error', () => {}),
      far.on('error', () => {}),
    );
    near.pipe(far).pipe(near);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => [relay.close(), sockets.map((socket) => socket.destroy())]);
  const caller = client({ port: (relay.address() as AddressInfo).port, reconnect: false });
  await caller.call(['echo', 1]);
  const lost = rejectionOf(caller.call(['hold', 1]));
  await holding(1);
  for (const socket of sockets) socket.unpipe();
  expect((await lost).message).toContain('option keepAlive');
  await logged('option keepAlive');
  expect(seen.held[0]!.ctx.signal.aborted).toBe(true);
});

it('finds a server that has died between its hello and its first frame', async () => {
  const { client, port } = await bootLab();
  const [hello] = await once(connect(port, '127.0.0.1').end(), 'data');
  const dead = createServer((socket) =>
    socket
      .on('error', () => {})
      .resume()
      .write(hello),
  );
  await once(dead.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => void dead.close());
  const caller = client({ port: (dead.address() as AddressInfo).port, connectTimeout: 500 });
  expect((await rejectionOf(caller.call(['echo', 1]))).message).toContain('option connectTimeout');
});

it('closes a forgotten session with a warning, once it has no call or subscriber', async () => {
  setFlagsFromString('--expose-gc');
  const gc = runInNewContext('gc') as () => void;
  const { client, seen, logs, holding } = await bootLab();
  const caller = client();
  const kept = await caller.openSession();
  await caller.openSession();
  const reply = (async () => (await caller.openSession()).call(['hold', 1]))();
  await holding(1);
  const subscriptions = [await (async () => (await caller.openSession()).events().subscribe())()];
  const stopped = (...which: number[]) =>
    eventually(async () => {
      await new Promise((resolve) => setTimeout(resolve, 200));
      gc();
      expect(seen.stopped.map(([id]) => id).sort()).toEqual(
        which.map((i) => seen.started[i]!.id).sort(),
      );
    });
  await stopped(1);
  seen.held[0]!.answer();
  subscriptions.pop()!.unsubscribe();
  expect(await reply).toBe(1);
  await stopped(1, 2, 3);
  expect(logs.filter((line) => line.includes('dropped without close()'))).toHaveLength(3);
  expect(await kept.call(['echo', 1])).toBe(1);
});
