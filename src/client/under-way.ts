import { Pending, type PendingKind } from '../protocol/client/pending.js';
import { waitAtMost } from '../protocol/scheduling.js';
import type { UbfError } from '../term/error.js';

/** How many milliseconds closing waits for events that could not be written yet. */
const LAST_WRITES = 5_000;

const ignore = (): void => undefined;

/** A message with the promise that its caller holds. */
export class Message extends Pending {
  outcome!: Promise<unknown>;
  /** Its place among those under way. */
  index = 0;
  /** How it settled, for its watchers. Nothing if its caller gave it up. */
  ending: 'resolved' | Error | undefined;

  static of(kind: PendingKind): Message {
    let message!: Message;
    const outcome = new Promise(
      (resolve, reject) => (message = new Message(kind, [], resolve, reject)),
    );
    message.outcome = outcome;
    return message;
  }

  override resolve(reply: unknown): void {
    if (!this.settled) this.ending = 'resolved';
    super.resolve(reply);
  }

  override reject(error: Error): void {
    if (!this.settled) this.ending = error;
    super.reject(error);
  }
}

/** The messages of one caller that have yet to settle, wherever they wait. */
export class UnderWay {
  /** In no order. A `Set` would keep rebuilding its table, and its old ones would hold the replies. */
  private readonly messages: Message[] = [];
  /** The latest call, if it was refused as it was made. */
  private refused: Promise<unknown> | undefined;

  get isIdle(): boolean {
    return this.isEmpty && !this.refused;
  }

  get isEmpty(): boolean {
    return this.messages.length === 0;
  }

  get hasEvents(): boolean {
    return this.messages.some(({ kind }) => kind === 'event');
  }

  add(message: Message): void {
    if (message.kind !== 'event') this.refused = message.settled ? message.outcome : undefined;
    if (message.settled) return;
    message.index = this.messages.push(message) - 1;
    message.watch(this.forget);
  }

  /** Rejects the calls, and resolves once the events are written, have failed, or have had their time. */
  async flushEvents(reason: UbfError, write: () => void): Promise<void> {
    for (const pending of this.calls) pending.lose(reason);
    // The calls may have been all that held the events back.
    write();
    await waitAtMost(LAST_WRITES, Promise.all(this.messages.map(settling)));
    for (const pending of [...this.messages]) pending.lose(reason);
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
    await Promise.all(this.awaitedCalls.map(settling));
  }

  private get calls(): Message[] {
    return this.messages.filter(({ kind }) => kind !== 'event');
  }

  /** A stream goes on only as it is read, which whoever is closing may never do. */
  private get awaitedCalls(): Message[] {
    return this.calls.filter(({ items }) => !items);
  }

  private get outcomes(): Promise<unknown>[] {
    const waiting = this.awaitedCalls.map(({ outcome }) => outcome);
    return this.refused ? [this.refused, ...waiting] : waiting;
  }

  private readonly forget = (pending: Pending): void => {
    const last = this.messages.pop()!;
    if (last !== pending) this.messages[(last.index = (pending as Message).index)] = last;
  };
}

function settling(pending: Pending): Promise<unknown> {
  return new Promise((resolve) => pending.watch(resolve));
}
