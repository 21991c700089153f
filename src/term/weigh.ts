import { isBinary, isList, type Term } from './term.js';

/** About what V8 spends on a term besides its text or bytes. */
const OVERHEAD = 32;

/**
 * Roughly the bytes of memory that a term takes once shared parts are copied out. Counting stops
 * soon after `enough`, so the cost of asking is bounded too.
 */
export function weigh(term: Term, enough: number): number {
  if (typeof term === 'string') return OVERHEAD + term.length;
  if (typeof term !== 'object')
    return typeof term === 'bigint' ? OVERHEAD + term.toString(16).length : OVERHEAD;
  if (isList(term)) {
    let weight = OVERHEAD;
    for (let i = 0; i < term.length && weight <= enough; i++)
      weight += weigh(term[i]!, enough - weight);
    return weight;
  }
  if (isBinary(term)) return OVERHEAD + term.length;
  switch (term.$kind) {
    case 'atom':
      return OVERHEAD + term.name.length;
    case 'float':
      return OVERHEAD;
    case 'tuple':
      return OVERHEAD + weigh(term.items, enough);
    case 'proplist':
      return OVERHEAD + weigh(term.pairs, enough);
    case 'tagged':
      return OVERHEAD + term.tag.length + weigh(term.value, enough);
  }
}
