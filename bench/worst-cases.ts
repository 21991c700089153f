// The dearest messages that the default limits let in, each echoed by a real server in this process.
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Payload } from '@nestjs/microservices';
import { jsonRpcEndpoint, UbfHandler, UbfModule, UbfServer } from 'nestjs-ubf';
import {
  atom,
  binary,
  encode,
  float,
  parseContract,
  proplist,
  tuple,
  UbfError,
  type Term,
} from 'nestjs-ubf/core';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';
import { HOST, rowsOf } from './messages.js';
import { median, printTable, shown } from './statistics.js';

const FORMATS = ['ubf', 'ebf', 'jsf', 'tbf', 'pbf', 'abf'] as const;
const WAYS = [...FORMATS, 'JSON-RPC'] as const;
type Way = (typeof WAYS)[number];
const FRAMED: readonly Way[] = ['ebf', 'pbf', 'abf'];
/** Multiplexing changes only how a body is decoded, so just the dearest to decode are sent both ways. */
const ALSO_MULTIPLEXED = ['Floats', 'Empty tuples'];

/** The kinds of frame, from docs/protocol.md. */
const [START, CLOSE, CALL, REPLY, FAIL, PART] = [0xff, 3, 4, 5, 6, 14];

/** Just within the default limits, with room for what surrounds the payload. */
const [MOST_BYTES, MOST_TERMS] = [16 * 1024 * 1024 - 1024, 2_000_000 - 100];
/** A client that wants a message refused must be able to write it. */
const UNLIMITED = { limits: { maxIntegerDigits: 1_000_000 } };

const contract = parseContract(
  `+NAME("echo"). +VSN("1").
  +TYPES echo() :: {echo, term()}; back() :: term(); typed() :: {typed, rows()};
    rows() :: [binary() | #row{next :: rows()}].
  +ANYSTATE echo() => back(); typed() => rows().`,
);

@Controller()
class EchoController {
  @UbfHandler({ service: 'echo', request: 'echo' })
  echo(@Payload() [, payload]: [string, unknown]): unknown {
    return payload;
  }

  @UbfHandler({ service: 'echo', request: 'typed' })
  typed(@Payload() [, payload]: [string, unknown]): unknown {
    return payload;
  }
}

@Module({ imports: [UbfModule.forRoot()], controllers: [EchoController] })
class EchoModule {}

/** A payload that grows with `count`, the terms in each of its items, and the most that are answered. */
type Case = readonly [
  name: string,
  make: (count: number) => Term,
  terms: number | ((way: Way) => number),
  most?: number,
];

const copies = (item: Term) => (count: number) => new Array<Term>(count).fill(item);
const digits = (count: number): bigint => BigInt('7'.repeat(count));

const CASES: readonly Case[] = [
  ['Integers of 10,000 digits', copies(digits(10_000)), 1],
  ['250 of them', copies(digits(10_000)), 1, 250],
  ['Integers of 1,480 digits', copies(digits(1_480)), 1],
  ['Integers of 17 digits', copies(digits(17)), 1],
  ['Floats', (count) => Array.from({ length: count }, (_, i) => float(1e5 + 0.5 + (i % 9e5))), 1],
  [
    'Floats of 17 digits',
    (count) => Array.from({ length: count }, (_, i) => float(Math.sin(i + 1) * 1e-300)),
    1,
  ],
  ['Empty tuples', copies(tuple()), 1],
  ['Empty proplists', copies(proplist([])), (way) => (way === 'ubf' || way === 'ebf' ? 3 : 1)],
  [
    'Pairs in a proplist',
    (count) => proplist(new Array(count).fill([binary('k'), binary('v')])),
    3,
  ],
  ['Short binaries', copies(binary('é')), 1],
  ['Short strings with escapes', copies('é"'), 1],
  [
    'Atoms, all different',
    (count) => Array.from({ length: count }, (_, i) => atom(`Ã©${(2e6 + i).toString(36)}`)),
    1,
  ],
  ['One string of escapes', (count) => '"'.repeat(count), 0],
  ['One string that is not UTF-8', (count) => 'é\udcff'.repeat(count), 0],
];

/** What no encoder of ours writes: a start, a piece to repeat, how often at most, and an end. */
const PROGRAMS: readonly (readonly [string, string, string, number, string])[] = [
  ['Registers of 10,000 digits', `${digits(10_000)}>a#`, 'a&', 1_600, ''],
  ['Registers of tuples', '{{{{}}}}>a#', 'a&', MOST_TERMS / 4, ''],
  ['Registers stored over and over', '', '{}>a', 2 * MOST_TERMS, '1'],
  ['Registers read as floats', `"0.${'1'.repeat(1_000_000)}">a`, 'a`f`>b', 127, '1'],
  ['Comments', '', '%%', MOST_BYTES / 2, '1'],
];

