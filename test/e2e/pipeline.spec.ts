import {
  Catch,
  Controller,
  Inject,
  Injectable,
  Scope,
  UseFilters,
  UseGuards,
  UseInterceptors,
  type CallHandler,
  type CanActivate,
  type ExecutionContext,
  type ModuleMetadata,
  type Type,
} from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR } from '@nestjs/core';
import { CONTEXT, Ctx, Payload, RpcException, type RequestContext } from '@nestjs/microservices';
import {
  UBF_TRANSPORT,
  UbfBreachError,
  UbfContext,
  UbfContractInterceptor,
  UbfHandler,
  type UbfServerOptions,
} from 'nestjs-ubf';
import { atom, parseContract, tuple } from 'nestjs-ubf/core';
import { AsyncLocalStorage } from 'node:async_hooks';
import { catchError, delay, EMPTY, interval, map, of, tap, throwError } from 'rxjs';
import { boot, clientOf, eventually, rejectionOf } from '../support/apps.js';
import { HEADER } from '../support/contracts.js';
import { shop, type Shop } from './fixtures/shop.contract.js';
import { shopWith, TEA, type Shopper } from './fixtures/shop.js';

const PAY = { service: shop, state: 'paying', request: 'pay' };

/** A till whose `pay` is this function, under these decorators. */
function till(
  pay: (card: string, ctx: Shopper) => unknown,
  ...decorators: MethodDecorator[]
): Type {
  class Till {
    pay(@Payload() [, card]: Shop.Pay, @Ctx() ctx: Shopper) {
      return pay(card, ctx);
    }
  }
  const descriptor = Object.getOwnPropertyDescriptor(Till.prototype, 'pay')!;
  for (const decorate of [...decorators, UbfHandler(PAY)])
    decorate(Till.prototype, 'pay', descriptor);
  Controller()(Till);
  return Till;
}

/** A client that is ready to pay. */
async function atTheTill(controller: Type, extra: ModuleMetadata = {}, options?: UbfServerOptions) {
  const { port, logs } = await boot({ ...shopWith(controller), ...extra }, options);
  const client = clientOf({ contract: shop, port });
  await client.call(TEA);
  await client.call('checkout');
  return { client, logs, pay: (card = 'good') => client.call(['pay', card]) };
}

const intercepting = (operator: any) => ({
  intercept: (_: ExecutionContext, next: CallHandler) => next.handle().pipe(operator),
});

