import { atom, isBinary, isList, proplist, tagged, tupleOf, type Term } from './term.js';

/** A copy of a term in which each atom has the name that `spell` gives for it. */
export function respell(term: Term, spell: (name: string) => string): Term {
  const each = (item: Term): Term => respell(item, spell);
  if (typeof term !== 'object' || isBinary(term)) return term;
  if (isList(term)) return term.map(each);
  switch (term.$kind) {
    case 'atom':
      return atom(spell(term.name));
    case 'tuple':
      return tupleOf(term.items.map(each));
    case 'proplist':
      return proplist(term.pairs.map(([key, value]) => [each(key), each(value)]));
    case 'tagged':
      return tagged(term.tag, each(term.value));
    case 'float':
      return term;
  }
}
