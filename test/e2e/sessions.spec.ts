import {
  Catch,
  Controller,
  createParamDecorator,
  Injectable,
  Scope,
  UseFilters,
  UseGuards,
  UseInterceptors,
  type CallHandler,
  type ExecutionContext,
  type Type,
} from '@nestjs/common';
import { APP_PIPE } from '@nestjs/core';
import { Ctx, Payload, RpcException } from '@nestjs/microservices';
import {
  UbfContext,
  UbfGroups,
  UbfHandler,
  UbfModule,
  UbfRestart,
  UbfSessions,
  UbfStart,
  UbfStop,
  type StopReason,
  type Transaction,
  type UbfServerOptions,
} from 'nestjs-ubf';
import { atom, isAtom, parseContract, tuple, type Term } from 'nestjs-ubf/core';
import { catchError, EMPTY, of, take } from 'rxjs';
import { boot, clientOf, eventually, gate, rejectionOf } from '../support/apps.js';
import { HEADER } from '../support/contracts.js';
import { RawPeer } from '../support/raw-peer.js';
import { jobs, type Jobs } from './fixtures/jobs.contract.js';
import { shop, type Shop } from './fixtures/shop.contract.js';
import { shopWith, TEA, TillController, type Shopper } from './fixtures/shop.js';

let stops: string[];
beforeEach(() => (stops = []));

const notBanned = {
  canActivate: (context: ExecutionContext) => context.switchToRpc().getData() !== 'banned',
};
const onlyStarts = {
  canActivate: (context: ExecutionContext) => context.switchToRpc().getContext().kind !== 'stop',
};

@Controller()
@UseGuards(notBanned, onlyStarts)
class Hooks {
  @UbfStart(shop)
  async start(@Payload() args: Term, @Ctx() ctx: Shopper) {
    if (args === 'closed') throw new RpcException(tuple(atom('closed'), 9));
    if (args === 'crash') throw new Error('secret');
    if (args === 'express') ctx.moveTo('paying');
    ctx.session.data = { count: 10 };
    ctx.session.emit(['offer', 'welcome']);
    return tuple(atom('hello'), args);
  }

  @UbfRestart(shop)
  restart(@Payload() args: Term) {
    if (isAtom(args, 'busy')) throw new RpcException('not now');
  }

  @UbfStop(shop)
  stop(@Ctx() { session }: Shopper, @Payload() reason: StopReason) {
    stops.push(`${reason} ${session.state} ${session.data.count}`);
  }
}

let work: (argument: Term) => unknown;

@Controller()
class Worker {
  @UbfHandler(jobs.anystate.run)
  async run(@Payload() [, argument]: Jobs.Run) {
    return (await work(argument)) as Term;
  }
}

async function start(
  options?: UbfServerOptions,
  more: Type[] = [Hooks, Worker],
  imports = [UbfModule.forRoot()],
) {
  const booted = await boot({ imports, ...shopWith(TillController, ...more) }, options);
  return { ...booted, client: clientOf({ contract: shop, port: booted.port }) };
}

