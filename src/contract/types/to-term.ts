import { asTerm } from '../../term/from-value.js';
import { DEEPEST } from '../../term/limits.js';
import {
  asBuffer,
  atom,
  float,
  integer,
  isBinary,
  isTuple,
  proplist,
  tagged,
  tupleOf,
  type Term,
  type Tuple,
} from '../../term/term.js';
import { wireName } from '../../term/text.js';
import { remembered } from './backtracking.js';
import type { CompiledType, ToTerm } from './compiled-type.js';
import { isDate, textOfDate } from './date.js';
import { BARE, KEYS, mapToTerm } from './map.js';
import { boundsOf, mayBacktrack, shapeMatcher } from './matcher.js';
import { ShapeIndex } from './shape-index.js';
import {
  isAnyString,
  RECORD_KEY,
  type Alternative,
  type RecordShape,
  type SequenceShape,
  type TupleShape,
} from './shape.js';
import { unrollToTerms } from './unrolled.js';

export function compileToTerm({ alternatives, shapes }: CompiledType): ToTerm {
  if (alternatives.length === 1) return alternativeToTerm(alternatives[0]!);
  const options = alternatives.map((each) => ({
    shape: each.shape,
    toTerm: alternativeToTerm(each),
  }));
  const index = new ShapeIndex(options, ({ shape }) => [shape]);
  const convert: ToTerm = (value, depth) => {
    for (const option of index.forValue(value)) {
      const term = option.toTerm(value, depth);
      if (term !== undefined) return term;
    }
    return undefined;
  };
  if (!mayBacktrack(shapes)) return convert;
  return (value, depth) =>
    typeof value === 'object' && index.forValue(value).length > 1
      ? remembered(index, value, () => convert(value, depth))
      : convert(value, depth);
}

function alternativeToTerm({ shape, form }: Alternative): ToTerm {
  const matches = shapeMatcher(shape);
  const checked = (term: Term | undefined): Term | undefined =>
    term !== undefined && matches(term) ? term : undefined;
  const fromTerm: ToTerm = (value, depth) =>
    typeof value === 'object' && value !== null && KEYS in value
      ? undefined
      : checked(asTerm(value, depth));
  // An object term cannot be mistaken for a plain value, so one is welcome wherever it matches.
  const otherwise: ToTerm = (value, depth) =>
    isObjectTerm(value) ? fromTerm(value, depth) : undefined;
  if (form === 'term') {
    const isOwnTerm =
      ['any', 'string', 'list'].includes(shape.kind) ||
      (shape.kind === 'tuple' && shape.spelled) ||
      shape.kind === 'proplist';
    if (isOwnTerm) return fromTerm;
    if (shape.kind !== 'integer' && shape.kind !== 'binary') return otherwise;
  }
  switch (shape.kind) {
    case 'any':
      return fromTerm;
    case 'integer': {
      // An invalid date's time is NaN, which is in no range.
      if (shape.date && form !== 'term')
        return (value) => (isDate(value) ? checked(value.getTime()) : undefined);
      const [min, max] = boundsOf(shape);
      return (value) => {
        // Adding zero turns -0 into 0.
        if (Number.isSafeInteger(value))
          return (value as number) >= min && (value as number) <= max
            ? (value as number) + 0
            : undefined;
        return typeof value === 'bigint' ? checked(integer(value)) : undefined;
      };
    }
    case 'float':
      return (value, depth) =>
        typeof value === 'number' && !(form === 'fraction' && Number.isInteger(value))
          ? checked(float(value))
          : otherwise(value, depth);
    case 'constant': {
      const [term, plain] = [atom(shape.name), shape.value ?? undefined];
      return (value, depth) => ((value ?? undefined) === plain ? term : otherwise(value, depth));
    }
    case 'atom':
      return (value, depth) =>
        typeof value === 'string' ? checked(atom(value)) : otherwise(value, depth);
    case 'string':
      if (shape.date) return (value) => (isDate(value) ? textOfDate(value, matches) : undefined);
      if (isAnyString(shape)) return (value) => (typeof value === 'string' ? value : undefined);
      return (value) => (typeof value === 'string' && matches(value) ? value : undefined);
    case 'binary':
      return (value) => (isBinary(value) ? checked(asBuffer(value)) : undefined);
    case 'tuple':
      return tupleToTerm(shape, otherwise);
    case 'record':
      return recordToTerm(shape, form === 'named', otherwise);
    case 'list':
    case 'anyTuple':
    case 'proplist':
      return (shape.map ? mapToTerm : sequenceToTerm)(shape, otherwise);
  }
}

