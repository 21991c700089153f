import type { UbfError } from '../../term/error.js';
import type { Term } from '../../term/term.js';
import { footprint, type MemoryBudget } from '../memory-budget.js';
import { NO_METADATA } from '../metadata.js';
import type { ItemSink } from './stream.js';

/** What a call takes on its way through Nest, besides its message. */
const CALL_OVERHEAD = 4_096;

/** A request or an event from a peer, with its memory accounted for until the dispatcher is done with it. */
export class Incoming {
  readonly weight: number;
  /** Set if there is no memory to serve it. */
  refusal: UbfError | undefined;
  /** Whether it only stands in for a request that had no UBF form. No rule may take it. */
  isStandIn = false;
  /** The call's id, where calls have them. */
  id = 0;
  metadata = NO_METADATA;
  /** When the caller stops waiting, in milliseconds since 1970. */
  deadline: number | undefined;
  /** Set if the caller takes a list item by item. */
  items: ItemSink | undefined;
  /** Whether the arguments in this `startSession` stand for a plain value. */
  isPlain = false;
  /** What it took of its sender's credit. */
  cost = 0;

  /** `extra`: the bytes of what came with the term. */
  constructor(
    readonly kind: 'call' | 'event',
    /** A translator replaces it as it is started. */
    public term: Term,
    budget: MemoryBudget,
    extra = 0,
  ) {
    this.weight = CALL_OVERHEAD + extra + footprint(term, budget.limit);
    this.refusal = budget.take(this.weight);
  }
}