describe('the start hook', () => {
  it("gives the reply, the first state and the session's data, and its events are not lost", async () => {
    const { client } = await start();
    const session = await client.openSession({ args: 7 });
    const events: unknown[] = [];
    session.events().subscribe((event) => events.push(event));
    expect([session.welcome, await session.call(TEA)]).toEqual([
      tuple(atom('hello'), 7),
      ['size', 12],
    ]);
    expect(events).toEqual([['offer', 'welcome']]);
    expect((await client.openSession({ args: 'express' })).state).toBe('paying');
  });

  it.each([
    ['closed', tuple(atom('closed'), 9)],
    ['banned', 'Forbidden resource'],
    ['crash', 'Internal server error'],
  ])('refuses %s, and then no stop hook runs', async (args, reason) => {
    const { client, app } = await start();
    expect(await rejectionOf(client.openSession({ args }))).toMatchObject({
      code: 'refused',
      reason,
    });
    expect(app.get(UbfSessions).all()).toEqual([]);
    await app.close();
    expect(stops).toEqual([]);
  });

  it('runs with the empty list for a connection that begins in the service', async () => {
    const { port } = await start({ startService: shop });
    const peer = await RawPeer.connect(port);
    peer.write(`{'add' {'item' "tea" 1}}$`);
    expect(await peer.next()).toEqual(tuple(atom('ubf1.0'), 'shop', expect.any(String)));
    expect(await peer.next()).toEqual(tuple(atom('event_out'), tuple(atom('offer'), 'welcome')));
    expect(await peer.next()).toEqual(tuple(tuple(atom('size'), 11), atom('browsing')));
  });

  it('closes a connection that begins in the service if it refuses', async () => {
    @Controller()
    class Shut {
      @UbfStart()
      start() {
        throw new RpcException('shut');
      }
    }
    const { port, logs } = await start({ startService: 'shop' }, [Shut]);
    expect(await (await RawPeer.connect(port)).rest()).toEqual([]);
    expect(logs).toEqual([expect.stringContaining('the start hook refused a connection: "shut"')]);
  });
});

describe('a refusal by a start or restart hook', () => {
  function filtering(result: unknown) {
    @Catch()
    class Filter {
      catch = () => result;
    }
    return UseFilters(Filter);
  }
  const intercepting = (operator: any) =>
    UseInterceptors({ intercept: (_: unknown, next: CallHandler) => next.handle().pipe(operator) });
  const catching = intercepting(catchError(() => of('denied')));
  const nothing = () => {};

  function door(onClass: ClassDecorator, onMethod: MethodDecorator = nothing) {
    @Controller()
    @UseGuards(notBanned)
    @onClass
    class Door {
      @onMethod
      @UbfStart(shop)
      @UbfRestart(shop)
      admit(@Payload() args: Term) {
        if (args === 'wrong') throw new RpcException('no');
      }
    }
    return Door;
  }

  it.each<[string, Type, string[], Term]>([
    ["a filter's term", door(filtering(of(atom('denied')))), ['banned', 'wrong'], atom('denied')],
    [
      'a filter with no result',
      door(filtering(Promise.resolve())),
      ['banned', 'wrong'],
      'Internal server error',
    ],
    ['an empty filter', door(filtering(EMPTY)), ['banned', 'wrong'], 'Internal server error'],
    ["a controller's interceptor", door(catching), ['wrong'], 'denied'],
    ["a method's interceptor", door(nothing, catching), ['wrong'], 'denied'],
    ['an interceptor that takes one value', door(intercepting(take(1))), ['wrong'], 'no'],
  ])('stands after %s', async (_, controller, refused, reason) => {
    const { client } = await start({}, [controller]);
    await client.meta.restartService('shop');
    for (const args of refused) {
      for (const attempt of [
        () => client.openSession({ args }),
        () => client.meta.restartService('shop', args),
      ])
        expect(await rejectionOf(attempt())).toMatchObject({ code: 'refused', reason });
    }
  });
});

