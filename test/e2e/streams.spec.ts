import { Catch, Controller, NotFoundException, UseInterceptors } from '@nestjs/common';
import { APP_FILTER, APP_INTERCEPTOR } from '@nestjs/core';
import { RpcException } from '@nestjs/microservices';
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { UbfHandler } from 'nestjs-ubf';
import { UbfMock } from 'nestjs-ubf/testing';
import { delay, of } from 'rxjs';
import { boot, clientOf, eventually, gate, onCleanup, rejectionOf } from '../support/apps.js';
import { ubf } from '../support/cli.js';
import { contractOf } from '../support/contracts.js';
import { MULTIPLEXED, openLibrary } from './fixtures/library-routes.js';
import { library } from './fixtures/library.contract.js';
import { book } from './fixtures/library.js';

async function* volumes(count: number, then?: () => unknown) {
  for (let id = 1; id <= count; id++) yield book(id);
  await then?.();
}

/** What a stream yields and, last, what it throws. */
async function drain(stream: AsyncIterable<unknown>): Promise<any[]> {
  const all: unknown[] = [];
  try {
    for await (const item of stream) all.push(item);
  } catch (error) {
    all.push(error);
  }
  return all;
}

describe.each(MULTIPLEXED)('a stream over %s', (route) => {
  it('yields each item as it comes, and moves the state at the end', async () => {
    const end = gate();
    const { client } = await openLibrary(route, { pick: () => volumes(2, () => end.opened) });
    const stream = client.stream(['pick', 2]);
    expect((await stream.next()).value?.title).toBe('Volume 1');
    expect([(await stream.next()).value, client.state]).toEqual([book(2), 'browsing']);
    end.open();
    expect([(await stream.next()).done, client.state]).toEqual([true, 'holding']);
  });

  it('waits for a slow reader, holds up no other session, and is closed when the loop is left', async () => {
    let made = 0;
    const closed = gate();
    const { client, logs } = await openLibrary(route, {
      async *list() {
        try {
          for (;;) yield book(++made);
        } finally {
          closed.open();
        }
      },
      find: () => book(made),
    });
    const other = await client.openSession();
    for await (const { id } of client.stream(['list', ''])) {
      if (id < 3_000) continue;
      await eventually(async () => {
        const before = await other.call(['find', '']);
        await new Promise((resolve) => setImmediate(resolve));
        expect(await other.call(['find', ''])).toEqual(before);
      });
      expect(made).toBeLessThan(4_100);
      break;
    }
    await closed.opened;
    await client.call(['find', '']);
    expect(logs).toEqual([]);
  });
});

describe.each(['ubf', 'classic'] as const)('a list over %s', (route) => {
  it('comes whole to call() and item by item to stream(), however the handler gives it', async () => {
    const { client } = await openLibrary(route, {
      list: ([, how]) => (how === 'whole' ? [book(1), book(2)] : volumes(Number(how))),
    });
    for (const how of ['whole', '2']) {
      expect(await client.call(['list', how])).toEqual([book(1), book(2)]);
      expect(await drain(client.stream(['list', how]))).toEqual([book(1), book(2)]);
    }
    expect([await client.call(['list', '0']), await drain(client.stream(['list', '0']))]).toEqual([
      [],
      [],
    ]);
  });

  it('that is too short or too long is a breach, and the state stays', async () => {
    const { client } = await openLibrary(route, { pick: ([, count]) => volumes(count) });
    for (const count of [1, 4]) {
      expect((await drain(client.stream(['pick', count]))).at(-1).code).toBe(
        'server_broke_contract',
      );
      expect(client.state).toBe('browsing');
    }
  });

  it('that never ends meets the limits, if it is to leave whole', async () => {
    const server = { limits: { maxTerms: 5_000 } };
    const { client, logs } = await openLibrary(
      route,
      { list: () => volumes(Infinity) },
      { server },
    );
    expect((await rejectionOf(client.call(['list', '']))).status).toBe(500);
    expect(logs.join()).toContain('limits.maxTerms');
  });
});

