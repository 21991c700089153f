import { BUILTINS, PREDEFINED } from '../contract/syntax/dialect.js';
import type { Dialect } from '../contract/syntax/tree.js';

/** Gives each of a source's types a name that needs no quotes and that no other type has. */
export class TypeNames {
  private readonly given = new Map<unknown, string>();
  private readonly taken: Set<string>;

  constructor(dialect: Dialect = '::') {
    this.taken = new Set([...PREDEFINED[dialect].keys(), ...BUILTINS[dialect].keys()]);
  }

  /** The same name for the same key. The first to want a name gets it; the next gets `name_2`. */
  of(key: unknown, wanted: string): string {
    let name = this.given.get(key);
    if (name !== undefined) return name;
    const word = bareName(wanted);
    name = word;
    for (let n = 2; this.taken.has(name); n++) name = `${word}_${n}`;
    this.taken.add(name);
    this.given.set(key, name);
    return name;
  }
}

/** `URI-reference` gives `uri_reference`, `HTTPRequest` gives `httpRequest`, and `3gpp` gives `t_3gpp`. */
export function bareName(foreign: string): string {
  const word = foreign
    .normalize('NFD')
    .replace(/\p{M}/gu, '')
    .replace(/\W+/g, '_')
    .replace(/^_+/, '')
    .replace(/^[A-Z]+?(?=[A-Z][a-z]{2})|^[A-Z]+/, (capitals) => capitals.toLowerCase());
  return /^[a-z]/.test(word) ? word : `t_${word}`;
}
