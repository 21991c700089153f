// Resumable sessions between real processes, on a real redis-server.
import { recordEvents } from 'nestjs-ubf/testing';
import { spawn } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { CLOSE, OPEN, OPENED, START } from '../../src/protocol/multiplex/frame.js';
import { tally } from '../e2e/fixtures/tally.js';
import { clientOf, eventually, onCleanup, rejectionOf } from '../support/apps.js';
import { FramePeer } from '../support/frame-peer.js';
import { kill, printed, RedisServer } from '../support/redis-server.js';

const beside = (path: string) => new URL(path, import.meta.url);
const fixture = beside('../../build/tally.js');
const PATIENCE = 120_000;
const upTo = (length: number) => Array.from({ length }, (_, i) => i + 1);

beforeAll(() => {
  const source = readFileSync(beside('../e2e/fixtures/tally.ts'), 'utf8');
  const compilerOptions = {
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.ES2022,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
  };
  mkdirSync(beside('../../build'), { recursive: true });
  writeFileSync(fixture, ts.transpileModule(source, { compilerOptions }).outputText);
});

/** Two instances on one Redis, and all that they and their successors print. */
async function cluster(resumable: object = {}) {
  const redis = await RedisServer.start();
  let output = '';
  async function start(port = 0) {
    const setup = JSON.stringify({ fixture, url: redis.url, port, resumable });
    const child = spawn(process.execPath, [fileURLToPath(beside('peers/tally-server.js')), setup]);
    onCleanup(() => kill(child));
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (text) => (output += text));
    return { child, port: Number((await printed(child, /^port (\d+)\n/m))[1]) };
  }
  const instances = await Promise.all([start(), start()]);
  const addresses = instances.map(({ port }) => ({ port }));
  const lines = (pattern: RegExp) => output.split('\n').filter((line) => pattern.test(line));
  return { redis, start, instances, addresses, lines };
}

describe('sessions on Redis', () => {
  it(
    'go through a rolling restart, 1,000 of them and busy, with no failed call and no lost event',
    async () => {
      const { redis, start, instances, addresses, lines } = await cluster();
      const client = clientOf({ contract: tally, addresses, balance: true, timeout: 60_000 });
      const members = await Promise.all(
        upTo(1_000).map(async () => {
          const session = await client.openSession();
          const events = recordEvents(session);
          await session.call('join');
          return { session, events, total: 0 };
        }),
      );
      const failures: unknown[] = [];
      let [isOn, shouts] = [true, 0];
      const loops = members.map(async (member, index) => {
        try {
          while (isOn) {
            const reply: any = await member.session.call(['bump', 1]);
            if (reply[1] !== ++member.total) failures.push(reply);
            if (index % 500 === 0) await member.session.call(['shout', ++shouts]);
            await new Promise((resolve) => setTimeout(resolve, Math.random() * 500));
          }
        } catch (error) {
          failures.push(error);
        }
      });
      onCleanup(() => void (isOn = false));
      async function allGoOn() {
        const before = members.map(({ total }) => total);
        const hasGoneOn = () => members.every(({ total }, i) => total > before[i]! + 1);
        await eventually(() => expect(hasGoneOn() || failures.length > 0).toBe(true), 60_000);
        expect(failures.slice(0, 3)).toEqual([]);
      }

      for (const { child, port } of instances) {
        await allGoOn();
        await kill(child, 'SIGTERM');
        await start(port);
      }
      await allGoOn();
      isOn = false;
      await Promise.all(loops);

      expect(failures).toEqual([]);
      const numbers = (events: readonly any[], kind: string): number[] =>
        events.filter((event) => event[0] === kind).map((event) => event[1]);
      for (const { events, total } of members) {
        await eventually(() => expect(events.length).toBeGreaterThanOrEqual(total + shouts));
        // Two instances shout, and there is no order between them.
        const heard = numbers(events, 'heard').sort((a, b) => a - b);
        expect(`${numbers(events, 'tick')} ${heard}`).toBe(`${upTo(total)} ${upTo(shouts)}`);
      }
      expect(lines(/^(?!port )./)).toEqual([]);
      await client.close();
      const stops = members.map(({ total }) => `stop disconnected open ${total}`).sort();
      await eventually(() => expect(lines(/^stop/)).toHaveLength(stops.length));
      expect(lines(/^stop/).sort()).toEqual(stops);
      expect(await redis.command('KEYS', '*:session:*')).toEqual([]);
    },
    PATIENCE,
  );

  it(
    'with checkpoints, lose no answered call to a restart of Redis or to kill -9',
    async () => {
      const { redis, instances, addresses, lines } = await cluster({ checkpoints: true });
      const client = clientOf({ contract: tally, addresses });
      const [idle, held] = [await client.openSession(), await client.openSession()];
      const events = recordEvents(idle);
      await idle.call('join');
      await redis.stop();
      const bumps = Promise.all([idle.call(['bump', 2]), held.call(['bump', 3])]);
      await eventually(() => expect(lines(/could not save a checkpoint/)).not.toEqual([]));
      await redis.start();
      expect((await bumps).flat()).toEqual(['total', 2, 'total', 3]);

      const underWay = rejectionOf(held.call('hold'));
      await eventually(() => expect(lines(/^holding/)).toHaveLength(1));
      await kill(instances[0].child);
      expect(await underWay).toMatchObject({ code: 'connection_lost', mayHaveRun: true });
      await held.call(['shout', 7]);
      await eventually(() => expect(events.flat()).toEqual(['tick', 2, 'heard', 7]));
      expect([await idle.call('done'), await held.call('done')].flat()).toEqual([
        'total',
        2,
        'total',
        3,
      ]);
      await eventually(() =>
        expect(lines(/^stop/)).toEqual(['stop stop stop 2', 'stop stop stop 3']),
      );
    },
    PATIENCE,
  );

  it(
    'with checkpoints, hear each group event once through kill -9, whether idle, busy or held',
    async () => {
      const { instances, addresses, lines } = await cluster({ checkpoints: true });
      const client = clientOf({ contract: tally, addresses });
      const crier = clientOf({ contract: tally, port: instances[1].port });
      let [isOn, shouts] = [true, 0];
      onCleanup(() => void (isOn = false));
      const members = await Promise.all(
        upTo(30).map(async () => {
          const session = await client.openSession();
          const events = recordEvents(session);
          await session.call('join');
          return { session, events };
        }),
      );
      const bumping = members.slice(2).map(async ({ session }) => {
        let [answered, inDoubt] = [0, 0];
        do {
          const reply: any = await session.call(['bump', 7]).catch((error: unknown) => error);
          if (reply.code === 'connection_lost' && reply.mayHaveRun) inDoubt++;
          else expect(reply).toEqual(['total', 7 * ++answered]);
        } while (isOn);
        expect(inDoubt).toBeLessThanOrEqual(1);
      });
      const shout = async (count: number) => {
        for (const _ of upTo(count)) await crier.call(['shout', ++shouts]);
      };
      await shout(5);
      const held = rejectionOf(members[0]!.session.call('hold'));
      await eventually(() => expect(lines(/^holding/)).toHaveLength(1));
      await shout(10);
      await Promise.all([kill(instances[0].child), shout(10), held]);
      await shout(5);
      isOn = false;
      await Promise.all(bumping);
      for (const { events } of members)
        await eventually(() =>
          expect(events.flatMap(([kind, n]: any) => (kind === 'heard' ? n : []))).toEqual(upTo(30)),
        );
    },
    PATIENCE,
  );

  it(
    'go on while Redis is down, move once it is back, and are told if it forgot them',
    async () => {
      const { redis, start, instances, addresses } = await cluster();
      const session = await clientOf({ contract: tally, addresses }).openSession();
      const events = recordEvents(session);
      await session.call('join');
      await redis.stop();
      await session.call(['shout', 1]);
      expect(await session.call(['bump', 2])).toEqual(['total', 2]);
      // The shutdown begins before the instance can have found Redis again.
      await Promise.all([kill(instances[0].child, 'SIGTERM'), redis.start()]);
      expect(await session.call(['bump', 3])).toEqual(['total', 5]);
      await eventually(() => expect(events.flat()).toEqual(['heard', 1, 'tick', 2, 'tick', 5]));

      await kill(instances[1].child, 'SIGTERM');
      await redis.stop();
      await redis.start();
      const failed = rejectionOf(session.call(['bump', 1]));
      await start(instances[0].port);
      expect((await failed).code).toBe('session_lost');
    },
    PATIENCE,
  );
});

