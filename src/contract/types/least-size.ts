import type { CompiledType } from './compiled-type.js';
import { typesInside, type Shape } from './shape.js';
import { exampleText } from './texts.js';

/**
 * The number of terms in the smallest term of a type, or `Infinity` if no term matches it, as with
 * `t() :: {t()}` or `5..1`.
 */
export function leastSize(type: CompiledType): number {
  if (type.leastSize === undefined) settle(type);
  return type.leastSize!;
}

/** As {@link leastSize}, for one alternative. */
export function leastShapeSize(shape: Shape): number {
  switch (shape.kind) {
    case 'integer':
      return (shape.min ?? -Infinity) > (shape.max ?? Infinity) ? Infinity : 1;
    case 'string':
    case 'binary': {
      const noByte = shape.allowed?.every(([low, high]) => low > high);
      if (shape.patterns) return exampleText(shape) === undefined ? Infinity : 1;
      return shape.min > shape.max || (shape.min > 0 && noByte) ? Infinity : 1;
    }
    case 'tuple':
    case 'record':
      return shape.items.reduce((sum, item) => sum + capped(leastSize(item)), 1);
    case 'list':
    case 'anyTuple':
    case 'proplist':
      if (shape.min > shape.max) return Infinity;
      return shape.min === 0 ? 1 : 1 + capped(shape.min) * capped(leastSize(shape.item));
    default:
      return 1;
  }
}

/** Starts every type within reach at `Infinity`, and lowers the sizes until none moves. */
function settle(root: CompiledType): void {
  const users = new Map<CompiledType, CompiledType[]>([[root, []]]);
  // A Map's and a Set's iterators also visit what is added on the way.
  for (const type of users.keys()) {
    for (const shape of type.shapes) {
      for (const inner of typesInside(shape))
        if (inner.leastSize === undefined && !users.get(inner)?.push(type))
          users.set(inner, [type]);
    }
  }
  for (const type of users.keys()) type.leastSize = Infinity;
  const pending = new Set([...users.keys()].reverse());
  for (const type of pending) {
    pending.delete(type);
    const size = type.shapes.reduce(
      (least, shape) => Math.min(least, leastShapeSize(shape)),
      Infinity,
    );
    if (size >= type.leastSize!) continue;
    type.leastSize = size;
    for (const user of users.get(type)!) pending.add(user);
  }
}

/** Keeps a huge size from overflowing into `Infinity`, which means something else. */
function capped(size: number): number {
  return size === Infinity ? size : Math.min(size, Number.MAX_SAFE_INTEGER);
}
