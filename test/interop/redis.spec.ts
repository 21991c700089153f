// Two processes of the chat example, on a real redis-server.
import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { irc, type Irc } from '../../examples/irc/irc.contract.js';
import { clientOf, eventually, onCleanup } from '../support/apps.js';
import { kill, printed, RedisServer } from '../support/redis-server.js';

const MAIN = fileURLToPath(new URL('../../build/examples/irc/main.js', import.meta.url));
const PATIENCE = 90_000;

async function instance(redis: RedisServer, at = 0) {
  const env = { ...process.env, UBF_PORT: `${at}`, UBF_FORMAT: 'ubf', REDIS_URL: redis.url };
  const child = spawn(process.execPath, [MAIN], { env });
  onCleanup(() => kill(child));
  const [, port] = await printed(child, /ubf:\/\/127\.0\.0\.1:(\d+)\//);
  return { child, port: Number(port) };
}

async function member(
  { port, multiplex }: { port: number; multiplex?: boolean },
  nick: string,
  ...groups: string[]
) {
  const session = await clientOf({ contract: irc, port, multiplex }).openSession();
  const heard: Irc['serverEvent'][] = [];
  session.events().subscribe({ next: (event) => heard.push(event), error: () => {} });
  await session.call('logon');
  expect(await session.call(['nick', nick])).toBe(true);
  for (const group of groups) await session.call(['join', group]);
  const hears = (event: Irc['serverEvent']) =>
    eventually(() => expect(heard).toContainEqual(event));
  const groupList = async () => (await session.call('groups')).sort();
  return Object.assign(session, { heard, hears, groupList });
}

async function chat() {
  const redis = await RedisServer.start();
  const [one, two] = await Promise.all([instance(redis), instance(redis)]);
  return { redis, one, two };
}

describe('the chat example on two instances', () => {
  it(
    'is one chat, with one set of nicks and of groups',
    async () => {
      const { one, two } = await chat();
      const ann = await member(one, 'ann', 'nest');
      const bob = await member(two, 'bob', 'nest', 'caf\udce9');
      expect(await ann.groupList()).toEqual(['caf\udce9', 'nest']);
      expect(await bob.call(['nick', 'ann'])).toBe(false);

      const texts = Array.from({ length: 200 }, (_, i) => `héllo ${i}`);
      await Promise.all(texts.map((text) => bob.call(['msg', 'nest', text])));
      await bob.call(['nick', 'rob']);
      await bob.close();
      await ann.hears(['leaves', 'rob', 'nest']);
      expect(ann.heard).toEqual([
        ['joins', 'ann', 'nest'],
        ['joins', 'bob', 'nest'],
        ...texts.map((text) => ['msg', 'bob', 'nest', text]),
        ['changesName', 'bob', 'rob', 'nest'],
        ['leaves', 'rob', 'nest'],
      ]);
      await eventually(async () => expect(await ann.groupList()).toEqual(['nest']));
      expect(await ann.call(['nick', 'rob'])).toBe(true);

      // A classic session ends with its instance.
      const cat = await member({ ...two, multiplex: false }, 'cat');
      for (let round = 0; round < 20; round++) {
        const won = await Promise.all([ann, cat].map((each) => each.call(['nick', `n${round}`])));
        expect(won.sort()).toEqual([false, true]);
      }

      await ann.call(['leave', 'nest']);
      expect(await cat.groupList()).toEqual([]);
      await ann.call(['join', 'last']);
      await cat.call(['join', 'last']);
      await cat.call(['nick', 'cat']);
      await kill(two.child, 'SIGTERM');
      await ann.hears(['leaves', 'cat', 'last']);
      expect(await ann.call(['nick', 'cat'])).toBe(true);
    },
    PATIENCE,
  );

  it(
    "keeps a member's nick and groups through a restart, and tells it what it missed",
    async () => {
      const { redis, one, two } = await chat();
      const ann = await member(one, 'ann', 'nest', 'ones');
      const bob = await member(two, 'bob', 'nest');
      await ann.hears(['joins', 'bob', 'nest']);
      await kill(one.child, 'SIGTERM');
      expect(await bob.call(['nick', 'ann'])).toBe(false);
      await bob.call(['msg', 'nest', 'meanwhile']);
      const said = ann.call(['msg', 'nest', 'back']);

      await instance(redis, one.port);
      expect(await said).toBe(true);
      expect(await bob.call(['nick', 'ann'])).toBe(false);
      expect(await bob.groupList()).toEqual(['nest', 'ones']);
      await ann.hears(['msg', 'ann', 'nest', 'back']);
      await ann.close();
      await bob.hears(['leaves', 'ann', 'nest']);
      const told = [
        ['joins', 'bob', 'nest'],
        ['msg', 'bob', 'nest', 'meanwhile'],
        ['msg', 'ann', 'nest', 'back'],
      ];
      expect([ann.heard.slice(2), bob.heard.slice(0, -1)]).toEqual([told, told]);
      expect(await bob.call(['nick', 'ann'])).toBe(true);
    },
    PATIENCE,
  );

  it(
    'goes on without Redis, and is one chat again after its restart',
    async () => {
      const { redis, one, two } = await chat();
      const ann = await member(one, 'ann', 'nest', 'ones');
      const bob = await member(two, 'bob', 'nest', 'twos');

      await redis.stop();
      const cat = await member(one, 'cat', 'nest');
      expect(await cat.call(['nick', 'ann'])).toBe(false);
      expect(await cat.groupList()).toEqual(['nest', 'ones']);
      await ann.call(['msg', 'nest', 'meanwhile']);
      await cat.hears(['msg', 'ann', 'nest', 'meanwhile']);

      await redis.start();
      await bob.hears(['msg', 'ann', 'nest', 'meanwhile']);
      await bob.call(['msg', 'nest', 'back']);
      await ann.hears(['msg', 'bob', 'nest', 'back']);
      for (const each of [ann, bob])
        await eventually(async () =>
          expect(await each.groupList()).toEqual(['nest', 'ones', 'twos']),
        );
      expect(await bob.call(['nick', 'cat'])).toBe(false);
      expect(await ann.call(['nick', 'bob'])).toBe(false);
      expect(cat.heard.filter((event) => event[3] === 'meanwhile')).toHaveLength(1);
    },
    PATIENCE,
  );

  it(
    "outlives a killed instance: its client fails over, and its members' names expire",
    async () => {
      const { redis, one, two } = await chat();
      const bob = await member(two, 'bob', 'nest');
      await member(one, 'ann', 'doomed');
      let nick = '';
      const roamer = clientOf({
        contract: irc,
        addresses: [{ port: one.port }, { port: two.port }],
        async onSession(session) {
          [, nick] = await session.call('logon');
          await session.call(['join', 'nest']);
        },
      });
      await roamer.call(['msg', 'nest', 'from one']);
      await bob.hears(['msg', nick, 'nest', 'from one']);
      expect(await bob.groupList()).toEqual(['doomed', 'nest']);
      expect(await bob.call(['nick', 'ann'])).toBe(false);

      const back = new Promise<void>((resolve) => roamer.on('connect', resolve));
      await kill(one.child);
      await back;
      await roamer.call(['msg', 'nest', 'from two']);
      await bob.hears(['msg', nick, 'nest', 'from two']);

      const cat = await member(await instance(redis), 'cat', 'nest');
      await eventually(async () => expect(await cat.groupList()).toEqual(['nest']));
      await eventually(async () => expect(await cat.call(['nick', 'ann'])).toBe(true));
      // Bob's nick is older than the one that has expired, and still holds.
      expect(await cat.call(['nick', 'bob'])).toBe(false);
      await bob.hears(['changesName', 'cat', 'ann', 'nest']);
    },
    PATIENCE,
  );
});
