// What the parts of a call cost, each measured alone in this process.
import { pack, unpack } from 'msgpackr';
import {
  createDecoder,
  decode,
  encode,
  parseContract,
  atom,
  tuple,
  type FormatName,
  type Term,
} from 'nestjs-ubf/core';
import { Bench } from 'tinybench';
import { UbfClient, type UbfClientSession } from 'nestjs-ubf';
import { Child } from './child.js';
import { openMembers } from './members.js';
import { ROWS, rowsOf, SMALL } from './messages.js';
import { stateful, type Stateful } from './stateful.contract.js';
import { printTable, shown } from './statistics.js';

/** The little of a compiled contract that a call uses. The public methods would add a check of their argument. */
interface Internals {
  type(name: string): {
    matches(term: Term): boolean;
    toValue(term: Term): unknown;
    toTerm(value: unknown, depth: number): Term;
  };
  firstState: { match(term: Term): readonly unknown[] };
}

/** The median microseconds of each task. Quick ones run many times for each reading of the clock. */
async function time(
  tasks: readonly (() => unknown)[],
  milliseconds: number,
  batch = 1,
): Promise<number[]> {
  const bench = new Bench({
    time: milliseconds,
    warmupTime: milliseconds,
    iterations: 5,
    warmupIterations: 2,
    throws: true,
  });
  tasks.forEach((task, index) =>
    bench.add(String(index), () => {
      for (let i = 0; i < batch; i++) task();
    }),
  );
  await bench.run();
  return bench.tasks.map(({ result }) =>
    'latency' in result ? (result.latency.p50 * 1000) / batch : NaN,
  );
}

export async function reportCodecs(milliseconds: number): Promise<void> {
  const formats: FormatName[] = ['ubf', 'ebf', 'jsf', 'tbf'];
  const rows = [...formats, 'JSON', 'msgpackr'].map((name) => [name]);
  for (const [type, value, batch] of [
    ['small', SMALL, 200],
    ['rows', ROWS, 1],
  ] as const) {
    const compiled = (stateful as unknown as Internals).type(type);
    const pairs = formats.map((name) => {
      const options = { contract: stateful };
      const bytes = encode(name, stateful.toTerm(type, value), options);
      return [
        () => encode(name, compiled.toTerm(value, 0), options),
        () => compiled.toValue(decode(name, bytes, options)),
      ];
    });
    const [json, packed] = [Buffer.from(JSON.stringify(value)), Buffer.from(pack(value))];
    pairs.push(
      [() => Buffer.from(JSON.stringify(value)), () => JSON.parse(String(json)) as unknown],
      [() => pack(value), () => unpack(packed) as unknown],
    );
    for (const [index, pair] of pairs.entries())
      rows[index]!.push(...(await time(pair, milliseconds, batch)).map(shown));
  }
  printTable(
    'Plain value to bytes and back, in µs',
    ['Codec', 'Small, out', 'Small, in', '1,000 records, out', '1,000 records, in'],
    rows,
  );
}

/** @param callsPerSecond - Of small calls with a full pipeline, when both processes are kept busy. */
export async function reportChecks(callsPerSecond: number, milliseconds: number): Promise<void> {
  const contract = stateful as unknown as Internals;
  const small = contract.type('small');
  const term = small.toTerm(SMALL, 0);
  const server = (): unknown => [
    contract.firstState.match(term),
    small.toTerm(small.toValue(term), 0),
  ];
  const [cost] = await time([server], milliseconds, 200);
  const rules = [5, 500].map((count) => {
    const names = Array.from({ length: count }, (_, index) => `r${index}`);
    const source = `+NAME("n"). +VSN("1"). +TYPES ${names.map((name) => `${name}() :: {${name}, integer()}`).join(';')}.
      +STATE s ${names.map((name) => `${name}() => integer() & s`).join(';')}.`;
    const [{ firstState }, request] = [
      parseContract(source) as unknown as Internals,
      tuple(atom(names.at(-1)!), 1),
    ];
    return () => firstState.match(request);
  });
  const [few, many] = await time(rules, milliseconds, 1000);
  printTable(
    'Contract checks',
    ['What', 'Cost'],
    [
      [
        "Finding the rule, and checking and converting a small call's request and reply",
        `${shown(cost!)} µs`,
      ],
      [
        "The same, as a share of the server's time for a call in small-64",
        `${shown((cost! * callsPerSecond) / 10_000)}%`,
      ],
      ['Finding the last rule of 5', `${shown(few!)} µs`],
      ['Finding the last rule of 500', `${shown(many!)} µs`],
    ],
  );
}

