// Plain values say less than terms: the atom ok and the string "ok" are both 'ok', a tuple and a
// list are both arrays. This file finds the alternatives of a type that would be confused. It may
// err on the side of finding too many; that costs convenience, never correctness.
import type { CompiledType } from './compiled-type.js';
import { shapeMatcher } from './matcher.js';
import {
  isCompound,
  isDateShape,
  isMapShape,
  isTagShape,
  type Alternative,
  type RecordShape,
  type SequenceShape,
  type Shape,
  type TupleShape,
} from './shape.js';

type Compound = TupleShape | RecordShape | SequenceShape;
type Pair = readonly [CompiledType, CompiledType];

/** Past this depth two types are simply taken to overlap. */
const DEEPEST_COMPARISON = 200;

export function chooseForms(shapes: readonly Shape[]): Alternative[] {
  const confused = new Set<Shape>();
  const comparison = new Comparison();
  // Constants never clash with each other, and an enumeration may have thousands.
  for (const a of shapes.filter(({ kind }) => kind !== 'constant')) {
    for (const b of shapes) {
      const areNumbers = (a.kind === 'float' || b.kind === 'float') && ![a, b].some(isTagShape);
      const settled = areNumbers || (a.kind === 'record' && b.kind === 'record');
      if (!settled && !(confused.has(a) && confused.has(b)) && comparison.clash(a, b))
        confused.add(a).add(b);
    }
  }
  const records = new Set(shapes.flatMap((shape) => (shape.kind === 'record' ? shape.name : [])));
  const hasIntegers = shapes.some(({ kind }) => kind === 'integer' || kind === 'any');
  const formOf = (shape: Shape): Alternative['form'] => {
    if (confused.has(shape)) return 'term';
    if (shape.kind === 'record' && records.size > 1) return 'named';
    return shape.kind === 'float' && hasIntegers ? 'fraction' : 'plain';
  };
  // The narrowest reading wins: in `term()?`, the atom undefined is `undefined`.
  const rank = ({ kind }: Shape): number => (kind === 'constant' ? 0 : kind === 'any' ? 2 : 1);
  return shapes
    .toSorted((a, b) => rank(a) - rank(b))
    .map((shape) => ({ shape, form: formOf(shape) }));
}

class Comparison {
  private readonly overlaps = new Map<Shape, Map<Shape, boolean>>();

  /** Whether one value could stand for a term of `a` and for a different term of `b`. */
  clash(first: Shape, second: Shape): boolean {
    if (!this.overlap(first, second, 0)) return false;
    const seen = new Map<Shape, Set<Shape>>();
    const pending: [Shape, Shape][] = [[first, second]];
    for (let next; (next = pending.pop());) {
      const [a, b] = next;
      const partners = seen.get(a) ?? new Set();
      if (a === b || partners.has(b) || !this.overlap(a, b, 0)) continue;
      seen.set(a, partners.add(b));
      const verdict = clashAtTop(a, b);
      if (verdict === true) return true;
      for (const [left, right] of verdict)
        for (const x of left) for (const y of right) pending.push([x, y]);
    }
    return false;
  }

  /** Whether the two could give equal terms or equal values, in any form. */
  private overlap(a: Shape, b: Shape, depth: number): boolean {
    if (a === b || depth > DEEPEST_COMPARISON) return true;
    if (isTagShape(a)) return a.items[2]!.shapes.some((each) => this.overlap(each, b, depth + 1));
    if (isTagShape(b)) return this.overlap(b, a, depth);
    if (isOpen(a) || isOpen(b)) return true;
    if (isDateShape(a) && isDateShape(b)) return true;
    if (!isCompound(a) || !isCompound(b)) return scalarsOverlap(a, b) || scalarsOverlap(b, a);
    if (isObject(a) && isObject(b)) return true;
    const known = this.overlaps.get(a) ?? new Map<Shape, boolean>();
    if (!known.has(b)) {
      this.overlaps.set(a, known.set(b, true));
      const overlap = ([left, right]: Pair): boolean =>
        left.shapes.some((x) => right.shapes.some((y) => this.overlap(x, y, depth + 1)));
      const bothMayBeEmpty = 'min' in a && 'min' in b && a.min === 0 && b.min === 0;
      known.set(b, bothMayBeEmpty || (itemPairs(a, b)?.every(overlap) ?? false));
    }
    return known.get(b)!;
  }
}

