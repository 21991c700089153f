import {
  ForbiddenException,
  InternalServerErrorException,
  NotFoundException,
} from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { RpcException } from '@nestjs/microservices';
import { once } from 'node:events';
import { UbfBreachError, UbfDeclaredError } from 'nestjs-ubf';
import { UbfMock } from 'nestjs-ubf/testing';
import { firstValueFrom, Subject, takeUntil } from 'rxjs';
import { gate, onCleanup, rejectionOf } from '../support/apps.js';
import { MULTIPLEXED, openLibrary } from './fixtures/library-routes.js';
import { library } from './fixtures/library.contract.js';
import { book } from './fixtures/library.js';

const INTERNAL = 'Internal server error';
const throwing = (thrown: unknown) => () => Promise.reject(thrown);

describe.each(['ubf', 'jsf', 'local'] as const)('a failed call over %s', (route) => {
  it('keeps its class, code and reason, and has the status and details of its exception', async () => {
    const thrown: Record<string, unknown> = {
      http: new NotFoundException('no order 12'),
      text: new RpcException('no order 12'),
      structured: new RpcException({ status: 409, message: 'taken', by: 7n }),
      wrapped: new RpcException(new ForbiddenException('not yours')),
      ours: new InternalServerErrorException('the password is x'),
      crash: new Error('the password is x'),
    };
    const { client } = await openLibrary(route, { find: ([, how]) => Promise.reject(thrown[how]) });
    const seen = async (how: string) => {
      const error = await rejectionOf(client.call(['find', how]));
      expect(error).toBeInstanceOf(UbfBreachError);
      expect(error).toMatchObject({ code: 'server_broke_contract', mayHaveRun: true });
      return [error.status, error.reason, error.message, error.details];
    };
    expect(await seen('http')).toEqual([
      404,
      INTERNAL,
      'library: refused: no order 12',
      { statusCode: 404, error: 'Not Found', message: 'no order 12' },
    ]);
    expect(await seen('text')).toEqual([
      400,
      'no order 12',
      'library: refused: no order 12',
      'no order 12',
    ]);
    expect(await seen('structured')).toEqual([
      409,
      'taken',
      'library: refused: taken',
      { status: 409, message: 'taken', by: '7' },
    ]);
    expect((await seen('wrapped')).slice(0, 3)).toEqual([
      403,
      INTERNAL,
      'library: refused: not yours',
    ]);
    for (const how of ['ours', 'crash'])
      expect(await seen(how)).toEqual([500, INTERNAL, `library: failed: ${INTERNAL}`, undefined]);
  });

  it('names the field of a faulty reply', async () => {
    const { client } = await openLibrary(route, { find: () => ({ id: 1, title: new Date(0) }) });
    const error = await rejectionOf(client.call(['find', '']));
    expect(error).toMatchObject({
      status: 500,
      message: expect.stringMatching(/at \.?title .*Date/),
    });
  });

  it('is known not to have run if a guard or the state refused it', async () => {
    const guard = { provide: APP_GUARD, useValue: { canActivate: () => false } };
    const { client } = await openLibrary(route, {}, { providers: [guard] });
    const errors = await Promise.all(
      [client.call(['find', '']), client.call('back')].map(rejectionOf),
    );
    expect(errors).toMatchObject([
      { status: 403, mayHaveRun: false, reason: 'Forbidden resource' },
      { status: 409, mayHaveRun: false, code: 'client_broke_contract' },
    ]);
  });
});

it.each([
  ['ubf', ['down']],
  ['local', ['down']],
  ['classic', ['no order 12', 'not yours', 'down']],
] as const)(
  'logs an HttpException only if its caller over %s is not told of it',
  async (route, logged) => {
    const thrown = [
      new NotFoundException('no order 12'),
      new RpcException(new ForbiddenException('not yours')),
      new InternalServerErrorException('down'),
    ];
    const { client, logs } = await openLibrary(route, {
      find: () => Promise.reject(thrown.shift()),
    });
    while (thrown.length > 0) await rejectionOf(client.call(['find', '']));
    expect(logs).toEqual(logged.map((text) => expect.stringContaining(text)));
  },
);

describe.each([...MULTIPLEXED, 'classic'] as const)('a declared error over %s', (route) => {
  it('reaches its caller typed, however the handler gives it, and leaves the state', async () => {
    const ways: Record<string, () => unknown> = {
      wrapped: throwing(new RpcException({ title: 'Dune' })),
      bare: throwing({ title: 'Dune' }),
      returned: () => ({ title: 'Dune' }),
      busy: throwing(new RpcException('busy')),
    };
    const { client, logs } = await openLibrary(route, {
      borrow: ([, how], ctx) => (ctx.moveTo('holding'), ways[how]!()),
    });
    for (const how of ['wrapped', 'bare', 'returned']) {
      const error: unknown = await rejectionOf(client.call(['borrow', how]));
      if (!UbfDeclaredError.is(error, library, 'notFound')) throw error;
      expect([error.status, error.details.title, client.state]).toEqual([404, 'Dune', 'browsing']);
    }
    const busy = await rejectionOf(client.call(['borrow', 'busy']));
    expect(busy).toMatchObject({ code: 'declared_error', type: 'busy', status: 429 });
    expect(UbfDeclaredError.is(busy, library, 'notFound')).toBe(false);
    expect(logs).toEqual([]);
  });
});

