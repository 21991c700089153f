import { Controller, NotFoundException } from '@nestjs/common';
import { Ctx, Payload } from '@nestjs/microservices';
import { randomUUID } from 'node:crypto';
import { UbfContext, UbfEvent, UbfHandler, UbfModule } from 'nestjs-ubf';
import { atom, isAtom, isTuple, parseContract, tuple, type Term } from 'nestjs-ubf/core';
import { bootUbf, UbfMock, UbfVerifyError, verifyService } from 'nestjs-ubf/testing';
import { irc } from '../../examples/irc/irc.contract.js';
import { IrcModule } from '../../examples/irc/irc.module.js';
import { onCleanup, rejectionOf } from '../../test/support/apps.js';
import { scriptedServer } from '../../test/support/scripted-server.js';

const vault = parseContract(`+NAME("vault"). +VSN("1").
+TYPES
  password() :: ubfstring(); token() :: ubfstring();
  login() :: {login, password()}; granted() :: {ok, token()}; denied() :: denied;
  open() :: {open, token()}; browse() :: browse; wander() :: wander; onward() :: onward;
  unlock() :: unlock; total() :: {total, [0..100]}; sum() :: {sum, integer()};
  back() :: back; ping() :: {ping, integer()}; ok() :: ok; quit() :: quit.
+STATE start   login() => granted() & lobby | denied() & start.
+STATE lobby   open() => ok() & hall | denied() & lobby; quit() => ok() & stop.
+STATE hall    wander() => ok() & garden; unlock() => ok() & safe; back() => ok() & lobby.
+STATE garden  onward() => ok() & safe; back() => ok() & hall.
+STATE safe    total() => sum() & safe; browse() => ok() & safe; back() => ok() & hall.
+ANYSTATE      ping() => ok().`);

const values = { password: ['secret', 'wrong'] };
const rule = (state: string | undefined, request: string) =>
  UbfHandler({ service: 'vault', state, request });

async function bootVault(fault?: 'reply' | 'state' | 'crash') {
  @Controller()
  class VaultController {
    @rule('start', 'login')
    login(@Payload() [, password]: string[], @Ctx() { session }: UbfContext) {
      return password === 'secret' ? ['ok', (session.data.token = randomUUID())] : 'denied';
    }

    @rule('lobby', 'open')
    open(@Payload() [, token]: string[], @Ctx() { session }: UbfContext) {
      return token === session.data.token ? 'ok' : 'denied';
    }

    @rule('safe', 'total')
    total(@Payload() [, list]: [string, number[]]) {
      if (fault === 'crash') return ['sum', list.reduce((a, b) => a + b)];
      const sum = list.reduce((a, b) => a + b, 0);
      return ['sum', fault === 'reply' && sum > 10 ? String(sum) : sum];
    }

    @rule('safe', 'back')
    leave(@Ctx() context: UbfContext) {
      if (fault === 'state') context.moveTo('start');
      return 'ok';
    }

    @rule('lobby', 'quit')
    @rule('hall', 'wander')
    @rule('hall', 'unlock')
    @rule('hall', 'back')
    @rule('garden', 'onward')
    @rule('garden', 'back')
    @rule('safe', 'browse')
    @rule(undefined, 'ping')
    ok() {
      return 'ok';
    }
  }
  const imports = [UbfModule.forRoot({ services: [vault] })];
  const app = await bootUbf({ imports, controllers: [VaultController] }, { contract: vault });
  onCleanup(() => app.close());
  return app;
}

async function failureOf(verifying: Promise<unknown>) {
  const error = await rejectionOf(verifying);
  if (!(error instanceof UbfVerifyError)) throw error;
  const failure = error.report.failure!;
  return { ...failure, text: error.message, sent: failure.conversation.map(({ sent }) => sent) };
}

const WAY_IN = [
  '{login, "secret"}',
  expect.stringMatching(/^\{open, "[-0-9a-f]{36}"\}$/),
  'unlock',
];

