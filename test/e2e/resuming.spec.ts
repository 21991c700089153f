import { UnauthorizedException, type ExecutionContext } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { RpcException } from '@nestjs/microservices';
import { UbfGroups, UbfTelemetry, type UbfClientOptions, type UbfServerOptions } from 'nestjs-ubf';
import { defineConversation } from 'nestjs-ubf/core';
import { recordEvents } from 'nestjs-ubf/testing';
import { CALL, OPEN, START } from '../../src/protocol/multiplex/frame.js';
import { Dice } from '../../src/testing/random.js';
import { boot, clientOf, eventually, gate, rejectionOf } from '../support/apps.js';
import { faultyNetwork, type Cut } from '../support/faulty-network.js';
import { FramePeer } from '../support/frame-peer.js';
import { sdk } from '../support/open-telemetry.js';
import { tally, tallyWith, type TallySetup } from './fixtures/tally.js';

const QUICK = { initialDelay: 1, maxDelay: 5 };

async function counter(
  setup: TallySetup = {},
  own: UbfClientOptions = {},
  options: UbfServerOptions = {},
) {
  const service = tallyWith(setup);
  const app = await boot(service.metadata, options);
  const network = await faultyNetwork(app.port);
  const client = clientOf({ contract: tally, port: network.port, reconnect: QUICK, ...own });
  return { ...service, ...app, network, client };
}

const upTo = (last: number) => Array.from({ length: last }, (_, i) => i + 1);
const SEEDS = process.env.UBF_SEEDS ? upTo(Number(process.env.UBF_SEEDS)) : [1, 2, 3];

describe('connections that are cut at random bytes', () => {
  it.each(SEEDS)('lose and repeat no call, event or item (seed %d)', async (seed) => {
    const dice = new Dice(seed);
    const startService = seed % 2 ? undefined : 'tally';
    const resumable = { checkpoints: seed % 3 === 0 };
    const { client, network, runs, news, logs } = await counter(
      { resumable },
      {},
      { startService },
    );
    await client.call(['bump', 0]);
    const sessions = [client, await client.openSession(), await client.openSession()];
    const events = sessions.map((session) => recordEvents(session));
    await Promise.all(sessions.map((session) => session.call(['bump', 0])));
    const cuts: Cut[] = ['reset', 'close', 'half-open'];
    // Resuming the three takes over 1,000 bytes, so many cuts fall inside that.
    network.plan = () => [dice.pick(upTo(3_500))!, dice.pick(cuts)!];
    network.cut();

    const LAST = 60;
    const sum = (last: number) => (last * (last + 1)) / 2;
    await Promise.all(
      sessions.map(async (session, index) => {
        for (let first = 1; first <= LAST; first += 5) {
          const batch = upTo(5).map((i) => first + i - 1);
          const totals = await Promise.all(batch.map((by) => session.call(['bump', by])));
          expect(totals).toEqual(batch.map((by) => ['total', sum(by)]));
        }
        const items: unknown[] = [];
        for await (const item of session.stream(['count', 200])) items.push(item);
        expect(items).toEqual(upTo(200));
        for (const by of upTo(10)) session.emit('add', ['add', by]);
        expect(await session.call('done')).toEqual(['total', sum(LAST) + sum(10)]);
        const ticks = events[index]!.filter(([, total]: any) => total > 0);
        expect(ticks).toEqual(upTo(LAST).map((by) => ['tick', sum(by)]));
      }),
    );
    expect(runs.filter(Boolean).sort((a, b) => a - b)).toEqual(
      upTo(LAST).flatMap((by) => [by, by, by]),
    );
    const stops = () => news.filter((line) => line.startsWith('stop stop'));
    await eventually(() => expect(stops()).toEqual(Array(3).fill('stop stop stop 1885')));
    expect(network.connections).toBeGreaterThan(3);
    expect(logs.filter((line) => !/ECONNRESET|inside it/.test(line))).toEqual([]);
  });
});

