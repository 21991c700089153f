import { withMemoryCounter } from '../codec/memory-counter.js';
import type { Holder, MemoryBudget } from '../protocol/memory-budget.js';
import type { UbfLimitError } from '../term/error.js';

/** What one piece of work holds of the memory budget, such as an HTTP exchange from start to end. */
export class Allowance implements Holder {
  held = 0;
  /** Why it went without, if it did. */
  refusal: UbfLimitError | undefined;
  /** Set if it was refused for wanting most of the budget itself, so that waiting would not help. */
  isExcessive = false;
  /** Must let go of all that is held. Each phase of the work sets its own. */
  onEvict: ((reason: UbfLimitError) => void) | undefined;
  private isReleased = false;

  constructor(private readonly budget: MemoryBudget) {}

  /** Sets what is held. If there is no room for that, gives the refusal and holds what it did. */
  hold(bytes: number): UbfLimitError | undefined {
    if (this.isReleased) return this.refusal;
    const before = this.held;
    const refusal = this.budget.hold(this, bytes);
    if (refusal) {
      this.isExcessive = bytes > this.budget.limit / 2;
      this.budget.hold(this, before);
    }
    return refusal;
  }

  /** Sets what is held. If there is no room for that, it is evicted, and throws the refusal. */
  require(bytes: number): void {
    const refusal = this.hold(bytes);
    if (!refusal) return;
    this.evict(refusal);
    throw refusal;
  }

  /** Holds what decoding builds as well. Throws the refusal, even if `decode` has caught it. */
  pay<Result>(decode: () => Result): Result {
    const result = withMemoryCounter(decode, (cost) => this.require(this.held + cost));
    if (this.refusal) throw this.refusal;
    return result;
  }

  evict(reason: UbfLimitError): void {
    const { onEvict } = this;
    // Until it is read, a stack trace keeps each frame's object, such as a half-built tree.
    void reason.stack;
    this.refusal ??= reason;
    this.release();
    onEvict?.(reason);
  }

  /** Gives everything back, for good. */
  release(): void {
    this.hold(0);
    this.isReleased = true;
    this.onEvict = undefined;
  }
}