describe('a handler', () => {
  it.each<[string, () => unknown]>([
    ['a value', () => 'declined'],
    ['a promise', async () => 'declined'],
    ['an Observable', () => of('declined').pipe(delay(1))],
    ['a promise of an Observable', async () => of('declined')],
  ])('may reply with %s', async (_, reply) => {
    const { pay, client } = await atTheTill(till(reply));
    expect([await pay(), client.state]).toEqual(['declined', 'paying']);
  });

  it.each<[string, () => unknown, string]>([
    ['nothing', () => EMPTY, 'Till.pay completed without a reply'],
    ['several replies', () => of('ok', 'ok'), 'Till.pay gave more than one reply'],
    [
      'replies without end',
      () => interval(1).pipe(map(() => 'ok')),
      'Till.pay gave more than one reply',
    ],
  ])('that emits %s fails that call alone', async (_, reply, logged) => {
    const { pay, client, logs } = await atTheTill(till(reply));
    expect((await rejectionOf(pay())).reason).toBe('Internal server error');
    expect(logs).toEqual([expect.stringContaining(logged)]);
    expect([client.state, await client.call('cancel')]).toEqual(['paying', 'ok']);
  });

  it('that throws costs neither the connection nor the state, and tells the client nothing of why', async () => {
    const { pay, client, logs } = await atTheTill(
      till(() => Promise.reject(new Error('the password is 1234'))),
    );
    const error = await rejectionOf(pay());
    expect(error).toMatchObject({
      code: 'server_broke_contract',
      state: 'paying',
      reason: 'Internal server error',
    });
    expect(logs.join()).toContain('the password is 1234');
    expect(await client.call('cancel')).toBe('ok');
  });

  it.each<[string | object, unknown]>([
    ['declined', 'declined'],
    [
      ['declined', 'expired'],
      ['declined', 'expired'],
    ],
  ])(
    'may throw the reply %j in an RpcException, which undoes its moveTo',
    async (payload, reply) => {
      const { pay, client } = await atTheTill(
        till((_, ctx) => {
          ctx.moveTo('stop');
          throw new RpcException(payload);
        }),
      );
      expect([await pay(), client.state]).toEqual([reply, 'paying']);
    },
  );

  it.each([['no funds'], [{ message: 'no funds', code: 7 }]])(
    'has the message of RpcException(%j) passed on',
    async (payload) => {
      const { pay } = await atTheTill(till(() => throwError(() => new RpcException(payload))));
      expect((await rejectionOf(pay())).reason).toBe('no funds');
    },
  );

  it('has a thrown object taken for a record only if the record has all of its keys', async () => {
    const contract = parseContract(
      `${HEADER}+TYPES go() :: {go, boolean()}; note() :: #note{message :: ubfstring()?}.
       +STATE a go() => note() & stop.`,
    );
    @Controller()
    class Thrower {
      @UbfHandler({ service: contract, state: 'a', request: 'go' })
      go(@Payload() [, isReply]: unknown[]) {
        throw new RpcException(isReply ? { message: 'hi' } : { code: 403, message: 'denied' });
      }
    }
    const client = clientOf({ contract, port: (await boot({ controllers: [Thrower] })).port });
    expect(await rejectionOf(client.call(['go', false]))).toMatchObject({
      reason: 'denied',
      state: 'a',
    });
    expect(await client.call(['go', true])).toEqual({ message: 'hi' });
  });

  it('that names a state which its reply does not lead to breaks the contract', async () => {
    const { pay, client, logs } = await atTheTill(till((_, ctx) => (ctx.moveTo('browsing'), 'ok')));
    expect(await rejectionOf(pay())).toMatchObject({ blame: 'server', got: atom('ok') });
    expect(client.state).toBe('paying');
    expect(logs).toEqual([
      expect.stringContaining("this reply leads to 'stop', but the handler named 'browsing'"),
    ]);
  });

  it('has its faulty reply explained in the log, and kept off the wire on request', async () => {
    const { pay, logs } = await atTheTill(
      till(() => ['declined', 42]),
      {},
      { exposeFaultyReplies: false },
    );
    expect((await rejectionOf(pay())).got).toEqual(tuple(atom('error'), 'Internal server error'));
    expect(logs).toEqual([
      expect.stringMatching(/got +\{declined, 42\}[^]*at \[1\] +42 is not a string/),
    ]);
  });

  it('learns of the call from a context of its own', async () => {
    const seen: Shopper[] = [];
    const { pay } = await atTheTill(till((_, ctx) => (seen.push(ctx), 'declined')));
    await pay('one');
    await pay('two');
    const [first, second] = seen as [Shopper, Shopper];
    expect(first).not.toBe(second);
    expect(first.session).toBe(second.session);
    expect([first.kind, first.getPattern(), first.state, first.term]).toEqual([
      'call',
      'pay',
      'paying',
      tuple(atom('pay'), 'one'),
    ]);
    expect(first.rules.map((rule) => rule.request)).toEqual(['pay']);
    expect(first.peer).toMatchObject({ transport: 'tcp', format: 'ubf', address: '127.0.0.1' });
  });

  it('of a request-scoped controller gets new providers for each message', async () => {
    let built = 0;
    @Controller({ scope: Scope.REQUEST })
    class Scoped {
      private readonly number = ++built;
      constructor(
        @Inject(CONTEXT) private readonly request: RequestContext<Shop.Pay, UbfContext>,
      ) {}

      @UbfHandler(shop.states.paying.pay)
      pay(): Shop.Declined {
        return [
          'declined',
          `${this.number} ${this.request.data[1]} ${this.request.getContext().state}`,
        ];
      }
    }
    const { pay } = await atTheTill(Scoped);
    expect([await pay('a'), await pay('b')]).toEqual([
      ['declined', '1 a paying'],
      ['declined', '2 b paying'],
    ]);
  });
});