it('a declared error that does not fit is a breach, and the log names its field', async () => {
  const thrown: Record<string, object> = { wrong: { title: 7 }, other: { title: 7, status: 409 } };
  const { client, logs } = await openLibrary('ubf', {
    find: ([, how]) => Promise.reject(new RpcException(thrown[how]!)),
  });
  expect(await rejectionOf(client.call(['find', 'other']))).toMatchObject({ status: 409 });
  expect(await rejectionOf(client.call(['find', 'wrong']))).toMatchObject({ status: 500 });
  expect(JSON.stringify(logs)).toMatch(/at \.title +7 is not a string/);
});

describe.each(['ubf', 'local'] as const)('giving a call up over %s', (route) => {
  it.each(['timeout', 'abort', 'unsubscribe'])(
    'by %s fires its signal, and logs nothing',
    async (how) => {
      const [started, fired] = [gate<number | undefined>(), gate<any>()];
      const { client, logs } = await openLibrary(route, {
        async borrow(_, { signal, deadline }) {
          started.open(deadline);
          await once(signal, 'abort');
          fired.open(signal.reason);
          signal.throwIfAborted();
        },
        find: () => book(1),
      });
      await client.connect();
      const [controller, stop, before] = [new AbortController(), new Subject<void>(), Date.now()];
      const options = { signal: controller.signal, timeout: how === 'timeout' ? 200 : undefined };
      const call = rejectionOf(
        firstValueFrom(client.send('borrow', ['borrow', ''], options).pipe(takeUntil(stop))),
      );
      const deadline = await started.opened;
      if (how === 'abort') controller.abort();
      if (how === 'unsubscribe') stop.next();
      expect((await fired.opened).code).toBe(how === 'timeout' ? 'timeout' : 'aborted');
      if (how === 'timeout') expect(deadline).toBeGreaterThanOrEqual(before + 200);
      else expect(deadline).toBeUndefined();
      if (how !== 'unsubscribe') expect(await call).toMatchObject({ mayHaveRun: true });
      expect(await client.call(['find', ''])).toEqual(book(1));
      expect([client.state, logs]).toEqual(['browsing', []]);
    },
  );

  it('still moves the state if the handler finishes, and never starts a call that waited', async () => {
    const [started, finish] = [gate(), gate<string>()];
    const asked: string[] = [];
    const { client } = await openLibrary(route, {
      borrow: () => (started.open(), finish.opened),
      find: ([, title]) => (asked.push(title), book(1)),
    });
    const controller = new AbortController();
    const { signal } = controller;
    const calls = [
      client.call(['borrow', ''], { signal }),
      client.call(['find', 'cancelled'], { signal }),
    ].map(rejectionOf);
    await started.opened;
    controller.abort();
    await Promise.all(calls);
    const other = await client.openSession();
    await other.call(['find', 'beside']);
    finish.open('ok');
    await client.call(['find', 'after']);
    expect([client.state, asked]).toEqual(['holding', ['beside', 'after']]);
  });
});

describe('the log', () => {
  it.each(['ubf', 'classic'] as const)(
    'has nothing of a handler that heeds its signal when its session is closed: %s',
    async (route) => {
      const started = gate();
      const { client, logs, app } = await openLibrary(route, {
        find: (_, { signal }) => (started.open(), once(new EventTarget(), 'never', { signal })),
      });
      const call = rejectionOf(client.call(['find', '']));
      await started.opened;
      await Promise.all([client.close(), call]);
      await app.close();
      expect(logs).toEqual([]);
    },
  );
});

describe('a mock', () => {
  it('sees metadata and deadlines, and fails as a handler would', async () => {
    const mock = new UbfMock(library);
    onCleanup(() => mock.close());
    const client = mock.client({ metadata: { who: 'ann' } });
    mock.replyOnce('find', (_, { metadata, deadline }) => ({
      id: deadline ? 2 : 1,
      title: metadata.who!,
    }));
    mock.replyOnce('find', throwing(new NotFoundException('gone')));
    mock.replyOnce('find', throwing(new RpcException('busy')));
    expect(await client.call(['find', ''], { timeout: 9_000 })).toEqual({ id: 2, title: 'ann' });
    expect(await rejectionOf(client.call(['find', '']))).toMatchObject({
      status: 404,
      reason: 'gone',
    });
    expect(await rejectionOf(client.call(['find', '']))).toMatchObject({
      status: 429,
      type: 'busy',
    });
    expect(mock.calls[0]!.metadata).toEqual({ who: 'ann' });
  });
});
