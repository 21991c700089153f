// What a message costs, in terms, depth, digits and memory.
import { overLimit, type MessageLimits } from '../term/limits.js';
import { charge, CONTAINER_COST, TERM_COST } from './meter.js';

const DIGITS_PER_NIBBLE = Math.log10(16);

/** Holds one message to the limits on terms and depth. */
export class Tally {
  terms = 0;

  constructor(readonly limits: MessageLimits) {}

  /** Accounts for `count` terms inside `depth` containers. */
  count(count: number, depth: number): void {
    if (depth > this.limits.maxDepth) throw overLimit(this.limits, 'maxDepth', depth);
    this.terms += count;
    if (this.terms > this.limits.maxTerms) throw overLimit(this.limits, 'maxTerms', this.terms);
    charge(count * TERM_COST + (depth > 0 ? CONTAINER_COST : 0));
  }
}

/** Throws if an integer has too many digits. Decimal conversion is slow, so only a near miss pays. */
export function checkDigits(value: bigint, limits: MessageLimits): void {
  const magnitude = value < 0n ? -value : value;
  const atLeast = Math.floor((magnitude.toString(16).length - 1) * DIGITS_PER_NIBBLE) + 1;
  const near = Math.abs(atLeast - limits.maxIntegerDigits) <= 2;
  const digits = near ? String(magnitude).length : atLeast;
  if (digits > limits.maxIntegerDigits) throw overLimit(limits, 'maxIntegerDigits', digits);
}

/** A grown array keeps spare room, which would outweigh a short one many times over. */
export function trimmed<Item>(items: Item[]): Item[] {
  return items.length < 64 ? items.slice() : items;
}