describe('guards and pipes', () => {
  it("a guard's refusal is never a reply, even where any string would be one", async () => {
    const guard: CanActivate = {
      canActivate: (context) =>
        context.switchToRpc().getContext<UbfContext>().getPattern() !== 'whoami',
    };
    const { client } = await atTheTill(
      till(() => 'ok'),
      { providers: [{ provide: APP_GUARD, useValue: guard }] },
    );
    expect(await rejectionOf(client.call('whoami'))).toMatchObject({
      blame: 'server',
      reason: 'Forbidden resource',
    });
  });

  it('a guard sees the plain payload, and keeps the handler from running', async () => {
    const cards: string[] = [];
    const guard: CanActivate = {
      canActivate: (context) => context.switchToRpc().getData()[1] !== 'stolen',
    };
    const { pay, client } = await atTheTill(
      till((card) => (cards.push(card), 'declined'), UseGuards(guard)),
    );
    await rejectionOf(pay('stolen'));
    expect([await pay('own'), cards, client.state]).toEqual(['declined', ['own'], 'paying']);
  });

  it('a pipe transforms the payload', async () => {
    @Controller()
    class Piped {
      @UbfHandler(PAY)
      pay(@Payload('1', { transform: (card: string) => card.toUpperCase() }) card: string) {
        return ['declined', card];
      }
    }
    expect(await (await atTheTill(Piped)).pay('visa')).toEqual(['declined', 'VISA']);
  });
});

