import { Fifo } from '../fifo.js';
import type { ListReply } from '../list-reply.js';
import { WINDOW } from '../multiplex/frame.js';

/** The items of a streamed reply that their caller has yet to take. */
export class ItemQueue {
  /** Checks the items, where there is a contract. */
  list: ListReply | undefined;
  /** What the server may still send. */
  credit = WINDOW;
  /** Called when an item has come. */
  onItem: (() => void) | undefined;
  private readonly items = new Fifo<readonly [value: unknown, cost: number]>();
  private earned = 0;

  /** `grant` tells the server that it may send more. */
  constructor(private readonly grant: (credit: number) => void) {}

  get length(): number {
    return this.items.length;
  }

  push(value: unknown, cost: number): void {
    this.credit -= cost;
    this.items.push([value, cost]);
    this.onItem?.();
  }

  shift(): unknown {
    const [value, cost] = this.items.shift()!;
    if ((this.earned += cost) >= WINDOW / 2) {
      this.credit += this.earned;
      this.grant(this.earned);
      this.earned = 0;
    }
    return value;
  }
}
