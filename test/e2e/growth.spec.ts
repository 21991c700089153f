import { Controller } from '@nestjs/common';
import { Ctx } from '@nestjs/microservices';
import fc from 'fast-check';
import { inProcess, UbfHandler, UbfStart, type UbfContext } from 'nestjs-ubf';
import { atom, binary, encode, tuple } from 'nestjs-ubf/core';
import { UbfMock } from 'nestjs-ubf/testing';
import { firstValueFrom } from 'rxjs';
import { compareByName, compareContracts } from '../../src/contract/compatibility/index.js';
import { CLOSE, LAYOUTS, OPEN, OPENED, START } from '../../src/protocol/multiplex/frame.js';
import { boot, clientOf, eventually, onCleanup, rejectionOf } from '../support/apps.js';
import { seeded } from '../support/arbitraries.js';
import { contractOf } from '../support/contracts.js';
import { frameBytes, FramePeer } from '../support/frame-peer.js';
import { RawPeer } from '../support/raw-peer.js';

const FORMATS = ['ubf', 'jsf', 'ebf', 'tbf'];

async function serve(contract: any, listener = {}) {
  const mock = new UbfMock<any>(contract);
  onCleanup(() => mock.close());
  return { mock, port: ((await mock.listen(listener)) as any).port as number };
}

async function join(contract: any, port: number, options = {}) {
  const client = clientOf<any>({ contract, port, host: '127.0.0.1', ...options });
  const session: any = await client.openSession();
  const events: unknown[] = [];
  session.events().subscribe({ next: (event: unknown) => events.push(event), error: () => {} });
  return { client, session, events };
}

describe('record layouts that change at random', () => {
  // Every field is a string, and holds its own name: only that can show a value in the wrong place.
  type Layout = { outer: string[]; inner: string[] };
  const isOptional = (field: string) => field.startsWith('o');
  const fields = fc.shuffledSubarray(['r1', 'r2', 'o1', 'o2', 'o3']);
  const changed = (was: string[]) =>
    fc.oneof(
      { weight: 2, arbitrary: fc.constant(was) },
      { weight: 1, arbitrary: fields },
      {
        weight: 3,
        arbitrary: fc
          .subarray(['o1', 'o2', 'o3'])
          .map((optional) => [...was.filter((field) => !isOptional(field)), ...optional])
          .chain((all) => fc.shuffledSubarray(all, { minLength: all.length })),
      },
    );
  const pairs = fc
    .record({ outer: fields, inner: fields })
    .chain((was) =>
      fc.tuple(
        fc.constant(was),
        fc.record({ outer: changed(was.outer), inner: changed(was.inner) }),
      ),
    );
  const declared = (names: string[]) =>
    names.map((name) => `${name} :: ubfstring()${isOptional(name) ? '?' : ''}`);
  const contractFor = ({ outer, inner }: Layout) =>
    contractOf(`+TYPES inner() :: #inner{${['next :: inner()?', ...declared(inner)].join(', ')}};
      outer() :: #outer{${[...declared(outer), 'all :: [{at, inner() | 0}]'].join(', ')}};
      put() :: {put, outer()}; rows() :: rows; outers() :: [outer()].
      +ANYSTATE put() => outer(); rows() => outers(); EVENT => outer(); EVENT <= outer().`);
  const valueFor = ({ outer, inner }: Layout) => {
    const named = (names: string[], of: string) =>
      Object.fromEntries(names.map((name) => [name, `${of}.${name}`]));
    const deep = { ...named(inner, 'first'), next: named(inner, 'second') };
    return {
      ...named(outer, 'outer'),
      all: [
        ['at', deep],
        ['at', 0],
      ],
    };
  };

  /** Gives whether the two could talk. */
  async function talk(ofClient: Layout, ofServer: Layout, format: string) {
    const { mock, port } = await serve(contractFor(ofServer), { format });
    const [sent, answer] = [valueFor(ofClient), valueFor(ofServer)];
    const streamed: any = async function* () {
      yield answer;
    };
    mock.reply('put', answer).reply('rows', [answer, answer]);
    const { client, session, events } = await join(contractFor(ofClient), port, { format });
    try {
      const reply = await session.call(['put', sent]).catch((error: Error) => error);
      if (reply instanceof Error) {
        const namesField = { message: expect.stringMatching(/has the field r[12] of the record/) };
        expect(reply).toMatchObject({ code: 'client_broke_contract', ...namesField });
        const error = await rejectionOf(session.call('rows'));
        expect(error).toMatchObject({ code: 'server_broke_contract', ...namesField });
        expect(mock.calls.map(({ name }) => name)).toEqual(['rows']);
        mock.reply('rows', streamed);
        const items = session.stream('rows')[Symbol.asyncIterator]();
        expect(await rejectionOf(items.next())).toMatchObject(namesField);
        return false;
      }
      const items: unknown[] = [];
      mock.reply('rows', streamed);
      for await (const item of session.stream('rows')) items.push(item);
      mock.emit(answer);
      await firstValueFrom(session.emit('outer', sent), { defaultValue: undefined });
      await eventually(() => expect([events.length, mock.events.length]).toEqual([1, 1]));
      const shared = (part: keyof Layout) =>
        ofClient[part].filter((field) => ofServer[part].includes(field));
      const expected = valueFor({ outer: shared('outer'), inner: shared('inner') });
      const arrived = [
        (mock.calls[0]!.request as any)[1],
        reply,
        ...items,
        ...events,
        ...mock.events,
      ];
      expect(arrived).toEqual(Array(5).fill(expected));
      return true;
    } finally {
      await client.close();
      await mock.close();
    }
  }

  it('never puts a value in another field, and fails just where the comparison says so', async () => {
    const seen = { forAny: 0, forOurs: 0, forNone: 0 };
    await fc.assert(
      fc.asyncProperty(pairs, fc.constantFrom(...FORMATS), async ([was, is], format) => {
        for (const [client, server] of [
          [was, is],
          [is, was],
        ] as const) {
          const works = await talk(client, server, format);
          const contracts = [contractFor(client), contractFor(server)] as const;
          expect(compareByName(...contracts).verdict).toBe(works ? 'safe' : 'breaking');
          const isForAny = compareContracts(...contracts).verdict === 'safe';
          seen[!works ? 'forNone' : isForAny ? 'forAny' : 'forOurs']++;
        }
      }),
      seeded(30),
    );
    expect(Math.min(...Object.values(seen))).toBeGreaterThan(0);
  }, 60_000);
});

