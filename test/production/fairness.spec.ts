import { eventually, onCleanup } from '../support/apps.js';
import { RawPeer } from '../support/raw-peer.js';
import { bootLab, range, reply } from './lab.js';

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
