import {
  MemorySessionStore,
  UbfGroups,
  type Broadcast,
  type GroupAdapter,
  type SessionStore,
} from 'nestjs-ubf';
import { recordEvents } from 'nestjs-ubf/testing';
import { boot, clientOf, eventually, gate, rejectionOf } from '../support/apps.js';
import { faultyNetwork } from '../support/faulty-network.js';
import { tally, tally2, tallyWith, type TallySetup } from './fixtures/tally.js';

/** Instances behind one address, with a store and a group channel between them. */
async function cluster(common: TallySetup = {}) {
  const store = new MemorySessionStore();
  const listeners = new Set<(broadcast: Broadcast) => void>();
  const network = await faultyNetwork(1);

  async function start(own: TallySetup = {}) {
    let deliver!: (broadcast: Broadcast) => void;
    const groupAdapter: GroupAdapter = {
      connect: (given) => void listeners.add((deliver = given)),
      publish: (broadcast) =>
        listeners.forEach((each) =>
          each === deliver ? each(broadcast) : setImmediate(each, broadcast),
        ),
      close: () => void listeners.delete(deliver),
    };
    let failure: 'down' | 'dead' | undefined;
    const refused: unknown[] = [];
    const sessionStore = new Proxy(store, {
      get:
        (target: any, name) =>
        (...args: any[]) => {
          if (name === 'connect')
            return target.connect((notice: string) => failure || args[0](notice));
          if (failure) refused.push(name);
          return failure && name !== 'close'
            ? Promise.reject(new Error('it is down'))
            : target[name](...args);
        },
    }) as SessionStore;
    const service = tallyWith({ ...common, ...own, sessionStore, groupAdapter });
    const app = await boot(service.metadata, { drainTimeout: 2_000 });
    network.target = app.port;
    const shout = (number: number) => app.app.get(UbfGroups).to('all').emit(['heard', number]);
    return { ...service, ...app, shout, refused, loseStore: (how?: 'down') => (failure = how) };
  }
  const client = clientOf({
    contract: tally,
    port: network.port,
    reconnect: { initialDelay: 1, maxDelay: 5 },
  });
  return { start, client, network, store };
}

describe.each([{}, { checkpoints: true }])('a deploy with %j', (resumable) => {
  it('moves a session between its calls, with its state, data, groups and waiting calls', async () => {
    const [started, finish] = [gate(), gate()];
    const hold = ({ session }: any) => {
      session.data.kept = new Map([[1n, new Date(5)]]);
      started.open();
      return finish.opened;
    };
    let kept: any;
    const { start, client } = await cluster({ resumable });
    const old = await start({ hold });
    const session = await client.openSession();
    const events = recordEvents(session);
    await session.call('join');
    await client.connect();
    const calls = Promise.all([
      session.call('hold'),
      session.call(['bump', 1]),
      session.call('park'),
    ]);
    await started.opened;
    const next = await start({ resume: (_, { session }) => (kept = session.data.kept) });
    const closed = old.app.close();
    // Once the idle session has moved, the old instance starts no more calls.
    await eventually(() => expect(next.news).toEqual(['resume store']));
    finish.open();
    expect(await calls).toEqual(['ok', ['total', 1], 'ok']);
    await closed;
    next.shout(9);
    await eventually(() =>
      expect(events).toEqual([
        ['tick', 1],
        ['heard', 9],
      ]),
    );
    expect([session.state, old.runs, next.runs, Number(kept.get(1n))]).toEqual([
      'parked',
      [],
      [1],
      5,
    ]);
    expect(old.news).toEqual(['pause moving', 'pause moving']);
    expect([old.changes, next.changes]).toEqual([
      ['moved', 'moved'],
      ['resumed', 'resumed'],
    ]);
  });

  it('delivers what its groups were sent while it was on no instance, once and in order', async () => {
    const { start, client, network } = await cluster({ resumable });
    const old = await start();
    const session = await client.openSession();
    const events = recordEvents(session);
    await session.call('join');
    const other = await start();
    network.isDown = true;
    other.shout(1);
    const closed = old.app.close();
    other.shout(2);
    await closed;
    other.shout(3);
    const latest = await start();
    other.shout(4);
    network.isDown = false;
    await session.call(['bump', 0]);
    other.shout(5);
    await eventually(() =>
      expect(events.flatMap(([kind, n]: any) => (kind === 'heard' ? n : []))).toEqual([
        1, 2, 3, 4, 5,
      ]),
    );
    expect(latest.news).toEqual(['resume store']);
  });

  it('is not needed for a session to follow its client to another instance', async () => {
    const { start, client, network } = await cluster({ resumable });
    const first = await start();
    const session = await client.openSession();
    await session.call(['bump', 2]);
    const second = await start();
    network.cut('half-open');
    expect(await session.call(['bump', 3])).toEqual(['total', 5]);
    await session.close();
    await eventually(() =>
      expect(second.news).toEqual(['resume store', 'stop disconnected open 5']),
    );
    expect(first.news).toEqual(['pause moving']);
  });

  it('leaves the stop hook of a session that expires to one of the other instances', async () => {
    const { start, client, network } = await cluster({ resumable: { ...resumable, timeout: 200 } });
    const old = await start();
    await client.call(['bump', 4]);
    const others = [await start(), await start()];
    network.isDown = true;
    await old.app.close();
    await eventually(() =>
      expect(others.flatMap(({ news }) => news)).toEqual(['stop disconnected open 4']),
    );
    await Promise.all(others.map(({ app }) => app.close()));
    expect([old, ...others].flatMap(({ news }) => news)).toEqual([
      'pause moving',
      'stop disconnected open 4',
    ]);
  });
});

