/** A queue whose `shift` takes constant time at any length. */
export class Fifo<Item> {
  private items: (Item | undefined)[] = [];
  private head = 0;

  get length(): number {
    return this.items.length - this.head;
  }

  get first(): Item | undefined {
    return this.items[this.head];
  }

  get last(): Item | undefined {
    return this.items.at(-1);
  }

  push(item: Item): void {
    this.items.push(item);
  }

  shift(): Item | undefined {
    if (this.length === 0) return undefined;
    const item = this.items[this.head];
    this.items[this.head++] = undefined;
    if (this.head >= 64 && this.head * 2 >= this.items.length) {
      this.items = this.items.slice(this.head);
      this.head = 0;
    }
    return item;
  }

  *[Symbol.iterator](): Iterator<Item> {
    for (let i = this.head; i < this.items.length; i++) yield this.items[i]!;
  }

  at(index: number): Item | undefined {
    return this.items[this.head + index];
  }

  /** Takes out the items that fit, wherever they are, and gives them. */
  remove(fits: (item: Item) => boolean): Item[] {
    const [kept, removed]: [Item[], Item[]] = [[], []];
    for (const item of this.takeAll()) (fits(item) ? removed : kept).push(item);
    this.items = kept;
    return removed;
  }

  /** Empties the queue, and gives what was in it. */
  takeAll(): Item[] {
    const items = this.items.slice(this.head) as Item[];
    this.items = [];
    this.head = 0;
    return items;
  }
}
