import { UbfCodecError } from '../../term/error.js';
import { childrenOf, type Term } from '../../term/term.js';

/** A UBF term, or one of the Erlang values that the distribution protocol wraps around it. */
export type ErlangTerm = Term | Foreign | ErlangTuple | readonly ErlangTerm[];

/** The Erlang values with no UBF meaning. */
export type Foreign = Pid | Reference | ImproperList | Opaque;

export interface ErlangTuple {
  readonly $kind: 'tuple';
  readonly items: readonly ErlangTerm[];
}

export interface Pid {
  readonly $kind: 'pid';
  readonly node: string;
  readonly id: number;
  readonly serial: number;
  readonly creation: number;
}

export interface Reference {
  readonly $kind: 'reference';
  readonly node: string;
  readonly creation: number;
  /** Up to five 32-bit words. */
  readonly ids: readonly number[];
}

/** `[Items... | Tail]`, where the tail is no list. */
export interface ImproperList {
  readonly $kind: 'improper';
  readonly items: readonly ErlangTerm[];
  readonly tail: ErlangTerm;
}

/** A port, fun, map or bitstring: never looked into, and written back as it came. */
export interface Opaque {
  readonly $kind: 'opaque';
  /** Such as `a map`. */
  readonly what: string;
  readonly bytes: Uint8Array;
}

export function erlangTuple(...items: readonly ErlangTerm[]): ErlangTuple {
  return { $kind: 'tuple', items };
}

/** The same value as a UBF term. Throws an error that names the first thing in it that is none. */
export function ubfTermOf(value: ErlangTerm): Term {
  const what = foreignName(value);
  if (what !== undefined) throw new UbfCodecError('malformed', noMeaning(what));
  for (const child of childrenOf(value as Term)) ubfTermOf(child);
  return value as Term;
}

export function noMeaning(what: string): string {
  return `${what} has no meaning in UBF`;
}

function foreignName(value: ErlangTerm): string | undefined {
  if (typeof value !== 'object' || !('$kind' in value)) return undefined;
  if (value.$kind === 'pid' || value.$kind === 'reference') return `a ${value.$kind}`;
  if (value.$kind === 'improper') return 'an improper list';
  return value.$kind === 'opaque' ? value.what : undefined;
}