describe('a resumable session', () => {
  it('finishes its call while it is away, and tells its client and its service', async () => {
    const [started, finish] = [gate(), gate()];
    const hold = () => (started.open(), finish.opened);
    let setUps = 0;
    const { client, network, news, changes } = await counter(
      { hold },
      { onSession: () => setUps++ },
    );
    const told: string[] = [];
    for (const event of ['connect', 'disconnect', 'pause', 'resume'] as const)
      client.on(event, () => told.push(event));
    const call = client.call('hold');
    await started.opened;
    network.isDown = true;
    network.cut();
    await eventually(() =>
      expect([news, told]).toEqual([['pause disconnected'], ['connect', 'pause']]),
    );
    const later = client.call(['bump', 2]);
    finish.open();
    network.isDown = false;
    expect(await Promise.all([call, later])).toEqual(['ok', ['total', 2]]);
    expect([news[1], told.slice(2), changes, setUps]).toEqual([
      'resume memory',
      ['resume'],
      ['paused', 'resumed'],
      1,
    ]);
  });

  it.each(['ubf', 'ebf', 'jsf', 'tbf', 'ftbf'] as const)(
    'carries a typed conversation over a cut, in %s',
    async (format) => {
      const { client, network, changes } = await counter({}, { format }, { format });
      const open: any = defineConversation(tally)(await client.openSession());
      await open.bump(['bump', 2]);
      const parking = open.park();
      network.cut();
      const { state, next } = await parking;
      const { reply } = await next.bump(['bump', 3]);
      expect([state, reply, changes]).toEqual(['parked', ['total', 5], ['paused', 'resumed']]);
    },
  );

  it('ends once when its time is over, and its calls are told that it was lost', async () => {
    const { client, network, news, changes } = await counter({ resumable: { timeout: 100 } });
    const session = await client.openSession();
    await session.call(['bump', 3]);
    network.isDown = true;
    const written = rejectionOf(session.call(['bump', 0]));
    network.cut();
    expect(await written).toMatchObject({ code: 'session_lost', mayHaveRun: true });
    await eventually(() =>
      expect(news).toEqual(['pause disconnected', 'stop disconnected open 3']),
    );
    expect([session.ended, changes]).toEqual([true, ['paused', 'lost']]);
  });

  it('does not run a call that was given up on before it could be sent again', async () => {
    const { client, network, runs } = await counter();
    await client.call(['bump', 1]);
    network.isDown = true;
    const controller = new AbortController();
    const calls = [
      client.call(['bump', 2], { timeout: 100 }),
      client.call(['bump', 3], { signal: controller.signal }),
    ].map(rejectionOf);
    network.cut();
    await calls[0];
    controller.abort();
    network.isDown = false;
    expect(await client.call(['bump', 4])).toEqual(['total', 5]);
    expect(runs).toEqual([1, 4]);
  });

  it('runs its resume hook only when its pause hook is over', async () => {
    const order: string[] = [];
    const pause = () => new Promise(setImmediate).then(() => order.push('pause'));
    const { client, network } = await counter({ pause, resume: () => order.push('resume') });
    await client.call(['bump', 1]);
    network.cut('half-open');
    await client.call(['bump', 1]);
    expect(order).toEqual(['pause', 'resume']);
  });

  it('does not hold up a shutdown with a resume hook that never ends', async () => {
    const resume = () => new Promise(() => undefined);
    const { client, network, news, app } = await counter({ resume }, {}, { drainTimeout: 50 });
    await client.call(['bump', 1]);
    network.cut();
    await eventually(() => expect(news).toContain('resume memory'));
    await app.close();
    expect(news.at(-1)).toMatch(/^stop \w+ open 1$/);
  });

  it('is counted as it is paused, resumed and lost', async () => {
    const { providers, read } = sdk();
    const { client, network } = await counter({
      resumable: { maxPaused: 1 },
      logs: [new UbfTelemetry(providers)],
    });
    const sessions = [await client.openSession(), await client.openSession()];
    const changes = () => read('ubf.server.session.changes', 'rpc.service', 'ubf.kind');
    network.isDown = true;
    network.cut();
    await eventually(async () => expect(await changes()).toHaveProperty('tally lost'));
    network.isDown = false;
    await Promise.allSettled(sessions.map((session) => session.call(['bump', 1])));
    expect(await changes()).toEqual({ 'tally paused': 2, 'tally lost': 1, 'tally resumed': 1 });
  });

  it('ends at once when its client closes it', async () => {
    const { client, news } = await counter({ hold: () => new Promise(() => undefined) });
    await (await client.openSession()).close();
    const held = rejectionOf(client.call('hold'));
    await eventually(() => expect(client.state).toBe('open'));
    await client.close();
    await held;
    await eventually(() => expect(news).toEqual(Array(2).fill('stop disconnected open 0')));
  });

  it.each([{ multiplex: false }, { reconnect: false }])(
    'is as any other for a client with %j',
    async (own) => {
      const { client, network, news } = await counter({}, own);
      await client.call(['bump', 1]);
      network.cut();
      await eventually(() => expect(news).toEqual(['stop disconnected open 1']));
    },
  );

  it("passes the start hook's guards again, with fresh metadata", async () => {
    let token = 'good';
    const canActivate = (context: ExecutionContext) => {
      if (context.switchToRpc().getContext().metadata.token === 'good') return true;
      throw new UnauthorizedException('expired');
    };
    const providers = [{ provide: APP_GUARD, useValue: { canActivate } }];
    const { client, network, news } = await counter({ providers }, { metadata: () => ({ token }) });
    const session = await client.openSession();
    const bump = () => session.call(['bump', 1], { metadata: { token: 'good' } });
    network.cut();
    expect(await bump()).toEqual(['total', 1]);
    token = 'stale';
    network.cut();
    expect(await rejectionOf(bump())).toMatchObject({ code: 'session_lost', status: 401 });
    await eventually(() =>
      expect(news.filter((line) => !line.startsWith('pause'))).toEqual([
        'resume memory',
        'stop error open 1',
      ]),
    );
  });

  it('is not swapped for another, which its token would not open', async () => {
    const peer = await FramePeer.greeted((await counter()).port);
    peer.send(START, 0, 0, { version: 1, features: ['resume'] });
    peer.send(OPEN, 2, 0, { service: 'tally' });
    peer.send(CALL, 2, 1, '', `{'startSession' "tally" #}$`);
    await peer.until(() => peer.received.length === 3);
    expect(peer.received[2]!.body).toMatch(/'error'.'resumableSession'/);
  });

  it('is lost, with the reason, if its resume hook refuses', async () => {
    const resume = () => Promise.reject(new RpcException('the cart is stale'));
    const { client, network } = await counter({ resume });
    const session = await client.openSession();
    network.cut();
    expect((await rejectionOf(session.call(['bump', 1]))).message).toContain('the cart is stale');
  });

  it('gives way to newer ones when too many wait, and to its limit on bytes', async () => {
    const { client, network, news, app } = await counter({
      resumable: { maxPaused: 2, maxBytes: 4_000 },
    });
    const sessions = [];
    for (const by of [1, 2, 3]) {
      sessions.push(await client.openSession());
      await sessions.at(-1)!.call(['bump', by]);
    }
    await sessions[1]!.call('join');
    network.isDown = true;
    network.cut();
    const stops = () => news.filter((line) => line.startsWith('stop'));
    await eventually(() => expect(stops()).toEqual(['stop disconnected open 1']));
    for (const number of upTo(100)) app.get(UbfGroups).to('all').emit(['heard', number]);
    network.isDown = false;
    const outcomes = await Promise.allSettled(sessions.map((session) => session.call(['bump', 0])));
    expect(outcomes.map((each: any) => each.value ?? each.reason.code)).toEqual([
      'session_lost',
      'session_lost',
      ['total', 3],
    ]);
    expect(stops()).toEqual(['stop disconnected open 1', 'stop disconnected open 2']);
  });

  it('names data that cannot be stored, at once in a test', async () => {
    const hold = ({ session }: any) =>
      void (session.data.cart = { self: session.data, lines: [1, { onPaid() {} }] });
    const { client } = await counter({ hold });
    expect((await rejectionOf(client.call('hold'))).message).toContain(
      'session.data.cart.lines[1].onPaid cannot be stored: it is a function',
    );
  });
});
