import { DEEPEST } from './limits.js';
import {
  asBuffer,
  atom,
  float,
  integer,
  isBinary,
  proplist,
  tagged,
  tupleOf,
  type ObjectTerm,
  type Term,
} from './term.js';

/** A message can hold millions, and none has anything to copy. */
const EMPTY_TUPLE: Term = Object.freeze({ $kind: 'tuple', items: Object.freeze([]) });

/**
 * The term for a value that no contract type describes, or `undefined` if it is none. A term gives
 * a copy of itself that shares only its binaries, atoms and floats; `true`, `false` and `undefined`
 * give their atoms, `null` gives that of `undefined`, and a fraction gives a float.
 */
export function asTerm(value: unknown, depth = 0): Term | undefined {
  switch (typeof value) {
    case 'string':
      return value;
    case 'number':
      return Number.isSafeInteger(value)
        ? value + 0
        : Number.isInteger(value)
          ? undefined
          : float(value);
    case 'bigint':
      return integer(value);
    case 'boolean':
    case 'undefined':
      return atom(String(value));
    case 'object':
      if (value === null) return atom('undefined');
      if (depth > DEEPEST) return undefined;
      if (Array.isArray(value)) return asTerms(value, depth);
      return isBinary(value) ? asBuffer(value) : asObjectTerm(value as ObjectTerm, depth);
    default:
      return undefined;
  }
}

function asTerms(values: unknown, depth: number): Term[] | undefined {
  if (!Array.isArray(values)) return undefined;
  // An array that grows keeps spare room, which would outweigh a short one many times over.
  const terms = new Array<Term>(values.length);
  for (let i = 0; i < terms.length; i++) {
    const term = asTerm(values[i], depth + 1);
    if (term === undefined) return undefined;
    terms[i] = term;
  }
  return terms;
}

function asObjectTerm(value: ObjectTerm, depth: number): Term | undefined {
  switch (value.$kind) {
    case 'atom':
      return typeof value.name === 'string' ? value : undefined;
    case 'float':
      return typeof value.value === 'number' ? value : undefined;
    case 'tuple': {
      if (Array.isArray(value.items) && value.items.length === 0) return EMPTY_TUPLE;
      const items = asTerms(value.items, depth);
      return items && tupleOf(items);
    }
    case 'proplist': {
      const pairs = asTerms(value.pairs, depth);
      return pairs?.every((pair) => Array.isArray(pair) && pair.length === 2)
        ? proplist(pairs as [Term, Term][])
        : undefined;
    }
    case 'tagged': {
      const inner = asTerm(value.value, depth + 1);
      return inner !== undefined && typeof value.tag === 'string'
        ? tagged(value.tag, inner)
        : undefined;
    }
    default:
      return undefined;
  }
}