describe('a client with other layouts', () => {
  const version = (point: string) =>
    contractOf(`+TYPES point() :: ${point}; plain() :: {plain, {point, 1..9, 1..9}, term()}.
      +ANYSTATE point() => point(); plain() => plain(); EVENT => point().`);
  const old = version('#point{x :: integer(), y :: integer()}');
  const grown = version('#point{z :: integer()?, y :: integer(), x :: integer()}');
  const echo = (request: any) => request;

  it.each(FORMATS)(
    'leaves a tuple that only looks like a record as it is, in %s',
    async (format) => {
      const { mock, port } = await serve(grown, { format });
      const { session } = await join(old, port, { format });
      mock.reply('plain', echo);
      for (const any of [tuple(atom('point'), 3, 4), tuple(atom('point'), 3, 4, 5)]) {
        const request = ['plain', ['point', 1, 2], any];
        expect(await session.call(request)).toEqual(request);
        expect(mock.calls.at(-1)!.request).toEqual(request);
      }
    },
  );

  it.each(FORMATS)('gets a shared event in its own layout, in %s', async (format) => {
    const { mock, port } = await serve(grown, { format });
    const members = await Promise.all(
      [old, grown, 'remote'].map((contract) => join(contract, port, { format })),
    );
    await eventually(() => expect(mock.sessions).toHaveLength(3));
    const point = { x: 1, y: 2, z: 3 };
    mock.emit(point);
    await eventually(() =>
      expect(members.map(({ events }) => events)).toEqual([[{ x: 1, y: 2 }], [point], [point]]),
    );
  });

  it('opens many sessions at once, and later ones without waiting', async () => {
    const { mock, port } = await serve(grown);
    const client = clientOf<any>({ contract: old, port, host: '127.0.0.1' });
    mock.reply('point', echo);
    const call = async (x: number) => ((await client.openSession()) as any).call({ x, y: 0 });
    const replies = [...(await Promise.all([1, 2, 3].map(call))), await call(4)];
    expect(replies).toEqual([1, 2, 3, 4].map((x) => ({ x, y: 0 })));
  });

  it.each(['jsf', 'local'])("hears a start hook's event in its own layout: %s", async (way) => {
    @Controller()
    class Greeter {
      @UbfStart(grown)
      start(@Ctx() ctx: UbfContext) {
        ctx.session.emit({ x: 1, y: 2, z: 3 });
      }
      @UbfHandler({ service: grown, request: 'point' })
      point() {}
      @UbfHandler({ service: grown, request: 'plain' })
      plain() {}
    }
    const { server, port } = await boot(
      { controllers: [Greeter] },
      { format: 'jsf', startService: grown },
    );
    const route = way === 'local' ? { transport: inProcess(server) } : { port, format: way };
    const events: unknown[] = [];
    const client = clientOf<any>({ contract: old, ...route } as any);
    client.events().subscribe((event) => events.push(event));
    await client.connect();
    await eventually(() => expect(events).toEqual([{ x: 1, y: 2 }]));
  });

  it('is asked for its layouts once, and loses only a session by sending bad ones', async () => {
    const { port } = await serve(grown);
    const peer = await FramePeer.greeted(port);
    const open = (id: number) => frameBytes(OPEN, id, 0, { layouts: 'mine' });
    const layouts = (id: number, text: string) =>
      frameBytes(LAYOUTS, id, 0, { layouts: 'mine' }, encode('ubf', binary(text)));
    peer.socket.write(
      Buffer.concat([
        frameBytes(START, 0, 0, { version: 1 }),
        open(2),
        layouts(2, '[["point",[1]]]'),
        layouts(3, `[["${'p'.repeat(2 ** 20)}",[]]]`),
        layouts(4, '[["point",[["x",false]]]]'),
        open(4),
        open(5),
      ]),
    );
    await eventually(() =>
      expect(peer.received.slice(1).map(({ kind, session }) => [kind, session])).toEqual([
        [LAYOUTS, 2],
        [CLOSE, 2],
        [CLOSE, 3],
        [OPENED, 4],
        [OPENED, 5],
      ]),
    );
  });

  it("keeps its secrets out of the server's log when a request comes out of turn", async () => {
    const login = (fields: string) =>
      contractOf(`+TYPES pin() :: ubfstring() "@secret"; in() :: #in{${fields}}; go() :: go.
        +STATE a go() => go() & b. +STATE b in() => go() & a.`);
    const { mock, port } = await serve(login('name :: ubfstring(), pin :: pin()'));
    const { session } = await join(login('pin :: pin(), name :: ubfstring()'), port);
    await session.call('go');
    const request = { name: 'ann', pin: 'hush' };
    const [, error] = await Promise.all([
      session.call(request),
      rejectionOf(session.call(request)),
    ]);
    expect([error.status, mock.problems.length]).toEqual([409, 1]);
    expect(mock.problems[0]!.message).toContain(`{in, "ann", '<secret>'}`);
  });

  it('is refused a request that would fit only if it were read by place', async () => {
    const { mock, port } = await serve(version('#point{y :: integer(), x :: atom()}'));
    const { session } = await join(version('#point{x :: integer(), y :: atom()}'), port);
    const error = await rejectionOf(session.call({ x: 1, y: 'up' }));
    expect([error.code, mock.calls]).toEqual(['client_broke_contract', []]);
  });

  it('has the fields of an extended record listed as each end knows them', async () => {
    const { mock, port } = await serve(version('##point{z :: integer()?, x :: integer()}'));
    const { session } = await join(version('##point{x :: integer()}'), port);
    mock.reply('point', echo);
    expect(await session.call({ $fields: [atom('x')], x: 1 })).toEqual({
      $fields: [atom('x')],
      x: 1,
    });
    expect(mock.calls[0]!.request).toEqual({ $fields: [atom('z'), atom('x')], x: 1 });
  });

  it('gets a breach for a wrong record over classic jsf, and goes on', async () => {
    const { mock, port } = await serve(grown, { format: 'jsf' });
    const { session } = await join(old, port, { format: 'jsf', multiplex: false });
    const refused = await rejectionOf(session.call({ x: 1, y: 2 }));
    expect(refused.code).toBe('client_broke_contract');
    expect(refused.message).toContain('lacks its field z');
    expect(mock.calls).toEqual([]);
    expect((await rejectionOf(session.call({ x: 1, y: 2 }))).code).toBe(refused.code);
  });

  it('is answered over jsf though its wrong record came in pieces, where any term would do', async () => {
    const anything = contractOf('+TYPES r() :: #r{a :: 1}. +ANYSTATE term() => r().');
    const { mock, port } = await serve(anything, { format: 'jsf' });
    const peer = await RawPeer.connect(port, 'jsf', { contract: anything });
    await peer.next();
    peer.socket.write('1\n[{"$R":"r","b":1},');
    await peer.next();
    peer.socket.write('2]\n3\n');
    expect(JSON.stringify(await peer.next())).toMatch(/clientBrokeContract.*lacks its field a/);
    await peer.next();
    expect(mock.calls.map(({ request }) => request)).toEqual([1, 3]);
  });

  it('takes a wrong record from a classic jsf server as a breach, and goes on', async () => {
    const asking = (fields: string) =>
      contractOf(`+TYPES get() :: get; r() :: #r{${fields}} | none. +ANYSTATE get() => r().`);
    const { mock, port } = await serve(asking('a :: 1, b :: 2'), { format: 'jsf' });
    const { session } = await join(asking('a :: 1'), port, { format: 'jsf', multiplex: false });
    mock.replyOnce('get', { a: 1, b: 2 }).replyOnce('get', 'none');
    const error = await rejectionOf(session.call('get'));
    expect([error.code, error.message]).toEqual([
      'server_broke_contract',
      expect.stringContaining('has no field b'),
    ]);
    expect(await session.call('get')).toBe('none');
  });
});
