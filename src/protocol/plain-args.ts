// The arguments of a start hook have no type in the contract, so their plain form has a mapping of its own.
import { asBuffer } from '../term/bytes.js';
import { asTerm } from '../term/from-value.js';
import { DEEPEST } from '../term/limits.js';
import {
  atom,
  binary,
  isAtom,
  isBinary,
  isFloat,
  isList,
  isProplist,
  isTagged,
} from '../term/term.js';
import { proplist, tagged, type Term } from '../term/term.js';
import { bytesToText } from '../term/text.js';

const DATE = 'date';
const CONSTANTS = new Map<string, unknown>([
  ['true', true],
  ['false', false],
  ['null', null],
  ['undefined', undefined],
]);

/** An object becomes a proplist with binaries for keys, and a `Date` its ISO text, tagged. Gives nothing for any other kind. */
export function termOfPlain(value: unknown, depth = 0): Term | undefined {
  if (depth > DEEPEST) return undefined;
  if (value === null) return atom('null');
  const kind = Object.prototype.toString.call(value);
  if (kind === '[object Date]')
    return Number.isNaN(Number(value)) ? undefined : tagged(DATE, (value as Date).toISOString());
  const isObject = kind === '[object Object]' && !('$kind' in (value as object));
  if (!isObject && !Array.isArray(value)) return asTerm(value);
  const terms: Term[] = [];
  for (const item of isObject ? Object.values(value as object) : (value as unknown[])) {
    const term = termOfPlain(item, depth + 1);
    if (term === undefined) return undefined;
    terms.push(term);
  }
  return isObject
    ? proplist(Object.keys(value as object).map((key, i) => [binary(key), terms[i]!]))
    : terms;
}

/** The inverse of {@link termOfPlain}. */
export function plainOfTerm(term: Term): unknown {
  if (isList(term)) return term.map(plainOfTerm);
  if (isFloat(term)) return term.value;
  if (isAtom(term) && CONSTANTS.has(term.name)) return CONSTANTS.get(term.name);
  if (isTagged(term) && term.tag === DATE && typeof term.value === 'string')
    return new Date(term.value);
  if (!isProplist(term) || !term.pairs.every(([key]) => isBinary(key))) return term;
  return Object.fromEntries(
    term.pairs.map(([key, value]) => [
      bytesToText(asBuffer(key as Uint8Array)),
      plainOfTerm(value),
    ]),
  );
}
