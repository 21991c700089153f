import { jest } from '@jest/globals';
import { Controller } from '@nestjs/common';
import { Payload } from '@nestjs/microservices';
import { performance } from 'node:perf_hooks';
import { UbfHandler } from 'nestjs-ubf';
import { atom, encode, parseContract, tuple, type Term } from 'nestjs-ubf/core';
import { ebf } from '../../src/codec/ebf/ebf.format.js';
import { PlainReader } from '../../src/codec/json-rpc/plain-reader.js';
import { explainTerm } from '../../src/contract/types/explain.js';
import { MemoryBudget } from '../../src/protocol/memory-budget.js';
import { Rest } from '../../src/transport/rest.js';
import { boot, clientOf, eventually, gate, onCleanup } from '../support/apps.js';
import { contractOf } from '../support/contracts.js';
import { bootHttp, post } from '../support/http-apps.js';
import { RawPeer } from '../support/raw-peer.js';

const contract = parseContract(`+NAME("scale"). +VSN("1").
  +TYPES count() :: {count, [term()]}; hog() :: hog; size() :: integer().
  +ANYSTATE count() => size(); hog() => size().`);

/** How far the clock that connections share the event loop by is ahead of the real one. */
let ahead = 0;
let served: number[] = [];

@Controller()
class ScaleController {
  @UbfHandler({ service: 'scale', request: 'count' })
  count(@Payload() [, items]: [string, unknown[]]) {
    served.push(items.length);
    return items.length;
  }

  @UbfHandler({ service: 'scale', request: 'hog' })
  hog() {
    ahead += 60_000;
    return 0;
  }
}

const MODULE = { controllers: [ScaleController] };
const SERVER = { services: [{ contract }], format: 'ebf', startService: 'scale' } as const;
const MANY = 50_000;
const heavy = new Array<Term>(MANY).fill(tuple(1e6, 1e6));

function framed(term: Term) {
  const body = encode('ebf', term);
  const head = Buffer.alloc(4);
  head.writeUInt32BE(body.length);
  return Buffer.concat([head, body]);
}
const count = (items: Term[]) => framed(tuple(atom('count'), items));
const size = (value: number) => tuple(value, atom('none'));

async function greeted(port: number) {
  const peer = await RawPeer.connect(port, 'ebf');
  await peer.next();
  return peer;
}

/** Keeps the steps that a method gives from getting past their first pause, until it is let go. */
function holdBack(owner: any, method: string) {
  const original = owner[method];
  const paused = gate();
  let isHeld = true;
  jest.spyOn(owner, method).mockImplementation(function* (this: unknown, ...args: unknown[]) {
    const steps = original.apply(this, args);
    const first = steps.next();
    if (first.done) return first.value;
    for (paused.open(); isHeld;) yield;
    return yield* steps;
  });
  const letGo = () => void (isHeld = false);
  onCleanup(letGo);
  return { paused: paused.opened, letGo };
}

function watchBudget() {
  const hold = jest.spyOn(MemoryBudget.prototype, 'hold');
  return () => (hold.mock.contexts[0] as MemoryBudget).used;
}

beforeEach(() => void (served = []));
afterEach(() => void jest.restoreAllMocks());