describe('a deploy', () => {
  it('with a new contract lets a hook migrate a session, and loses one whose state has gone', async () => {
    const { start, client } = await cluster();
    const old = await start();
    const [open, parked] = [await client.openSession(), await client.openSession()];
    await Promise.all([open.call(['bump', 2]), parked.call('park')]);
    const resume = ({ version }: any, { session }: any) =>
      version === '1' && (session.data.total *= 100);
    const next = await start({ contract: tally2, resume });
    await old.app.close();
    expect(await open.call(['bump', 1])).toEqual(['total', 201]);
    expect(await rejectionOf(parked.call(['bump', 1]))).toMatchObject({
      code: 'session_lost',
      message: expect.stringContaining("no longer has its state 'parked'"),
    });
    await eventually(() => expect(next.news).toContain('stop disconnected parked 0'));
  });

  it('tells the client of a state that the resume hook has named', async () => {
    const { start, client } = await cluster();
    const old = await start();
    const session = await client.openSession();
    await start({ resume: (_, ctx) => ctx.moveTo('parked') });
    await old.app.close();
    await eventually(() => expect(session.state).toBe('parked'));
  });

  it('does not count sessions that are being taken up as paused', async () => {
    const { start, client } = await cluster({ resumable: { maxPaused: 1 } });
    const old = await start();
    const sessions = await Promise.all([1, 2, 3].map(() => client.openSession()));
    const all = gate();
    let asked = 0;
    await start({ resume: () => (++asked === 3 && all.open(), all.opened) });
    await old.app.close();
    expect(await Promise.all(sessions.map((session) => session.call(['bump', 1])))).toEqual(
      Array(3).fill(['total', 1]),
    );
  });

  it("counts the time in the store against a waiting call's timeout", async () => {
    const [started, finish] = [gate(), gate()];
    const { start, client, network } = await cluster();
    const old = await start({ hold: () => (started.open(), finish.opened) });
    await client.connect();
    const held = client.call('hold');
    const late = rejectionOf(client.call(['bump', 2], { timeout: 300 }));
    await started.opened;
    network.isDown = true;
    network.cut();
    await eventually(() => expect(old.news).toContain('pause disconnected'));
    const closed = old.app.close();
    finish.open();
    await Promise.all([closed, late]);
    const { runs } = await start();
    network.isDown = false;
    await Promise.all([held, client.call(['bump', 1])]);
    expect(runs).toEqual([1]);
  });

  it('fails a stream clearly, and the session goes on', async () => {
    const { start, client } = await cluster();
    const old = await start();
    const session = await client.openSession();
    const stream = session.stream(['count', 1e9]);
    await stream.next();
    await start();
    await old.app.close();
    const rest = async () => {
      for await (const item of stream) expect(item).toBeLessThan(1e4);
    };
    expect(await rejectionOf(rest())).toMatchObject({
      mayHaveRun: true,
      message: expect.stringContaining('its session moved'),
    });
    expect(await session.call(['bump', 1])).toEqual(['total', 1]);
  });

  it('waits for a store that is down for a moment', async () => {
    const { start, client } = await cluster();
    const old = await start();
    const session = await client.openSession();
    await session.call(['bump', 6]);
    await start();
    old.loseStore('down');
    const closed = old.app.close();
    await eventually(() => expect(old.refused).toContain('save'));
    old.loseStore();
    await closed;
    expect(await session.call(['bump', 1])).toEqual(['total', 7]);
  });

  it('with the store down fails no live call, and then ends the session where it is', async () => {
    const { start, client } = await cluster();
    const old = await start();
    const session = await client.openSession();
    old.loseStore('down');
    await session.call('join');
    await session.call(['shout', 1]);
    expect(await session.call(['bump', 6])).toEqual(['total', 6]);
    await old.app.close();
    expect(old.news).toEqual(['pause moving', 'stop shutdown open 6']);
    expect((await rejectionOf(session.call(['bump', 1]))).code).toBe('session_lost');
  });

  it("with the app's own store resumes across a restart of the server, and ends with the app", async () => {
    const { metadata, news } = tallyWith();
    const { app, server, port } = await boot(metadata);
    const network = await faultyNetwork(port);
    const client = clientOf({ contract: tally, port: network.port });
    await client.call(['bump', 1]);
    await server.close();
    network.target = await new Promise((resolve) =>
      server.listen((_, address) => resolve(address!.port!)),
    );
    expect(await client.call(['bump', 1])).toEqual(['total', 2]);
    await app.close();
    expect(news).toEqual(['pause moving', 'resume store', 'pause moving', 'stop shutdown open 2']);
  });
});

