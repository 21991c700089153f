import { UbfLimitError } from '../term/error.js';
import type { Term } from '../term/term.js';
import { weigh, type Costs } from '../term/weigh.js';
import type { Limits } from './limits.js';

/** This much is never refused, so that small calls go on whatever other peers do. */
export const TRIFLE: number = 8 * 1024;

/** Holds memory that closing its connection frees at once: a message half read, or bytes unsent. */
export interface Holder {
  /** Kept by the budget. */
  held: number;
  evict(reason: UbfLimitError): void;
}

const budgets = new WeakMap<Limits, MemoryBudget>();

/** The budget of the server or client whose limits these are. */
export function budgetOf(limits: Limits): MemoryBudget {
  let budget = budgets.get(limits);
  if (!budget) budgets.set(limits, (budget = new MemoryBudget(limits.maxMemory)));
  return budget;
}

/**
 * The memory that all peers together make us hold. Limits on one connection cannot bound that, as a
 * peer can open many. When it runs out, whoever wants the most goes without.
 */
export class MemoryBudget {
  /** An estimate, in bytes. What no eviction would free, such as a running call, is added directly. */
  used = 0;
  private readonly holders = new Set<Holder>();

  constructor(readonly limit: number) {}

  /** Whether work that can wait should. */
  get isTight(): boolean {
    return this.used > this.limit * 0.75;
  }

  /** Sets what a holder holds. Gives the refusal if it has grown, and there is no room for that. */
  hold(holder: Holder, bytes: number): UbfLimitError | undefined {
    const before = holder.held;
    holder.held = bytes;
    this.used += bytes - before;
    if (bytes > TRIFLE) this.holders.add(holder);
    else if (before > TRIFLE) this.holders.delete(holder);
    return bytes > before ? this.makeRoom(bytes, this.limit) : undefined;
  }

  /** Adds what cannot be evicted. Gives the refusal if there is no room for it; it is added anyway. */
  take(bytes: number): UbfLimitError | undefined {
    this.used += bytes;
    return this.roomFor(bytes);
  }

  /** Gives the refusal if there is no room for this much that has been added, and cannot be evicted. */
  roomFor(bytes: number): UbfLimitError | undefined {
    // The last eighth is kept from large messages, which could otherwise shut out all the rest.
    return this.makeRoom(bytes, bytes > this.limit / 64 ? this.limit * 0.875 : this.limit);
  }

  private makeRoom(wanted: number, ceiling: number): UbfLimitError | undefined {
    while (wanted > TRIFLE && this.used > ceiling) {
      const refusal = new UbfLimitError(
        'bytes of memory held for peers',
        'limits.maxMemory',
        this.limit,
        Math.ceil(this.used + this.limit - ceiling),
      );
      let heaviest: Holder | undefined;
      for (const holder of this.holders)
        if (holder.held > (heaviest?.held ?? wanted)) heaviest = holder;
      if (!heaviest) return refusal;
      this.hold(heaviest, 0);
      heaviest.evict(refusal);
    }
    return undefined;
  }
}

// Bytes of V8's memory for each part of a request, its plain value and a reply of the same size.
const SLOT = 24;
const TEXT = 32;
const BOXED = 128;
const ARRAY = 256;
const OBJECT = 80;

const SERVING: Costs = {
  smallInteger: SLOT,
  scalar: SLOT + TEXT,
  boxed: SLOT + BOXED,
  tag: BOXED,
  list: SLOT + ARRAY,
  wrapper: OBJECT,
  character: 3,
};

/**
 * Roughly the memory that serving a message takes, with shared parts copied out. Counting stops
 * soon after `enough`.
 */
export function footprint(term: Term, enough: number): number {
  return weigh(term, enough, SERVING);
}