function isObjectTerm(value: unknown): boolean {
  return typeof value === 'object' && value !== null && '$kind' in value;
}

/** The tuple of these items, unless they spell some other kind of term. */
function plainTuple(items: readonly Term[]): Term | undefined {
  const term = tupleOf(items);
  return isTuple(term) ? term : undefined;
}

/** The terms for a row of values, or `undefined` if one does not fit. */
function termsOf(
  types: readonly CompiledType[],
  values: readonly unknown[],
  depth: number,
): Term[] | undefined {
  const terms = new Array<Term>(types.length);
  for (let i = 0; i < types.length; i++) {
    const term = types[i]!.toTerm(values[i], depth);
    if (term === undefined) return undefined;
    terms[i] = term;
  }
  return terms;
}

function tupleToTerm({ items, spelled, tag }: TupleShape, otherwise: ToTerm): ToTerm {
  if (tag) {
    return (value, depth) => {
      const term = depth > DEEPEST ? undefined : items[2]!.toTerm(value, depth + 1);
      return term === undefined ? otherwise(value, depth) : tagged(tag, term);
    };
  }
  const convert =
    unrollToTerms(items) ?? ((values, depth) => termsOf(items, values as unknown[], depth));
  return (value, depth) => {
    if (!Array.isArray(value)) return otherwise(value, depth);
    if (value.length !== items.length || depth > DEEPEST) return undefined;
    const terms = convert(value, depth + 1);
    return terms && (spelled ? tupleOf(terms) : plainTuple(terms));
  };
}

function recordToTerm(
  { name, items, keys }: RecordShape,
  named: boolean,
  otherwise: ToTerm,
): ToTerm {
  const head = atom(wireName(name));
  // A missing field named `constructor` must not be found on Object.prototype.
  const field = (value: object, key: string): unknown =>
    key in Object.prototype && !Object.hasOwn(value, key) ? undefined : Reflect.get(value, key);
  const convert =
    unrollToTerms(items, { keys: [undefined, ...keys] }) ??
    ((value, depth) => termsOf(items, [head, ...keys.map((key) => field(value, key))], depth));
  return (value, depth) => {
    if (typeof value !== 'object' || value === null || depth > DEEPEST) return undefined;
    if (Array.isArray(value) || ArrayBuffer.isView(value) || isObjectTerm(value))
      return otherwise(value, depth);
    // These would pass for a record whose fields are all optional.
    if (value instanceof Date || value instanceof Map) return undefined;
    const stated = (value as { [RECORD_KEY]?: unknown })[RECORD_KEY];
    if (stated !== name && (named || stated !== undefined)) return undefined;
    const terms = convert(value, depth + 1, head);
    return terms && plainTuple(terms);
  };
}

function sequenceToTerm({ kind, item, min, max, bare }: SequenceShape, otherwise: ToTerm): ToTerm {
  return (value, depth) => {
    if (!Array.isArray(value)) return otherwise(value, depth);
    if (value.length < min || value.length > max || depth > DEEPEST) return undefined;
    const terms: Term[] = [];
    for (let i = 0; i < value.length; i++) {
      const term = item.toTerm(value[i], depth + 1);
      if (term === undefined) return undefined;
      terms.push(term);
    }
    if (kind === 'list' || (bare && BARE in value)) return terms;
    if (kind === 'anyTuple') return plainTuple(terms);
    return terms.every(isTuple)
      ? proplist(terms.map((pair) => (pair as Tuple<[Term, Term]>).items))
      : undefined;
  };
}
