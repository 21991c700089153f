import type { CompiledType } from '../types/compiled-type.js';
import type { Length, RecordShape, SequenceShape, TupleShape } from '../types/shape.js';

export type Compound = TupleShape | RecordShape | SequenceShape;

export function itemAt(shape: Compound, place: number): CompiledType {
  return 'items' in shape ? shape.items[place]! : shape.item;
}

/** The fewest items, one at least, that both can hold. */
export function sharedLength(a: Compound, b: Compound): number | undefined {
  const [left, right] = [lengthOf(a), lengthOf(b)];
  const length = Math.max(1, left.min, right.min);
  return length <= Math.min(left.max, right.max) ? length : undefined;
}

function lengthOf(shape: Compound): Length {
  return 'items' in shape ? { min: shape.items.length, max: shape.items.length } : shape;
}
