import type { ObjectTerm, Term } from '../../term/term.js';
import { RECORD_KEY, type ConstantShape, type Shape } from './shape.js';

/**
 * Finds, in constant time, the few items that a term or a value could belong to: by its name if it
 * is an atom, and by its leading atom if it is a tuple. Candidates keep the order they were given in.
 */
export class ShapeIndex<Item> {
  private readonly byAtom = new Map<string, Item[]>();
  private readonly byHead = new Map<string, Item[]>();
  /** The items that have no key, and so are candidates for everything. */
  private readonly others: Item[] = [];

  constructor(
    private readonly items: readonly Item[],
    shapesOf: (item: Item) => readonly Shape[],
  ) {
    for (const item of items) for (const shape of shapesOf(item)) this.add(item, shape);
  }

  forTerm(term: Term): readonly Item[] {
    const object = term as ObjectTerm;
    if (object.$kind === 'atom') return this.byAtom.get(object.name) ?? this.others;
    const head = object.$kind === 'tuple' ? (object.items[0] as ObjectTerm | undefined) : undefined;
    return (head?.$kind === 'atom' ? this.byHead.get(head.name) : undefined) ?? this.others;
  }

  forValue(value: unknown): readonly Item[] {
    if (typeof value !== 'object' || value === null)
      return this.byAtom.get(keyOf(value)) ?? this.others;
    const head: unknown = Array.isArray(value)
      ? value[0]
      : (value as Record<string, unknown>)[RECORD_KEY];
    return typeof head === 'string' ? (this.byHead.get(head) ?? this.others) : this.items;
  }

  private add(item: Item, shape: Shape): void {
    const put = (bucket: Item[]): void => {
      if (bucket.at(-1) !== item) bucket.push(item);
    };
    const isKeyed = shape.kind === 'record' || (shape.kind === 'tuple' && !shape.spelled);
    const keys = shape.kind === 'constant' ? [shape] : isKeyed ? shape.items[0]?.shapes : undefined;
    if (!keys?.every((key): key is ConstantShape => key.kind === 'constant')) {
      [this.others, ...this.byAtom.values(), ...this.byHead.values()].forEach(put);
      return;
    }
    const buckets = shape.kind === 'constant' ? this.byAtom : this.byHead;
    for (const key of keys.flatMap(({ name, value }) => [name, keyOf(value)])) {
      if (!buckets.has(key)) buckets.set(key, [...this.others]);
      put(buckets.get(key)!);
    }
  }
}

function keyOf(value: unknown): string {
  if (typeof value === 'string') return value;
  return typeof value === 'boolean' || value === undefined || value === null
    ? String(value ?? undefined)
    : '';
}
