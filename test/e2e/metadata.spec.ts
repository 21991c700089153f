import { jest } from '@jest/globals';
import { UnauthorizedException, type ExecutionContext } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { AsyncLocalStorage } from 'node:async_hooks';
import { atom, proplist } from 'nestjs-ubf/core';
import { eventually, gate, onCleanup, rejectionOf } from '../support/apps.js';
import { MULTIPLEXED, openLibrary } from './fixtures/library-routes.js';

const echo = { find: (_: unknown, ctx: any) => ({ id: 1, title: JSON.stringify(ctx.metadata) }) };
const heard = async (call: Promise<{ title: string }>) => JSON.parse((await call).title);

describe.each(MULTIPLEXED)('metadata over %s', (route) => {
  it("lays a call's over its session's, and that over the client's", async () => {
    const seen: unknown[] = [];
    const keep = (_: unknown, ctx: any) => void seen.push({ ...ctx.metadata });
    const { client } = await openLibrary(
      route,
      { ...echo, start: keep, note: keep },
      { client: { metadata: { App: 'till', who: 'client', gone: undefined } } },
    );
    const session = await client.openSession({ metadata: { who: 'séssion' } });
    session.emit('note', ['note', 'hi']);
    expect(await heard(session.call(['find', ''], { metadata: { WHO: 'call', id: '7' } }))).toEqual(
      {
        app: 'till',
        who: 'call',
        id: '7',
      },
    );
    expect(await heard(session.call(['find', '']))).toEqual({ app: 'till', who: 'séssion' });
    expect(seen).toEqual(Array(2).fill({ app: 'till', who: 'séssion' }));
  });

  it('gives a start hook plain arguments as they were given, and a term as a term', async () => {
    const given: unknown[] = [];
    const { client } = await openLibrary(route, { start: (args) => void given.push(args) });
    const plain = {
      user: 'ann',
      roles: [{ admin: true, until: new Date(5) }],
      rate: 0.5,
      boss: null,
    };
    const term = [atom('true'), proplist([[Buffer.from('a'), 1]])];
    await client.openSession({ args: plain });
    await client.openSession({ args: term });
    expect(given).toEqual([plain, term]);
  });
});

describe('metadata', () => {
  it.each([
    ['at once', (who: string | undefined) => ({ who })],
    ['later', async (who: string | undefined) => ({ who })],
  ])(
    "from a function that answers %s is its own caller's, on a new client too",
    async (_, make) => {
      const user = new AsyncLocalStorage<string>();
      const { client } = await openLibrary('ubf', echo, {
        client: { metadata: () => make(user.getStore()) },
      });
      const names = ['ann', 'bob', undefined, 'eve'];
      const calls = names.map((name) => user.run(name!, () => heard(client.call(['find', '']))));
      expect((await Promise.all(calls)).map(({ who }) => who)).toEqual(names);
    },
  );

  it.each([
    ['gives nothing', (user?: { who: string }) => user],
    ['throws', (user?: { who: string }) => ({ who: user!.who })],
  ])(
    'opens the default session as none of its callers, if the function %s without one',
    async (_, make) => {
      const user = new AsyncLocalStorage<{ who: string }>();
      const seen: unknown[] = [];
      const { client } = await openLibrary(
        'ubf',
        { ...echo, start: (_, ctx) => void seen.push(ctx.metadata.who) },
        { client: { metadata: () => make(user.getStore()) } },
      );
      expect(await user.run({ who: 'ann' }, () => heard(client.call(['find', ''])))).toEqual({
        who: 'ann',
      });
      await user.run({ who: 'bob' }, () => client.openSession());
      expect(seen).toEqual([undefined, 'bob']);
    },
  );

  it('that is slow to fetch keeps the order of a stateful session', async () => {
    const slow = gate<object>();
    const answers = [{}, slow.opened, {}];
    const { client } = await openLibrary(
      'ubf',
      { borrow: () => 'ok' },
      { client: { metadata: () => answers.shift() as never } },
    );
    const session = await client.openSession();
    const calls = Promise.all([session.call(['borrow', '']), session.call('back')]);
    slow.open({});
    expect(await calls).toEqual(['ok', 'ok']);
  });

  it.each([
    [{ big: 'é'.repeat(4_096) }, 'may have 8192'],
    [{ 'a b': '' }, 'is no name'],
    [{ n: 7 }, 'must be a string'],
    [new Map(), 'plain object'],
  ])('that cannot travel fails its call unsent: %#', async (metadata, why) => {
    const { client } = await openLibrary('ubf', echo);
    expect(
      await rejectionOf(client.call(['find', ''], { metadata: metadata as never })),
    ).toMatchObject({
      code: 'invalid_value',
      mayHaveRun: false,
      message: expect.stringContaining(why),
    });
  });

  it('that never comes holds up an opening no longer than connectTimeout', async () => {
    const never = new Promise(() => {});
    const answers = [{ who: 'ann' }, never, never];
    const metadata = () => answers.shift() as never;
    jest.useFakeTimers({ doNotFake: ['nextTick'] });
    onCleanup(() => jest.useRealTimers());
    const { client } = await openLibrary('local', echo, { client: { metadata } });
    const [call, opening] = [client.call(['find', '']), rejectionOf(client.openSession())];
    jest.advanceTimersByTime(10_000);
    expect(await opening).toMatchObject({ code: 'timeout', mayHaveRun: false });
    expect(await heard(call)).toEqual({ who: 'ann' });
  });

  it('is empty for a classic peer', async () => {
    const { client } = await openLibrary('classic', echo, { client: { metadata: { a: 'b' } } });
    expect(await heard(client.call(['find', '']))).toEqual({});
  });

  it("lets a guard refuse a session, with its exception's status", async () => {
    const canActivate = (context: ExecutionContext) => {
      if (context.switchToRpc().getContext().metadata.token === 'good') return true;
      throw new UnauthorizedException('who are you?');
    };
    const { client } = await openLibrary(
      'ubf',
      { start: () => undefined },
      { providers: [{ provide: APP_GUARD, useValue: { canActivate } }] },
    );
    expect(await rejectionOf(client.openSession())).toMatchObject({
      code: 'refused',
      status: 401,
      details: { message: 'who are you?' },
      message: expect.stringContaining('who are you?'),
    });
    expect((await client.openSession({ metadata: { token: 'good' } })).state).toBe('browsing');
  });

  it("reaches the hook of a listener's start service, which otherwise runs once", async () => {
    const seen: unknown[] = [];
    const start = (_: unknown, ctx: any) => void seen.push(ctx.metadata.who);
    const server = { startService: 'library' };
    await (await openLibrary('ubf', { ...echo, start }, { server })).client.call(['find', '']);
    expect(seen.splice(0)).toEqual([undefined]);
    const client = { metadata: { who: 'ann' } };
    await (await openLibrary('ubf', { start }, { server, client })).client.connect();
    await eventually(() => expect(seen).toEqual([undefined, 'ann']));
  });
});

it('blames no address for arguments that the format cannot carry', async () => {
  const { client } = await openLibrary('ubf', {});
  const error = await rejectionOf(client.openSession({ args: { ratio: NaN } }));
  expect(error.code).toBe('unencodable');
});
