import { jest } from '@jest/globals';
import { UbfModule } from 'nestjs-ubf';
import { performance } from 'node:perf_hooks';
import { MemoryBudget } from '../../src/protocol/memory-budget.js';
import { Allowance } from '../../src/transport/allowance.js';
import { MILLISECONDS_A_TURN } from '../../src/transport/turn.js';
import { eventually, onCleanup } from '../support/apps.js';
import { bootHttp, post } from '../support/http-apps.js';
import { RawPeer } from '../support/raw-peer.js';
import { bootLab, lab, labService, range, reply } from './lab.js';

const VERY_HEAVY = new Array(130_000).fill([]);

/** Gives the number of turns that the event loop has made. */
function countTurns() {
  let turns = 0;
  let next = setImmediate(function count() {
    turns++;
    next = setImmediate(count);
  });
  onCleanup(() => clearImmediate(next));
  return () => turns;
}

describe('the event loop', () => {
  it("is given to other peers in the middle of one peer's pipeline", async () => {
    const order: number[] = [];
    const { port } = await bootLab({}, (value) => {
      if (order.push(value) === 1) other.write("{'hold' 2}$");
      return value;
    });
    const [flooder, other] = [await RawPeer.greeted(port), await RawPeer.greeted(port)];
    flooder.write("{'hold' 1}$".repeat(4_000));
    expect(await other.next()).toEqual(reply(2));
    expect(order.indexOf(2)).toBeLessThan(2_100);
  });

  it('turns between the heavy messages of several peers, which are all answered', async () => {
    const turns = countTurns();
    const startedIn: number[] = [];
    const { port } = await bootLab({}, () => startedIn.push(turns()));
    const peers = await Promise.all(range(6).map(() => RawPeer.greeted(port)));
    for (const peer of peers)
      peer.socket.end(`"${'x'.repeat(999)}">a${'{aa}>a'.repeat(11)}{'hold'a}$`);
    for (const peer of peers) expect(await peer.rest()).toHaveLength(1);
    // The first may share a turn with the second, one on each side of its poll for input.
    expect(new Set(startedIn).size).toBeGreaterThanOrEqual(5);
  });

  it.each([false, true])(
    'turns before and after the handler of a very heavy call (multiplexed: %s)',
    async (multiplex) => {
      const turns = countTurns();
      const at = { decoded: 0, handled: 0, recorded: 0 };
      const record = () => void (at.recorded = turns());
      const { client } = await bootLab(
        {},
        (value) => {
          at.handled = turns();
          return value;
        },
        { imports: [UbfModule.forRoot({ transactionLogs: [{ record }] })] },
      );
      const taken = jest.spyOn(MemoryBudget.prototype, 'take').mockImplementation(function (
        this: MemoryBudget,
        bytes,
      ) {
        at.decoded = turns();
        return void (this.used += bytes);
      });
      onCleanup(() => taken.mockRestore());
      expect(await client({ multiplex }).call(['hold', VERY_HEAVY])).toHaveLength(
        VERY_HEAVY.length,
      );
      // It gives way twice, for two turns each: before its request is converted, and after.
      expect(at.handled).toBeGreaterThan(at.decoded + 3);
      expect(at.recorded).toBeGreaterThan(at.handled + 1);
    },
  );

  it('turns between the steps of reading a very heavy JSON-RPC body', async () => {
    const turns = countTurns();
    const { url } = await bootHttp(labService().metadata, { server: { services: [lab] } });
    const paidIn: number[] = [];
    const { pay } = Allowance.prototype;
    const spy = jest.spyOn(Allowance.prototype, 'pay').mockImplementation(function (
      this: Allowance,
      decode,
    ) {
      paidIn.push(turns());
      return pay.call(this, decode);
    });
    onCleanup(() => spy.mockRestore());
    // By this clock each step takes a whole turn, however fast the machine is.
    const start = performance.now();
    const clock = jest
      .spyOn(performance, 'now')
      .mockImplementation(() => start + paidIn.length * (MILLISECONDS_A_TURN + 1));
    onCleanup(() => clock.mockRestore());
    const params = [new Array(300_000).fill({})];
    const { json } = await post(url, { jsonrpc: '2.0', id: 1, method: 'echo', params });
    expect(json.result).toHaveLength(300_000);
    expect(paidIn.length).toBeGreaterThan(10);
    expect(new Set(paidIn).size).toBe(paidIn.length);
  });

  it('keeps the order of replies when a very heavy one is put off', async () => {
    const { port } = await bootLab();
    const peer = await RawPeer.greeted(port);
    peer.socket.end(`{'echo'#${'#&'.repeat(VERY_HEAVY.length)}}$` + "{'echo' 2}$");
    const replies = await peer.rest();
    expect(replies).toHaveLength(2);
    expect(replies[1]).toEqual(reply(2));
  });

  it('still lets 1,000 calls that wait run side by side, and no more', async () => {
    const { port, seen, holding, client } = await bootLab();
    const peer = await RawPeer.greeted(port);
    peer.write("{'hold' 1}$".repeat(1_001));
    await holding(1_000);
    await client().call(['echo', 1]);
    expect(seen.held).toHaveLength(1_000);
    seen.held[0]!.answer();
    await eventually(() => expect(seen.held.length).toBe(1_001));
  });
});
