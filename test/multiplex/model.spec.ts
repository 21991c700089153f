// Many sessions on shared connections, doing everything at once. The seed chooses the steps; how
// they interleave is left to the sockets. `npm run fuzz` tries more seeds.
import fc from 'fast-check';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { inProcess, UbfError, type UbfClientOptions, type UbfServer } from 'nestjs-ubf';
import type { CallOptions, UbfCaller, UbfClientSession } from 'nestjs-ubf';
import { firstValueFrom } from 'rxjs';
import { MAX_PART_BYTES } from '../../src/protocol/multiplex/frame.js';
import { Dice } from '../../src/testing/random.js';
import { boot, clientOf, eventually, onCleanup } from '../support/apps.js';
import { seeded } from '../support/arbitraries.js';
import { NOTHING_HELD, watchingHost } from '../support/hosts.js';
import { MANNERS, modelService, SERVICES } from './model-service.js';

const STEPS = 700;
const ROUNDS = 2;

/** How the clients reach whichever server is the latest, and the way to cut one of their connections. */
type Network = (
  latest: () => UbfServer,
  dice: Dice,
) => Promise<{ options: UbfClientOptions; cut(): void }>;

const overSockets: Network = async (latest, dice) => {
  const pairs = new Set<Socket[]>();
  const relay = createServer({ allowHalfOpen: true, noDelay: true }, (near) => {
    const port = latest().addresses[0]!.port!;
    const far = connect({ port, host: '127.0.0.1', allowHalfOpen: true, noDelay: true });
    const pair = [near, far];
    const end = () => pair.forEach((socket) => socket.destroy());
    near.pipe(far).pipe(near);
    for (const socket of pair) socket.on('error', end).on('close', () => pairs.delete(pair));
    far.once('connect', () => pairs.add(pair));
    onCleanup(end);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => void relay.close());
  const cut = () => {
    const [near, far] = dice.pick([...pairs]) ?? [];
    if (!near || !far) return;
    if (dice.chance(0.5)) return [near, far].forEach((socket) => socket.destroy());
    // The server sees a half-close, and its last words still reach the client.
    near.unpipe(far).resume();
    far.end();
  };
  return { options: { port: (relay.address() as AddressInfo).port }, cut };
};

const withinProcess: Network = async (latest, dice) => {
  const links: { abort(): void }[] = [];
  const dial: ReturnType<typeof inProcess>['dial'] = async (options) => {
    const dialled = await inProcess(latest()).dial(options);
    links.push('link' in dialled ? dialled.link : dialled.frames);
    return dialled;
  };
  const transport = { role: 'client', label: 'the latest server', dial } as const;
  return { options: { transport }, cut: () => dice.pick(links.slice(-4))?.abort() };
};

interface Actor {
  readonly caller: UbfCaller<any>;
  /** Unless it is a client's default session, which is replaced when it is lost. */
  readonly session?: UbfClientSession<any>;
  readonly isSerial: boolean;
  readonly ids: Set<number>;
  readonly told: number[];
}

async function play(network: Network, dice: Dice, limits: object) {
  const { seen, metadata } = modelService();
  const start = () => watchingHost(() => boot(metadata, { limits, maxSessions: 16 }));
  const servers = [await start()];
  const { options, cut } = await network(() => servers.at(-1)!.server, dice);
  const reconnect = { initialDelay: 1, maxDelay: 5 };
  const clients = Object.values(SERVICES).map((contract) =>
    clientOf<any>({ ...options, contract, reconnect }),
  );

  const actors: Actor[] = [];
  /** For each call, `ok` or the error, once it has settled. */
  const outcomes = new Map<number, unknown[]>();
  const underWay: Promise<unknown>[] = [];
  const controllers: AbortController[] = [];
  const faults: string[] = [];
  const refusals: unknown[] = [];
  let lastId = 0;
  let isCalm = false;

  const below = (limit: number) => dice.draw(fc.noBias(fc.nat(limit - 1))).value;
  const manner = () =>
    dice.chance(0.6)
      ? 'answers'
      : dice.pickByWeight(MANNERS, (each) => (each === 'closes' ? 1 : 8))!;
  const size = () => (dice.chance(0.06) ? MAX_PART_BYTES + below(2 * MAX_PART_BYTES) : below(8));
  const hold = async () => isCalm || new Promise<void>((resolve) => seen.held.push(resolve));

  function join(caller: UbfCaller<any>, isSerial: boolean, session?: UbfClientSession<any>) {
    const actor: Actor = { caller, session, isSerial, ids: new Set(), told: [] };
    const next = ([, id]: any) => id > 0 && actor.told.push(id);
    caller.events().subscribe({ next, error: () => {} });
    actors.push(actor);
  }

  /** Has some session that is still open do something, under a new id. */
  function act(action: (actor: Actor, id: number, options: CallOptions) => Promise<unknown>) {
    const actor = dice.pick(actors.filter(({ session }) => !session?.ended))!;
    const [id, outcome] = [++lastId, [] as unknown[]];
    const options: CallOptions = dice.chance(0.1) ? { timeout: 1 + below(10) } : {};
    if (dice.chance(0.2))
      options.signal = controllers[controllers.push(new AbortController()) - 1]!.signal;
    actor.ids.add(id);
    outcomes.set(id, outcome);
    const done = action(actor, id, options);
    underWay.push(
      done.then(
        () => outcome.push('ok'),
        (error) => outcome.push(error),
      ),
    );
  }

  const steps: [weight: number, step: () => unknown][] = [
    [
      30,
      () =>
        act(async ({ caller, told }, id, options) => {
          const bytes = Buffer.alloc(size(), id);
          const [, of, echoed] = await caller.call(['work', id, manner(), bytes], options);
          if (of !== id || !bytes.equals(echoed)) faults.push(`${id} got the reply to ${of}`);
          if (told.includes(id)) faults.push(`the event of ${id} came before its reply`);
        }),
    ],
    [
      8,
      () =>
        act(async ({ caller }, id, options) => {
          // Some are longer than their credit, and some are left early.
          const [count, itemSize] = dice.chance(0.2) ? [12, 150_000] : [below(6), 1];
          const [leavesAt, pausesAt] = [below(4 * count + 1), below(2 * count + 1)];
          let taken = 0;
          for await (const [of, i] of caller.stream(
            ['flow', id, manner(), count, itemSize],
            options,
          ) as AsyncIterable<any>) {
            if (of !== id || i !== taken++) faults.push(`${id} got the item ${i} of ${of}`);
            if (i === pausesAt) await hold();
            if (i === leavesAt) return;
          }
          if (taken !== count) faults.push(`${id} got ${taken} items of ${count}`);
        }),
    ],
    [6, () => act(({ caller }, id) => firstValueFrom(caller.emit('note', ['note', id])))],
    [2, () => act(({ caller }, id, options) => caller.call(['quit', id], options))],
    [
      8,
      () => {
        const index = below(clients.length);
        const opening = clients[index]!.openSession({ metadata: { manner: dice.pick(MANNERS)! } });
        underWay.push(
          opening.then(
            (session) => join(session, index < 2, session),
            ({ code }) => refusals.push(code),
          ),
        );
      },
    ],
    [3, () => underWay.push(Promise.resolve(dice.pick(actors.slice(-12))!.session?.close()))],
    [5, () => controllers.splice(below(3) - 3, 1)[0]?.abort()],
    [14, () => seen.held.splice(below(2), 1)[0]?.()],
    [20, nextTurn],
    [3, () => sleep(2)],
    [0.6, cut],
  ];

  /** Lets all that waits go on, and compares the two ends of each session that is left. */
  async function calm() {
    isCalm = true;
    seen.isHolding = false;
    for (const release of seen.held.splice(0)) release();
    await Promise.all(underWay.splice(0));
    for (const { session, isSerial, ids } of actors) {
      const isLive = await session?.call('peek').then(
        () => true,
        () => false,
      );
      const ran = seen.ran.filter(({ id }) => ids.has(id));
      if (!isLive || !isSerial) continue;
      expect(session!.state).toBe(ran[0]?.session.state ?? 'a');
      compared++;
    }
    isCalm = false;
    seen.isHolding = true;
  }

  let compared = 0;
  clients.forEach((client, index) => join(client, index < 2));
  const drainAt = below(STEPS);
  for (let i = 1; i <= STEPS; i++) {
    if (i === drainAt) {
      servers.push(await start());
      underWay.push(servers.at(-2)!.app.close());
    }
    const waiting = dice.pickByWeight(steps, ([weight]) => weight)![1]();
    if (waiting instanceof Promise) await waiting;
    if (i % 100 === 0) await calm();
  }
  await Promise.all(clients.map((client) => client.close()));
  for (const { held } of servers) await eventually(() => expect(held()).toEqual(NOTHING_HELD));
  const logs = servers.flatMap((server) => server.logs);
  return { seen, actors, outcomes, faults, refusals, compared, logs };
}

const SETTINGS = [
  { name: 'over sockets', network: overSockets, limits: {} },
  { name: 'with few calls in flight', network: overSockets, limits: { maxCallsInFlight: 2 } },
  { name: 'with little memory', network: overSockets, limits: { maxMemory: 4 * 1024 * 1024 } },
  { name: 'within the process', network: withinProcess, limits: {} },
];
const seeds = new Dice(seeded(1).seed);
const RUNS = Array.from({ length: ROUNDS }, () => SETTINGS)
  .flat()
  .map((setting) => ({ ...setting, dice: seeds.fork() }));

it.each(RUNS)('a mix of all that sessions do keeps every promise, $name', async (run) => {
  const played = await play(run.network, run.dice, run.limits);
  const { seen, actors, outcomes, faults, logs } = played;
  const ran = new Set(seen.ran.map(({ id }) => id));
  const errors = [...outcomes].filter(([, [outcome]]) => outcome !== 'ok') as [number, any[]][];

  expect(faults).toEqual([]);
  expect(seen.ran).toHaveLength(ran.size);
  expect(errors.filter(([id, [error]]) => !error.mayHaveRun && ran.has(id))).toEqual([]);
  for (const [id, [error]] of errors) {
    expect(error).toBeInstanceOf(UbfError);
    expect(error.message).not.toMatch(/bad frame|broke the contract/);
    if (error.reason?.startsWith('no ')) expect(error.reason).toBe(`no ${id}`);
  }
  expect(logs.filter((line) => /bad frame|broke the contract|TypeError/.test(line))).toEqual([]);

  for (const { session, isSerial, ids, told } of actors) {
    const own = seen.ran.filter(({ id }) => ids.has(id));
    const order = own.map(({ id }) => id);
    expect([...new Set(told)].filter((id) => ids.has(id))).toEqual(told);
    if (session && isSerial) expect(order).toEqual(order.toSorted((a, b) => a - b));
    if (session) expect(new Set(own.map((each) => each.session)).size).toBeLessThan(2);
  }
  expect(new Set(seen.stopped).size).toBe(seen.stopped.length);
  expect([...seen.sessions].filter((session) => !seen.stopped.includes(session))).toEqual([]);
  expect(seen.openStreams).toBe(0);

  // The run must have had something to check.
  expect(Math.min(outcomes.size - errors.length, errors.length, played.compared)).toBeGreaterThan(
    0,
  );
});
