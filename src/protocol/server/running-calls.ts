import type { Call } from './call.js';

/**
 * The calls of a session that have not settled, in no order. A `Set` would do, but one that is
 * added to and deleted from for every call keeps rebuilding its table, and V8's old tables hold
 * finished calls and their replies until the next full collection.
 */
export class RunningCalls {
  private readonly slots: (Call | undefined)[] = [];
  size = 0;

  add(call: Call): void {
    call.slot = this.size;
    this.slots[this.size++] = call;
  }

  delete(call: Call): void {
    const last = this.slots[--this.size]!;
    this.slots[(last.slot = call.slot)] = last;
    this.slots[this.size] = undefined;
  }

  find(id: number): Call | undefined {
    return this.slots.find((call) => call?.id === id && call.kind === 'call');
  }

  all(): Call[] {
    return this.slots.slice(0, this.size) as Call[];
  }
}
