// The Redis group adapter in real Nest apps, on a real redis-server.
import { Controller } from '@nestjs/common';
import { Ctx, Payload } from '@nestjs/microservices';
import {
  RedisGroupAdapter,
  UbfContext,
  UbfGroups,
  UbfHandler,
  UbfModule,
  UbfSessions,
  type RedisGroupAdapterOptions,
  type Transaction,
} from 'nestjs-ubf';
import { atom, binary, float, parseContract, proplist, tagged, tuple } from 'nestjs-ubf/core';
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { boot, clientOf, eventually, onCleanup, rejectionOf } from '../support/apps.js';
import { printed, RedisServer } from '../support/redis-server.js';

const contract = parseContract(`+NAME("radio"). +VSN("1").
+TYPES tune() :: {tune, ubfstring()}; mute() :: mute; id() :: ubfstring(); news() :: {news, term()}.
+STATE on   tune() => id() & on; mute() => id() & muted; EVENT => news().
+STATE muted   tune() => id() & on.`);

@Controller()
class Radio {
  @UbfHandler({ service: 'radio', state: 'on', request: 'tune' })
  @UbfHandler({ service: 'radio', state: 'muted', request: 'tune' })
  tune(@Payload() [, group]: string[], @Ctx() { session }: UbfContext) {
    session.join(group!);
    return session.id;
  }

  @UbfHandler({ service: 'radio', state: 'on', request: 'mute' })
  mute(@Ctx() { session }: UbfContext) {
    return session.id;
  }
}

async function station(redis: RedisServer, options: RedisGroupAdapterOptions = {}) {
  const dropped: Transaction[] = [];
  const record = (each: Transaction) =>
    void (each.status !== 'ok' && dropped.push({ ...each, session: undefined }));
  const groupAdapter = new RedisGroupAdapter({ url: redis.url, ...options });
  const { app, port, logs } = await boot({
    imports: [
      UbfModule.forRoot({ services: [contract], groupAdapter, transactionLogs: [{ record }] }),
    ],
    controllers: [Radio],
  });
  const listener = async () => {
    const session = await clientOf({ contract, port }).openSession();
    const heard: unknown[] = [];
    session.events().subscribe({ next: (event: any) => heard.push(event[1]), error: () => {} });
    const id = (await session.call(['tune', 'all'])) as string;
    const hears = (news: unknown[]) => eventually(() => expect(heard).toEqual(news));
    return { session, heard, hears, id };
  };
  const all = app.get(UbfGroups).to('all');
  const say = (news: unknown) => all.emit(['news', news]);
  const logged = (text: string) => eventually(() => expect(logs.join('\n')).toContain(text));
  return { app, all, say, listener, logs, logged, dropped };
}

/** Nest has one logger for a process, so both stations write to the log of the second. */
async function pair(options?: RedisGroupAdapterOptions) {
  const redis = await RedisServer.start();
  const [a, b] = [await station(redis, options), await station(redis, options)];
  return { redis, a, b, near: await a.listener(), far: await b.listener() };
}

const count = (length: number) => Array.from({ length }, (_, i) => i);

