// Floods of frames against one server with a heap of 256 MB and the default limits. All the while a
// well-behaved client calls it, and every one of those calls must be answered.
import { jest } from '@jest/globals';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { CALL, CANCEL, CLOSE, CREDIT, FAIL, ITEM } from '../../src/protocol/multiplex/frame.js';
import { OPEN, OPENED, PART, PING, PONG, REPLY } from '../../src/protocol/multiplex/frame.js';
import { START, WINDOW } from '../../src/protocol/multiplex/frame.js';
import { clientOf, eventually } from '../support/apps.js';
import { frameBytes, FramePeer, type Received } from '../support/frame-peer.js';
import { lab, startLab } from '../support/lab-process.js';

const MiB = 1024 * 1024;
/** The budget is 167 MiB; the rest is Node itself, the heap's garbage and the allocator's. */
const MOST_RESIDENT = 768 * MiB;
/** Too large to be let through when memory has run out. */
const LOAD = 'x'.repeat(20_000);

jest.setTimeout(120_000);

let server: Awaited<ReturnType<typeof startLab>>;
let stopCalling: () => Promise<unknown>;
const peers: FramePeer[] = [];

beforeAll(async () => (server = await startLab()));
afterAll(() => server.end());

beforeEach(async () => {
  await server.client.connect();
  let isCalling = true;
  const calls = (async () => {
    for (; isCalling; await sleep(10)) expect(await server.client.call(['echo', LOAD])).toBe(LOAD);
  })().catch((cause) => `the good client failed: ${cause}\n${server.log().slice(-2_000)}`);
  stopCalling = () => ((isCalling = false), calls);
});

afterEach(async () => {
  for (const peer of peers.splice(0)) peer.socket.destroy();
  server.child.kill('SIGUSR2');
  expect(await stopCalling()).toBeUndefined();
  if (server.child.signalCode) throw new Error(server.log().slice(-1_500));
  await eventually(async () => {
    const { started, stopped, maxRss } = await server.stats();
    expect([started! - stopped!, maxRss! < MOST_RESIDENT]).toEqual([1, true]);
  });
});

const times = <T>(count: number, make: (i: number) => T) =>
  Array.from({ length: count }, (_, i) => make(i));

/** A peer that only counts the frames that it gets, and keeps the last of each kind. */
async function flooder() {
  const peer = await FramePeer.started(server.ports.ubf);
  const counts: Record<number, number> = {};
  const last: Record<number, Received> = {};
  peers.push(peer);
  peer.onFrame = (frame) => {
    counts[frame.kind] = (counts[frame.kind] ?? 0) + 1;
    // The answers to cancels would hide a refusal.
    if (frame.head?.code !== 'aborted') last[frame.kind] = frame;
  };
  const count = (kind: number) => counts[kind] ?? 0;
  const pour = (frames: Buffer[]) => peer.socket.write(Buffer.concat(frames));
  /** Resolves when the server has read all that was sent. */
  const caughtUp = () => {
    const pongs = count(PONG);
    peer.send(PING);
    return peer.until(() => count(PONG) > pongs);
  };
  /** Opens sessions, and sends the frames of so many calls in each. */
  const fill = (
    sessions: number,
    calls: number,
    make: (session: number, id: number) => Buffer[],
  ) => {
    for (let session = 2; session < 2 + sessions; session++)
      pour([frameBytes(OPEN, session), ...times(calls, (i) => make(session, i + 1)).flat()]);
  };
  return Object.assign(peer, { count, last, pour, caughtUp, fill });
}

async function expectNewcomerServed() {
  const client = clientOf({ contract: lab, port: server.ports.ubf, metadata: { user: 'ann' } });
  expect(await client.call(['echo', LOAD])).toBe(LOAD);
  await client.close();
}

/** Waits until a figure has stayed the same over several of the good client's round trips. */
async function steady(read: () => number | Promise<number>) {
  for (let before, same = 0; same < 10; await sleep(20)) {
    await server.stats();
    const now = await read();
    same = now === before ? same + 1 : 0;
    before = now;
  }
  return read();
}

describe('a flood of opens', () => {
  it('is refused past the limit, by name, and a new connection still gets a session', async () => {
    const peer = await flooder();
    peer.fill(20_000, 0, () => []);
    await peer.until(() => peer.count(OPENED) + peer.count(CLOSE) === 20_000);
    expect(peer.count(OPENED)).toBe(9_999);
    expect(peer.last[CLOSE]!.head).toEqual({
      code: 'unavailable',
      message: expect.stringContaining('option maxSessions'),
      ran: false,
    });
    await expectNewcomerServed();
  });

  it('that are closed at once stops each session that it started', async () => {
    const peer = await flooder();
    peer.fill(20_000, 1, (session) => [frameBytes(CLOSE, session)]);
    await peer.until(() => peer.count(CLOSE) === 20_000);
  });
});

