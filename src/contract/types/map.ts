// The plain values of `@map`.
import { formatTerm } from '../../term/format.js';
import { asTerm } from '../../term/from-value.js';
import { DEEPEST } from '../../term/limits.js';
import {
  asBuffer,
  binary,
  isBinary,
  isList,
  proplist,
  tuple,
  type Proplist,
  type Term,
  type Tuple,
} from '../../term/term.js';
import { bytesToText, hasBytes } from '../../term/text.js';
import type { CompiledType, ToTerm, ToValue } from './compiled-type.js';
import type { SequenceShape, TupleShape } from './shape.js';

type Pair = readonly [Term, Term];

const FEW_KEYS = 8;

/** Marks the value of a proplist that came as a bare list, so that it goes back as one. */
export const BARE: unique symbol = Symbol.for('nestjs-ubf.bare-proplist');

/**
 * Holds an object's keys as they came, where it would forget their order, as it does for `"1"`, or
 * where it would pass for a term, having the key `$kind`.
 */
export const KEYS: unique symbol = Symbol.for('nestjs-ubf.map-keys');

/** The types of a map's keys and values. */
export function entryTypes({ item }: SequenceShape): readonly [CompiledType, CompiledType] {
  return (item.shapes[0] as TupleShape).items as [CompiledType, CompiledType];
}

/** Binaries are text as keys: a `Map` would look them up by identity, and so never find one. */
function hasBinaryKeys({ shapes }: CompiledType): boolean {
  return shapes.every(({ kind }) => kind === 'binary');
}

/** Whether a map with keys of this type is an object, and not a `Map`. */
export function hasStringKeys(key: CompiledType): boolean {
  return (
    hasBinaryKeys(key) ||
    key.alternatives.every(({ shape, form }) => {
      if (shape.kind === 'string') return !shape.date;
      const isName =
        shape.kind === 'atom' || (shape.kind === 'constant' && typeof shape.value === 'string');
      return isName && form === 'plain';
    })
  );
}

/** The pairs of a proplist, or of a list that is known to hold only pairs. */
export function pairsOf(term: Term): readonly Pair[] {
  return isList(term) ? term.map((pair) => (pair as Tuple<Pair>).items) : (term as Proplist).pairs;
}

/** The index of the first pair whose key has come before, or -1. */
export function repeatedKey(pairs: readonly Pair[]): number {
  // Most maps are a few strings, which compare sooner than a Set is made.
  if (pairs.length <= FEW_KEYS && pairs.every((pair) => typeof pair[0] !== 'object'))
    return pairs.findIndex((pair, i) => pairs.findIndex((other) => other[0] === pair[0]) < i);
  const [scalars, others] = [new Set<Term>(), new Set<Term>()];
  return pairs.findIndex(([key], i) => {
    if (typeof key !== 'object') scalars.add(key);
    else
      others.add(
        isBinary(key) ? `b${bytesToText(asBuffer(key))}` : `t${formatTerm(key, Infinity)}`,
      );
    return scalars.size + others.size <= i;
  });
}

export function mapToValue(shape: SequenceShape): ToValue {
  const [keyType, valueType] = entryTypes(shape);
  const isBytes = hasBinaryKeys(keyType);
  const toMap = (pairs: readonly Pair[]): object =>
    new Map(
      pairs.map(([key, value]) => {
        const plain = keyType.toValue(key);
        // A Map would turn -0 into 0.
        return [Object.is(plain, -0) ? key : plain, valueType.toValue(value)];
      }),
    );
  const keyOf = ({ 0: key }: Pair): string =>
    isBytes ? bytesToText(asBuffer(key as Uint8Array)) : (keyType.toValue(key) as string);
  const toObject = (pairs: readonly Pair[]): object => {
    const object: Record<string, unknown> = {};
    let needsKeys = false;
    for (const pair of pairs) {
      const key = keyOf(pair);
      const value = valueType.toValue(pair[1]);
      needsKeys ||= key === '$kind' || (key.charCodeAt(0) >= 0x30 && key.charCodeAt(0) <= 0x39);
      if (key !== '__proto__') object[key] = value;
      else
        Object.defineProperty(object, key, {
          value,
          writable: true,
          enumerable: true,
          configurable: true,
        });
    }
    return needsKeys ? Object.defineProperty(object, KEYS, { value: pairs.map(keyOf) }) : object;
  };
  const convert = hasStringKeys(keyType) ? toObject : toMap;
  return (term) => {
    const value = convert(pairsOf(term));
    return shape.bare && isList(term) ? Object.defineProperty(value, BARE, { value: true }) : value;
  };
}

/** The entries of a `Map` or of an object that is no term. Either will do, whatever the keys are. */
export function entriesOf(value: unknown): (readonly [unknown, unknown])[] | undefined {
  const tag = Object.prototype.toString.call(value);
  if (tag === '[object Map]') return [...(value as Map<unknown, unknown>)];
  if (tag !== '[object Object]') return undefined;
  const object = value as Record<string, unknown> & { [KEYS]?: string[] };
  const first = object[KEYS];
  if (!first) return '$kind' in object && asTerm(object) ? undefined : Object.entries(object);
  const keys = new Set([
    ...first.filter((key) => Object.hasOwn(object, key)),
    ...Object.keys(object),
  ]);
  return [...keys].map((key) => [key, object[key]]);
}

/** The term for a map's key, as it is in an object or a `Map`. */
export function keyToTerm(type: CompiledType): ToTerm {
  if (!hasBinaryKeys(type)) return (key, depth) => type.toTerm(key, depth);
  return (key, depth) =>
    type.toTerm(typeof key === 'string' && hasBytes(key) ? binary(key) : key, depth);
}

export function mapToTerm(shape: SequenceShape, otherwise: ToTerm): ToTerm {
  const [keyType, valueType] = entryTypes(shape);
  const toKey = keyToTerm(keyType);
  const areStrings = keyType.shapes.every((each) => each.kind === 'string' && !each.date);
  return (value, depth) => {
    const entries = entriesOf(value);
    if (!entries) return otherwise(value, depth);
    if (entries.length < shape.min || entries.length > shape.max || depth > DEEPEST)
      return undefined;
    const pairs: Pair[] = [];
    for (const entry of entries) {
      const key = toKey(entry[0], depth + 2);
      const item = key === undefined ? undefined : valueType.toTerm(entry[1], depth + 2);
      if (item === undefined) return undefined;
      pairs.push([key!, item]);
    }
    if (!areStrings && repeatedKey(pairs) >= 0) return undefined;
    const isBare = shape.kind === 'list' || (shape.bare && BARE in (value as object));
    return isBare ? pairs.map((pair) => tuple(pair[0], pair[1])) : proplist(pairs);
  };
}
