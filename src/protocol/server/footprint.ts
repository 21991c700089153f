import type { Term } from '../../term/term.js';
import { weigh, type Costs } from '../../term/weigh.js';

// Bytes of V8's memory for each part of a request, its plain value and a reply of the same size.
const SLOT = 24;
const TEXT = 32;
const BOXED = 128;
const ARRAY = 256;
const OBJECT = 80;

const SERVING: Costs = {
  smallInteger: SLOT,
  scalar: SLOT + TEXT,
  boxed: SLOT + BOXED,
  tag: BOXED,
  list: SLOT + ARRAY,
  wrapper: OBJECT,
  character: 3,
};

/**
 * Roughly the memory that serving a message takes, with shared parts copied out. Counting stops
 * soon after `enough`.
 */
export function footprint(term: Term, enough: number): number {
  return weigh(term, enough, SERVING);
}
