// The Redis session store by itself, on a real redis-server.
import { RedisSessionStore, type RedisSessionStoreOptions } from 'nestjs-ubf';
import { eventually, onCleanup, rejectionOf } from '../support/apps.js';
import { RedisServer } from '../support/redis-server.js';

async function storeOn({ url }: { url: string }, options: RedisSessionStoreOptions = {}) {
  const store = new RedisSessionStore({ url, ...options });
  const [heard, problems]: string[][] = [[], []];
  onCleanup(() => store.close());
  await store.connect(
    (notice) => heard!.push(notice),
    ({ message }) => problems!.push(message),
  );
  return Object.assign(store, { heard, problems });
}

const entry = (revision: string, expiresAt = 5, service = 'tally') => ({
  service,
  revision,
  expiresAt,
  bytes: Uint8Array.of(9, 0, 255, 128).subarray(1),
});
const MIB = 1024 * 1024;

/** The first byte of each event, and whether none is missing. */
async function eventsIn(store: RedisSessionStore) {
  const { events, isWhole } = await store.readEvents();
  return [events.map((event) => event[0]), isWhole];
}

describe('RedisSessionStore', () => {
  it.each([{}, { connection: { keyPrefix: 'app:' } }])(
    'lets one of many writers change an entry, and leaves no key behind, with %j',
    async (options) => {
      const redis = await RedisServer.start();
      const [a, b] = [await storeOn(redis, options), await storeOn(redis, options)];
      const won = await Promise.all([a, b].map((it, i) => it.save('s', entry(`r${i}`), undefined)));
      expect(won.toSorted()).toEqual([false, true]);
      expect(await a.save('s', entry('next', 1_800_000_000_001), `r${won.indexOf(true)}`)).toBe(
        true,
      );
      expect(await b.load('s')).toEqual({
        ...entry('next', 1_800_000_000_001),
        bytes: Buffer.of(0, 255, 128),
      });
      expect(await b.expired('tally', Infinity, 9)).toEqual(['s']);
      expect([await b.delete('s', 'r0'), await b.delete('s', 'next')]).toEqual([false, true]);
      expect([await a.load('s'), await a.save('s', entry('x'), 'next')]).toEqual([
        undefined,
        false,
      ]);
      expect(await redis.command('KEYS', '*')).toEqual([]);
    },
  );

  it("finds a service's expired sessions, even behind some that Redis has evicted", async () => {
    const redis = await RedisServer.start();
    const store = await storeOn(redis);
    for (const time of [1, 2, 3, 4]) await store.save(`s${time}`, entry('r', time), undefined);
    await store.save('other', entry('r', 1, 'other'), undefined);
    expect(await store.expired('tally', 3, 9)).toEqual(['s1', 's2', 's3']);
    await redis.command('DEL', 'nestjs-ubf:session:s1');
    await store.expired('tally', 3, 1);
    expect(await store.expired('tally', 3, 1)).toEqual(['s2']);
  });

  it('keeps apps with different prefixes apart', async () => {
    const redis = await RedisServer.start();
    const [a, b] = [await storeOn(redis), await storeOn(redis)];
    const other = await storeOn(redis, { prefix: 'other' });
    await Promise.all([a.save('s', entry('r'), undefined), a.appendEvent(Buffer.of(1), 60_000)]);
    await a.notify('ours');
    await other.notify('theirs');
    await eventually(() =>
      expect([a.heard, b.heard, other.heard]).toEqual([['ours'], ['ours'], ['theirs']]),
    );
    expect([await other.load('s'), await eventsIn(other)]).toEqual([undefined, [[], true]]);
  });

  it('keeps events for their time, and says when it had no room for one', async () => {
    const store = await storeOn(await RedisServer.start());
    await store.appendEvent(Buffer.of(1), 1);
    await eventually(async () => expect(await eventsIn(store)).toEqual([[], true]));
    for (const number of [2, 3]) await store.appendEvent(Buffer.alloc(6 * MIB, number), 60_000);
    expect(await eventsIn(store)).toEqual([[2, 3], true]);
    await store.appendEvent(Buffer.alloc(6 * MIB, 4), 60_000);
    expect(await eventsIn(store)).toEqual([[3, 4], false]);
  });

  it('rejects while Redis is full, but lets sessions out, and makes up for events', async () => {
    const redis = await RedisServer.start();
    const store = await storeOn(redis);
    await store.save('s', entry('r'), undefined);
    await redis.command('CONFIG', 'SET', 'maxmemory', '1');
    for (const attempt of [
      () => store.save('s', entry('next'), 'r'),
      () => store.appendEvent(Buffer.of(1), 60_000),
    ])
      expect(await rejectionOf(attempt())).toMatchObject({
        code: 'refused',
        message: expect.stringContaining('OOM'),
      });
    await store.notify('heard');
    expect(await store.expired('tally', 9, 9)).toEqual(['s']);
    expect(await store.delete('s', 'r')).toBe(true);
    await redis.command('CONFIG', 'SET', 'maxmemory', '0');
    await eventually(async () => expect(await eventsIn(store)).toEqual([[1], true]));
  });

  it('rejects while Redis is down, and then works again and owns up to events it dropped', async () => {
    const redis = await RedisServer.start();
    const [a, b] = [await storeOn(redis), await storeOn(redis)];
    await redis.stop();
    const attempts = [
      a.load('s'),
      a.notify('lost'),
      ...[1, 2, 3].map((number) => a.appendEvent(Buffer.alloc(6 * MIB, number), 60_000)),
    ];
    for (const error of await Promise.all(attempts.map(rejectionOf)))
      expect(error.code).toBe('connection_lost');
    await redis.start();
    await eventually(() => a.notify('back'));
    await eventually(() => expect(b.heard).toEqual(['back']));
    await eventually(async () => expect(await eventsIn(b)).toEqual([[2, 3], false]));
    expect(a.problems).toEqual([expect.stringContaining('no session can be stored')]);
  });

  it('gives up on a Redis that hangs', async () => {
    const redis = await RedisServer.start();
    const store = await storeOn(redis, { timeout: 1_000 });
    redis.process!.kill('SIGSTOP');
    expect((await rejectionOf(store.load('s'))).code).toBe('connection_lost');
    redis.process!.kill('SIGCONT');
    expect(await eventually(() => store.load('s'))).toBeUndefined();
  });

  it('does not start with a wrong password, or with an account that may run no script', async () => {
    const redis = await RedisServer.start();
    await redis.command('ACL', ...'SETUSER app on >hunter2 ~* &* +@all -eval'.split(' '));
    for (const password of ['hunter2', 'hunter22']) {
      const url = redis.url.replace('//', `//app:${password}@`);
      const { code, message } = await rejectionOf(storeOn({ url }));
      expect([code, message]).toEqual(['refused', expect.not.stringContaining('hunter')]);
    }
    expect(() => new RedisSessionStore({})).toThrow("RedisSessionStore: give a 'url'");
  });
});
