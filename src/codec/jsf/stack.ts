/** A stack that grew beyond this is let go when it is empty. */
const SMALL = 32;

/**
 * Holds the items of all open containers, so that each container is made once and at its exact size.
 * An array of its own would grow, and be copied to shed its spare room.
 */
export class Stack<Item> {
  private items: (Item | undefined)[] = [];
  size = 0;

  push(item: Item): void {
    this.items[this.size++] = item;
  }

  at(index: number): Item {
    return this.items[index]!;
  }

  pop(): Item {
    const item = this.items[--this.size]!;
    this.items[this.size] = undefined;
    if (this.size === 0 && this.items.length > SMALL) this.items = [];
    return item;
  }

  /** Takes off the items from `start` on. */
  takeFrom(start: number): Item[] {
    const taken = new Array<Item>(this.size - start);
    for (let i = taken.length - 1; i >= 0; i--) taken[i] = this.pop();
    return taken;
  }
}