describe('a frame that is decoded in steps', () => {
  it('lets others be served, and keeps its place on a connection that has stopped sending', async () => {
    const { port } = await boot(MODULE, SERVER);
    const { paused, letGo } = holdBack(ebf, 'decodeInSteps');
    const [slow, quick] = [await greeted(port), await greeted(port)];
    slow.socket.end(Buffer.concat([count(heavy), count([1, 2])]));
    await paused;
    expect(await quick.ask(count([1]))).toEqual(size(1));
    letGo();
    expect(await slow.rest()).toEqual([size(MANY), size(2)]);
  });

  it('does so on a multiplexed connection too', async () => {
    const { port } = await boot(MODULE, SERVER);
    const { paused, letGo } = holdBack(ebf, 'decodeInSteps');
    const client = clientOf({ port, format: 'ebf', contract });
    const reply = client.call(['count', heavy]);
    await paused;
    expect(await (await greeted(port)).ask(count([1]))).toEqual(size(1));
    letGo();
    expect(await reply).toBe(MANY);
  });

  it('is given up, with its memory, when its peer leaves between two steps', async () => {
    const { port } = await boot(MODULE, SERVER);
    const used = watchBudget();
    const { paused } = holdBack(ebf, 'decodeInSteps');
    const peer = await greeted(port);
    peer.write(count(heavy));
    await paused;
    expect(used()).toBeGreaterThan(MANY * 72);
    peer.socket.resetAndDestroy();
    await eventually(() => expect(used()).toBe(0));
    expect(served).toEqual([]);
  });

  it('is evicted between two steps, when a lighter message needs the memory', async () => {
    const { port, logs } = await boot(MODULE, { ...SERVER, limits: { maxMemory: 7_000_000 } });
    const { paused } = holdBack(ebf, 'decodeInSteps');
    const [slow, quick] = [await greeted(port), await greeted(port)];
    slow.write(count(heavy));
    await paused;
    expect(await quick.ask(count(heavy.slice(0, 5_000)))).toEqual(size(5_000));
    expect(await slow.rest()).toEqual([]);
    expect(logs.join()).toContain('limits.maxMemory');
  });
});

describe('a JSON-RPC body that is read in steps', () => {
  const call = (length: number) => ({
    jsonrpc: '2.0',
    id: 1,
    method: 'count',
    params: [new Array(length).fill(1)],
  });
  const start = async (limits = {}) => ({
    ...(await bootHttp(MODULE, { server: { services: [{ contract }], limits } })),
    ...holdBack(PlainReader.prototype, 'readInSteps'),
  });

  it('lets others be served', async () => {
    const { url, paused, letGo } = await start();
    const slow = post(url, call(MANY));
    await paused;
    expect((await post(url, call(1))).json.result).toBe(1);
    letGo();
    expect((await slow).json.result).toBe(MANY);
  });

  it('is given up, with its memory, when its caller leaves between two steps', async () => {
    const { url, paused, letGo } = await start();
    const used = watchBudget();
    const caller = new AbortController();
    const body = JSON.stringify(call(MANY));
    fetch(url, { method: 'POST', body, signal: caller.signal }).catch(() => undefined);
    await paused;
    expect(used()).toBeGreaterThan(MANY * 72);
    caller.abort();
    await eventually(() => expect(used()).toBe(0));
    letGo();
    await post(url, call(1));
    expect(served).toEqual([1]);
  });

  it('is turned away between two steps, when a lighter one needs the memory', async () => {
    const { url, paused } = await start({ maxMemory: 6_000_000 });
    const slow = post(url, call(MANY));
    await paused;
    expect((await post(url, call(12_000))).json.result).toBe(12_000);
    expect([(await slow).status, served]).toEqual([503, [12_000]]);
  });
});

describe('the search for the part at fault', () => {
  it('goes only three steps into a heavy part, since each matches all of it again', () => {
    const type = contractOf('+TYPES t() :: [integer() | t()].').type('t');
    const pathIn = (count: number) =>
      explainTerm(type, [[[[[...new Array<Term>(count).fill(1), 'a fault']]]]]).path;
    expect([pathIn(9), pathIn(300_000)]).toEqual([
      [0, 0, 0, 0, 9],
      [0, 0, 0],
    ]);
  });
});

describe('a connection that has held the event loop', () => {
  it('then rests for as long, while others are served', async () => {
    const now = performance.now.bind(performance);
    jest.spyOn(performance, 'now').mockImplementation(() => now() + ahead);
    const { port } = await boot(MODULE, SERVER);
    const [hog, other] = [await greeted(port), await greeted(port)];
    const [resting, rested] = [gate<number>(), gate()];
    const { wait } = Rest.prototype;
    jest.spyOn(Rest.prototype, 'wait').mockImplementation(function (this: Rest) {
      // On a busy machine, any connection may have a short rest.
      if (this.left() < 30_000) return wait.call(this);
      resting.open(this.left());
      return rested.opened;
    });
    await hog.ask(framed(atom('hog')));
    hog.write(count([1, 2]));
    expect(Math.round((await resting.opened) / 60_000)).toBe(1);
    await other.ask(count([1]));
    expect(served).toEqual([1]);
    ahead += 120_000;
    rested.open();
    expect(await hog.next()).toEqual(size(2));
  });
});