/** Plain JSON for a list that the contract describes: a start, a piece, how often, and an end. */
const PLAIN: typeof PROGRAMS = [
  ['Short binaries, typed', '[', '"é",', MOST_TERMS, '""]'],
  ['Small records, typed', '[', '{"next":[]},', MOST_TERMS / 3, '""]'],
  [
    'A fault 7 records deep',
    `${'[{"next":'.repeat(7)}[`,
    '"é",',
    MOST_TERMS,
    `1]${'}]'.repeat(7)}`,
  ],
];

/** A first round above this is followed by two more, as a full collection may have fallen in it. */
const DOUBTFUL = 2.5;

function callOf(method: string, params: string): Buffer {
  return Buffer.from(`{"jsonrpc":"2.0","id":1,"method":"${method}","params":${params}}`);
}

function requestOf(way: Way, payload: Term): Buffer {
  if (way !== 'JSON-RPC') return Buffer.from(encode(way, tuple(atom('echo'), payload), UNLIMITED));
  return callOf('echo', String(Buffer.from(encode('jsf', [payload], UNLIMITED))));
}

/** JSON-RPC counts each value and key of the JSON as a term. */
function jsonTerms(request: Buffer): number {
  return String(request).split(/[,:[]|\{(?!\})/).length;
}

/** The largest request of this kind, or nothing if this way cannot carry it. */
function largest(
  way: Way,
  [, make, terms, most = Infinity]: Case,
  scale: number,
): Buffer | undefined {
  try {
    // Long enough for a format to have left its short forms behind.
    const [few, step] = terms === 0 ? [70_000, 100] : [300, 100];
    const [a, b] = [requestOf(way, make(few)), requestOf(way, make(few + step))];
    const each = Math.max(
      typeof terms === 'number' ? terms : terms(way),
      way === 'JSON-RPC' ? (jsonTerms(b) - jsonTerms(a)) / step : 0,
    );
    const bytes = Math.ceil((b.length - a.length) / step);
    const count = Math.min(most, MOST_BYTES / bytes, MOST_TERMS / each);
    return requestOf(way, make(Math.floor(count * scale)));
  } catch (error) {
    if (error instanceof UbfError && error.code === 'unencodable') return undefined;
    throw error;
  }
}

function varint(number: number): number[] {
  return number < 0x80 ? [number] : [0x80 | number, ...varint(number >>> 7)];
}

function framed(way: Way, request: Buffer, isMultiplexed: boolean): Buffer {
  if (isMultiplexed) {
    const start = Buffer.from('{"version":1,"keep":true}');
    const call = [CALL, 1, 1, 0, ...varint(request.length)];
    return Buffer.concat([Buffer.from([START, 0, 0, start.length, 0, ...start, ...call]), request]);
  }
  let head = Buffer.alloc(FRAMED.includes(way) ? 4 : 0);
  if (FRAMED.includes(way)) head.writeUInt32BE(request.length);
  if (way === 'JSON-RPC') {
    head = Buffer.from(
      `POST /rpc HTTP/1.1\r\nHost: ${HOST}\r\nConnection: close\r\nContent-Length: ${request.length}\r\n\r\n`,
    );
  }
  return Buffer.concat([head, request]);
}

/** The median, over some rounds, of the most milliseconds that the work held the event loop at a stretch. */
async function longestHold(work: () => unknown, rounds = 1): Promise<number> {
  const holds: number[] = [];
  while (holds.length < rounds) {
    gc!();
    let [longest, clock, usage] = [0, performance.now(), process.cpuUsage()];
    const tick = (): void => {
      // The clock also counts other processes, and the processor's time the collector's threads.
      const { user, system } = process.cpuUsage(usage);
      longest = Math.max(longest, Math.min(performance.now() - clock, (user + system) / 1000));
      [clock, usage] = [performance.now(), process.cpuUsage()];
    };
    const timer = setInterval(tick, 1);
    await work();
    clearInterval(timer);
    tick();
    holds.push(longest);
  }
  return median(holds);
}

/** Whether the first frames hold a reply or a refusal, if either has come. Those before it are short. */
function isEchoedIn(frames: Buffer): boolean | undefined {
  for (let at = 0; at < frames.length; at += 5 + frames[at + 3]! + frames[at + 4]!) {
    if (frames[at] === REPLY || frames[at] === PART) return true;
    if (frames[at] === FAIL || frames[at] === CLOSE) return false;
  }
  return undefined;
}

/** Sends one message, and says whether it was echoed. A reply is encoded whole before it begins to leave. */
function exchange(port: number, message: Buffer, isMultiplexed: boolean): Promise<boolean> {
  return new Promise((resolve) => {
    let start = Buffer.alloc(0);
    let isEchoed: boolean | undefined;
    const socket = connect(port, HOST);
    socket.on('data', (chunk) => {
      start = Buffer.concat([start, chunk.subarray(0, 1024)]);
      isEchoed = isMultiplexed ? isEchoedIn(start) : !/BrokeContract|"error"/.test(String(start));
      if (isEchoed !== undefined) socket.destroy();
    });
    // A refusal may be a reset.
    socket.on('error', () => undefined).on('close', () => resolve(isEchoed ?? false));
    socket.write(message);
  });
}

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, HOST);
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