describe('with checkpoints', () => {
  it('an instance that falls silent loses no answered call, and is fenced off', async () => {
    const [started, finish] = [gate(), gate()];
    const hold = ({ session }: any) => ((session.data.total = 999), started.open(), finish.opened);
    const { start, client, network } = await cluster({ resumable: { checkpoints: true }, hold });
    const first = await start();
    const session = await client.openSession();
    await session.call(['bump', 5]);
    const underWay = rejectionOf(session.call('hold'));
    await started.opened;
    first.loseStore('down');
    const second = await start();
    network.cut('half-open');
    expect(await underWay).toMatchObject({ code: 'connection_lost', mayHaveRun: true });
    expect(await session.call(['bump', 1])).toEqual(['total', 6]);
    first.loseStore();
    finish.open();
    await first.app.close();
    expect(await session.call('done')).toEqual(['total', 6]);
    await eventually(() => expect(second.news).toEqual(['resume checkpoint', 'stop stop stop 6']));
    expect(first.news.filter((line) => line.startsWith('stop'))).toEqual([]);
  });

  it('a session that ends while the store is down for a moment is not left in it', async () => {
    const { start, client, store } = await cluster({ resumable: { checkpoints: true } });
    const { loseStore, refused, news } = await start();
    const session = await client.openSession();
    await session.call(['bump', 1]);
    loseStore('down');
    void session.close();
    await eventually(() => expect(refused).toContain('delete'));
    loseStore();
    await eventually(() => expect(news).toEqual(['stop disconnected open 1']));
    expect(await store.expired('tally', Infinity, 1)).toEqual([]);
  });

  it('a reply waits for the store', async () => {
    const { start, client } = await cluster({ resumable: { checkpoints: true } });
    const { loseStore, runs, logs } = await start();
    const session = await client.openSession();
    await session.call(['bump', 0]);
    loseStore('down');
    let isAnswered = false;
    const call = session.call(['bump', 1]).finally(() => (isAnswered = true));
    await eventually(() =>
      expect(logs.filter((line) => line.includes('checkpoint')).length).toBeGreaterThan(1),
    );
    expect([runs, isAnswered]).toEqual([[0, 1], false]);
    loseStore();
    expect(await call).toEqual(['total', 1]);
  });
});