describe('a Nest service that tests itself', () => {
  it('passes the example, with every transition and illegal requests among them', async () => {
    await using chat = await bootUbf(IrcModule, { contract: irc });
    const report = await chat.verify({ seed: 1, runs: 15 });
    expect(report.states).toEqual({ reached: ['start', 'active'], missed: [] });
    expect(report.transitions.missed).toEqual([]);
    // `said` needs a message to a group that was joined earlier.
    expect(report.events.reached).toContain('said');
    expect(report.refusals).toBeGreaterThan(10);
    expect(String(report)).toMatch(
      /^irc: passed 15 conversations, with seed 1[^]*start: logon\(\) => proceed\(\) & active/,
    );
  });

  it("gets past a password with the user's values, and past a token by repeating it", async () => {
    const report = await (await bootVault()).verify({ seed: 1, runs: 15, values });
    expect([report.states.missed, report.transitions.missed]).toEqual([[], []]);
  });

  it('says what it could not reach', async () => {
    const report = await (await bootVault()).verify({ seed: 1, runs: 3, coverage: 'none' });
    expect(report.states).toEqual({
      reached: ['start'],
      missed: ['lobby', 'hall', 'garden', 'safe', 'stop'],
    });
    expect(String(report)).toContain('missed  start: login() => granted() & lobby');
  });

  describe.each([1, 3])('with seed %i', (seed) => {
    it('shrinks a wrong reply three states deep', async () => {
      const failure = await failureOf((await bootVault('reply')).verify({ seed, values }));
      expect(failure).toMatchObject({ kind: 'wrong_reply', shrinking: 'complete' });
      expect(failure.sent).toEqual([...WAY_IN, expect.stringMatching(/^\{total, /)]);
      expect(failure.conversation.at(-1)!.reply).toBe('{sum, "11"}');
      expect(failure.text).toContain(`with seed ${seed}: a wrong reply`);
    });

    it('shrinks a wrong next state', async () => {
      const failure = await failureOf((await bootVault('state')).verify({ seed, values }));
      expect([failure.kind, failure.sent]).toEqual(['wrong_state', [...WAY_IN, 'back']]);
      expect(failure.text).toContain("the handler named 'start'");
    });

    it("shrinks a crash on an empty list, and shows the handler's error", async () => {
      const failure = await failureOf((await bootVault('crash')).verify({ seed, values }));
      expect([failure.kind, failure.sent]).toEqual(['crash', [...WAY_IN, '{total, []}']]);
      expect(failure.serverLog).toEqual([
        expect.stringMatching(/Reduce of empty array[^]*VaultController.total/),
      ]);
    });
  });

  it('never sends what is skipped', async () => {
    const report = await (
      await bootVault('crash')
    ).verify({ seed: 1, runs: 10, values, skip: ['total'] });
    expect(report.transitions.missed.map(({ request }) => request)).toEqual(['total']);
  });
});

describe('the faults that a Nest server keeps off the wire', () => {
  const bell = parseContract(`+NAME("bell"). +VSN("1").
    +TYPES arm() :: arm; ring() :: {ring, 0..9}; ok() :: ok; ding() :: {ding, 0..4}; nudge() :: nudge.
    +STATE idle arm() => ok() & armed.
    +STATE armed ring() => ok() & armed; EVENT => ding(); EVENT <= nudge().`);

  @Controller()
  class BellController {
    @UbfHandler(bell.states.idle!.arm!)
    arm() {
      return 'ok';
    }

    @UbfHandler(bell.states.armed!.ring!)
    ring(@Payload() [, times]: any, @Ctx() { session }: UbfContext) {
      session.emit(['ding', times]);
      return 'ok';
    }

    @UbfEvent(bell.clientEvents.nudge!)
    nudge() {
      throw new Error('cracked');
    }
  }

  it.each([
    ['wrong_event', 'nudge', '{ring, 5}', []],
    ['crash', 'ring', 'nudge', [UbfModule.forRoot()]],
  ])('are found by the app itself: %s', async (kind, skipped, last, imports) => {
    await using app = await bootUbf({ imports, controllers: [BellController] }, { contract: bell });
    const failure = await failureOf(app.verify({ seed: 1, skip: [skipped] }));
    expect([failure.kind, failure.sent]).toEqual([kind, ['arm', last]]);
  });
});

describe('verifying a server that checks nothing itself', () => {
  const door = parseContract(`+NAME("door"). +VSN("1").
    +TYPES open() :: open; close() :: close; knock() :: {knock, 0..9}; ok() :: ok; creak() :: creak.
    +STATE shut open() => ok() & ajar; knock() => ok() & shut.
    +STATE ajar close() => ok() & shut; EVENT => creak().`);
  const ok = atom('ok');
  const refusal = (request: Term) => tuple(atom('clientBrokeContract'), request, []);
  type Answer = ReturnType<Parameters<typeof scriptedServer>[1]>;
  const honest = (request: Term, state: string): Answer => {
    if (state === 'shut' && isAtom(request, 'open')) return { reply: ok, next: 'ajar' };
    if (state === 'ajar' && isAtom(request, 'close')) return { reply: ok, next: 'shut' };
    return { reply: state === 'shut' && door.matches('knock', request) ? ok : refusal(request) };
  };
  const verifyWith = async (
    fault: (request: Term, state: string) => Answer | false,
    options = {},
  ) => {
    const port = await scriptedServer(
      'shut',
      (request, state) => fault(request, state) || honest(request, state),
    );
    return verifyService(
      { contract: door, port, hello: false, pipelining: false },
      { seed: 1, ...options },
    );
  };

  it('passes an honest one that has no hello and no meta commands', async () => {
    expect((await verifyWith(() => false, { runs: 5 })).transitions.missed).toEqual([]);
  });

  it.each<[string, Answer]>([
    ['wrong_reply', { reply: atom('oops'), next: 'shut' }],
    ['wrong_state', { reply: ok, next: 'ajar' }],
    ['wrong_state', { reply: ok, next: 'nowhere' }],
    ['wrong_event', { reply: ok, next: 'shut', event: atom('creak') }],
    ['refused_legal', { reply: refusal(atom('close')) }],
    ['crash', 'close'],
  ])('finds a %s', async (kind, answer) => {
    const failure = await failureOf(
      verifyWith((request, state) => state === 'ajar' && isAtom(request, 'close') && answer),
    );
    expect([failure.kind, failure.sent]).toEqual([kind, ['open', 'close']]);
  });

  it('finds a call that is never answered', async () => {
    const failure = await failureOf(
      verifyWith((request) => isAtom(request, 'open') && 'silence', {
        timeout: 300,
        shrinkTime: 1,
      }),
    );
    expect(failure).toMatchObject({ kind: 'timeout', shrinking: 'cut_short' });
    expect(failure.sent.at(-1)).toBe('open');
  });

  it('finds a request that is taken in the wrong state', async () => {
    const failure = await failureOf(
      verifyWith((request) => isAtom(request, 'close') && { reply: ok, next: 'shut' }),
    );
    expect([failure.kind, failure.sent]).toEqual(['accepted_illegal', ['close']]);
  });

  it('finds a range that is not checked', async () => {
    const failure = await failureOf(
      verifyWith(
        (request, state) =>
          state === 'shut' &&
          isTuple(request) &&
          isAtom(request.items[0], 'knock') &&
          request.items.length === 2 &&
          request.items[1] === 10 && { reply: ok },
      ),
    );
    expect([failure.kind, failure.sent]).toEqual(['accepted_illegal', ['{knock, 10}']]);
  });

  it('finds a refusal that changes the state', async () => {
    const failure = await failureOf(
      verifyWith(
        (request, state) =>
          state === 'ajar' && isAtom(request, 'open') && { reply: refusal(request), next: 'shut' },
      ),
    );
    expect([failure.kind, failure.sent]).toEqual(['moved_on_refusal', ['open', 'open']]);
  });

  it('says so when a fault does not come again', async () => {
    let count = 0;
    const failure = await failureOf(
      verifyWith((request) => isAtom(request, 'close') && count++ === 0 && 'close'),
    );
    expect(failure).toMatchObject({ kind: 'crash', shrinking: 'unrepeatable' });
  });

  it('learns the state that sessions begin in', async () => {
    const port = await scriptedServer('ajar', honest);
    const report = await verifyService(
      { contract: door, port, hello: false, startSession: false },
      { runs: 3, seed: 1 },
    );
    expect(report.transitions.missed).toEqual([]);
  });
});

describe('verifyService', () => {
  const serve = async (
    contract: Parameters<typeof verifyService>[0]['contract'] & object,
    listener = {},
  ) => {
    const mock = new UbfMock(contract);
    onCleanup(() => mock.close());
    return { mock, port: (await mock.listen(listener)).port };
  };

  it('reaches the end of thirty states, each of which can also lead back to the first', async () => {
    const states = Array.from(
      { length: 30 },
      (_, i) =>
        `+STATE s${i} on() => ok() & ${i < 29 ? `s${i + 1}` : 'stop'}; a() => ok() & s0; b() => ok() & s0; c() => ok() & stop.`,
    );
    const contract = parseContract(
      `+NAME("maze"). +VSN("1"). +TYPES on() :: on; a() :: a; b() :: b; c() :: c; ok() :: ok.\n${states.join('\n')}`,
    );
    const { port } = await serve(contract);
    expect(
      (await verifyService({ contract, port }, { seed: 1, runs: 10, coverage: 'states' })).states
        .missed,
    ).toEqual([]);
  });

  it("repeats a run from its seed, with the server's own contract", async () => {
    const requests = async (seed: number) => {
      const { mock, port } = await serve(irc as any);
      await verifyService({ port }, { seed, runs: 3 });
      return mock.calls;
    };
    expect(await requests(5)).toEqual(await requests(5));
    expect(await requests(5)).not.toEqual(await requests(6));
  });

  it('follows simple replies', async () => {
    const { port } = await serve(vault, { simpleReplies: true });
    const report = await verifyService(
      { contract: vault, port, simpleReplies: true },
      { seed: 1, runs: 15 },
    );
    expect(report.transitions.missed).toEqual([]);
  });

  it('runs beforeEach before every conversation', async () => {
    const { port } = await serve(vault);
    let count = 0;
    await verifyService(
      { port },
      { runs: 4, steps: 10, coverage: 'none', beforeEach: () => count++ },
    );
    expect(count).toBe(4);
  });

  it.each([
    [{ values: { pasword: ['x'] } }, "Did you mean 'password'?"],
    [{ values: { password: [1] } }, 'the values for password()'],
    [{ skip: ['totl'] }, "Did you mean 'total'?"],
    [{ skip: ['login', 'ping'], runs: 1 }, 'nothing was verified'],
    [{ runs: 0 }, "'runs' must be a whole number"],
  ])('refuses %j', async (options, message) => {
    const { port } = await serve(vault);
    await expect(verifyService({ port }, options)).rejects.toMatchObject({
      code: 'invalid_setup',
      message: expect.stringContaining(message),
    });
  });
});

it("says what one of Nest's exceptions said, and what to do about it", async () => {
  const contract = parseContract('+NAME("a"). +VSN("1"). +TYPES a() :: a. +ANYSTATE a() => a().');
  @Controller()
  class Missing {
    @UbfHandler({ service: contract, request: 'a' })
    a() {
      throw new NotFoundException('no such row');
    }
  }
  await using app = await bootUbf({ controllers: [Missing] }, { contract });
  await expect(app.verify()).rejects.toThrow(/no such row \(status 404\)\n.*`onlyValues`.*@error/);
});