/**
 * @param scale - 1 for the real sizes.
 * @param only - Picks cells by their row and column, as in `Floats in ebf`.
 */
export async function reportWorstCases(scale: number, only = /./): Promise<void> {
  const ports = new Map<Way, number>();
  for (const way of WAYS) ports.set(way, await freePort());
  const app = await NestFactory.create(EchoModule, { logger: false });
  const listeners = [
    ...FORMATS.map((format) => ({
      format,
      host: HOST,
      port: ports.get(format)!,
      hello: false,
      multiplex: true,
      startService: 'echo',
    })),
    jsonRpcEndpoint(app, { path: '/rpc' }),
  ];
  app.connectMicroservice({ strategy: new UbfServer({ services: [{ contract }], listeners }) });
  await app.startAllMicroservices();
  await app.listen(ports.get('JSON-RPC')!, HOST);

  const json = JSON.stringify(rowsOf(186_000 * scale));
  const yardstick = await longestHold(() => JSON.stringify(JSON.parse(json)), 5);
  const rows: string[][] = [];
  const measure = async (
    name: string,
    make: (way: Way) => Buffer | undefined,
    isMultiplexed = false,
  ): Promise<void> => {
    const cells: string[] = [];
    for (const way of WAYS) {
      const request = only.test(`${name} in ${way}`) ? make(way) : undefined;
      const message = request && framed(way, request, isMultiplexed);
      let isEchoed = false;
      const echo = async () =>
        (isEchoed = await exchange(ports.get(way)!, message!, isMultiplexed));
      let time = message && (await longestHold(echo));
      if (time && time > DOUBTFUL * yardstick)
        time = median([time, await longestHold(echo), await longestHold(echo)]);
      cells.push(time ? `${(time / yardstick).toFixed(1)}×${isEchoed ? '' : ', refused'}` : '');
    }
    if (cells.some(Boolean)) rows.push([name, ...cells]);
  };
  for (const each of CASES) {
    const [name] = each;
    const requests = new Map<Way, Buffer | undefined>();
    const make = (way: Way): Buffer | undefined =>
      requests.get(way) ?? requests.set(way, largest(way, each, scale)).get(way);
    await measure(name, make);
    if (ALSO_MULTIPLEXED.includes(name))
      await measure(
        `${name}, multiplexed`,
        (way) => (way === 'JSON-RPC' ? undefined : make(way)),
        true,
      );
  }
  for (const [name, start, piece, count, end] of PROGRAMS) {
    const program = `{'echo'${start}${piece.repeat(count * scale)}${end}}$`;
    await measure(name, (way) => (way === 'ubf' ? Buffer.from(program) : undefined));
  }
  for (const [name, start, piece, count, end] of PLAIN) {
    const params = `[${start}${piece.repeat(count * scale)}${end}]`;
    await measure(name, (way) => (way === 'JSON-RPC' ? callOf('typed', params) : undefined));
  }
  await app.close();
  const objects = JSON.stringify(new Array(Math.floor(MOST_TERMS * scale)).fill({}));
  const control = await longestHold(() => JSON.stringify(JSON.parse(objects)));
  printTable(
    `The longest hold of the event loop by one message, echoed, against JSON.parse and JSON.stringify of 16 MiB of records (${shown(yardstick)} ms)`,
    ['Filled with', ...WAYS],
    rows,
  );
  console.log(
    `\nFor comparison, the same two calls on as many \`{}\` as there may be terms: ${(control / yardstick).toFixed(1)}×`,
  );
}
