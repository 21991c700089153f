import { checkDigits } from '../../term/digits.js';
import { overLimit, type MessageLimits } from '../../term/limits.js';
import { atom, float, isBinary, isList, proplist, tagged, type Term } from '../../term/term.js';

/** A copy of a message that shares nothing changeable with it, held to the limits of both ends. */
export function copyWithin(
  message: Term,
  ends: readonly MessageLimits[],
): { term: Term; size: number } {
  let terms = 0;
  let size = 0;
  const check = (name: keyof MessageLimits, seen: number): void => {
    for (const limits of ends) if (seen > limits[name]) throw overLimit(limits, name, seen);
  };
  const copyAll = (items: readonly Term[], depth: number): Term[] => {
    check('maxDepth', depth + 1);
    check('maxTerms', (terms += items.length));
    return items.map((item) => copy(item, depth + 1));
  };
  const copy = (term: Term, depth: number): Term => {
    if (typeof term === 'bigint') for (const limits of ends) checkDigits(term, limits);
    if (typeof term !== 'object') {
      size += typeof term === 'string' ? Buffer.byteLength(term) + 1 : 1;
      return term;
    }
    size++;
    if (isList(term)) return copyAll(term, depth);
    if (isBinary(term)) {
      check('maxMessageBytes', (size += term.length));
      return Buffer.from(term);
    }
    switch (term.$kind) {
      case 'atom':
        size += term.name.length;
        return atom(term.name);
      case 'float':
        return float(term.value);
      case 'tuple':
        return { $kind: 'tuple', items: copyAll(term.items, depth) };
      case 'proplist':
        return proplist(copyAll(term.pairs, depth) as [Term, Term][]);
      case 'tagged':
        return tagged(term.tag, copyAll([term.value], depth)[0]!);
    }
  };
  terms++;
  const term = copy(message, 0);
  check('maxMessageBytes', size);
  return { term, size };
}
