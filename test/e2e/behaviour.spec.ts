// One contract and one controller, which must behave the same over every transport.
import { Controller, type ModuleMetadata } from '@nestjs/common';
import {
  erlangNode,
  erlangProcess,
  inProcess,
  jsonRpc,
  UbfHandler,
  UbfModule,
  webSocket,
  webSocketEndpoint,
  type UbfClientOptions,
  type UbfServer,
  type UbfServerOptions,
} from 'nestjs-ubf';
import {
  atom,
  binary,
  float,
  parseContract,
  parseTerm,
  proplist,
  tagged,
  tuple,
  type Format,
  type FormatName,
} from 'nestjs-ubf/core';
import { once } from 'node:events';
import { createServer as createHttpServer, type Server } from 'node:http';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { firstValueFrom } from 'rxjs';
import { base64 } from '../support/base64-format.js';
import { boot, clientOf, eventually, onCleanup, rejectionOf } from '../support/apps.js';
import { bootHttp, PLATFORMS } from '../support/http-apps.js';
import { gatehouse, gatehouseModule, store } from './fixtures/gatehouse.js';
import { AWKWARD, contract, LockerController, newItem, type Item } from './fixtures/locker.js';

interface Transport {
  name: string;
  /** What the server needs for it. */
  listener?: (service: string) => NonNullable<UbfServerOptions['listeners']>[number];
  /** What the client needs, given the server and its listener's port. */
  dial(server: UbfServer, port: number): UbfClientOptions | Promise<UbfClientOptions>;
  cannotCarry: (keyof typeof AWKWARD)[];
  /** Whether it is a plain TCP stream, which a relay can cut up. */
  isStream: boolean;
}

function socket(
  format: FormatName | Format,
  cannotCarry: Transport['cannotCarry'],
  native = false,
): Transport {
  return {
    name: typeof format === 'string' ? format : "a user's own format",
    // A native format has no startSession, so its connections begin in the service.
    listener: (service) => ({ port: 0, format, ...(native && { startService: service }) }),
    dial: (_, port) => ({ port, format }),
    cannotCarry,
    isStream: true,
  };
}

/** The same transport, for a client that does not take up the offer to multiplex. */
const classic = (transport: Transport): Transport => ({
  ...transport,
  name: `${transport.name}, classic`,
  dial: async (server, port) => ({ ...(await transport.dial(server, port)), multiplex: false }),
});

const NODE = { node: 'locker@localhost', cookie: 'a cookie', registeredName: 'locker' };

let http: Server;
const httpServers: Server[] = [];
afterAll(() => httpServers.forEach((server) => server.close()));

function ownHttpServer() {
  const server = createHttpServer().listen(0, '127.0.0.1');
  httpServers.push(server);
  return server;
}

const MULTIPLEXED: Transport[] = [
  socket('ubf', ['wideAtom']),
  socket('ebf', ['longAtom']),
  socket('jsf', ['wideAtom', 'notUtf8']),
  socket('tbf', ['wideAtom', 'bigInteger']),
  socket('ftbf', ['wideAtom', 'bigInteger']),
  socket('pbf', []),
  socket('abf', []),
  {
    name: 'inProcess',
    dial: (server) => ({ transport: inProcess(server) }),
    cannotCarry: [],
    isStream: false,
  },
];

const TRANSPORTS: Transport[] = [
  ...MULTIPLEXED,
  ...MULTIPLEXED.map(classic),
  socket('ntbf', ['wideAtom', 'bigInteger'], true),
  socket('fntbf', ['wideAtom', 'bigInteger'], true),
  socket('fntcf', ['wideAtom', 'bigInteger'], true),
  socket(base64, ['longAtom']),
  {
    name: 'Erlang distribution',
    listener: () => erlangNode({ ...NODE, epmd: false, port: 0 }),
    dial: (_, port) => ({ transport: erlangProcess({ ...NODE, host: '127.0.0.1', port }) }),
    cannotCarry: ['longAtom'],
    isStream: false,
  },
  {
    name: 'WebSocket',
    listener: () => webSocketEndpoint({ getHttpServer: () => (http = ownHttpServer()) }),
    dial: async () => {
      await eventually(() => expect(http.listening).toBe(true));
      const { port } = http.address() as AddressInfo;
      return { transport: webSocket({ url: `ws://127.0.0.1:${port}/ubf` }) };
    },
    cannotCarry: ['wideAtom'],
    isStream: false,
  },
];

