import { webSocket } from 'nestjs-ubf';
import { connect, UbfBreachError, type ConnectOptions, type WebSession } from 'nestjs-ubf/client';
import { randomBytes } from 'node:crypto';
import { IrcModule } from '../../examples/irc/irc.module.js';
import { irc, ircConversation } from '../../examples/irc/irc.contract.js';
import { clientOf, eventually, onCleanup, rejectionOf } from '../support/apps.js';
import { bootHttp } from '../support/http-apps.js';
import { faultyNetwork } from '../support/faulty-network.js';
import { lobby, LobbyController } from './fixtures/lobby.js';

async function start(options: Partial<ConnectOptions> = {}) {
  const { app, origin } = await bootHttp({ controllers: [LobbyController] }, { webSocket: {} });
  const network = await faultyNetwork(Number(new URL(origin).port));
  const session = await connect({
    url: `ws://127.0.0.1:${network.port}/ubf`,
    contract: lobby,
    reconnect: { initialDelay: 1, maxDelay: 5 },
    onError: () => {},
    ...options,
  });
  onCleanup(() => session.close());
  const seen: string[] = [];
  const { subscribe, getSnapshot } = session;
  subscribe(() => seen.push(`${getSnapshot().status} ${getSnapshot().state}`));
  const { sessions, rings } = app.get(LobbyController);
  return { session, network, seen, sessions, rings };
}

async function all<Item>(items: AsyncIterable<Item>) {
  const taken: Item[] = [];
  for await (const item of items) taken.push(item);
  return taken;
}

describe('connect', () => {
  it('calls, streams, and checks a request before it is sent', async () => {
    const { session } = await start({ metadata: async () => ({ token: 'abc' }) });
    expect(await session.call('who')).toBe('abc undefined');
    expect(await all(session.stream(['count', 3_000]))).toHaveLength(3_000);
    expect(await rejectionOf(session.call('leave'))).toBeInstanceOf(UbfBreachError);
    expect(session.state).toBe('outside');
  });

  it('carries large messages both ways', async () => {
    const { session } = await start();
    const messages = [3_000_000, 70_000, 1, 500_000].map((size) => randomBytes(size));
    const replies = await Promise.all(messages.map((bytes) => session.call(['echo', bytes])));
    expect(replies.map((reply, i) => messages[i]!.equals(reply as Buffer))).not.toContain(false);
  });

  it('holds a typed conversation', async () => {
    const { origin } = await bootHttp({ imports: [IrcModule] }, { webSocket: {} });
    const session = await connect({ url: `${origin}/ubf`, contract: irc });
    onCleanup(() => session.close());
    const { next: active } = await ircConversation(session).logon();
    await active.joinGroup(['join', 'nest']);
    expect((await active.listGroups()).reply).toEqual(['nest']);
  });

  it('tells subscribers of each state, and ends at stop, after the last event', async () => {
    const { session, seen } = await start();
    const before = session.getSnapshot();
    await session.emit('ring', ['ring', 1]);
    await session.call('who');
    expect(session.getSnapshot()).toBe(before);
    await session.call('enter');
    await session.call('leave');
    expect(await all(session.events())).toEqual([
      ['rang', 1],
      ['rang', 0],
    ]);
    expect(seen).toEqual(['connected inside', 'closed stop']);
    await expect(session.call('who')).rejects.toThrow("in the state 'stop'");
  });

  it('gives each loop every event, and lets one that waits be left', async () => {
    const { session } = await start();
    const controller = new AbortController();
    const [first, second] = [session.events(), session.events({ signal: controller.signal })];
    await session.emit('ring', ['ring', 7]);
    for (const loop of [first, second]) expect((await loop.next()).value).toEqual(['rang', 7]);
    const waiting = [first.next(), second.next()];
    controller.abort();
    await first.return!();
    expect((await Promise.all(waiting)).map(({ done }) => done)).toEqual([true, true]);
  });

  it("keeps the early events from a loop that is left at once, as by React's strict mode", async () => {
    const { session } = await start();
    for (const number of [1, 2, 3]) await session.emit('ring', ['ring', number]);
    await session.call('enter');
    const controller = new AbortController();
    const first = session.events({ signal: controller.signal }).next();
    controller.abort();
    const rest = all(session.events());
    await session.close();
    expect([(await first).value, ...(await rest)]).toEqual([1, 2, 3].map((n) => ['rang', n]));
  });

  it('comes back with a new session, which onSession sets up', async () => {
    const { session, network, seen, sessions } = await start({
      onSession: (own) => own.call('enter'),
    });
    const events = session.events();
    network.isDown = true;
    network.cut();
    await eventually(() => expect(session.status).toBe('reconnecting'));
    network.isDown = false;
    await eventually(() => expect(seen).toEqual(['reconnecting undefined', 'connected inside']));
    sessions[1]!.emit(['rang', 2]);
    expect((await events.next()).value).toEqual(['rang', 2]);
  });

  it('fails its loops when it gives up, and tries again for a call', async () => {
    const { session, network } = await start({ reconnect: false });
    const failure = rejectionOf(all(session.events()));
    network.isDown = true;
    network.cut();
    expect(await failure).toMatchObject({ code: 'connection_lost' });
    expect(session.getSnapshot().status).toBe('disconnected');
    await expect(all(session.events())).rejects.toMatchObject({ code: 'connection_lost' });
    network.isDown = false;
    await session.call('enter');
    expect(session.getSnapshot()).toEqual({ status: 'connected', state: 'inside' });
  });

  it('sends its last events before it closes', async () => {
    const { session, rings } = await start({ metadata: async () => ({ token: 'abc' }) });
    await Promise.all([session.emit('ring', ['ring', 5]), session.close()]);
    expect(rings).toEqual([5]);
  });

  it('stays closed', async () => {
    const { session, sessions } = await start();
    await session.close();
    await expect(session.call('who')).rejects.toMatchObject({ code: 'closed' });
    expect(await all(session.events())).toEqual([]);
    expect([session.status, sessions.length]).toEqual(['closed', 1]);
  });

  it("rejects with the start hook's refusal, or with what is wrong", async () => {
    await expect(start({ metadata: { token: 'expired' } })).rejects.toMatchObject({ status: 401 });
    await expect(start({ url: '/ubf' })).rejects.toThrow("'url' must be a ws:");
    await expect(connect({} as never)).rejects.toThrow("it needs a 'url'");
    const { origin } = await bootHttp({ controllers: [LobbyController] }, { webSocket: {} });
    const { code, message } = await rejectionOf(connect({ url: `${origin}/none?token=secret` }));
    expect(code).toBe('connection_failed');
    expect(message).not.toContain('secret');
  });
});

