import type { Pending } from '../../protocol/client/pending.js';
import { waitAtMost } from '../../protocol/scheduling.js';

/** How many milliseconds closing waits for events that could not be written yet. */
const LAST_WRITES = 5_000;

const ignore = (): void => undefined;

/** The messages of one caller that have yet to settle, wherever they wait. */
export class UnderWay {
  /** Each with the promise that its caller holds. */
  private readonly messages = new Map<Pending, Promise<unknown>>();
  /** The latest call, if it was refused as it was made. */
  private refused: Promise<unknown> | undefined;
  private readonly forget = (pending: Pending): void => void this.messages.delete(pending);

  get hasEvents(): boolean {
    return this.messages.size > this.calls.length;
  }

  add(pending: Pending, promise: Promise<unknown>): void {
    if (pending.kind !== 'event') this.refused = pending.settled ? promise : undefined;
    if (pending.settled) return;
    this.messages.set(pending, promise);
    pending.watch(this.forget);
  }

  /** Rejects the calls, and resolves once the events are written, have failed, or have had their time. */
  async flushEvents(reason: Error, write: () => void): Promise<void> {
    for (const pending of this.calls) pending.reject(reason);
    // The calls may have been all that held the events back.
    write();
    await waitAtMost(LAST_WRITES, Promise.all([...this.messages.keys()].map(settling)));
  }

  /**
   * Lets the calls now under way finish, and then closes.
   *
   * After `await using s = …; return s.call(…)`, nothing handles the call's promise until disposal
   * is over, and Node ends the process if it has rejected by the end of a tick before that. So once
   * a call has failed, or the last has ended, this resolves within the tick, and the rest goes on
   * in the background.
   */
  async finishThen(close: () => Promise<void>): Promise<void> {
    const promises = this.outcomes;
    if (promises.length === 0) return close();
    const finished = this.finished();
    void finished.then(close);
    await Promise.race([
      finished,
      ...promises.map((promise) => promise.then(() => finished, ignore)),
    ]);
  }

  /** Resolves when the calls now under way have settled. Their failures no longer count as unhandled. */
  async finished(): Promise<void> {
    for (const promise of this.outcomes) promise.catch(ignore);
    await Promise.all(this.calls.map(settling));
  }

  private get calls(): Pending[] {
    return [...this.messages.keys()].filter(({ kind }) => kind !== 'event');
  }

  private get outcomes(): Promise<unknown>[] {
    const waiting = this.calls.map((call) => this.messages.get(call)!);
    return this.refused ? [this.refused, ...waiting] : waiting;
  }
}

function settling(pending: Pending): Promise<unknown> {
  return new Promise((resolve) => pending.watch(resolve));
}
