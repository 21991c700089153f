// Elixir's values are held as terms, in which a map is a proplist with a mark. So whatever weighs or
// bounds a term does the same for them.
import { atom, isAtom, isProplist } from '../../../term/term.js';
import type { Atom, Proplist, Term } from '../../../term/term.js';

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
