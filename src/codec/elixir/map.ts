// Elixir's values are held as terms, in which a map is a proplist with a mark. So whatever weighs or
// bounds a term does the same for them.
import { formatTerm } from '../../term/format.js';
import { atom, childrenOf, isAtom, isFloat, isProplist, kindOf } from '../../term/term.js';
import type { Atom, Proplist, Term } from '../../term/term.js';

export type Pair = Proplist['pairs'][number];

export interface ElixirMap extends Proplist {
  readonly isMap: true;
}

export const NIL: Atom = atom('nil');
export const UNDEFINED: Atom = atom('undefined');
export const STRUCT = '__struct__';

export function isMap(value: Term): value is ElixirMap {
  return isProplist(value) && 'isMap' in value;
}

export function elixirMap(pairs: readonly Pair[]): ElixirMap {
  return { $kind: 'proplist', pairs, isMap: true };
}

/** A map with atoms for keys. With a module, such as `Shop.Item`, it is that module's struct. */
export function struct(module: string | undefined, fields: [string, Term][]): ElixirMap {
  if (module) fields.unshift([STRUCT, atom(`Elixir.${module}`)]);
  return elixirMap(fields.map(([key, value]) => [atom(key), value]));
}

export function fieldOf({ pairs }: ElixirMap, name: string): Term | undefined {
  return pairs.find(([key]) => isAtom(key, name))?.[1];
}

/** The module of a struct, without `Elixir.`. */
export function moduleOf(map: ElixirMap): string | undefined {
  const module = fieldOf(map, STRUCT);
  return isAtom(module) ? module.name.replace(/^Elixir\./, '') : undefined;
}

/** Erlang cannot read a map in which a key repeats, and drops the connection that one comes on. */
export function hasDistinctKeys(pairs: readonly Pair[]): boolean {
  return new Set(pairs.map(([key]) => identityOf(key))).size === pairs.length;
}

/** The same for two values that some release of OTP takes for the same key. */
function identityOf(value: Term): string {
  if (isFloat(value)) return `${value.value + 0}f`;
  if (isMap(value)) return `%{${value.pairs.map(identityOf).sort().join()}}`;
  const inner = childrenOf(value);
  return inner.length > 0
    ? `${kindOf(value)}(${inner.map(identityOf).join()})`
    : formatTerm(value, Infinity);
}