describe('interceptors and filters', () => {
  const wrap = intercepting(map((value) => (value === 'expired' ? ['declined', value] : value)));

  it.each<[string, Type, ModuleMetadata]>([
    ["a method's", till(() => 'expired', UseInterceptors(wrap)), {}],
    [
      'a global',
      till(() => 'expired'),
      { providers: [{ provide: APP_INTERCEPTOR, useValue: wrap }] },
    ],
    ['an asynchronous', till(() => 'expired', UseInterceptors(wrap, intercepting(delay(1)))), {}],
  ])('the reply is judged as %s interceptor shaped it', async (_, controller, extra) => {
    expect(await (await atTheTill(controller, extra)).pay()).toEqual(['declined', 'expired']);
  });

  it.each([
    ['at once', map(() => 'spoilt')],
    [
      'later',
      (source: any) =>
        source.pipe(
          delay(1),
          map(() => 'spoilt'),
        ),
    ],
  ])(
    'an interceptor that spoils a reply %s does not get it past the session',
    async (_, operator) => {
      const { pay, client } = await atTheTill(
        till(() => 'ok', UseInterceptors(intercepting(operator))),
      );
      expect(await rejectionOf(pay())).toMatchObject({ blame: 'server', got: atom('spoilt') });
      expect(client.state).toBe('paying');
    },
  );

  it('an interceptor sees a breach as an exception, and may mend it', async () => {
    const seen: unknown[] = [];
    const mend = intercepting(catchError((error) => (seen.push(error), of('declined'))));
    const { pay } = await atTheTill(till(() => 'nonsense', UseInterceptors(mend)));
    expect(await pay()).toBe('declined');
    expect(seen).toEqual([expect.any(UbfBreachError)]);
  });

  it('a filter sees a breach, and its result is the reply if the contract allows it', async () => {
    @Catch(UbfBreachError)
    class Mend {
      catch(error: UbfBreachError) {
        return of(error.got === 1 ? ['declined', error.code] : 'still nonsense');
      }
    }
    const { pay } = await atTheTill(till((card) => Number(card), UseFilters(Mend)));
    expect(await pay('1')).toEqual(['declined', 'server_broke_contract']);
    expect(await rejectionOf(pay('2'))).toMatchObject({
      blame: 'server',
      got: atom('still nonsense'),
    });
  });

  it.each<[string, (error: any) => unknown, string]>([
    ['rethrows an error', (error) => throwError(() => error), 'Internal server error'],
    ['throws', () => JSON.parse('secret'), 'Internal server error'],
    ['gives a message', () => throwError(() => new RpcException('try later')), 'try later'],
  ])('a filter that %s leaks nothing', async (_, handle, reason) => {
    @Catch()
    class Filter {
      catch = handle;
    }
    const { pay } = await atTheTill(
      till(() => Promise.reject(new Error('secret'))),
      { providers: [{ provide: APP_FILTER, useClass: Filter }] },
    );
    expect((await rejectionOf(pay())).reason).toBe(reason);
  });

  it('the contract interceptor may be registered globally as well', async () => {
    const { pay } = await atTheTill(
      till((card) => card),
      { providers: [{ provide: APP_INTERCEPTOR, useClass: UbfContractInterceptor }] },
    );
    expect((await rejectionOf(pay('nonsense'))).got).toEqual(atom('nonsense'));
    expect(await pay('ok')).toBe('ok');
  });

  it("one call's async context does not leak into the next", async () => {
    const storage = new AsyncLocalStorage<string>();
    const inherited: unknown[] = [];
    const { port } = await boot(shopWith(), {}, (_, server) =>
      server.setOnProcessingStartHook((_id, _context, done) => {
        inherited.push(storage.getStore());
        return storage.run('a call', done);
      }),
    );
    const client = clientOf({ contract: shop, port });
    await Promise.all([client.call(TEA), client.call(TEA), client.call(TEA)]);
    expect(inherited).toEqual([undefined, undefined, undefined]);
  });

  it("Nest's processing hooks each run once for a call, whatever comes of it", async () => {
    const order: string[] = [];
    @Injectable()
    class Note {
      intercept = intercepting(tap(() => order.push('handled'))).intercept;
    }
    const failing = till(() => Promise.reject(new Error('no')));
    const { port } = await boot(
      { ...shopWith(failing), providers: [{ provide: APP_INTERCEPTOR, useClass: Note }] },
      {},
      (_, server) => {
        server.setOnProcessingStartHook((id, context, done) => {
          order.push(`start ${id === UBF_TRANSPORT} ${(context as UbfContext).getPattern()}`);
          return done();
        });
        server.setOnProcessingEndHook((_id, context) =>
          order.push(`end ${(context as UbfContext).getPattern()}`),
        );
      },
    );
    const client = clientOf({ contract: shop, port });
    await client.call(TEA);
    await client.call('checkout');
    await rejectionOf(client.call(['pay', 'x']));
    await eventually(() =>
      expect(order.slice(3)).toEqual([
        'start true checkout',
        'handled',
        'end checkout',
        'start true pay',
        'end pay',
      ]),
    );
  });
});

it("a global pipe gets a tuple's item and a record's field with the parameter's class", async () => {
  const contract = parseContract(`${HEADER}+TYPES user() :: #user{name :: ubfstring()};
    create() :: {create, user()}; invite() :: #invite{guest :: user()}.
    +ANYSTATE create() => boolean(); invite() => boolean().`);
  class UserDto {
    declare name: string;
  }
  @Controller()
  class Users {
    @UbfHandler(contract.anystate.create!)
    create(@Payload('1') user: UserDto) {
      return user instanceof UserDto && 'name' in user;
    }

    @UbfHandler(contract.anystate.invite!)
    invite(@Payload('guest') user: UserDto) {
      return this.create(user);
    }
  }
  const { port, logs } = await boot({ controllers: [Users] }, {}, (app) =>
    app.useGlobalPipes({
      transform: (value, { metatype }) => Object.assign(new metatype!(), value),
    }),
  );
  const client = clientOf({ contract, port });
  expect(await client.call(['create', { name: 'Ann' }])).toBe(true);
  expect(await client.call({ guest: { name: 'Ann' } })).toBe(true);
  expect(logs).toEqual([]);
});