describe.each(['connect', 'UbfClient'])('a resumable session of %s', (kind) => {
  it('loses no call and no event while the network is down', async () => {
    const server = { services: [{ contract: lobby, resumable: true }] };
    const { app, origin } = await bootHttp(
      { controllers: [LobbyController] },
      { webSocket: {}, server },
    );
    const network = await faultyNetwork(Number(new URL(origin).port));
    const url = `ws://127.0.0.1:${network.port}/ubf`;
    const options = { contract: lobby, reconnect: { initialDelay: 1, maxDelay: 5 } };
    const heard: unknown[] = [];
    const statuses: string[] = [];
    let session: Pick<WebSession, 'call' | 'state'>;
    if (kind === 'connect') {
      const own = (session = await connect({ url, ...options }));
      onCleanup(() => own.close());
      own.subscribe(() => own.state === 'inside' && statuses.push(own.status));
      void (async () => {
        for await (const event of own.events()) heard.push(event);
      })();
    } else {
      const client = (session = clientOf({ transport: webSocket({ url }), ...options }));
      client.events().subscribe((event) => heard.push(event));
      client.status.subscribe((status) => statuses.push(status));
    }
    await session.call('enter');
    const { sessions } = app.get(LobbyController);
    network.isDown = true;
    network.cut();
    sessions[0]!.emit(['rang', 1]);
    const reply = session.call(['count', 2]);
    await eventually(() => expect(statuses.at(-1)).toBe('reconnecting'));
    sessions[0]!.emit(['rang', 2]);
    network.isDown = false;
    expect(await reply).toEqual([1, 2]);
    expect(heard).toEqual([1, 2].map((number) => ['rang', number]));
    expect([session.state, statuses.at(-1), sessions.length]).toEqual(['inside', 'connected', 1]);
  });
});
