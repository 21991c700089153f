import { isBinary, isList, type Term } from '../../term/term.js';

// Bytes of V8's memory for each part of a request, its plain value and a reply of the same size.
const SLOT = 24;
const TEXT = 32;
const BOXED = 128;
const ARRAY = 256;
const OBJECT = 80;
const CHARACTER = 3;

/**
 * Roughly the memory that serving a message takes, with shared parts copied out. Counting stops
 * soon after `enough`.
 */
export function footprint(term: Term, enough: number): number {
  if (typeof term === 'number') return (term | 0) === term ? SLOT : SLOT + TEXT;
  if (typeof term === 'string') return SLOT + TEXT + CHARACTER * term.length;
  if (typeof term === 'bigint') return SLOT + TEXT + CHARACTER * term.toString(16).length;
  if (isList(term)) {
    let size = SLOT + ARRAY;
    for (let i = 0; i < term.length && size <= enough; i++)
      size += footprint(term[i]!, enough - size);
    return size;
  }
  if (isBinary(term)) return SLOT + BOXED + CHARACTER * term.length;
  switch (term.$kind) {
    case 'atom':
      return SLOT + BOXED + CHARACTER * term.name.length;
    case 'float':
      return SLOT + BOXED;
    case 'tuple':
      return OBJECT + footprint(term.items, enough);
    case 'proplist':
      return OBJECT + footprint(term.pairs, enough);
    case 'tagged':
      return BOXED + CHARACTER * term.tag.length + footprint(term.value, enough);
  }
}
