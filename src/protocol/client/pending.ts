import { UbfError } from '../../term/error.js';
import { isBinary, isList, proplist, tagged, tupleOf, type Term } from '../../term/term.js';
import { startTimer } from '../limits.js';

/** Options for one call. */
export interface CallOptions {
  /** Milliseconds to wait for the reply, connecting included. Default: the client's `timeout`. */
  timeout?: number;
  signal?: AbortSignal;
}

/**
 * - `call`: checked against the contract, with the reply as a plain value.
 * - `raw`: sent as it is, with the reply as a term.
 * - `event`: has no reply, and is done once written.
 */
export type PendingKind = 'call' | 'raw' | 'event';

/**
 * A message that a caller waits on. It settles exactly once. Replies carry no ids, so one that was
 * given up on still keeps its place in the queue, and its reply is thrown away.
 */
export class Pending {
  settled = false;
  /** Called as it settles, by which a link can drop a call that was given up on. */
  onSettled: (() => void) | undefined;
  isWritten = false;
  private release: (() => void) | undefined;

  constructor(
    readonly kind: PendingKind,
    public term: Term,
    private readonly onReply: (reply: unknown) => void,
    private readonly onError: (error: Error) => void,
  ) {}

  /** Makes it give up when the time is over or the signal fires. */
  limit(timeout: number, signal?: AbortSignal): void {
    if (timeout === Infinity && !signal) return;
    const abort = (): void =>
      this.reject(new UbfError('aborted', 'the call was aborted', { cause: signal?.reason }));
    if (signal?.aborted) return abort();
    const timer = startTimer(timeout, () =>
      this.reject(new UbfError('timeout', `no reply within ${timeout} ms (option timeout)`)),
    );
    signal?.addEventListener('abort', abort);
    this.release = () => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
    };
  }

  /** If it has to wait for its turn, it takes its own copy of the caller's binaries, which may be reused meanwhile. */
  detach(): void {
    if (!this.isWritten && !this.settled) this.term = withOwnBinaries(this.term);
  }

  resolve(reply: unknown): void {
    if (this.giveUp()) this.onReply(reply);
  }

  reject(error: Error): void {
    if (this.giveUp()) this.onError(error);
  }

  /** Settles it with no word to the caller. Gives false if it had settled already. */
  giveUp(): boolean {
    if (this.settled) return false;
    this.settled = true;
    this.release?.();
    this.onSettled?.();
    return true;
  }
}

function withOwnBinaries(term: Term): Term {
  if (typeof term !== 'object') return term;
  if (isBinary(term)) return Buffer.from(term);
  if (isList(term)) return term.map(withOwnBinaries);
  switch (term.$kind) {
    case 'tuple':
      return tupleOf(term.items.map(withOwnBinaries));
    case 'proplist':
      return proplist(term.pairs.map(withOwnBinaries) as [Term, Term][]);
    case 'tagged':
      return tagged(term.tag, withOwnBinaries(term.value));
    case 'atom':
    case 'float':
      return term;
  }
}