async function serve(transports: Transport[], cleanUp = onCleanup) {
  const listening = transports.filter(({ listener }) => listener);
  const { app, server, logs } = await boot(
    { imports: [UbfModule.forRoot({})], controllers: [LockerController] },
    { services: [contract], listeners: listening.map(({ listener }) => listener!(contract.name)) },
    undefined,
    cleanUp,
  );
  const portOf = (transport: Transport) =>
    server.addresses[listening.indexOf(transport)]?.port as number;
  const open = async (transport: Transport, options: UbfClientOptions = { contract }) => {
    const client = clientOf({ ...(await transport.dial(server, portOf(transport))), ...options });
    const session = await client.openSession();
    const heard: any[] = [];
    session.events().subscribe((event) => heard.push(event));
    return Object.assign(session, { heard });
  };
  return { open, portOf, logs, seen: app.get(LockerController).seen };
}

/** A relay that passes on one byte in each turn of the event loop, both ways. */
async function trickle(port: number): Promise<number> {
  const pass = async (from: Socket, to: Socket) => {
    onCleanup(() => from.destroy());
    to.setNoDelay(true).on('error', () => {});
    for await (const chunk of from) {
      for (const byte of chunk) {
        to.write(Uint8Array.of(byte));
        await nextTurn();
      }
    }
  };
  const relay = createServer((near) => {
    const far = connect(port, '127.0.0.1');
    void Promise.race([pass(near, far), pass(far, near)])
      .catch(() => {})
      .finally(() => [near, far].forEach((end) => end.destroy()));
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => void relay.close());
  return (relay.address() as AddressInfo).port;
}

describe.each(TRANSPORTS)('over $name', (transport) => {
  // Booting is the dear part, so a transport's tests share a server.
  let served: Awaited<ReturnType<typeof serve>>;
  let close: () => unknown;
  beforeAll(async () => (served = await serve([transport], (cleanup) => (close = cleanup))));
  afterAll(() => close());

  async function start(options?: UbfClientOptions) {
    served.seen.length = served.logs.length = 0;
    return { ...served, session: await served.open(transport, options) };
  }

  it('moves through the states, and ends at stop', async () => {
    const { session } = await start();
    expect(await session.call(['unlock', 1])).toBe('no');
    expect(await session.call(['unlock', 1234])).toBe('ok');
    await session.call(['put', newItem()]);
    expect(await session.call('get')).toMatchObject(newItem());
    expect(session.state).toBe('open');
    await session.call('lock');
    expect(session.state).toBe('locked');
    await session.call(['unlock', 1234]);
    expect(await session.call('leave')).toBe('ok');
    await eventually(() => expect(session.ended).toBe(true));
  });

  it('carries every kind of term', async () => {
    const { session } = await start();
    const term = [
      parseTerm('{ok, true, undefined, -1, 9007199254740993, "é", <<"é">>, [], {}, ""}'),
      float(3),
      proplist([[binary('key'), [1]]]),
      tagged('txt', binary('hi')),
    ];
    expect(await session.call(['echo', term])).toEqual(term);
  });

  it('blames a client that asks out of turn, and goes on', async () => {
    const { session } = await start({ service: 'locker' });
    expect(await rejectionOf(session.call(atom('get')))).toMatchObject({
      code: 'client_broke_contract',
      got: atom('get'),
    });
    expect(await session.call(parseTerm('{unlock, 1234}'))).toEqual(atom('ok'));
  });

  it('blames a server that lies or fails, and stays in its state', async () => {
    const { session, logs } = await start();
    await session.call(['unlock', 1234]);
    const [lie, crash] = [
      await rejectionOf(session.call('lie')),
      await rejectionOf(session.call('crash')),
    ];
    expect(lie).toMatchObject({ code: 'server_broke_contract', got: 42 });
    expect(crash).toMatchObject({ code: 'server_broke_contract', reason: 'Internal server error' });
    expect(logs.join('\n')).toContain('a secret detail');
    expect(await session.call('lock')).toBe('ok');
  });

  it('passes events both ways, in the states that allow them', async () => {
    const { session } = await start({ service: 'locker' });
    const knock = (times: number) =>
      firstValueFrom(session.emit('knock', tuple(atom('knock'), times)));
    await knock(1);
    await session.call(parseTerm('{unlock, 1234}'));
    await knock(2);
    await eventually(() => expect(session.heard).toEqual([parseTerm('{knocked, 2}')]));
  });

  it('answers pipelined calls in order, with breaches and events among them', async () => {
    const { session } = await start();
    const items = Array.from({ length: 50 }, (_, i) => ({ ...newItem(), sizes: [i] }));
    const calls = [['unlock', 1234], ...items.flatMap((item) => [['put', item], 'lie', 'get'])];
    const replies = await Promise.all(
      calls.map((call) => session.call(call).catch(({ code }) => code)),
    );
    expect(replies).toMatchObject([
      'ok',
      ...items.flatMap((item) => ['ok', 'server_broke_contract', item]),
    ]);
    expect(session.heard).toMatchObject(items.map((item) => ['stored', item]));
  });

  it('carries each awkward value unchanged, or fails that call alone', async () => {
    const { session } = await start();
    const outcomeOf = (call: unknown) =>
      session.call(call).catch((error) => [error.code, error.reason ?? error.message]);
    for (const [name, term] of Object.entries(AWKWARD)) {
      const [sent, fetched, next] = await Promise.all(
        [
          ['echo', term],
          ['fetch', name],
          ['echo', 1],
        ].map(outcomeOf),
      );
      const why = (sent as string[])[1];
      expect([name, sent, fetched, next]).toEqual(
        transport.cannotCarry.includes(name as keyof typeof AWKWARD)
          ? [name, ['unencodable', expect.any(String)], ['server_broke_contract', why], 1]
          : [name, term, term, 1],
      );
    }
  });

  it("lets neither end change the other's data", async () => {
    const { session, seen } = await start();
    const spoil = (item: Item) => [item.data.fill(0), item.sizes.push(9)];
    await session.call(['unlock', 1234]);
    const sent = newItem();
    const put = session.call(['put', sent]);
    spoil(sent);
    await put;
    spoil((await session.call('get')) as Item);
    spoil(session.heard[0][1]);
    expect(seen).toMatchObject([newItem()]);

    const term = () => [tuple(Buffer.from('abc'), [1])];
    const mine = term();
    const reply = await session.call(['echo', mine]);
    const [{ items }] = seen[1];
    items[0].fill(0);
    items[1].push(9);
    expect([mine, reply]).toEqual([term(), term()]);
  });

  it('sends a request as it was when the call was made, though it waits its turn', async () => {
    const { session } = await start({ contract, pipelining: false });
    const [sent, term] = [newItem(), [[1], Buffer.from('abc')] as [number[], Buffer]];
    const calls = [['unlock', 1234], ['put', sent], 'get', ['echo', term]].map((call) =>
      session.call(call),
    );
    sent.data.fill(0);
    sent.sizes.push(9);
    term[0].push(9);
    term[1].fill(0);
    expect(await Promise.all(calls)).toMatchObject([
      'ok',
      'ok',
      newItem(),
      [[1], Buffer.from('abc')],
    ]);
  });

  if (!transport.isStream) return;
  it('gives the same when bytes come one at a time', async () => {
    const { open, portOf } = served;
    const session = await open(transport, { contract, port: await trickle(portOf(transport)) });
    const calls = [['unlock', 1234], ['put', newItem()], 'get'].map((call) => session.call(call));
    expect(await Promise.all(calls)).toMatchObject(['ok', 'ok', newItem()]);
    expect(session.heard).toMatchObject([['stored', newItem()]]);
  });
});

/** A way to reach a stateless service, which is all that every transport can serve. */
interface Route {
  name: string;
  /** What a call finds in the async context before its guard has run. */
  ambient?: string;
  serve(metadata: ModuleMetadata, options: UbfServerOptions): Promise<UbfClientOptions>;
}

const ROUTES: Route[] = [
  ...TRANSPORTS.map(({ name, listener, dial }): Route => ({
    name,
    async serve(metadata, options) {
      const listeners = listener ? [listener(gatehouse.name)] : [];
      const { server, port } = await boot(metadata, { ...options, listeners });
      return dial(server, port);
    },
  })),
  ...PLATFORMS.map((platform): Route => ({
    name: `JSON-RPC on ${platform}`,
    ambient: 'middleware',
    async serve(metadata, server) {
      const { url } = await bootHttp(metadata, {
        platform,
        server,
        prepare: (app) =>
          app.use((_: unknown, __: unknown, next: () => void) => store.run('middleware', next)),
      });
      return { transport: jsonRpc({ url }) };
    },
  })),
];

describe.each(ROUTES)('a stateless service over $name', ({ serve, ambient }) => {
  async function start(options: UbfServerOptions = {}) {
    const { metadata, seen } = gatehouseModule();
    const dial = await store.run('starter', () => serve(metadata, options));
    return { seen, connect: () => clientOf({ ...dial, contract: gatehouse }) };
  }

  it('runs no handler that a global guard has refused, and goes on', async () => {
    const { connect, seen } = await start();
    const client = connect();
    expect(await rejectionOf(client.call(['enter', 'eve']))).toMatchObject({
      code: 'server_broke_contract',
      reason: 'Forbidden resource',
    });
    expect(await client.call(['enter', 'ann'])).toBe('ann');
    expect(seen.entered).toEqual(['ann']);
  });

  it("keeps a guard's async context to its own call, and takes none from the caller", async () => {
    const { connect, seen } = await start();
    const client = connect();
    const names = Array.from({ length: 20 }, (_, i) => `user ${i}`);
    await store.run('caller', async () => {
      const enter = (name: string) => client.call(['enter', name]);
      expect(await Promise.all(names.map(enter))).toEqual(names);
      for (const name of names) expect(await enter(name)).toBe(name);
      await client.meta.restartService(gatehouse.name);
      await client.close();
    });
    await eventually(() => expect(seen.sessions).toBe(0));
    expect(new Set(seen.found)).toEqual(
      new Set(['start', 'call', 'restart', 'stop'].map((kind) => `${kind} in ${ambient}`)),
    );
  });

  it('gives back the slot of a caller that leaves during a call', async () => {
    const { connect, seen } = await start({ maxConnections: 1 });
    for (let round = 1; round <= 3; round++) {
      const client = connect();
      // The last caller's slot is free a moment after its stop hook.
      await eventually(() => client.call(['enter', 'ann']));
      const call = rejectionOf(client.call('linger'));
      await eventually(() => expect(seen.lingering).toBe(round));
      await client.close();
      await call;
      await eventually(() => expect(seen.sessions).toBe(0));
    }
  });

  it('makes a connection that has held the event loop wait for as long', async () => {
    const { connect, seen } = await start();
    const client = connect();
    for (let i = 0; i < 2; i++) await client.call(['block', 60]);
    expect(seen.blocked[1]!.from - seen.blocked[0]!.to).toBeGreaterThanOrEqual(60);
  });
});

describe('a server with every listener', () => {
  it('shares its services and groups among them, and keeps each session apart', async () => {
    const { open, seen } = await serve(TRANSPORTS);
    const sessions = await Promise.all(TRANSPORTS.map((transport) => open(transport)));
    for (const session of sessions) await session.call('join');
    for (const [i, session] of sessions.entries()) {
      expect(await session.call(['unlock', 1234])).toBe('ok');
      await session.call(['echo', i]);
      await session.call(['shout', TRANSPORTS[i]!.name]);
    }
    expect(seen).toEqual([...TRANSPORTS.keys()]);
    const shouts = TRANSPORTS.map(({ name }) => ['shout', name]);
    await eventually(() =>
      expect(sessions.map(({ heard }) => heard)).toEqual(sessions.map(() => shouts)),
    );
  });

  it.each(['::', '='])('tells a client where a session of a %s contract begins', async (sign) => {
    @Controller()
    class DoorController {
      @UbfHandler(
        { service: 'door', state: 'shut', request: 'push' },
        { service: 'door', state: 'ajar', request: 'push' },
      )
      push() {
        return 'push';
      }
    }
    const door = parseContract(`+NAME("door"). +VSN("1"). +TYPES push() ${sign} push.
      +STATE shut push() => push() & ajar. +STATE ajar push() => push() & shut.`);
    const { server } = await boot(
      { controllers: [DoorController] },
      { services: [door], listeners: [{ port: 0 }, { port: 0, startService: door }] },
    );
    for (const { port } of server.addresses) {
      const session = await clientOf({ port, service: 'door', contract: 'remote' }).openSession();
      expect(Object.keys(session.contract!.states)).toEqual(['shut', 'ajar']);
      await session.call('push');
      expect(Object.keys((await session.meta.contract()).states)).toEqual(['shut', 'ajar']);
    }
  });
});
