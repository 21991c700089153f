// Recent broadcasts, for sessions that were between instances when they were sent. Each is numbered by
// its sender, so the instance that takes a session up can tell exactly which it has missed, or that it cannot tell.
import { deserialize, serialize } from 'node:v8';
import { asError } from '../../../term/error.js';
import { withOwnBinaries } from '../../../term/own-binaries.js';
import { weigh } from '../../../term/weigh.js';
import { Fifo } from '../../fifo.js';
import type { Broadcast } from '../group-adapter.js';
import type { Monitor } from '../monitor.js';
import type { SessionStore } from './session-store.js';

export const JOURNAL_BYTES: number = 16 * 1024 * 1024;
const ENTRY_OVERHEAD = 256;
/** How far the clocks of two instances may differ, with the time that a broadcast takes between them. */
const MARGIN = 1_000;
/**
 * A broadcast's number travels among the ids of the sessions to leave out, where no session has it.
 * Every group adapter carries those, and an instance of the first release passes over it.
 */
const STAMP = /^#(\S+) (\d+) (\d+)$/;

/** For each sender, the number of the last of its broadcasts that had come. */
export type Positions = Readonly<Record<string, number>>;

export interface Stamp {
  readonly sender: string;
  readonly number: number;
  readonly at: number;
}

interface Entry {
  readonly broadcast: Broadcast;
  /** Absent if its sender has no session store. */
  readonly stamp: Stamp | undefined;
  readonly at: number;
  readonly weight: number;
}

export class Journal {
  /** Milliseconds for which a broadcast may be needed: the longest that a session waits. */
  keepFor = 120_000;
  private readonly entries = new Fifo<Entry>();
  private readonly latest = new Map<string, Stamp>();
  private weight = 0;
  private sent = 0;
  /** No broadcast since this time has been dropped. */
  private wholeSince = 0;
  private reading: Promise<void> | undefined;

  /** `store`: set if other instances share it. */
  constructor(
    private readonly instance: string,
    private readonly monitor: Monitor,
    private readonly store?: SessionStore,
  ) {}

  get positions(): Positions {
    const oldest = Date.now() - 2 * this.keepFor;
    for (const { sender, at } of this.latest.values()) if (at < oldest) this.latest.delete(sender);
    return Object.fromEntries(
      [...this.latest.values()].map(({ sender, number }) => [sender, number]),
    );
  }

  /** Numbers one of our own broadcasts, and keeps it for instances that have yet to start. */
  stamp(broadcast: Broadcast): Broadcast {
    const except = [...broadcast.except, `#${this.instance} ${++this.sent} ${Date.now()}`];
    const stamped = { ...broadcast, except };
    this.store
      ?.appendEvent(serialize(stamped), this.keepFor)
      .catch((error: unknown) => this.failed(error));
    return stamped;
  }

  /** Keeps a broadcast that has come. */
  record(broadcast: Broadcast): Stamp | undefined {
    const stamp = stampOf(broadcast);
    const own = { ...broadcast, event: withOwnBinaries(broadcast.event) };
    this.add(own, stamp);
    if (stamp) this.latest.set(stamp.sender, stamp);
    return stamp;
  }

  /** Takes in what the store has. At start-up, when no session is here to miss it, that counts as having come. */
  read(isStartUp = false): Promise<void> {
    return (this.reading ??= this.merge(isStartUp)
      .catch((error: unknown) => {
        if (isStartUp) this.wholeSince = Date.now();
        this.failed(error);
      })
      .finally(() => (this.reading = undefined)));
  }

  /**
   * The broadcasts after these positions that are for a session, each sender's in order. Gives
   * nothing if some may be missing.
   */
  since(
    positions: Positions,
    at: number,
    isFor: (broadcast: Broadcast) => boolean,
  ): Entry[] | undefined {
    if (at - MARGIN < this.wholeSince) return undefined;
    const reached = new Map(Object.entries(positions));
    const missed: Entry[] = [];
    for (const entry of this.entries) {
      const { stamp, broadcast } = entry;
      if (!stamp) {
        if (entry.at > at - MARGIN && isFor(broadcast)) return undefined;
        continue;
      }
      const last = reached.get(stamp.sender) ?? stamp.number - 1;
      if (stamp.number > last + 1) return undefined;
      if (stamp.number <= last) continue;
      reached.set(stamp.sender, stamp.number);
      if (isFor(broadcast)) missed.push(entry);
    }
    return missed;
  }

  private async merge(isStartUp: boolean): Promise<void> {
    if (!this.store) return;
    const { events, isWhole } = await this.store.readEvents();
    const stored = events.map((bytes) => deserialize(bytes) as Broadcast);
    const all = [
      ...stored.map((broadcast) => ({ broadcast, stamp: stampOf(broadcast), at: 0 })),
      ...this.entries.takeAll(),
    ];
    const timeOf = ({ stamp, at }: (typeof all)[number]): number => stamp?.at ?? at;
    all.sort((a, b) => timeOf(a) - timeOf(b) || (a.stamp?.number ?? 0) - (b.stamp?.number ?? 0));
    if (isStartUp && !isWhole) this.wholeSince = all[0] ? timeOf(all[0]) : Date.now();
    const known = new Set<string>();
    this.weight = 0;
    for (const { broadcast, stamp, at } of all) {
      const key = stamp && `${stamp.sender} ${stamp.number}`;
      if (key && known.has(key)) continue;
      if (key) known.add(key);
      this.add(broadcast, stamp, stamp?.at ?? at);
      if (stamp && isStartUp) this.latest.set(stamp.sender, stamp);
    }
  }

  private add(broadcast: Broadcast, stamp: Stamp | undefined, at = stamp?.at ?? Date.now()): void {
    const { entries } = this;
    const weight = ENTRY_OVERHEAD + weigh(broadcast.event, JOURNAL_BYTES);
    entries.push({ broadcast, stamp, at, weight });
    this.weight += weight;
    const oldest = Date.now() - this.keepFor - 2 * MARGIN;
    for (
      let first;
      (first = entries.first) && (first.at < oldest || this.weight > JOURNAL_BYTES);
    ) {
      this.weight -= entries.shift()!.weight;
      this.wholeSince = Math.max(this.wholeSince, first.at);
    }
  }

  private failed(cause: unknown): void {
    const message = `the session store failed to keep or give broadcasts: ${asError(cause).message}`;
    this.monitor.report('us', () => new Error(message, { cause }));
  }
}

function stampOf({ except }: Broadcast): Stamp | undefined {
  const [, sender, number, at] = STAMP.exec(except.at(-1) ?? '') ?? [];
  return sender === undefined ? undefined : { sender, number: Number(number), at: Number(at) };
}