describe('a token', () => {
  /** Sends an `OPEN` on a new connection. Gives the session's next token, or why there is none. */
  async function open(port: number, token?: string) {
    const peer = await FramePeer.greeted(port);
    peer.send(START, 0, 0, { version: 1, features: ['resume'] });
    await peer.next();
    const nonce = crypto.randomUUID();
    for (let id = 2; ; id++) {
      peer.send(OPEN, id, 0, { service: 'tally', token, nonce, received: 0, sent: 0 });
      const { kind, head } = await peer.next();
      if (kind === OPENED) return head!.token!;
      expect(kind).toBe(CLOSE);
      if (head!.code !== 'unavailable') return `${head!.code}: ${head!.message}`;
    }
  }
  const LOST = expect.stringMatching(/^lost: no session has its token/);
  const isToken = (answer: string) => !answer.includes(': ');

  it.each([{}, { checkpoints: true }])(
    'serves one of two clients that race with it, and none if stale or wrong, with %j',
    async (resumable) => {
      const { start, instances, lines } = await cluster(resumable);
      const [old, other] = instances;
      const tokens = await Promise.all(upTo(10).map(() => open(old.port)));
      const [, { port }] = await Promise.all([kill(old.child, 'SIGTERM'), start()]);
      await Promise.all(
        tokens.map(async (first, i) => {
          const wrong = [`${first}x`, `x${first}`, ''.padEnd(500, '*')];
          expect(await Promise.all(wrong.map((it) => open(port, it)))).toEqual([LOST, LOST, LOST]);
          // First for a stored session and then for a live one; half of them at a single instance.
          let token = first;
          for (const ports of [
            [port, i % 2 ? port : other.port],
            [other.port, port],
          ]) {
            const answers = await Promise.all(ports.map((each) => open(each, token)));
            expect(answers.filter((answer) => !isToken(answer))).toEqual([LOST]);
            token = answers.find(isToken)!;
          }
          expect(await Promise.all([open(port, first), open(other.port, first)])).toEqual([
            LOST,
            LOST,
          ]);
          expect(isToken(await open(port, token))).toBe(true);
        }),
      );
      expect(lines(/^(?!port )./)).toEqual([]);
    },
    PATIENCE,
  );

  it(
    'expires, and one instance runs the stop hook of its session',
    async () => {
      const { redis, start, instances, lines } = await cluster({ timeout: 1_000 });
      const [old, other] = instances;
      const [token] = await Promise.all([open(old.port), start()]);
      await kill(old.child, 'SIGTERM');
      await eventually(() => expect(lines(/^stop/)).not.toEqual([]));
      expect(await open(other.port, token)).toEqual(LOST);
      expect(lines(/^(?!port )./)).toEqual(['stop disconnected open 0']);
      expect(await redis.command('KEYS', '*')).toEqual([]);
    },
    PATIENCE,
  );
});