describe('the stop hook', () => {
  it('runs past a pipe that throws, and gets its custom parameters', async () => {
    const State = createParamDecorator(
      async (prefix: string, context) => prefix + context.switchToRpc().getContext().state,
    );
    @Controller()
    class Tidy {
      @UbfStop(shop)
      stop(@State('in ') state: string, @Payload() reason: StopReason) {
        stops.push(`${reason} ${state}`);
      }
    }
    const providers = [{ provide: APP_PIPE, useValue: { transform: () => JSON.parse('') } }];
    const { port } = await boot({ ...shopWith(TillController, Tidy), providers });
    await (await clientOf({ contract: shop, port }).openSession()).close();
    await eventually(() => expect(stops).toEqual(['disconnected in browsing']));
  });

  it.each<[StopReason, UbfServerOptions]>([
    ['error', { handlerTimeout: 20 }],
    ['disconnected', {}],
  ])('runs once, with %s, for a start hook that succeeds too late', async (reason, options) => {
    const slow = gate();
    @Controller()
    class Slow {
      @UbfStart(shop)
      async start(@Payload() args: Term, @Ctx() { session }: Shopper) {
        await slow.opened;
        if (args === 0) throw new RpcException('no');
        session.data.count = args as number;
      }

      @UbfStop(shop)
      stop(@Payload() why: StopReason, @Ctx() { session }: Shopper) {
        stops.push(`${why} ${session.data.count}`);
      }
    }
    const { port, app } = await start(options, [Slow]);
    const peers = [await RawPeer.greeted(port), await RawPeer.greeted(port)];
    const replies = peers.map((peer, i) =>
      peer.ask(`{'startSession' "shop" ${i}}$`).catch(() => {}),
    );
    if (reason === 'disconnected') {
      await eventually(() => expect(app.get(UbfSessions).all().length).toBe(2));
      for (const { socket } of peers) socket.resetAndDestroy();
    }
    await Promise.all(replies);
    await eventually(() => expect(app.get(UbfSessions).all().length).toBe(0));
    expect(stops).toEqual([]);
    slow.open();
    await eventually(() => expect(stops).toEqual([`${reason} 1`]));
    await app.close();
    expect(stops).toEqual([`${reason} 1`]);
  });

  it.each<[string, (context: Awaited<ReturnType<typeof start>> & { peer: RawPeer }) => unknown]>([
    ['disconnected browsing 10', ({ peer }) => peer.socket.end()],
    ['disconnected browsing 10', ({ peer }) => peer.socket.resetAndDestroy()],
    ['error browsing 10', ({ peer }) => peer.write('}')],
    ['stop stop 10', ({ peer }) => peer.write(`'checkout'\${'pay' "good"}$'whoami'$`)],
    ['replaced browsing 10', ({ peer }) => peer.write(`{'startSession' "jobs" #}$`)],
    ['closed browsing 10', ({ app }) => app.get(UbfSessions).all()[0]!.close()],
    ['shutdown browsing 10', ({ app }) => app.close()],
  ])('runs once, past any guard: %s (%#)', async (stop, end) => {
    const context = await start({ startService: shop });
    await end({ ...context, peer: await RawPeer.greeted(context.port) });
    await eventually(() => expect(stops).toEqual([stop]));
    await context.app.close();
    expect(stops).toEqual([stop]);
  });

  it('needs no UbfModule, and may be inherited by a request-scoped controller', async () => {
    @Injectable({ scope: Scope.REQUEST })
    class Notes {
      add = (note: string) => stops.push(note);
    }
    class Base {
      constructor(readonly notes: Notes) {}
      @UbfStop()
      stop(reason: StopReason) {
        this.notes.add(reason);
      }
    }
    @Controller()
    class Derived extends Base {
      constructor(notes: Notes) {
        notes.add('built');
        super(notes);
      }
    }
    const { port } = await boot({ ...shopWith(TillController, Derived), providers: [Notes] });
    await (await clientOf({ contract: shop, port }).openSession()).close();
    await eventually(() => expect(stops).toEqual(['built', 'disconnected']));
  });

  it('is logged if it throws', async () => {
    @Controller()
    class Clumsy {
      @UbfStop(shop)
      stop() {
        throw new Error('dropped it');
      }
    }
    const { client, logs } = await start({}, [Clumsy]);
    await (await client.openSession()).close();
    await eventually(() =>
      expect(logs).toEqual([expect.stringContaining('Clumsy.stop failed: dropped it')]),
    );
  });
});

