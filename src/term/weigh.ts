import { isList, type Term } from './term.js';

/** The bytes to count for each kind of term besides what is in it, and for each character or byte. */
export interface Costs {
  /** An integer of 32 bits. */
  readonly smallInteger: number;
  /** Any other integer, or a string. */
  readonly scalar: number;
  /** An atom, a float or a binary. */
  readonly boxed: number;
  readonly tag: number;
  readonly list: number;
  /** A tuple or a proplist, besides the list of its items. */
  readonly wrapper: number;
  readonly character: number;
}

const [ONE_WORD, MINUS_ONE_WORD] = [1n << 64n, -1n << 64n];

/** About what V8 spends on the term alone. */
const TERM_ALONE: Costs = {
  smallInteger: 32,
  scalar: 32,
  boxed: 32,
  tag: 32,
  list: 32,
  wrapper: 32,
  character: 1,
};

/**
 * Roughly the bytes of memory that a term takes once shared parts are copied out. Counting stops
 * soon after `enough`, so the cost of asking is bounded too.
 */
export function weigh(term: Term, enough: number, costs: Costs = TERM_ALONE): number {
  const { character } = costs;
  if (typeof term === 'number') return (term | 0) === term ? costs.smallInteger : costs.scalar;
  if (typeof term === 'string') return costs.scalar + character * term.length;
  if (typeof term === 'bigint') {
    const nibbles = term < ONE_WORD && term > MINUS_ONE_WORD ? 16 : term.toString(16).length;
    return costs.scalar + character * nibbles;
  }
  if (isList(term)) {
    let weight = costs.list;
    for (let i = 0; i < term.length && weight <= enough; i++)
      weight += weigh(term[i]!, enough - weight, costs);
    return weight;
  }
  if (ArrayBuffer.isView(term)) return costs.boxed + character * term.length;
  switch (term.$kind) {
    case 'atom':
      return costs.boxed + character * term.name.length;
    case 'float':
      return costs.boxed;
    case 'tuple':
      return costs.wrapper + weigh(term.items, enough, costs);
    case 'proplist':
      return costs.wrapper + weigh(term.pairs, enough, costs);
    case 'tagged':
      return costs.tag + character * term.tag.length + weigh(term.value, enough, costs);
  }
}