function inPieces(bytes: Uint8Array): Term | undefined {
  const decoder = createDecoder('ubf');
  let term: Term | undefined;
  for (let at = 0; at < bytes.length; at += 1024) {
    decoder.push(bytes.subarray(at, at + 1024));
    term = decoder.next();
  }
  return term;
}

/** The heap that a decoded message keeps, buffers included. */
function memoryOf(bytes: Uint8Array): number {
  const used = (): number => {
    gc!();
    gc!();
    const { heapUsed, external } = process.memoryUsage();
    return heapUsed + external;
  };
  const before = used();
  const kept = Array.from({ length: 4 }, () => inPieces(bytes));
  return (used() - before) / kept.length;
}

/** The server's heap for this many idle sessions, and the milliseconds to open them. */
async function sessions(count: number): Promise<[bytes: number, milliseconds: number]> {
  const server = new Child('server', 'ubf');
  try {
    const port = await server.hear<number>();
    for (const socket of await openMembers(port, Math.min(2000, count * 2), true))
      socket.resetAndDestroy();
    const first = await openMembers(port, 1, true);
    const [before, start] = [await server.hear<number>(0), performance.now()];
    const members = await openMembers(port, count, true);
    const elapsed = performance.now() - start;
    const bytes = (await server.hear<number>(0)) - before;
    for (const socket of [...first, ...members]) socket.resetAndDestroy();
    return [bytes, elapsed];
  } finally {
    await server.stop();
  }
}

/** The server's heap for each of this many idle sessions on one connection. */
async function multiplexedSessions(count: number): Promise<number> {
  const server = new Child('server', 'ubf');
  const client = new UbfClient({ contract: stateful, port: await server.hear<number>() });
  const open = async (): Promise<UbfClientSession<Stateful>> => {
    const session = await client.openSession();
    await session.call(SMALL);
    return session;
  };
  try {
    for (let i = 0; i < count / 4; i++) await (await open()).close();
    const before = await server.hear<number>(0);
    const held = await Promise.all(Array.from({ length: count }, open));
    return ((await server.hear<number>(0)) - before) / held.length;
  } finally {
    await client.close();
    await server.stop();
  }
}

/** @param scale - 1 for the real sizes. */
export async function reportGrowth(milliseconds: number, scale: number): Promise<void> {
  const cases: [string, number, (size: number) => Term][] = [
    ['bytes of a binary', 1_000_000, (size) => Buffer.alloc(size, 7)],
    ['bytes of a string', 1_000_000, (size) => 'x'.repeat(size)],
    [
      'integers in a list',
      100_000,
      (size) => Array.from({ length: size }, (_, index) => 100_000 + (index % 1000)),
    ],
    ['records in a list', 10_000, (size) => stateful.toTerm('rows', rowsOf(size))],
  ];
  const rows: string[][] = [];
  for (const [what, size, make] of cases) {
    const inputs = [size * scale, size * scale * 10].map((each) => encode('ubf', make(each)));
    const [quick, slow] = await time(
      inputs.map((bytes) => () => inPieces(bytes)),
      milliseconds,
    );
    const [little, much] = inputs.map(memoryOf);
    rows.push([
      `${shown(size * scale)} ${what}, decoded from 1 KiB pieces`,
      `${shown(slow! / quick!)}×`,
      `${shown(much! / little!)}×`,
    ]);
  }
  // What Node itself makes of the same growth, where fresh pages and old-space collections set in.
  const controls: [string, number, (size: number) => () => unknown][] = [
    [
      'bytes, copied by Buffer.from',
      1_000_000,
      (size) =>
        (
          (bytes) => () =>
            Buffer.from(bytes)
        )(Buffer.alloc(size, 7)),
    ],
    [
      'records, read by JSON.parse',
      10_000,
      (size) =>
        (
          (text) => () =>
            JSON.parse(text) as unknown
        )(JSON.stringify(rowsOf(size))),
    ],
  ];
  for (const [what, size, make] of controls) {
    const [quick, slow] = await time([make(size * scale), make(size * scale * 10)], milliseconds);
    rows.push([`For comparison: ${shown(size * scale)} ${what}`, `${shown(slow! / quick!)}×`, '']);
  }
  const count = 900 * scale;
  const [few, many] = [await sessions(count), await sessions(count * 10)];
  rows.push([
    `${shown(count)} sessions opened`,
    `${shown(many[1] / few[1])}×`,
    `${shown(many[0] / few[0])}×`,
  ]);
  printTable('The cost of ten times as much', ['From', 'Time', 'Memory'], rows);
  const shared = await multiplexedSessions(count * 10);
  console.log(
    `\nHeap for an idle session: ${shown(shared)} bytes multiplexed, ${shown(many[0] / (count * 10))} bytes classic`,
  );
}
