/** One long array would be copied again and again as it grew. */
const BLOCK = 1_024;
/** A block that grew beyond this is let go when the stack is empty. */
const SMALL = 32;

/** Holds the items of all open containers, so that each container is made once, at its exact size. */
export class Stack<Item> {
  private readonly full: (Item | undefined)[][] = [];
  private block: (Item | undefined)[] = [];
  /** The block that was emptied last, so that going to and fro over an edge makes no new ones. */
  private spare: (Item | undefined)[] | undefined;
  /** The items in `block`. */
  private used = 0;
  size = 0;

  get top(): Item | undefined {
    return this.block[this.used - 1];
  }

  push(item: Item): void {
    if (this.used === BLOCK) {
      this.full.push(this.block);
      this.block = this.spare ?? new Array<Item>(BLOCK);
      this.spare = undefined;
      this.used = 0;
    }
    this.block[this.used++] = item;
    this.size++;
  }

  pop(): Item {
    const item = this.block[--this.used]!;
    this.block[this.used] = undefined;
    if (--this.size === 0 && this.block.length > SMALL) {
      this.block = [];
      this.spare = undefined;
    } else if (this.used === 0 && this.size > 0) {
      this.spare = this.block;
      this.block = this.full.pop()!;
      this.used = BLOCK;
    }
    return item;
  }

  /** Takes off the items from `start` on. */
  takeFrom(start: number): Item[] {
    const taken = new Array<Item>(this.size - start);
    for (let i = taken.length - 1; i >= 0; i--) taken[i] = this.pop();
    return taken;
  }
}
