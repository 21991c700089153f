import { copyOf } from './bytes.js';
import { isBinary, isList, proplist, tagged, tupleOf, type Term } from './term.js';

/** The term with copies of its binaries, which their owner may reuse. One with none is not copied. */
export function withOwnBinaries(term: Term): Term {
  return hasBinary(term) ? copy(term) : term;
}

function hasBinary(term: Term): boolean {
  if (typeof term !== 'object') return false;
  if (isBinary(term)) return true;
  if (isList(term)) return term.some(hasBinary);
  switch (term.$kind) {
    case 'tuple':
      return term.items.some(hasBinary);
    case 'proplist':
      return term.pairs.some(hasBinary);
    case 'tagged':
      return hasBinary(term.value);
    case 'atom':
    case 'float':
      return false;
  }
}

function copy(term: Term): Term {
  if (typeof term !== 'object') return term;
  if (isBinary(term)) return copyOf(term);
  if (isList(term)) return term.map(copy);
  switch (term.$kind) {
    case 'tuple':
      return tupleOf(term.items.map(copy));
    case 'proplist':
      return proplist(term.pairs.map(copy) as [Term, Term][]);
    case 'tagged':
      return tagged(term.tag, copy(term.value));
    case 'atom':
    case 'float':
      return term;
  }
}
