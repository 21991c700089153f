import { asBuffer, joinBytes } from './bytes.js';
import { bytesToText, textToBytes } from './text.js';

/**
 * Any UBF value, with nothing lost. Terms are plain data and compare by deep equality.
 *
 * - An integer is a `number`, or a `bigint` beyond 2^53.
 * - A string is a `string`. A byte that is not UTF-8 is held as a lone surrogate, U+DC80 to U+DCFF.
 * - A binary is a `Uint8Array`, and a list is an array.
 * - Everything else is an object, made by {@link atom}, {@link tuple} and their kin.
 */
export type Term =
  | number
  | bigint
  | string
  | Uint8Array
  | readonly Term[]
  | Atom
  | Float
  | Tuple
  | Proplist
  | Tagged;

/** A symbolic constant. */
export interface Atom<Name extends string = string> {
  readonly $kind: 'atom';
  readonly name: Name;
}

/** A float. `float(3)` and the integer `3` are different terms. */
export interface Float {
  readonly $kind: 'float';
  readonly value: number;
}

/** A fixed number of terms. A record is a tuple that starts with its name. */
export interface Tuple<Items extends readonly Term[] = readonly Term[]> {
  readonly $kind: 'tuple';
  readonly items: Items;
}

/** Keys and values in order. A key may repeat. */
export interface Proplist {
  readonly $kind: 'proplist';
  readonly pairs: readonly (readonly [Term, Term])[];
}

/** A term with a semantic tag, such as `jpg`. */
export interface Tagged {
  readonly $kind: 'tagged';
  readonly tag: string;
  readonly value: Term;
}

/** The terms that are objects with a `$kind`. */
export type ObjectTerm = Atom | Float | Tuple | Proplist | Tagged;

/** The nine kinds of term. */
export type TermKind = 'integer' | 'string' | 'binary' | 'list' | ObjectTerm['$kind'];

/** Makes an atom. */
export function atom<Name extends string>(name: Name): Atom<Name> {
  return { $kind: 'atom', name };
}

/** Makes a float. */
export function float(value: number): Float {
  return { $kind: 'float', value };
}

/** Makes a binary from bytes, which it shares, or from a text's UTF-8. */
export function binary(content: Uint8Array | string): Uint8Array {
  return typeof content === 'string' ? textToBytes(content) : asBuffer(content);
}

/** Makes a proplist. */
export function proplist(pairs: readonly (readonly [Term, Term])[]): Proplist {
  return { $kind: 'proplist', pairs };
}

/** Puts a semantic tag on a term. */
export function tagged(tag: string, value: Term): Tagged {
  return { $kind: 'tagged', tag, value };
}

/**
 * Makes a tuple.
 *
 * @example
 * ```ts
 * tuple(atom('join'), 'nest'); // {join, "nest"}
 * ```
 */
export function tuple<const Items extends readonly Term[]>(...items: Items): Tuple<Items> {
  return { $kind: 'tuple', items };
}

/** The one form of an integer: a number wherever that is exact. */
export function integer(value: bigint): number | bigint {
  return value >= MIN_SAFE && value <= MAX_SAFE ? Number(value) : value;
}

export const MAX_SAFE: bigint = BigInt(Number.MAX_SAFE_INTEGER);
const MIN_SAFE = -MAX_SAFE;

/**
 * The term that a tuple of these items stands for. Erlang peers spell strings, proplists and tags
 * as `{'#S', Bytes}`, `{'#P', Pairs}` and `{'$TYPE', Tag, Value}`; every decoder builds its tuples
 * here, so that each of those has one form whichever way it came.
 */
export function tupleOf(items: readonly Term[]): Term {
  const second = items[1];
  if (Array.isArray(second) && isAtom(items[0])) {
    const marked = unspell(items[0].name, second as readonly Term[], items);
    if (marked !== undefined) return marked;
  }
  return { $kind: 'tuple', items };
}

function unspell(marker: string, list: readonly Term[], items: readonly Term[]): Term | undefined {
  if (marker === '#S' && items.length === 2 && list.every(isByte)) {
    return bytesToText(joinBytes([list]));
  }
  if (marker === '#P' && items.length === 2 && list.every(isPair)) {
    return proplist(list.map((pair) => pair.items));
  }
  if (marker === '$TYPE' && items.length === 3 && list.every(isByte)) {
    return tagged(bytesToText(joinBytes([list])), items[2]!);
  }
  return undefined;
}

/** The items of the tuple that Erlang peers see: the inverse of {@link tupleOf}. */
export function spell(term: Term): readonly Term[] | undefined {
  if (typeof term === 'string') return [atom('#S'), [...textToBytes(term)]];
  if (isProplist(term)) return [atom('#P'), term.pairs.map(([key, value]) => tuple(key, value))];
  if (isTagged(term)) return [atom('$TYPE'), [...textToBytes(term.tag)], term.value];
  return isTuple(term) ? term.items : undefined;
}

function isByte(term: Term): term is number {
  return typeof term === 'number' && term >= 0 && term <= 255;
}

function isPair(term: Term): term is Tuple<readonly [Term, Term]> {
  return isTuple(term) && term.items.length === 2;
}

/** Which of the nine kinds a term is. */
export function kindOf(term: Term): TermKind {
  if (typeof term === 'string') return 'string';
  if (typeof term !== 'object') return 'integer';
  if (isList(term)) return 'list';
  return isBinary(term) ? 'binary' : term.$kind;
}

function hasKind(value: unknown, kind: ObjectTerm['$kind']): boolean {
  return typeof value === 'object' && value !== null && (value as ObjectTerm).$kind === kind;
}

/** Whether a term is an atom and, if a name is given, that atom. */
export function isAtom<Name extends string>(term: unknown, name?: Name): term is Atom<Name> {
  return hasKind(term, 'atom') && (name === undefined || (term as Atom).name === name);
}

/** Whether a term is a tuple. */
export function isTuple(term: unknown): term is Tuple {
  return hasKind(term, 'tuple');
}

/** Whether a term is a float. */
export function isFloat(term: unknown): term is Float {
  return hasKind(term, 'float');
}

/** Whether a term is a proplist. */
export function isProplist(term: unknown): term is Proplist {
  return hasKind(term, 'proplist');
}

/** Whether a term has a semantic tag. */
export function isTagged(term: unknown): term is Tagged {
  return hasKind(term, 'tagged');
}

/** Whether a term is a list. */
export function isList(term: unknown): term is readonly Term[] {
  return Array.isArray(term);
}

/** Whether a term is an integer, of any size. */
export function isInteger(term: unknown): term is number | bigint {
  return Number.isSafeInteger(term) || typeof term === 'bigint';
}

/** Whether a term is a binary. Unlike `instanceof`, this holds across jest's realms. */
export function isBinary(term: unknown): term is Uint8Array {
  return ArrayBuffer.isView(term) && (term as Uint8Array)[Symbol.toStringTag] === 'Uint8Array';
}

/** The items of a tuple that has this size and starts with this atom. */
export function itemsOf(term: Term, head: string, size: number): readonly Term[] | undefined {
  return isTuple(term) && term.items.length === size && isAtom(term.items[0], head)
    ? term.items
    : undefined;
}

export { asBuffer };

/** The terms directly inside a term. */
export function childrenOf(term: Term): readonly Term[] {
  if (isList(term)) return term;
  if (isTuple(term)) return term.items;
  if (isProplist(term)) return term.pairs.flat(1);
  return isTagged(term) ? [term.value] : [];
}