describe('a stream', () => {
  it('ends at an item that does not fit, and names it', async () => {
    const { client } = await openLibrary('ubf', {
      async *list() {
        yield* [book(1), { id: 0, title: '' }, book(3)];
      },
    });
    expect(await drain(client.stream(['list', '']))).toMatchObject([
      book(1),
      { mismatch: { path: [1, 'id'] } },
    ]);
  });

  it.each([
    [[]],
    [
      [
        {
          provide: APP_INTERCEPTOR,
          useValue: { intercept: (_: unknown, next: any) => next.handle().pipe(delay(1)) },
        },
      ],
    ],
  ])('gives its items and then the failure of its handler: %#', async (providers) => {
    const thrown: Record<string, unknown> = {
      http: new NotFoundException(),
      busy: new RpcException('busy'),
    };
    const list = ([, how]: string[]) => volumes(1, () => Promise.reject(thrown[how!]));
    const { client } = await openLibrary('ubf', { list }, { providers });
    expect(await drain(client.stream(['list', 'http']))).toMatchObject([book(1), { status: 404 }]);
    expect(await drain(client.stream(['list', 'busy']))).toMatchObject([book(1), { type: 'busy' }]);
  });

  it("fails into filters, and runs in its interceptors' async context", async () => {
    const store = new AsyncLocalStorage<number>();
    @Catch()
    class Fallback {
      catch() {
        return of([book(9)]);
      }
    }
    const intercept = (_: unknown, next: any) => store.run(5, () => next.handle());
    const providers = [
      { provide: APP_FILTER, useClass: Fallback },
      { provide: APP_INTERCEPTOR, useValue: { intercept } },
    ];
    async function* list() {
      yield book(store.getStore()!);
      throw new Error('no more');
    }
    let atStart: number | undefined;
    const start = () => void (atStart = store.getStore());
    const find = () => book(store.getStore()!);
    const { client } = await openLibrary('ubf', { list, find, start }, { providers });
    expect(await drain(client.stream(['list', '']))).toEqual([book(5), book(9)]);
    expect([await client.call(['find', '']), atStart]).toEqual([book(5), 5]);
  });

  it("runs in the async context of its method's own interceptor", async () => {
    const store = new AsyncLocalStorage<number>();
    const contract = contractOf(
      '+TYPES all() :: all; ids() :: [term()]. +ANYSTATE all() => ids().',
    );
    @Controller()
    class Ids {
      @UseInterceptors({ intercept: (_, next) => store.run(5, () => next.handle()) })
      @UbfHandler(contract.anystate.all!)
      async *all() {
        yield store.getStore() ?? 0;
      }
    }
    const { port } = await boot({ controllers: [Ids] });
    expect(await clientOf({ contract, port }).call('all')).toEqual([5]);
  });

  it('says so if the reply is no list, and is not sent if none could be', async () => {
    const { client } = await openLibrary('ubf', { list: () => 'closed' });
    expect(await drain(client.stream(['list', '']))).toMatchObject([
      { code: 'invalid_value', details: 'closed' },
    ]);
    expect(await drain(client.stream(['find', '']))).toMatchObject([
      { code: 'invalid_value', mayHaveRun: false },
    ]);
  });

  it.each(['Node', 'web'])('lets go of a %s stream that is waiting for an item', async (kind) => {
    const closed = gate<unknown>();
    const list = () => {
      if (kind === 'web')
        return new ReadableStream({ start: (out) => out.enqueue(book(1)), cancel: closed.open });
      const source = new PassThrough({ objectMode: true }).on('close', closed.open);
      source.write(book(1));
      return source;
    };
    const { client, logs } = await openLibrary('ubf', { list, find: () => book(2) });
    for await (const _ of client.stream(['list', ''])) break;
    await closed.opened;
    expect([await client.call(['find', '']), logs]).toEqual([book(2), []]);
  });

  it.each([undefined, new Error('the reader left')])(
    'is cancelled when its reader is destroyed between items: %s',
    async (error) => {
      const [waiting, cancelled] = [gate(), gate<unknown>()];
      const { client } = await openLibrary('ubf', {
        list: (_, { signal }) =>
          volumes(0, () => (waiting.open(), once(signal, 'abort').then(cancelled.open))),
      });
      const session = await client.openSession();
      const reader = Readable.from(session.stream(['list', ''])).resume();
      await waiting.opened;
      const closed = new Promise((resolve) => reader.on('error', () => {}).on('close', resolve));
      reader.destroy(error);
      await Promise.all([cancelled.opened, closed]);
      expect(reader.errored ?? undefined).toBe(error);
    },
  );

  it('can come from a mock', async () => {
    const mock = new UbfMock(library).reply('shelf', () => volumes(2));
    onCleanup(() => mock.close());
    expect(await drain(mock.client().stream(['list', '']))).toEqual([book(1), book(2)]);
  });

  it('is shown item by item by ubf call, which also sends metadata', async () => {
    const list = (_: unknown, { metadata }: any) => volumes(Number(metadata.count));
    const { port } = await openLibrary('ubf', { list });
    const args = [
      'call',
      `ubf://127.0.0.1:${port}/library`,
      '{list, ""}',
      '-m',
      'Count=2',
      '--wait',
      '0',
    ];
    expect((await ubf(args)).stdout).toBe(
      'item => {book, 1, "Volume 1"}\nitem => {book, 2, "Volume 2"}\n{list, ""} => 2 items & browsing\n',
    );
    const lines = (await ubf([...args, '--json'])).stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(lines.map(({ value }) => value)).toEqual([book(1), book(2), [book(1), book(2)]]);
  });
});
