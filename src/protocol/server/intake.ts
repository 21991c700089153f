import type { UbfLimitError } from '../../term/error.js';
import type { Term } from '../../term/term.js';
import { Fifo } from '../fifo.js';
import type { Link } from '../link.js';
import type { MemoryBudget } from '../memory-budget.js';
import { nextTurn } from '../scheduling.js';
import { footprint } from './footprint.js';

/** What a call takes on its way through Nest, besides its message. */
const CALL_OVERHEAD = 4_096;
/** Checking and answering a message of this weight takes some milliseconds. */
const HEAVY = 4 * 1024 * 1024;

/**
 * Lets one heavy message start in each turn of the event loop. Work on a message cannot be paused,
 * so a light call would otherwise wait for the heavy ones of every connection.
 */
class HeavyLane {
  private readonly waiting = new Fifo<() => void>();
  private isTaken = false;

  /** Gives true if the lane is free now. If not, `proceed` is called when it is. */
  enter(proceed: () => void): boolean {
    if (this.isTaken) {
      this.waiting.push(proceed);
      return false;
    }
    nextTurn(this.next);
    return (this.isTaken = true);
  }

  private readonly next = (): void => {
    const proceed = this.waiting.shift();
    this.isTaken = proceed !== undefined;
    if (!proceed) return;
    nextTurn(this.next);
    proceed();
  };
}

const lane = new HeavyLane();

/** Takes a connection's messages from its link, and accounts for their memory until they are done. */
export class Intake {
  /** The weight of the message last given, which its call must {@link release}. */
  weight = 0;
  /** Set if there is no memory to serve that message. */
  refusal: UbfLimitError | undefined;
  /** The weight of all that has not been released. */
  load = 0;
  private heavy: Term | undefined;
  private isWaiting = false;

  constructor(
    private readonly link: Link,
    private readonly budget: MemoryBudget,
    private readonly wake: () => void,
  ) {}

  get exhausted(): boolean {
    return this.heavy === undefined && this.link.exhausted;
  }

  /** The next message, or `undefined` until the connection is woken. Throws as its link does. */
  next(): Term | undefined {
    if (this.heavy !== undefined) return this.isWaiting ? undefined : this.takeHeavy();
    const message = this.link.receive();
    if (message === undefined) return undefined;
    const weight = (this.weight = CALL_OVERHEAD + footprint(message, this.budget.limit));
    this.load += weight;
    this.refusal = this.budget.take(weight);
    if (weight < HEAVY || this.refusal || lane.enter(this.proceed)) return message;
    this.heavy = message;
    this.isWaiting = true;
    return undefined;
  }

  /** Accounts for a reply that has to wait for those before it. Gives its weight. */
  keep(reply: Term): number {
    const weight = footprint(reply, this.budget.limit);
    this.load += weight;
    this.budget.used += weight;
    return weight;
  }

  release(weight: number): void {
    this.load -= weight;
    this.budget.used -= weight;
  }

  /** No more messages will be asked for. Gives whether any had come, and so are dropped. */
  close(): boolean {
    const hadHeavy = this.takeHeavy() !== undefined;
    if (hadHeavy) this.release(this.weight);
    return this.link.dropUnread?.() === true || hadHeavy;
  }

  private takeHeavy(): Term | undefined {
    const { heavy } = this;
    this.heavy = undefined;
    return heavy;
  }

  private readonly proceed = (): void => {
    this.isWaiting = false;
    this.wake();
  };
}