describe('meta commands', () => {
  it('are answered inside a session', async () => {
    const { client } = await start();
    await client.call(TEA);
    expect(await client.meta.services()).toEqual(['shop', 'jobs']);
    expect([await client.meta.info(), await client.meta.description()]).toEqual([
      'shop 1.0',
      'shop 1.0',
    ]);
    expect(await client.meta.help()).toContain('startSession');
    expect(Object.keys((await client.meta.contract()).states)).toEqual(['browsing', 'paying']);
    expect([client.state, await client.call(TEA)]).toEqual(['browsing', ['size', 14]]);
  });

  it('restart a service by its hook, through guards, and refuse without one', async () => {
    const { client } = await start();
    await client.meta.restartService('shop');
    const reasons = [
      ['shop', atom('busy')],
      ['shop', 'banned'],
      ['jobs', []],
      ['nope', []],
    ] as const;
    const refusals = await Promise.all(
      reasons.map(([name, args]) => rejectionOf(client.meta.restartService(name, args))),
    );
    expect(refusals.map(({ reason }) => reason)).toEqual([
      'not now',
      'Forbidden resource',
      atom('noRestart'),
      atom('noSuchService'),
    ]);
  });

  it('keep the current session when startSession is refused', async () => {
    const peer = await RawPeer.greeted((await start({ startService: shop })).port);
    await peer.next();
    expect(await peer.ask(`{'startSession' "shop" "banned"}$`)).toEqual(
      tuple(tuple(atom('error'), 'Forbidden resource'), atom('browsing')),
    );
    expect(stops).toEqual([]);
  });

  it('give way to a rule of the contract that has a handler', async () => {
    const own = parseContract(
      `${HEADER}+TYPES help() :: help; no() :: no. +ANYSTATE help() => no().`,
    );
    @Controller()
    class Unhelpful {
      @UbfHandler({ service: own, request: 'help' })
      help() {
        return 'no';
      }
    }
    const { port } = await boot({ controllers: [Unhelpful] });
    expect(await clientOf({ contract: own, port }).call('help')).toBe('no');
  });
});

describe('the order of work', () => {
  async function twoJobs(options?: UbfServerOptions) {
    const started: Term[] = [];
    const first = gate<Term>();
    work = (job) => (started.push(job), job === 1 ? first.opened : job);
    const { port } = await boot(
      { controllers: [Worker] },
      { startService: jobs, simpleReplies: true, ...options },
    );
    const peer = await RawPeer.greeted(port);
    peer.write(`{'run' 1}\${'run' 2}$`);
    await eventually(() => expect(started).toContain(1));
    // A round trip on another connection: by then the server has done all that it would.
    await (await RawPeer.greeted(port)).ask(`'info'$`);
    const early = { started: [...started], replies: [...peer.received] };
    first.open(1);
    expect([await peer.next(), await peer.next()]).toEqual([1, 2]);
    return early;
  }

  it('a stateless service runs calls side by side, and replies in order', async () => {
    expect(await twoJobs()).toEqual({ started: [1, 2], replies: [] });
  });

  it('a serial service runs one at a time', async () => {
    expect(await twoJobs({ services: [{ contract: jobs, serial: true }] })).toEqual({
      started: [1],
      replies: [],
    });
  });

  it('thousands of requests in one chunk are all answered', async () => {
    const peer = await RawPeer.greeted((await start({}, [])).port);
    peer.socket.end(`{'startSession' "shop" #}$${`{'peek' 'true'}$'info'$`.repeat(5000)}`);
    expect(await peer.rest()).toHaveLength(10_001);
  });

  it('a reply that a client would take for an event or a breach is refused', async () => {
    work = (job) => job;
    const client = clientOf({ contract: jobs, port: (await boot({ controllers: [Worker] })).port });
    for (const reply of [atom('event_out'), tuple(atom('clientBrokeContract'), 1, 2)]) {
      expect(await rejectionOf(client.call(['run', reply]))).toMatchObject({
        blame: 'server',
        got: reply,
      });
    }
  });

  it('a reply that may lead to two states needs one named', async () => {
    const fork = parseContract(
      `${HEADER}+TYPES go() :: go. +STATE a go() => go() & a | go() & stop.`,
    );
    @Controller()
    class Undecided {
      @UbfHandler({ service: fork, state: 'a', request: 'go' })
      go() {
        return 'go';
      }
    }
    const { port, logs } = await boot({ controllers: [Undecided] });
    expect((await rejectionOf(clientOf({ contract: fork, port }).call('go'))).blame).toBe('server');
    expect(logs.join()).toContain(
      "may lead to 'a' or 'stop'; the handler must name one with moveTo()",
    );
  });
});

