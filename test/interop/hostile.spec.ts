// Each test runs against a server with a heap of 256 MB and the default limits. All the while a
// well-behaved client calls it, and every one of those calls must be answered.
import { jest } from '@jest/globals';
import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { connect, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { deflateSync } from 'node:zlib';
import { atom, encode, float, proplist, tuple, type FormatName, type Term } from 'nestjs-ubf/core';
import protobuf from 'protobufjs';
import { encodeEbf } from '../../src/codec/ebf/encoder.js';
import { erlangTuple } from '../../src/codec/ebf/erlang-term.js';
import { CALL, OPEN, OPENED, START } from '../../src/protocol/multiplex/frame.js';
import { sendInMessages, SUBPROTOCOL } from '../../src/protocol/multiplex/websocket.js';
import { DEFAULT_MESSAGE_LIMITS } from '../../src/term/limits.js';
import { eventually as within, onCleanup } from '../support/apps.js';
import { identity } from '../support/certificates.js';
import { COOKIE, FakeNode } from '../support/erlang-peer.js';
import { frameBytes } from '../support/frame-peer.js';
import { PLATFORMS, post, rawPost } from '../support/http-apps.js';
import { startLab } from '../support/lab-process.js';

const MiB = 1024 * 1024;
const FORMATS = ['ubf', 'ebf', 'jsf', 'tbf', 'ftbf'] as const;
const SCHEMA_FORMATS = ['pbf', 'abf'] as const;
/** The budget is 167 MiB; the rest is Node itself, the heap's garbage and the allocator's. */
const MOST_RESIDENT = 1024 * MiB;

// These tests move hundreds of megabytes, which takes a busy machine a while.
jest.setTimeout(180_000);
const eventually = (check: () => unknown) => within(check, 120_000);

let server: Awaited<ReturnType<typeof startLab>>;
let stopCalling: () => Promise<void>;

/** Each test has a new server, since the log takes only so many lines from one. */
async function serve(door?: object) {
  server = await startLab({
    formats: [...FORMATS, 'ntcf', 'fntcf', ...SCHEMA_FORMATS],
    options: { hello: false },
    door,
  });
  await server.client.connect();
  let calling = true;
  const calls = (async () => {
    for (let i = 0; calling; i++) {
      expect(await server.client.call(['echo', i])).toBe(i);
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
    const { maxRss } = await server.stats();
    if (process.env.UBF_FIGURES)
      process.stderr.write(
        `${Math.round(maxRss! / MiB)} MiB resident: ${expect.getState().currentTestName}\n`,
      );
    expect(maxRss).toBeLessThan(MOST_RESIDENT);
  })().catch(
    (cause) => new Error(`the good client failed: ${cause}\n${server.log().slice(-2_000)}`),
  );
  stopCalling = async () => {
    calling = false;
    const failure = await calls;
    await server.end();
    if (failure) throw failure;
  };
}

afterEach(() => stopCalling());

async function open(format: FormatName | 'door' = 'ubf') {
  const socket = connect(server.ports[format], '127.0.0.1').on('error', () => {});
  onCleanup(() => socket.destroy());
  await once(socket, 'connect');
  return socket;
}

/** Sends the bytes, half-closes, and gives all that comes back. */
async function exchange(format: FormatName, bytes: string | Uint8Array) {
  const socket = await open(format);
  const chunks: Buffer[] = [];
  socket.on('data', (chunk) => chunks.push(chunk)).end(bytes);
  await closed(socket);
  return Buffer.concat(chunks);
}

const closed = (socket: Socket) =>
  new Promise((resolve) => (socket.closed ? resolve(true) : socket.once('close', resolve)));
const times = <T>(count: number, make: (i: number) => T) =>
  Array.from({ length: count }, (_, i) => make(i));
const logged = (text: string) => eventually(() => expect(server.log()).toContain(text));
const uint32 = (value: number) => Buffer.from(new Uint32Array([value]).buffer).reverse();
const framed = (...parts: Uint8Array[]) =>
  Buffer.concat([uint32(Buffer.concat(parts).length), ...parts]);
const repeated = (bytes: Uint8Array, count: number) => Buffer.alloc(bytes.length * count, bytes);

function wire(format: FormatName, term: Term, from: 'client' | 'server' = 'client') {
  const bytes = encode(format, term, { from });
  return ['ebf', 'ftbf', ...SCHEMA_FORMATS].includes(format) ? framed(bytes) : Buffer.from(bytes);
}

/** A call of the method `m` in Thrift's compact protocol, with these bytes for its arguments. */
const compactCall = (digits: string) => Buffer.from(`822101016d${digits}`, 'hex');

const echo = (term: Term) => tuple(atom('echo'), term);
const hold = (term: Term) => tuple(atom('hold'), term);

function compressed(external: Uint8Array) {
  return framed(Buffer.of(131, 80), uint32(external.length - 1), deflateSync(external.subarray(1)));
}

/** An echo of a list that holds one item many times, built without encoding each. */
function echoOfMany(
  format: FormatName,
  item: Term,
  count: number,
  request: (term: Term) => Term = echo,
) {
  const [two, three] = [2, 3].map((n) =>
    Buffer.from(encode(format, request(times(n, () => item)))),
  ) as [Buffer, Buffer];
  const width = three.length - two.length;
  let tail = 0;
  while (tail < two.length && two.at(-1 - tail) === three.at(-1 - tail)) tail++;
  const at = two.length - tail;
  const bytes = Buffer.concat([
    three.subarray(0, at),
    repeated(three.subarray(at, at + width), count - 2),
    two.subarray(at),
  ]);
  // In the binary formats, the first difference is the last byte of the list's length.
  if (format !== 'ubf' && format !== 'jsf')
    bytes.writeUInt32BE(count, two.findIndex((byte, i) => byte !== three[i]) - 3);
  return format === 'ebf' || format === 'ftbf' ? framed(bytes) : bytes;
}

async function expectEchoed(format: FormatName, term: Term) {
  const expected = wire(format, tuple(term, atom('none')), 'server');
  const reply = await exchange(format, wire(format, echo(term)));
  expect([format, reply.subarray(0, expected.length).equals(expected)]).toEqual([format, true]);
}

const doubling = (seed: string, steps: number, request = 'echo') =>
  `${seed}>a${'{aa}>a'.repeat(steps)}{'${request}'a}$`;

describe('what is small on the wire', () => {
  beforeEach(() => serve());

  // In two halves, since one server logs only twenty problems in ten seconds.
  it.each([0, 1])('is refused by name, with no reply, past a limit (half %i)', async (half) => {
    const tbfList = wire('tbf', echo([7, 7, 7]));
    tbfList.writeUInt32BE(2 ** 31 - 1, tbfList.lastIndexOf(uint32(3)));
    const deep = times(900, () => 0).reduce<Term>((inner) => [inner], 1);
    const cases: [FormatName, string | Uint8Array, string][] = [
      ['ubf', doubling('1', 60), 'maxTerms'],
      ['ubf', doubling(`"${'x'.repeat(1_000)}"`, 60), 'maxMessageBytes'],
      ['ubf', '99999999999~', 'maxMessageBytes'],
      ['ubf', '9'.repeat(10_001), 'maxIntegerDigits'],
      ['ubf', '{'.repeat(100_000), 'maxDepth'],
      ['jsf', '['.repeat(100_000), 'maxDepth'],
      ['jsf', `${'9'.repeat(MiB)} `, 'maxIntegerDigits'],
      ['ebf', uint32(2 ** 32 - 1), 'maxMessageBytes'],
      [
        'ebf',
        compressed(Buffer.concat([Buffer.of(131, 109), uint32(64 * MiB), Buffer.alloc(64 * MiB)])),
        'maxMessageBytes',
      ],
      [
        'ebf',
        compressed(Buffer.concat([Buffer.of(131, 108), uint32(8e6), Buffer.alloc(8e6 + 1, 106)])),
        'maxTerms',
      ],
      [
        'ebf',
        compressed(Buffer.concat([Buffer.of(131, 111), uint32(8e6), Buffer.alloc(8e6 + 1, 1)])),
        'maxIntegerDigits',
      ],
      ['tbf', tbfList, 'maxTerms'],
      ['ftbf', uint32(2 ** 31), 'maxMessageBytes'],
      ['ntcf', compactCall('18ffffffff07'), 'maxMessageBytes'],
      ['ntcf', compactCall('19f5ffffffff07'), 'maxTerms'],
      ['ntcf', compactCall('0102'.repeat(400_000)), 'maxTerms'],
      ['ntcf', compactCall('1c'.repeat(100_000)), 'maxDepth'],
      ['fntcf', uint32(2 ** 31), 'maxMessageBytes'],
      ['pbf', uint32(2 ** 31), 'maxMessageBytes'],
      ['pbf', framed(encode('pbf', deep, { limits: { maxDepth: 1_000 } })), 'maxDepth'],
      ['pbf', framed(repeated(Buffer.of(0x78, 0), 4 * MiB)), 'maxTerms'],
      // Any term, that is a list, of so many items.
      ['abf', framed(Buffer.of(0, 16), Buffer.alloc(8, 0x80), Buffer.of(0x20)), 'maxTerms'],
      ['abf', framed(Buffer.of(0), repeated(Buffer.of(16, 2), 100_000)), 'maxDepth'],
      [
        'abf',
        framed(Buffer.of(0, 2, 0xc0, 0xb8, 2), Buffer.alloc(20_000, '9')),
        'maxIntegerDigits',
      ],
    ];
    for (const [format, bytes, option] of cases.filter((_, i) => i % 2 === half)) {
      const before = server.log().length;
      expect(await exchange(format, bytes)).toHaveLength(0);
      await eventually(() => expect(server.log().slice(before)).toContain(`limits.${option}`));
    }
  });

  it('is served if it expands to what fits, and else refused, on many connections at once', async () => {
    expect((await exchange('ubf', doubling('1', 17))).length).toBeGreaterThan(4 * 2 ** 17 - 4);
    expect(String(await exchange('ubf', doubling('1', 19)))).toContain('limits.maxMemory');
    const tuples = compressed(echoOfMany('ebf', tuple(), 1_999_990).subarray(4));
    const text = compressed(encode('ebf', echo(Buffer.alloc(16 * MiB - 100))));
    const digits = `${'9'.repeat(10_000)}>a{'echo'#${'a&'.repeat(400)}}$`;
    // 400,000 empty structs, of a byte each.
    const structs = compactCall(`19fc80b518${'00'.repeat(400_001)}`);
    const replies = await Promise.all([
      ...times(4, () => exchange('ntcf', structs)),
      ...times(8, () => exchange('ubf', doubling('1', 18))),
      ...times(2, () => exchange('ubf', digits)),
      ...times(4, () => exchange('ebf', tuples)),
      ...times(8, () => exchange('ebf', text)),
    ]);
    expect(replies.some(({ length }) => length > MiB)).toBe(true);
  });

  it('is matched in linear time against alternatives in a recursive type', async () => {
    const climb = (leaf: string) => `{'climb'${'{'.repeat(500)}'${leaf}'${"'b'}".repeat(500)}}$`;
    const replies = String(await exchange('ubf', climb('leaf') + climb('moss'))).split('\n');
    expect(replies[0]).toMatch(/^\{{501}'leaf'/);
    expect(replies[1]).toContain('clientBrokeContract');
    for (const count of [100_000, 240_000]) {
      const reply = await exchange('ubf', `{1'b'}>a{'rows'#${'a&'.repeat(count)}}$`);
      expect(reply.length).toBeGreaterThan(count * 8);
    }
  });

  it('is not handed back in a breach, nor written to the log', async () => {
    for (const request of [doubling('1', 17, 'nope'), `{'climb' "${'x'.repeat(15 * MiB)}"}$`]) {
      const reply = String(await exchange('ubf', request));
      expect(reply).toContain('clientBrokeContract');
      expect(reply.length).toBeLessThan(1_000);
    }
    expect(String(await exchange('ubf', `${"{'event_in' 1}$".repeat(200_000)}{'echo' 7}$`))).toBe(
      "{7,'none'}$\n",
    );
    await logged('so the event was dropped');
    expect(server.log().length).toBeLessThan(20_000);
  });
});

describe('a message just inside the limits', () => {
  beforeEach(() => serve());

  it('is echoed if it is one binary or string, or 2,000,000 small integers', async () => {
    for (const format of FORMATS) await expectEchoed(format, Buffer.alloc(16 * MiB - 100, 'x'));
    for (const format of ['ubf', 'jsf', 'tbf'] as const)
      await expectEchoed(format, `€${'x'.repeat(16 * MiB - 100)}`);
    await expectEchoed('ebf', 'x'.repeat(8 * MiB - 100));
    for (const format of ['ubf', 'ebf', 'jsf'] as const)
      expect((await exchange(format, echoOfMany(format, 300, 1_999_990))).length).toBeGreaterThan(
        7_999_000,
      );
    const deep = times(510, () => 0).reduce<Term>((inner) => [inner], 1);
    for (const format of FORMATS) await expectEchoed(format, deep);
    await expectEchoed('ubf', 10n ** 9_999n);
    expect(server.log()).toBe('');
  });

  const costly: [Term, number][] = [
    [Buffer.from('x'), 1],
    [tuple(tuple(tuple(1))), 4],
    [[[[]]], 3],
    [float(1.5), 1],
    ['ab', 1],
    [proplist([[Buffer.from('k'), Buffer.from('v')]]), 6],
  ];

  it.each(['ubf', 'ebf', 'jsf', 'tbf'] as const)(
    'is answered or refused, if its terms are costly (%s)',
    async (format) => {
      for (const [item, terms] of costly) {
        const width = echoOfMany(format, item, 4).length - echoOfMany(format, item, 3).length;
        const count = Math.floor(Math.min(1_999_990 / terms, (16 * MiB - 100) / width));
        const before = server.log().length;
        const reply = await exchange(format, echoOfMany(format, item, count));
        if (reply.length < MiB)
          await eventually(() => expect(server.log().slice(before)).toContain('limits.maxMemory'));
      }
    },
  );

  it('is echoed in a format with a schema, or refused if its terms are costly', async () => {
    const deep = times(510, () => 0).reduce<Term>((inner) => [inner], 1);
    const field = (tag: number, bytes: Uint8Array) =>
      protobuf.Writer.create().uint32(tag).bytes(bytes).finish();
    const emptyLists = {
      pbf: field(0x0a, field(0x4a, repeated(Buffer.from('0a024a00', 'hex'), 1_500_000))),
      abf: Buffer.from(`0010c08db701${'1000'.repeat(1_500_000)}00`, 'hex'),
    };
    for (const format of SCHEMA_FORMATS) {
      for (const term of [Buffer.alloc(16 * MiB - 100, 'x'), deep])
        await expectEchoed(format, term);
      const before = server.log().length;
      const reply = await exchange(format, framed(emptyLists[format]));
      expect(reply.length).toBeLessThan(MiB);
      await eventually(() => expect(server.log().slice(before)).toContain('limits.maxMemory'));
    }
  });

  it('is echoed when its costly terms only just fit the budget', async () => {
    const fitting: [Term, number][] = [
      [tuple(tuple(tuple(1))), 135_000],
      [[[[]]], 175_000],
      [Buffer.from('x'), 950_000],
      [float(1.5), 950_000],
    ];
    for (const [item, count] of fitting)
      expect((await exchange('ebf', echoOfMany('ebf', item, count))).length).toBeGreaterThan(MiB);
  });
});

describe('many connections', () => {
  beforeEach(() => serve());

  it('cannot fill the heap with messages that they never finish', async () => {
    const starts: [FormatName, string | Uint8Array][] = [
      ['ubf', `#${'{}&'.repeat(400_000)}`],
      ['ubf', `"${'x'.repeat(15 * MiB)}`],
      ['jsf', `[${'"x",'.repeat(400_000)}`],
      ['ebf', Buffer.concat([uint32(16 * MiB), Buffer.alloc(15 * MiB)])],
    ];
    let cut = 0;
    for (const [format, bytes] of times(16, (i) => starts[i % 4]!))
      (await open(format))
        .on('close', () => cut++)
        .resume()
        .write(bytes);
    await eventually(() => expect(cut).toBeGreaterThanOrEqual(11));
    await logged('limits.maxMemory');
  });

  it('cannot fill the heap with calls that wait, or with events behind them', async () => {
    const sockets = await Promise.all(times(100, () => open()));
    const notes = "{'event_in'{'note' 1}}$".repeat(300_000);
    for (const [i, socket] of sockets.entries())
      socket.write(i < 4 ? `{'hold' 1}$${notes}` : `{'hold' "${'x'.repeat(i)}"}$`.repeat(2_000));
    let before = -1;
    await eventually(async () => {
      const [last, { held }] = [before, await server.stats()];
      expect([(before = held!), held! > 5_000]).toEqual([last, true]);
    });
    expect(before).toBeLessThan(40_000);
    server.child.kill('SIGUSR2');
    await Promise.all(
      sockets
        .filter(({ closed }) => !closed)
        .map((socket) =>
          Promise.race([closed(socket), new Promise((resolve) => socket.once('data', resolve))]),
        ),
    );
  });
});

describe('a peer that never reads its events', () => {
  beforeEach(() => serve());

  it('is closed past 64 MiB, as is one whose events wait behind a reply', async () => {
    const deaf = await open();
    deaf.write("'listen'$");
    await once(deaf, 'readable');
    await server.client.call(['shout', 60, 'x'.repeat(MiB)]);
    expect(server.log()).toBe('');
    await server.client.call(['shout', 20, 'x'.repeat(MiB)]);
    await logged('limits.maxUnsentBytes');
    expect(await exchange('ubf', `{'say' 400000 1}$`)).toHaveLength(0);
    await logged('bytes of events waiting behind a reply');
  });
});

/** A way into the server. A request is written in `format`, and `carry` makes it ready to send. */
interface Transport {
  name: string;
  format: FormatName;
  door?: object;
  open(): Promise<Socket>;
  carry(request: Buffer): Buffer;
  /** What marks an answer, if the server sends other things first. */
  mark?: string;
}

const tls = await identity('lab');
let nodes = 0;

/** A connection with one session, whose frames `wrap` makes ready to send. */
function multiplexed(
  name: string,
  door: object,
  dial: () => Promise<Socket>,
  wrap = (frames: Buffer) => frames,
): Transport {
  let calls = 0;
  return {
    name,
    format: 'ubf',
    door,
    async open() {
      const socket = await dial();
      socket.write(
        wrap(Buffer.concat([frameBytes(START, 0, 0, { version: 1 }), frameBytes(OPEN, 2)])),
      );
      let heard = Buffer.alloc(0);
      await eventually(() => {
        heard = Buffer.concat([heard, socket.read() ?? Buffer.alloc(0)]);
        expect(heard.includes(Buffer.of(OPENED, 2, 0)) && heard.toString().endsWith('}')).toBe(
          true,
        );
      });
      return socket;
    },
    carry: (request) =>
      wrap(frameBytes(CALL, 2, ++calls, '', request.subarray(0, request.lastIndexOf('$') + 1))),
  };
}

async function upgraded(): Promise<Socket> {
  const headers = {
    connection: 'upgrade',
    upgrade: 'websocket',
    'sec-websocket-version': '13',
    'sec-websocket-key': Buffer.alloc(16).toString('base64'),
    'sec-websocket-protocol': SUBPROTOCOL,
  };
  const socket = await open('door');
  await once(
    httpRequest({ path: '/ubf', headers, createConnection: () => socket }).end(),
    'upgrade',
  );
  return socket;
}

/** Binary messages, each with a length of 8 bytes and a mask that changes nothing. */
function inWebSocketMessages(frames: Buffer) {
  const parts: Uint8Array[] = [];
  sendInMessages(frames, {
    send: (bytes) =>
      parts.push(Buffer.of(0x82, 0xff), uint32(0), uint32(bytes.length), uint32(0), bytes),
  });
  return Buffer.concat(parts);
}

const TRANSPORTS: Transport[] = [
  // ftbf has the framing of ebf and the decoder of tbf.
  ...FORMATS.filter((format) => format !== 'ftbf').map((format) => ({
    name: `TCP in ${format}`,
    format,
    open: () => open(format),
    carry: (request: Buffer) => request,
  })),
  multiplexed('multiplexed TCP', { multiplex: true }, () => open('door')),
  multiplexed('WebSocket', { http: 'express', webSocket: true }, upgraded, inWebSocketMessages),
  {
    name: 'TLS',
    format: 'ubf',
    door: { tls },
    async open() {
      const socket = connectTls({ socket: await open('door'), host: '127.0.0.1', ca: tls.cert });
      await once(
        socket.on('error', () => {}),
        'secureConnect',
      );
      return socket;
    },
    carry: (request) => request,
  },
  {
    name: 'Erlang distribution',
    // It monitors each caller.
    mark: 'BrokeContract',
    format: 'ebf',
    door: { erlang: { node: 'lab@localhost', cookie: COOKIE, registeredName: 'lab' } },
    async open() {
      const { socket } = await FakeNode.join(server.ports.door, { node: `n${++nodes}@localhost` });
      return socket.removeAllListeners('data').pause();
    },
    carry(request) {
      const pid = {
        $kind: 'pid',
        node: `n${nodes}@localhost`,
        id: 1,
        serial: 0,
        creation: 7,
      } as const;
      const [control, call] = [
        erlangTuple(6, pid, atom(''), atom('lab')),
        erlangTuple(atom('$gen_call'), erlangTuple(pid, 1), []),
      ].map((term) => encodeEbf(term, DEFAULT_MESSAGE_LIMITS));
      // The request, without its length and version, takes the place of the last `[]`.
      return framed(Buffer.of(112), control!, call!.subarray(0, -1), request.subarray(5));
    },
  },
  ...PLATFORMS.map((http) => ({
    name: `JSON-RPC on ${http}`,
    format: 'jsf' as const,
    door: { http },
    open: () => open('door'),
    carry(request: Buffer) {
      const [, method, params] = /^\{"\$T":\[\{"\$A":("\w+")\},(.*)\]\}\s*$/s.exec(
        String(request),
      )!;
      return rawPost(`{"jsonrpc":"2.0","id":1,"method":${method},"params":[${params}]}`);
    },
  })),
];

/** Sends the bytes, and gives the start of the answer: nothing, if the connection closes instead. */
function ask(socket: Socket, bytes: Buffer, mark = '') {
  socket.write(bytes);
  const answered = new Promise<Buffer>((resolve) =>
    socket.on('data', (chunk: Buffer) => chunk.includes(mark) && resolve(chunk)).resume(),
  );
  return Promise.race([answered, closed(socket).then(() => Buffer.alloc(0))]);
}

/** Every session has stopped but the good client's. */
const allStopped = () =>
  eventually(async () => {
    const { started, stopped } = await server.stats();
    expect(started! - stopped!).toBe(1);
  });

describe.each(TRANSPORTS)('over $name', ({ format, door, open, carry, mark }) => {
  beforeEach(() => serve(door));

  /** Opens connections, one after another, and gives each the request. */
  async function crowd<Result>(
    count: number,
    request: Buffer,
    send: (socket: Socket, bytes: Buffer) => Result,
  ) {
    const sockets: Socket[] = [];
    const results: Result[] = [];
    while (sockets.length < count) {
      sockets.push(await open());
      results.push(send(sockets.at(-1)!, carry(request)));
    }
    return { sockets, results };
  }

  /** Once the crowd has left, its sessions have stopped and a message that needs half the budget is served. */
  async function expectGivenBack(sockets: Socket[]) {
    for (const socket of sockets) socket.destroy();
    server.child.kill('SIGUSR2');
    await allStopped();
    const large = Buffer.alloc(15 * MiB, 'x');
    await eventually(() => server.client.call(['echo', large]));
  }

  it('peers cannot fill the heap with messages of many costly terms', async () => {
    for (const [item, count] of [
      [proplist([]), 650_000],
      [Buffer.from('x'), 1_999_900],
    ] as const) {
      const { sockets, results } = await crowd(1, echoOfMany(format, item, count), ask);
      await Promise.all(results);
      for (const socket of sockets) socket.destroy();
    }
    await logged('limits.maxMemory');
    await expectGivenBack([]);
  });

  it('peers cannot fill the memory with messages that they never finish', async () => {
    const request = wire(format, echo(Buffer.alloc(15 * MiB, 'x')));
    const { sockets } = await crowd(14, request, (socket, bytes) =>
      socket.resume().write(bytes.subarray(0, -100)),
    );
    await eventually(() =>
      expect(sockets.filter(({ closed }) => closed).length).toBeGreaterThan(1),
    );
    await logged('limits.maxMemory');
    await expectGivenBack(sockets);
  });

  it('peers cannot fill the memory with replies that they never read', async () => {
    const request = wire(format, tuple(atom('blob'), 15_000_000));
    const { sockets } = await crowd(24, request, (socket, bytes) =>
      socket.write(Buffer.concat([bytes, carry(request)])),
    );
    await logged('limits.maxMemory');
    await expectGivenBack(sockets);
  });

  it('peers cannot fill the heap with large calls that wait', async () => {
    const request = echoOfMany(format, [], 100_000, hold);
    let over = 0;
    const { sockets } = await crowd(16, request, (socket, bytes) =>
      ask(socket, bytes, mark).then(() => over++),
    );
    await eventually(async () => expect(over + (await server.stats()).held!).toBe(16));
    expect(over).toBeGreaterThan(8);
    await logged('limits.maxMemory');
    await expectGivenBack(sockets);
  });
});

describe("Elixir's values", () => {
  const values = 'elixir';
  const distribution = TRANSPORTS.find(({ name }) => name === 'Erlang distribution')!;
  const erlang = { node: 'lab@localhost', cookie: COOKIE, registeredName: 'lab', values };
  const overEbf = { open: () => open('door'), carry: (request: Buffer) => request, mark: '' };
  /** A request, with these bytes in place of its argument. */
  const request = (head: string, ...argument: Uint8Array[]) =>
    framed(encode('ebf', tuple(atom(head), [])).subarray(0, -1), ...argument);
  const map = (size: number) => Buffer.concat([Buffer.of(116), uint32(size)]);

  it.each([
    { ...overEbf, name: 'ebf', door: { format: 'ebf', values } },
    { ...distribution, door: { erlang } },
  ])('are held to the limits and the budget over $name', async ({ door, open, carry, mark }) => {
    await serve(door);
    const many = 1_999_000;
    for (const [argument, limit] of [
      [[repeated(Buffer.concat([map(1), Buffer.of(106)]), 100_000), Buffer.of(106)], 'maxDepth'],
      [[map(700_000), repeated(Buffer.of(106), 1_400_000)], 'maxTerms'],
      [[map(2 ** 32 - 1)], 'runs past the end'],
      [[Buffer.of(108), uint32(many), repeated(map(0), many), Buffer.of(106)], 'maxMemory'],
    ] as const) {
      const socket = await open();
      await ask(socket, carry(request('echo', ...argument)), mark);
      await logged(limit);
      socket.destroy();
    }
    // Each level of this tree could be either of two alternatives, and its leaf is neither.
    let tree: Term = atom('twig');
    for (let i = 0; i < 400; i++) tree = tuple(tree, atom('b'));
    const socket = await open();
    const climb = carry(wire('ebf', tuple(atom('climb'), tree)));
    expect(String(await ask(socket, climb, 'BrokeContract'))).toContain('clientBroke');
  });
});

describe.each(PLATFORMS)('JSON-RPC on %s', (http) => {
  beforeEach(() => serve({ http }));
  const send = (body: string) => post(`http://127.0.0.1:${server.ports.door}/rpc`, body);
  const objects = (count: number) => `[${'{},'.repeat(count - 1)}{}]`;
  const held = (id: string) => rawPost(`{"version":"1.1","id":${id},"method":"hold","params":[1]}`);

  it('refuses two million objects, wherever in the body they are', async () => {
    const many = objects(1_999_900);
    for (const body of [
      many,
      `{"jsonrpc":"2.0","id":1,"method":"echo","params":[${many}]}`,
      `{"version":"1.1","id":${many},"method":"echo","params":[1]}`,
    ]) {
      const { status, text } = await send(body);
      expect([status, text]).toEqual([413, expect.stringContaining('limits.maxMemory')]);
    }
  });

  it('echoes a string of 16 MiB, and a list that nearly fills the budget', async () => {
    for (const value of [`"${'x'.repeat(16 * MiB - 100)}"`, objects(250_000)]) {
      const { text } = await send(`{"jsonrpc":"2.0","id":1,"method":"echo","params":[${value}]}`);
      expect(text.length).toBe(`{"jsonrpc":"2.0","id":1,"result":${value}}`.length);
    }
  });

  it('counts the ids of calls that wait, and forgets them when their callers leave', async () => {
    const request = held(objects(400_000));
    let over = 0;
    const sockets = await Promise.all(times(12, () => open('door')));
    for (const socket of sockets) void ask(socket, request).then(() => over++);
    await eventually(() => expect(over).toBeGreaterThan(8));
    await logged('limits.maxMemory');
    for (const socket of sockets) socket.destroy();
    await allStopped();
    for (let i = 0; i < 10; i++) {
      const [before, socket] = [await server.stats(), await open('door')];
      socket.write(request);
      await eventually(async () => expect((await server.stats()).held).toBe(before.held! + 1));
      socket.destroy();
    }
  });

  it('survives a full house of pipelined calls, and has room again once they are abandoned', async () => {
    const sockets = await Promise.all(times(70, () => open('door')));
    for (const socket of sockets) socket.write(repeated(held('1'), 142));
    await eventually(async () => expect((await server.stats()).held).toBe(70 * 142));
    for (const socket of sockets) socket.destroy();
    await allStopped();
    const answers = await Promise.all(
      times(100, () => send('{"jsonrpc":"2.0","id":1,"method":"echo","params":[1]}')),
    );
    expect(answers.map(({ status }) => status)).toEqual(times(100, () => 200));
  });
});
