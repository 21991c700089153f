import type { Pattern } from '../syntax/tree.js';
import type { CompiledType } from './compiled-type.js';

/** Lengths from `min` to `max`, which may be `Infinity`. */
export interface Length {
  readonly min: number;
  readonly max: number;
}

/** A run of bytes; for an atom, of characters. */
export interface Characters extends Length {
  /** The inclusive ranges that every one must be in. Absent if any will do. */
  readonly allowed?: readonly (readonly [number, number])[];
}

export interface ConstantShape {
  readonly kind: 'constant';
  /** The atom's name on the wire. */
  readonly name: string;
  readonly value: string | boolean | undefined | null;
}

/** A string or a binary. Its `min` and `max` count bytes. */
export interface TextShape extends Characters {
  readonly kind: 'string' | 'binary';
  /** Set for a constant. */
  readonly text?: string;
  /** Set, if only to none, for a string that annotations narrow. It must match them all. */
  readonly patterns?: readonly Pattern[];
  /** Bounds on a string's code points. */
  readonly length?: Length;
  readonly date?: true;
}

export interface TupleShape {
  readonly kind: 'tuple';
  readonly items: readonly CompiledType[];
  /** It starts with `'#S'`, `'#P'` or `'$TYPE'`, and so also describes terms that Erlang spells that way. */
  readonly spelled: boolean;
  /** Set by `@tag`. The items are then those of `{'$TYPE', Tag, Value}`, and the plain value is the last one's. */
  readonly tag?: string;
}

export interface RecordShape {
  readonly kind: 'record';
  readonly name: string;
  /** The whole tuple, its name first. */
  readonly items: readonly CompiledType[];
  /** The property for each item after the name. */
  readonly keys: readonly string[];
  readonly extended: boolean;
  /** Set by `@struct`. */
  readonly struct?: string;
}

export interface SequenceShape extends Length {
  /** `anyTuple` is `tuple()`. The item of a `proplist` is a pair. */
  readonly kind: 'list' | 'anyTuple' | 'proplist';
  readonly item: CompiledType;
  /** A proplist that may also be a bare list of pairs. */
  readonly bare?: boolean;
  /** The items are pairs, and no key repeats. */
  readonly map?: true;
}

/** One alternative of a type, with references, unions, `?` and both dialects' spellings resolved. */
export type Shape = { readonly secret?: true } & (
  | { readonly kind: 'any'; readonly nonempty: boolean; readonly nonundefined: boolean }
  | { readonly kind: 'integer'; readonly min?: bigint; readonly max?: bigint; readonly date?: true }
  | { readonly kind: 'float'; readonly value?: number }
  | ConstantShape
  | (Characters & { readonly kind: 'atom'; readonly nonundefined: boolean })
  | TextShape
  | TupleShape
  | RecordShape
  | SequenceShape
);

/** A shape, and how its plain value looks among the other alternatives of one type. */
export interface Alternative {
  readonly shape: Shape;
  /**
   * - `plain`: as the shape alone would look.
   * - `term`: the term itself, since the plain value could be taken for another alternative's.
   * - `named`: a record among other records, with its name in `$record`.
   * - `fraction`: a float beside integers. It is a number, unless it is whole: then it is the term.
   */
  readonly form: 'plain' | 'term' | 'named' | 'fraction';
}

/** The property that tells one record from another in a union. */
export const RECORD_KEY = '$record';

/** Whether a shape has types inside it. */
export function isCompound(shape: Shape): shape is TupleShape | RecordShape | SequenceShape {
  return 'items' in shape || 'item' in shape;
}

/** The types directly inside a shape. */
export function typesInside(shape: Shape): readonly CompiledType[] {
  return 'items' in shape ? shape.items : 'item' in shape ? [shape.item] : [];
}

export function isTagShape(shape: Shape): shape is Shape & TupleShape & { readonly tag: string } {
  return 'tag' in shape;
}

/** The alternatives under a shape's tags: the shape itself, if it has none. */
export function untagged(shape: Shape): readonly Shape[] {
  return isTagShape(shape) ? shape.items[2]!.shapes.flatMap(untagged) : [shape];
}

export function isDateShape(shape: Shape): boolean {
  return 'date' in shape && shape.date === true;
}

export function isMapShape(shape: Shape): shape is SequenceShape & { readonly map: true } {
  return 'map' in shape;
}

/** Whether a shape is that of every string. */
export function isAnyString(shape: Shape): boolean {
  return (
    shape.kind === 'string' &&
    shape.text === undefined &&
    !shape.allowed &&
    !shape.patterns &&
    shape.min === 0 &&
    shape.max === Infinity
  );
}