describe('events from a provider', () => {
  it('reach a group or one session, each only if its state allows', async () => {
    const { client, app, logs } = await start({}, []);
    const [groups, sessions] = [
      app.get<UbfGroups<Shop>>(UbfGroups),
      app.get<UbfSessions<Shop>>(UbfSessions),
    ];
    const shopper = async () => {
      const session = await client.openSession();
      const heard: string[] = [];
      session.events().subscribe(([, text]) => heard.push(text));
      const id = await session.call('whoami');
      sessions.get(id)!.join('all');
      return { session, heard, id };
    };
    const [ann, bob, cy] = [await shopper(), await shopper(), await shopper()];
    await cy.session.call(TEA);
    await cy.session.call('checkout');

    groups.to('all').emit(['offer', 'for browsers']);
    groups.to('all').except(ann.id, cy).emit(['offer', 'for bob']);
    sessions.to(cy.id).emit(['paid', 'for cy']);
    groups.to('all').emit(['offer', 42] as any);
    groups.to('nobody').emit(['offer', 'for no one']);
    await Promise.all([ann, bob, cy].map(({ session }) => session.call('whoami')));

    expect([ann.heard, bob.heard, cy.heard]).toEqual([
      ['for browsers'],
      ['for browsers', 'for bob'],
      ['for cy'],
    ]);
    expect(logs).toEqual([
      expect.stringContaining("in state 'paying'"),
      expect.stringContaining('42 is not a string, so the event was dropped'),
    ]);
    await bob.session.close();
    await eventually(() =>
      expect(groups.members('all').map(({ id }) => id)).toEqual([ann.id, cy.id]),
    );
  });
});

it('the transaction log hears of every call and event', async () => {
  @Injectable()
  class Log {
    readonly all: Transaction[] = [];
    record(transaction: Transaction) {
      this.all.push(transaction);
    }
  }
  const broken = { record: () => Promise.reject(new Error('disk full')) };
  const { port, app, logs } = await boot({
    imports: [UbfModule.forRoot({ transactionLogs: [broken, Log] })],
    ...shopWith(),
    providers: [Log],
  });
  const peer = await RawPeer.greeted(port);
  peer.socket.end(
    `{'startSession' "shop" #}\${'event_in' {'ping' 1}}\${'event_in' 0}$'checkout'$42$`,
  );
  await peer.rest();
  const { all } = app.get(Log);
  expect(
    all.map(({ kind, service, name, state, nextState, status }) => [
      kind,
      service,
      name,
      state,
      nextState,
      status,
    ]),
  ).toEqual([
    ['call', 'meta_server', 'startSession', 'start', 'browsing', 'ok'],
    ['event_out', 'shop', undefined, 'browsing', 'browsing', 'ok'],
    ['event_in', 'shop', 'ping', 'browsing', 'browsing', 'ok'],
    ['event_in', 'shop', undefined, 'browsing', 'browsing', 'client_broke_contract'],
    ['call', 'shop', 'checkout', 'browsing', 'browsing', 'ok'],
    ['call', 'shop', undefined, 'browsing', 'browsing', 'client_broke_contract'],
  ]);
  expect(all[4]).toMatchObject({
    request: atom('checkout'),
    reply: atom('ok'),
    context: expect.any(UbfContext),
  });
  expect(Math.abs(all[4]!.startedAt - Date.now())).toBeLessThan(600_000);
  expect(logs).toContain('the transaction log failed: disk full');
});