describe('a flood of calls that never end', () => {
  const metadata = { token: 'x'.repeat(8_000) };
  it.each<[string, number, (session: number, id: number) => Buffer[]]>([
    ['streamed', 50, (s, id) => [frameBytes(CALL, s, id, { stream: true }, "{'flow' 0}$")]],
    ['heavy with metadata', 3, (s, id) => [frameBytes(CALL, s, id, { metadata }, "{'hold' 1}$")]],
  ])('is refused by name once it has its share of the memory: %s', async (_, sessions, make) => {
    const before = (await server.stats()).held!;
    const peer = await flooder();
    peer.fill(sessions, 1_000, make);
    await peer.caughtUp();
    expect(peer.last[FAIL]!.head).toMatchObject({
      message: expect.stringContaining('option limits.maxMemory'),
      status: 503,
      ran: false,
    });
    expect((await server.stats()).held! - before).toBeLessThan(35_000);
    await expectNewcomerServed();
  });

  it('cannot make room by cancelling calls whose handlers go on', async () => {
    const before = (await server.stats()).held!;
    const peer = await flooder();
    for (let session = 2; !peer.last[FAIL]; session++) {
      expect(session).toBeLessThan(50);
      const held = (await server.stats()).held!;
      const calls = times(1_000, (i) => frameBytes(CALL, session, i + 1, '', "{'hold' 1}$"));
      peer.pour([frameBytes(OPEN, session), ...calls]);
      // A call that is cancelled before it starts is simply dropped.
      await eventually(async () =>
        expect(peer.last[FAIL] ?? (await server.stats()).held === held + 1_000).toBeTruthy(),
      );
      peer.pour(times(1_000, (i) => frameBytes(CANCEL, session, i + 1)));
    }
    expect(peer.last[FAIL].head!.message).toContain('option limits.maxMemory');
    expect((await server.stats()).held! - before).toBeLessThan(35_000);
    await expectNewcomerServed();
  });

  it('is cut off once it is past its credit', async () => {
    const peer = await flooder();
    peer.fill(1, 5_000, (s, id) => [frameBytes(CALL, s, id, '', "{'hold' 1}$")]);
    await peer.rest();
    expect(peer.last[CLOSE]!.head!.message).toContain('no credit left');
  });
});

it('a flood of cancels and credit for calls that do not exist is passed over', async () => {
  const peer = await flooder();
  peer.fill(2, 1_000, (s, id) => [frameBytes(CALL, s, id, '', "{'hold' 1}$")]);
  peer.pour(times(100_000, (i) => frameBytes(i % 2 ? CANCEL : CREDIT, 2 + (i % 3), 2_000 + i)));
  await peer.caughtUp();
  expect([peer.count(FAIL), peer.count(CLOSE)]).toEqual([0, 0]);
});

it('a flood of pings from a peer that does not read stays in its own buffers', async () => {
  const peer = await flooder();
  const pings = Buffer.alloc(5 * 20_000, frameBytes(PING));
  let sent = 0;
  const pump = () => {
    do sent += pings.length;
    while (peer.socket.write(pings) && sent < 256 * MiB);
  };
  peer.socket.pause().on('drain', () => sent < 256 * MiB && pump());
  pump();
  expect(await steady(() => sent)).toBeLessThan(64 * MiB);
});

describe('streams that are not read', () => {
  const endless = (s: number, id: number) => [
    frameBytes(CALL, s, id, { stream: true }, "{'flow' 65536}$"),
  ];

  it('stop at their credit, and go on when given more', async () => {
    const peer = await flooder();
    const each = WINDOW / 65_536;
    peer.fill(5, 10, endless);
    await peer.until(() => peer.count(ITEM) >= 50 * each);
    peer.send(CREDIT, 2, 1, { credit: WINDOW });
    expect(await steady(() => peer.count(ITEM))).toBe(51 * each);
  });

  it('stop with the socket, whatever their credit', async () => {
    const peer = await flooder();
    const { rss } = await server.stats();
    peer.socket.pause();
    peer.fill(100, 100, (s, id) => [
      ...endless(s, id),
      frameBytes(CREDIT, s, id, { credit: 2 ** 40 }),
    ]);
    await steady(async () => (await server.stats()).held!);
    expect((await server.stats()).rss! - rss!).toBeLessThan(167 * MiB);
    await expectNewcomerServed();
  });
});

it('large frames that never end cost their senders the connection, past the budget', async () => {
  const start = frameBytes(CALL, 2, 1, '', Buffer.alloc(15 * MiB)).subarray(0, 8 * MiB);
  const hoarders = await Promise.all(times(16, flooder));
  await stopCalling();
  for (const peer of hoarders) peer.socket.write(start);
  await eventually(() => expect(hoarders.filter(({ closed }) => closed).length).toBeGreaterThan(4));
  await expectNewcomerServed();
});

it('bad frames end their connection, which is told why', async () => {
  const cases: [problem: string, ...frames: Buffer[]][] = [
    ['the kind 99 needs a session, or is unknown', frameBytes(99)],
    ['the kind 255 needs a session', frameBytes(START)],
    ['the kind 1 needs a session', frameBytes(OPEN)],
    ['may not send the kind 5', frameBytes(REPLY, 7, 1)],
    ['the session 2 is open already', frameBytes(OPEN, 2), frameBytes(OPEN, 2)],
    ['a call has the id 0', frameBytes(OPEN, 2), frameBytes(CALL, 2, 0, '', "'stats'$")],
    ['a call has no body', frameBytes(OPEN, 2), frameBytes(CALL, 2, 1)],
    ['not a JSON object', frameBytes(OPEN, 2, 0, '[')],
    ["a wrong 'timeout'", frameBytes(CALL, 2, 1, { timeout: -1 }, '1$')],
    ['bad metadata', frameBytes(OPEN, 2, 0, { metadata: { a: 'x'.repeat(9_000) } })],
    ['its head is over', frameBytes(PING, 0, 0, ' '.repeat(70_000))],
    ['a number is too long', Buffer.alloc(20, 0x8b)],
    ['a part inside a part', frameBytes(PART, 0, 0, '', frameBytes(PART))],
    ['a part is over', frameBytes(PART, 0, 0, '', Buffer.alloc(200_000))],
  ];
  const refused = async ([problem, ...frames]: (typeof cases)[number]) => {
    const peer = await flooder();
    peer.pour(frames);
    await once(peer.socket, 'close');
    expect(peer.last[CLOSE]).toMatchObject({
      session: 0,
      head: { code: 'protocol_violation', message: expect.stringContaining(problem) },
    });
  };
  for (let round = 0; round < 10; round++) await Promise.all(cases.map(refused));
});