/** A shape whose terms are of more than one kind. */
function isOpen(shape: Shape): boolean {
  return shape.kind === 'any' || (shape.kind === 'tuple' && shape.spelled);
}

/** A shape whose plain values are objects or maps. */
function isObject(shape: Shape): boolean {
  return shape.kind === 'record' || isMapShape(shape);
}

function scalarsOverlap(a: Shape, b: Shape): boolean {
  const agree = <Value>(x: Value | undefined, y: Value | undefined): boolean =>
    x === undefined || y === undefined || x === y;
  switch (a.kind) {
    case 'constant':
      if (b.kind === 'string' && typeof a.value === 'string')
        return b.patterns ? shapeMatcher(b)(a.value) : agree(a.value, b.text);
      return b.kind === 'atom' || (b.kind === 'constant' && a.name === b.name);
    case 'atom':
      return b.kind === 'atom' || b.kind === 'string';
    case 'string':
    case 'binary':
      return b.kind === a.kind && agree(a.text, b.text);
    case 'integer':
      return (
        b.kind === 'integer' &&
        (a.min ?? -Infinity) <= (b.max ?? Infinity) &&
        (b.min ?? -Infinity) <= (a.max ?? Infinity)
      );
    case 'float':
      return b.kind === 'float'
        ? agree(a.value, b.value)
        : b.kind === 'integer' && Number.isInteger(a.value ?? 0);
    default:
      return false;
  }
}

/** The item types that would meet if both held the same number of items; none if they cannot. */
function itemPairs(a: Compound, b: Compound): Pair[] | undefined {
  if ('items' in a) {
    if ('items' in b)
      return a.items.length === b.items.length
        ? a.items.map((item, i) => [item, b.items[i]!])
        : undefined;
    return a.items.length >= b.min && a.items.length <= b.max
      ? a.items.map((item) => [item, b.item])
      : undefined;
  }
  if ('items' in b) return itemPairs(b, a);
  return Math.max(a.min, b.min) <= Math.min(a.max, b.max) ? [[a.item, b.item]] : undefined;
}

/** For shapes that overlap: true if they clash outright, else the inner shapes on which it depends. */
function clashAtTop(a: Shape, b: Shape): true | (readonly [readonly Shape[], readonly Shape[]])[] {
  if (isTagShape(a) && isTagShape(b) && a.tag === b.tag)
    return [[a.items[2]!.shapes, b.items[2]!.shapes]];
  if (b.kind === 'any' && a.kind !== 'any') return clashAtTop(b, a);
  if (a.kind === 'any') {
    if (isMapShape(b)) return [];
    if (b.kind === 'list') return [[[a], b.item.shapes]];
    const isOwnTerm = ['any', 'integer', 'string', 'binary', 'record'].includes(b.kind);
    return isOwnTerm || (b.kind === 'constant' && typeof b.value !== 'string') ? [] : true;
  }
  if (isOpen(a) || isOpen(b)) return true;
  if (isDateShape(a) && isDateShape(b))
    return a.kind === 'integer' && b.kind === 'integer' ? [] : true;
  if (isMapShape(a) || isMapShape(b)) {
    const [map, other] = isMapShape(a) ? [a, b] : [b, a];
    // Should the map have to stay a term, a list of pairs could pass for another kind's array.
    const staysApart = termKind(map) === 'proplist' || other.kind === 'list';
    return staysApart && !isObject(other) ? [] : true;
  }
  if (a.kind === 'record' || b.kind === 'record') {
    return a.kind === 'record' && b.kind === 'record' && a.name !== b.name ? true : [];
  }
  if (termKind(a) !== termKind(b)) return true;
  if (isCompound(a) && isCompound(b))
    return (itemPairs(a, b) ?? []).map(([left, right]) => [left.shapes, right.shapes]);
  // Beyond ASCII, a constant's value is its text while the value of `atom()` is its bytes.
  const isRespelled = (shape: Shape): boolean =>
    shape.kind === 'constant' && shape.name !== String(shape.value ?? undefined);
  return a.kind !== b.kind && (isRespelled(a) || isRespelled(b)) ? true : [];
}

function termKind(shape: Shape): string {
  if (shape.kind === 'constant') return 'atom';
  if (shape.kind === 'proplist' && shape.bare) return 'proplist or list';
  return shape.kind === 'anyTuple' ? 'tuple' : shape.kind;
}