describe('RedisGroupAdapter', () => {
  it('gives every instance each event once, in order and unchanged', async () => {
    const { a, near, far } = await pair();
    const odd = [10n ** 30n, float(-0), binary('é'), 'caf\udce9', tagged('jpg', [atom('x')])];
    const news = [tuple(...odd, proplist([[1, tuple()]])), ...count(5_000)];
    news.forEach(a.say);
    await eventually(() => expect(far.heard).toHaveLength(news.length));
    await far.hears(news);
    await near.hears(news);
  });

  it("checks an event against each receiver's state, where it is delivered", async () => {
    const { a, b, far } = await pair();
    const muted = await b.listener();
    await muted.session.call('mute');
    a.say(1);
    await far.hears([1]);
    await muted.session.call(['tune', 'all']);
    a.say(2);
    await muted.hears([2]);
    expect(b.dropped).toMatchObject([{ state: 'muted', status: 'server_broke_contract' }]);
    expect(a.dropped).toEqual([]);
  });

  it('reaches or leaves out one session of another instance', async () => {
    const { a, near, far } = await pair();
    a.app.get(UbfSessions).to(far.id).emit(['news', 'you']);
    a.all.except(far.id).emit(['news', 'not you']);
    a.say('all');
    await far.hears(['you', 'all']);
    await near.hears(['not you', 'all']);
  });

  it('keeps channels apart', async () => {
    const { redis, a, far } = await pair();
    const other = await station(redis, { channel: 'other' });
    const stranger = await other.listener();
    a.say('ours');
    await far.hears(['ours']);
    const sender = await station(redis, { channel: 'other' });
    sender.say('theirs');
    await stranger.hears(['theirs']);
  });

  it('drops and logs junk on the channel', async () => {
    const { redis, a, b, far } = await pair();
    for (const junk of ['', Buffer.from([0xff, 0x1b]), 'x [1,"group","all",[],"radio",null]'])
      await redis.command('publish', 'nestjs-ubf', junk);
    await redis.command('publish', 'nestjs-ubf', 'x [1,"group","all",[],"radio","no news"]');
    a.say('after');
    await far.hears(['after']);
    await b.logged("a message on the Redis channel 'nestjs-ubf' was dropped");
    expect(b.dropped).toMatchObject([{ request: 'no news', status: 'server_broke_contract' }]);
  });

  it('serves its own sessions while Redis is down, and keeps a bounded backlog for the rest', async () => {
    const { redis, a, b, near, far } = await pair({ maxBacklogBytes: 50_000 });
    await redis.stop();
    await eventually(() => expect(b.logs.filter((line) => /was lost/.test(line))).toHaveLength(2));
    count(500).forEach(a.say);
    await near.hears(count(500));
    await b.logged('option maxBacklogBytes');
    const kept = 500 - a.dropped.length;
    expect(kept).toBeGreaterThan(10);
    expect(kept).toBeLessThan(50);

    await redis.start();
    await far.hears(count(kept));
    a.say('again');
    await far.hears([...count(kept), 'again']);
    await near.hears([...count(500), 'again']);
  });

  it('notices a Redis that has gone silent, and never sends an event twice', async () => {
    const { redis, a, b, near, far } = await pair({ timeout: 1_000 });
    redis.process!.kill('SIGSTOP');
    a.say('in doubt');
    await near.hears(['in doubt']);
    await eventually(() => expect(b.logs.filter((line) => /stay on/.test(line))).toHaveLength(2));
    await eventually(() => expect(a.dropped).toMatchObject([{ status: 'failed' }]));
    a.say('kept');
    redis.process!.kill('SIGCONT');
    await eventually(() => expect(far.heard).toContain('kept'));
    expect([['kept'], ['in doubt', 'kept']]).toContainEqual(far.heard);
  });

  it('carries a large string of control bytes', async () => {
    const { a, b, far } = await pair();
    const text = '\x01'.repeat(6_000_000);
    a.say(text);
    a.say('after');
    await eventually(() => expect(far.heard).toHaveLength(2));
    expect(far.heard[0] === text).toBe(true);
    expect(b.logs).toEqual([]);
  });

  it.each([
    ["Redis's limit", {}, ['--client-output-buffer-limit', 'pubsub', '100000', '0', '0']],
    ['the option', { maxEventBytes: 80_000 }, ['--rename-command', 'CONFIG', '']],
  ])('keeps back an event that would cut off every subscriber, by %s', async (_, options, args) => {
    const redis = await RedisServer.start(...args);
    const [a, b] = [await station(redis, options), await station(redis)];
    const far = await b.listener();
    const [fits, tooLarge] = ['x'.repeat(79_000), 'x'.repeat(200_000)];
    [tooLarge, fits].forEach(a.say);
    await far.hears([fits]);
    await b.logged('option maxEventBytes');
    expect(a.dropped).toMatchObject([{ status: 'failed' }]);
  });

  it('follows a planned failover, so that old and new instances hear each other', async () => {
    const master = await RedisServer.start('--repl-diskless-sync-delay', '0');
    const replica = await RedisServer.start('--replicaof', '127.0.0.1', String(master.port));
    await eventually(async () => expect(await replica.command('info')).toContain('link_status:up'));
    const sentinel = await RedisServer.start('--sentinel');
    await sentinel.command('sentinel', 'monitor', 'main', '127.0.0.1', String(master.port), '1');
    const sentinels = [{ host: '127.0.0.1', port: String(sentinel.port) }];
    const options = { url: undefined, connection: { sentinels, name: 'main' } };
    const old = await station(master, options);
    const near = await old.listener();

    const switched = printed(sentinel.process!, /\+switch-master/);
    await eventually(() => sentinel.command('sentinel', 'failover', 'main'));
    await switched;
    // Left to itself, Sentinel demotes the old master after a while, and disconnects its clients.
    await master.command('acl', 'setuser', 'default', '-replicaof', '-slaveof', '-client|kill');
    const recent = await station(master, options);
    const far = await recent.listener();
    await eventually(async () =>
      expect(await replica.command('pubsub', 'numsub', 'nestjs-ubf')).toEqual(['nestjs-ubf', 2]),
    );
    old.say('from the old');
    await far.hears(['from the old']);
    recent.say('from the new');
    await near.hears(['from the old', 'from the new']);
  });

  it.each(['connection', 'url'])("ignores ioredis's own time-out in the %s", async (place) => {
    const redis = await RedisServer.start();
    const options =
      place === 'url'
        ? { url: `${redis.url}?socketTimeout=50` }
        : { connection: { commandTimeout: 50 } };
    const adapter = new RedisGroupAdapter({ url: redis.url, ...options });
    onCleanup(() => adapter.close());
    await adapter.connect(
      () => {},
      () => {},
    );
    await redis.command('client', 'pause', '300');
    const event = { to: 'group', name: 'g', except: [], service: 's', event: 1 } as const;
    await expect(adapter.publish(event)).resolves.toBeUndefined();
  });

  it('sends what is waiting before it closes', async () => {
    const { a, far } = await pair();
    count(3_000).forEach(a.say);
    await a.app.close();
    await eventually(() => expect(far.heard).toHaveLength(3_000));
  });

  it('stops the start-up if Redis is not there', async () => {
    const redis = await RedisServer.start();
    await redis.stop();
    expect(await rejectionOf(station(redis, { timeout: 300 }))).toMatchObject({
      code: 'connection_failed',
      message: expect.stringMatching(`127.0.0.1:${redis.port}.*option timeout.*ECONNREFUSED`),
    });
  });

  it('takes a password, and refuses a wrong one without showing it', async () => {
    const redis = await RedisServer.start('--requirepass', 'right');
    await station(redis, { connection: { password: 'right' } });
    for (const url of [redis.url, redis.url.replace('//', '//:hunter2@')]) {
      const error = await rejectionOf(station(redis, { url }));
      expect(error.code).toBe('refused');
      expect(error.stack).not.toContain('hunter2');
    }
  });

  it('stops the start-up if it may not use the channel', async () => {
    const redis = await RedisServer.start();
    await redis.command('acl', 'setuser', 'default', 'resetchannels');
    expect((await rejectionOf(station(redis))).message).toContain('NOPERM');
  });

  it.each(['up', 'killed', 'silent'])(
    'lets the process exit after close, with Redis %s',
    async (fate) => {
      const redis = await RedisServer.start();
      const signal = { killed: 'SIGKILL', silent: 'SIGSTOP' }[fate];
      const script = `
      import { RedisGroupAdapter } from '${new URL('../../dist/esm/transport/redis/redis-group-adapter.js', import.meta.url)}';
      const adapter = new RedisGroupAdapter({ url: '${redis.url}', timeout: 2000 });
      await adapter.connect(() => {}, () => {});
      ${signal ? `process.kill(${redis.process!.pid}, '${signal}');` : ''}
      const sent = adapter.publish({ to: 'group', name: 'g', except: [], service: 's', event: 1 });
      sent.then(() => console.log('sent'), () => console.log('lost'));
      await adapter.close();`;
      const { stdout } = await promisify(execFile)(
        process.execPath,
        ['--input-type=module', '--eval', script],
        { timeout: 20_000 },
      );
      expect(stdout).toBe(signal ? 'lost\n' : 'sent\n');
    },
  );
});
