import { checkDecimalWork, checkDigits, decimalWork } from '../term/digits.js';
import { overLimit, type MessageLimits } from '../term/limits.js';
import { countMemory, CONTAINER_COST, TERM_COST } from './memory-counter.js';

/** Holds one message to the limits on terms, depth and digits. */
export class LimitCounter {
  terms = 0;
  private work = 0;

  constructor(readonly limits: MessageLimits) {}

  /** Accounts for `count` terms inside `depth` containers, and for the memory that they take. */
  count(count: number, depth: number): void {
    this.checkDepth(depth);
    this.countTerms(count);
    countMemory(count * TERM_COST + (depth > 0 ? CONTAINER_COST : 0));
  }

  checkDepth(depth: number): void {
    if (depth > this.limits.maxDepth) throw overLimit(this.limits, 'maxDepth', depth);
  }

  countTerms(count: number): void {
    this.terms += count;
    if (this.terms > this.limits.maxTerms) throw overLimit(this.limits, 'maxTerms', this.terms);
  }

  /** Accounts for an integer that is about to be read from this many decimal digits. */
  countDigits(digits: number): void {
    const { limits } = this;
    if (digits > limits.maxIntegerDigits) throw overLimit(limits, 'maxIntegerDigits', digits);
    this.countDecimalWork(decimalWork(digits));
  }

  countDecimalWork(work: number): void {
    if (work > 0) checkDecimalWork((this.work += work), this.limits);
  }

  /** An integer's decimal digits, accounted for. */
  decimal(value: bigint): string {
    checkDigits(value, this.limits);
    const text = String(value);
    this.countDigits(text.length - (value < 0n ? 1 : 0));
    return text;
  }

  /** Starts on the next message. */
  reset(): void {
    this.terms = this.work = 0;
  }
}
