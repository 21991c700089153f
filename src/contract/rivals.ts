// Comparing every request with every other is quadratic. Requests differ in a constant, though:
// mostly their first atom, and in Thrift's messages the method's name after it.
import type { CompiledType } from './types/compiled-type.js';
import type { Shape } from './types/shape.js';

/** How many of a tuple's items are looked at. */
const POSITIONS = 4;

/** By their places in the list, the types that have each constant at one position, and the rest. */
interface Column {
  readonly byKey: Map<string, number[]>;
  readonly open: number[];
}

/** Gives a function that finds, in their order, the few items that may share a term with a type. */
export function rivalsAmong<Item>(
  items: readonly Item[],
  typeOf: (item: Item) => CompiledType,
): (type: CompiledType) => Item[] {
  const columns: Column[] = [];
  const columnAt = (position: number): Column => {
    const column: Column = { byKey: new Map(), open: [] };
    for (const [place, item] of items.entries()) {
      const keys = keysAt(position, typeOf(item));
      if (!keys) column.open.push(place);
      for (const key of keys ?? []) {
        if (!column.byKey.get(key)?.push(place)) column.byKey.set(key, [place]);
      }
    }
    return column;
  };
  return (type) => {
    let fewest: number[][] | undefined;
    let least = Infinity;
    // Once there is but one, no later position is worth a look.
    for (let position = 0; position < POSITIONS && least > 1; position++) {
      const keys = keysAt(position, type);
      if (!keys) continue;
      const { byKey, open } = (columns[position] ??= columnAt(position));
      const lists = [open, ...keys.map((key) => byKey.get(key) ?? [])];
      const size = lists.reduce((sum, { length }) => sum + length, 0);
      if (size < least) [fewest, least] = [lists, size];
    }
    if (!fewest) return [...items];
    return [...new Set(fewest.flat())].sort((a, b) => a - b).map((place) => items[place]!);
  };
}

/** What a type's terms may have at a position, if that is known. Two that share a term share a key. */
function keysAt(position: number, { shapes }: CompiledType): string[] | undefined {
  const keys = shapes.flatMap((shape) => {
    if (shape.kind === 'constant') return `only ${shape.name}`;
    if (shape.kind !== 'record' && (shape.kind !== 'tuple' || shape.spelled)) return undefined;
    return shape.items[position]?.shapes.map(constantOf) ?? `${shape.items.length} items`;
  });
  return keys.every((key) => key !== undefined) ? keys : undefined;
}

function constantOf(shape: Shape): string | undefined {
  if (shape.kind === 'constant') return `atom ${shape.name}`;
  if (shape.kind === 'integer')
    return shape.min !== undefined && shape.min === shape.max ? `integer ${shape.min}` : undefined;
  return 'text' in shape && shape.text !== undefined ? `text ${shape.text}` : undefined;
}
