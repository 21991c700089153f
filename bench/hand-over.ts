// Sessions in a redis-server: the time to move them from a process that shuts down, and the cost of checkpoints.
import { UbfClient, type UbfClientSession } from 'nestjs-ubf';
import { deepStrictEqual } from 'node:assert';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Child } from './child.js';
import { PRICE } from './messages.js';
import { orders, type Orders } from './orders.contract.js';
import { printTable, shown } from './statistics.js';

const BUSY_SESSIONS = [1, 64];

export async function reportHandOver(count: number): Promise<void> {
  const directory = mkdtempSync(join(tmpdir(), 'ubf-bench-'));
  const path = join(directory, 'redis.sock');
  const redis = spawn('redis-server', ['--port', '0', '--unixsocket', path, '--save', ''], {
    stdio: 'ignore',
  });
  try {
    await once(redis, 'spawn').catch((cause: unknown) => {
      throw new Error('moving sessions needs redis-server on the PATH', { cause });
    });
    const times = await move(count, path);
    printTable(
      'Moving sessions through Redis: milliseconds from the start of a shutdown',
      ['Sessions', 'The old process has closed', 'Each has answered from the new one'],
      [[count, ...times].map((figure) => shown(figure))],
    );
    const [plain, saved] = [
      await rates(count, path, 'plain'),
      await rates(count, path, 'checkpoints'),
    ];
    printTable(
      'Checkpoints in Redis: calls a second, with one in flight in each session',
      ['Sessions', 'Without', 'With', 'Ratio'],
      BUSY_SESSIONS.map((sessions, i) =>
        [sessions, plain[i]!, saved[i]!, saved[i]! / plain[i]!].map((figure) => shown(figure)),
      ),
    );
  } finally {
    redis.kill();
    rmSync(directory, { recursive: true, force: true });
  }
}

async function move(count: number, path: string): Promise<[closed: number, answered: number]> {
  const servers = [new Child('server', 'movable', path), new Child('server', 'movable', path)];
  let client: UbfClient<Orders> | undefined;
  try {
    const ports = await Promise.all(servers.map((server) => server.hear<number>()));
    const addresses = ports.map((port) => ({ port }));
    // With no balancing, every session opens at the first address.
    client = new UbfClient({ contract: orders, addresses, balance: false, timeout: 120_000 });
    const sessions: UbfClientSession<Orders>[] = [];
    while (sessions.length < count) sessions.push(await client.openSession());
    const addToEach = async (items: number): Promise<void> => {
      const totals = await Promise.all(sessions.map((each) => each.call(['add', 'tea', 1])));
      for (const total of totals) deepStrictEqual(total, ['total', items * PRICE]);
    };
    await addToEach(1);

    const start = performance.now();
    await servers[0]!.hear(0);
    const closed = performance.now() - start;
    await addToEach(2);
    return [closed, performance.now() - start];
  } finally {
    await client?.close();
    await Promise.all(servers.map((server) => server.stop()));
  }
}

/** For each number of busy sessions, the rate of `calls` calls that follow as many to warm up. */
async function rates(
  calls: number,
  path: string,
  kind: 'plain' | 'checkpoints',
): Promise<number[]> {
  const server = new Child('server', 'movable', path, kind);
  let client: UbfClient<Orders> | undefined;
  try {
    const own = (client = new UbfClient({ contract: orders, port: await server.hear<number>() }));
    const found: number[] = [];
    for (const length of BUSY_SESSIONS) {
      const sessions = await Promise.all(Array.from({ length }, () => own.openSession()));
      const rate = async (): Promise<number> => {
        const start = performance.now();
        let left = calls;
        await Promise.all(
          sessions.map(async (session) => {
            while (left-- > 0) await session.call(['add', 'tea', 1]);
          }),
        );
        return (calls * 1000) / (performance.now() - start);
      };
      await rate();
      found.push(await rate());
    }
    return found;
  } finally {
    await client?.close();
    await server.stop();
  }
}
