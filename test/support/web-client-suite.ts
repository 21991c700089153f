// What `connect` does, for its source and for the production build that a page gets.
import type { UbfContext } from 'nestjs-ubf';
import type * as Client from 'nestjs-ubf/client';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import type * as Irc from '../../examples/irc/irc.contract.js';
import { IrcModule } from '../../examples/irc/irc.module.js';
import type * as Library from '../e2e/fixtures/library.contract.js';
import { book, libraryWith } from '../e2e/fixtures/library.js';
import { lobby as served, LobbyController } from '../e2e/fixtures/lobby.js';
import { eventually, onCleanup, rejectionOf } from './apps.js';
import { faultyNetwork } from './faulty-network.js';
import { bootHttp } from './http-apps.js';

/** A build of the client, with the contracts as that build has made them. */
export type WebBuild = typeof Client & typeof Irc & typeof Library & { lobby: typeof served };

let build: WebBuild;
const connect: WebBuild['connect'] = (options) => build.connect(options);

async function start(options: Partial<Client.ConnectOptions> = {}, resumable = false) {
  const server = { services: [{ contract: served, resumable }] };
  const { app, origin } = await bootHttp(
    { controllers: [LobbyController] },
    { webSocket: {}, server },
  );
  const network = await faultyNetwork(Number(new URL(origin).port));
  const session = await connect({
    url: `ws://127.0.0.1:${network.port}/ubf`,
    contract: build.lobby,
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

export function webClientSuite(load: () => WebBuild | Promise<WebBuild>): void {
  beforeAll(async () => void (build = await load()));

  it('calls, streams, and checks a request before it is sent', async () => {
    const { session } = await start({ metadata: async () => ({ token: 'abc' }) });
    expect(await session.call('who')).toBe('abc undefined');
    expect(await all(session.stream(['count', 3_000]))).toHaveLength(3_000);
    expect(await rejectionOf(session.call('leave'))).toBeInstanceOf(build.UbfBreachError);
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
    const session = await connect({ url: `${origin}/ubf`, contract: build.irc });
    onCleanup(() => session.close());
    const { next: active } = await build.ircConversation(session).logon();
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
    await expect(connect({} as never)).rejects.toMatchObject({ code: 'invalid_setup' });
    const { origin } = await bootHttp({ controllers: [LobbyController] }, { webSocket: {} });
    const { code, message } = await rejectionOf(connect({ url: `${origin}/none?token=secret` }));
    expect(code).toBe('connection_failed');
    expect(message).not.toContain('secret');
  });

  it('gives up on a server that does not answer in time', async () => {
    const silent = createServer((socket) => socket.resume().on('error', () => {}));
    await once(silent.listen(0, '127.0.0.1'), 'listening');
    onCleanup(() => new Promise((resolve) => silent.close(resolve)));
    const url = `ws://127.0.0.1:${(silent.address() as AddressInfo).port}/ubf`;
    const { code, message } = await rejectionOf(connect({ url, connectTimeout: 50 }));
    expect([code, message]).toEqual([
      'timeout',
      expect.stringContaining(`${url}: no answer within 50 ms`),
    ]);
  });

  it('tells declared errors, breaches and time-outs apart, by class and by property', async () => {
    const { UbfBreachError, UbfDeclaredError, UbfError, library } = build;
    const replies: Record<string, () => unknown> = {
      found: () => book(1),
      missing: () => ({ title: 'missing' }),
      wrong: () => 5,
    };
    const find = ([, title]: [string, string], { signal }: UbfContext) =>
      replies[title]?.() ?? once(signal, 'abort').then(() => book(2));
    const { origin } = await bootHttp(libraryWith({ find }), { webSocket: {} });
    const session = await connect({ url: `${origin}/ubf`, contract: library });
    onCleanup(() => session.close());
    expect(await session.call(['find', 'found'])).toEqual(book(1));

    const declared = await rejectionOf(session.call(['find', 'missing']));
    expect(UbfDeclaredError.is(declared, library, 'notFound')).toBe(true);
    expect([declared.name, declared.status, declared.details]).toEqual([
      'UbfDeclaredError',
      404,
      { title: 'missing' },
    ]);
    expect(declared).not.toBeInstanceOf(UbfBreachError);
    const wrong = await rejectionOf(session.call(['find', 'wrong']));
    expect([wrong.name, wrong.state]).toEqual(['UbfBreachError', 'browsing']);
    expect(wrong).toMatchObject({
      code: 'server_broke_contract',
      blame: 'server',
      mayHaveRun: true,
    });
    const early = await rejectionOf(session.call('back'));
    expect(early).toMatchObject({ code: 'client_broke_contract', status: 409 });
    expect(early.message).toMatch(/expected +shelf\(\).*only in state 'holding'/s);
    const late = await rejectionOf(session.call(['find', 'slow'], { timeout: 50 }));
    expect(late).toBeInstanceOf(UbfError);
    expect(late).toMatchObject({ code: 'timeout', mayHaveRun: true });
    await expect(session.send('lose' as never, 1 as never)).rejects.toThrow(
      /library.*request.*lose/,
    );
  });

  it('loses no call and no event of a resumable session while the network is down', async () => {
    const { session, network, seen, sessions } = await start({}, true);
    const events = session.events();
    await session.call('enter');
    network.isDown = true;
    network.cut();
    sessions[0]!.emit(['rang', 1]);
    const reply = session.call(['count', 2]);
    await eventually(() => expect(seen.at(-1)).toBe('reconnecting inside'));
    sessions[0]!.emit(['rang', 2]);
    network.isDown = false;
    expect(await reply).toEqual([1, 2]);
    for (const number of [1, 2]) expect((await events.next()).value).toEqual(['rang', number]);
    expect([seen.at(-1), sessions.length]).toEqual(['connected inside', 1]);
  });
}
