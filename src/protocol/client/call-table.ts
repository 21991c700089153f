import { CALL, type Frame } from '../multiplex/frame.js';
import type { Pending } from './pending.js';

/** A session's calls that await an answer, by id. An id is used again once it has been answered. */
export class CallTable {
  size = 0;
  /** Each at its id less one. */
  private readonly calls: (Pending | undefined)[] = [];
  private readonly freeIds: number[] = [];
  private abandoned: Set<Pending> | undefined;

  /** Gives the call its id, as its `mark`. */
  add(pending: Pending): void {
    pending.mark = this.freeIds.pop() ?? this.calls.length + 1;
    this.calls[pending.mark - 1] = pending;
    this.size++;
  }

  get(id: number): Pending | undefined {
    return this.calls[id - 1];
  }

  delete(pending: Pending): void {
    this.calls[pending.mark - 1] = undefined;
    this.freeIds.push(pending.mark);
    this.size--;
    this.abandoned?.delete(pending);
  }

  abandon(pending: Pending): void {
    (this.abandoned ??= new Set()).add(pending);
  }

  /** The first call that was given up on, if such calls fill this many places. */
  blocker(room: number): Pending | undefined {
    const { abandoned } = this;
    return abandoned && abandoned.size >= room ? abandoned.values().next().value : undefined;
  }

  /** A call that is sent again has only what is left of its time, and none if it was given up on. */
  renewed(old: Frame): Frame {
    const pending = old.kind === CALL && this.get(old.call);
    const deadline = pending && (pending.settled ? 0 : pending.deadline);
    if (typeof deadline !== 'number') return old;
    const timeout = Math.max(0, Math.ceil(deadline - Date.now()));
    return { ...old, head: { ...old.head, timeout } };
  }

  takeAll(): Pending[] {
    if (this.size === 0) return [];
    const calls = this.calls.splice(0).filter((call) => call !== undefined);
    for (const pending of calls) pending.carrier = undefined;
    this.size = this.freeIds.length = 0;
    this.abandoned = undefined;
    return calls;
  }
}
