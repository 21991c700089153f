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
  tupleOf,
  type Term,
  type Tuple,
} from '../../term/term.js';
import { wireName } from '../../term/text.js';
import { remembered } from './backtracking.js';
import type { CompiledType, ToTerm } from './compiled-type.js';
import { mayBacktrack, shapeMatcher } from './matcher.js';
import { ShapeIndex } from './shape-index.js';
import {
  RECORD_KEY,
  type Alternative,
  type RecordShape,
  type SequenceShape,
  type TupleShape,
} from './shape.js';
import { BARE } from './to-value.js';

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
  const fromTerm: ToTerm = (value, depth) => checked(asTerm(value, depth));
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
    case 'integer':
      // Adding zero turns -0 into 0.
      return (value) =>
        checked(
          Number.isSafeInteger(value)
            ? (value as number) + 0
            : typeof value === 'bigint'
              ? integer(value)
              : undefined,
        );
    case 'float':
      return (value, depth) =>
        typeof value === 'number' && !(form === 'fraction' && Number.isInteger(value))
          ? checked(float(value))
          : otherwise(value, depth);
    case 'constant': {
      const [term, plain] = [atom(shape.name), shape.value];
      return (value, depth) => (value === plain ? term : otherwise(value, depth));
    }
    case 'atom':
      return (value, depth) =>
        typeof value === 'string' ? checked(atom(value)) : otherwise(value, depth);
    case 'string':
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
      return sequenceToTerm(shape, otherwise);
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

function tupleToTerm({ items, spelled }: TupleShape, otherwise: ToTerm): ToTerm {
  return (value, depth) => {
    if (!Array.isArray(value)) return otherwise(value, depth);
    if (value.length !== items.length || depth > DEEPEST) return undefined;
    const terms = new Array<Term>(items.length);
    for (let i = 0; i < items.length; i++) {
      const term = items[i]!.toTerm(value[i], depth + 1);
      if (term === undefined) return undefined;
      terms[i] = term;
    }
    return spelled ? tupleOf(terms) : plainTuple(terms);
  };
}

function recordToTerm(
  { name, items, keys }: RecordShape,
  named: boolean,
  otherwise: ToTerm,
): ToTerm {
  const head = atom(wireName(name));
  // A missing field named `constructor` must not be found on Object.prototype.
  const inherited = keys.map((key) => key in Object.prototype);
  return (value, depth) => {
    if (typeof value !== 'object' || value === null || depth > DEEPEST) return undefined;
    if (Array.isArray(value) || ArrayBuffer.isView(value) || isObjectTerm(value))
      return otherwise(value, depth);
    const fields = value as Record<string, unknown>;
    if (fields[RECORD_KEY] !== name && (named || fields[RECORD_KEY] !== undefined))
      return undefined;
    const terms = new Array<Term>(items.length);
    terms[0] = head;
    for (let i = 0; i < keys.length; i++) {
      const field = inherited[i] && !Object.hasOwn(fields, keys[i]!) ? undefined : fields[keys[i]!];
      const term = items[i + 1]!.toTerm(field, depth + 1);
      if (term === undefined) return undefined;
      terms[i + 1] = term;
    }
    return plainTuple(terms);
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
