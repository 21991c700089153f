import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { onCleanup } from './apps.js';

/** `reset` and `close` end both sides. `half-open` resets the client, and leaves the server waiting. */
export type Cut = 'reset' | 'close' | 'half-open';

/** A proxy on loopback whose connections a test can cut, at once or at a chosen byte. */
export async function faultyNetwork(target: number) {
  const pairs = new Set<{ cut(how: Cut): void }>();
  const sockets = new Set<Socket>();
  const network = {
    target,
    port: 0,
    isDown: false,
    connections: 0,
    /** Every byte that clients have sent. */
    sent: [] as Buffer[],
    /** For each new connection: after how many bytes, both ways together, and how, it is cut. */
    plan: undefined as (() => [bytes: number, how: Cut]) | undefined,
    cut: (how: Cut = 'reset') => pairs.forEach((pair) => pair.cut(how)),
  };
  const server = createServer({ noDelay: true }, (near) => {
    near.on('error', () => undefined);
    if (network.isDown) return void near.resetAndDestroy();
    network.connections++;
    const far = connect({ port: network.target, host: '127.0.0.1', noDelay: true });
    const [bytes, planned] = network.plan?.() ?? [Infinity, 'reset'];
    let left = bytes;
    const pair = {
      cut(how: Cut) {
        if (!pairs.delete(pair)) return;
        for (const socket of how === 'half-open' ? [near] : [near, far]) {
          if (how === 'close' || socket.connecting || socket.writableEnded) socket.destroy();
          else socket.resetAndDestroy();
        }
      },
    };
    pairs.add(pair);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ] as const) {
      sockets.add(from);
      from.on('error', () => pair.cut('reset'));
      from.on('end', () => pairs.has(pair) && to.end());
      from.on('data', (chunk: Buffer) => {
        if (!pairs.has(pair)) return;
        if (from === near) network.sent.push(chunk);
        to.write(chunk.subarray(0, left));
        if ((left -= chunk.length) <= 0) pair.cut(planned);
      });
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  network.port = (server.address() as AddressInfo).port;
  onCleanup(() => {
    for (const socket of sockets) socket.destroy();
    return new Promise((resolve) => server.close(resolve));
  });
  return network;
}
