import type { CompiledContract } from '../../contract/compiled-contract.js';
import { asError, UbfError } from '../../term/error.js';
import { withOwnBinaries } from '../../term/own-binaries.js';
import type { Term } from '../../term/term.js';
import { captureContext, type AsyncContext } from '../async-context.js';
import { startTimer, stopTimer } from '../scheduling.js';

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
  isWritten = false;
  /** How many events its connection had written before it. */
  eventsBefore = 0;
  /** Set while the term cannot be made, since the contract is yet to be fetched. */
  makeTerm: ((contract: CompiledContract | undefined) => Term) | undefined;
  /** Its caller's, if it could not be written at once. */
  context: AsyncContext | undefined;
  private onSettled: ((pending: Pending) => void) | undefined;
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
      stopTimer(timer);
      signal?.removeEventListener('abort', abort);
    };
  }

  /** Tells the watcher when it settles, even by being given up on. */
  watch(watcher: (pending: Pending) => void): void {
    const earlier = this.onSettled;
    this.onSettled = earlier ? () => (earlier(this), watcher(this)) : watcher;
  }

  /** Makes the term, if that waited for the contract. Rejects a value that does not fit. */
  convert(contract: CompiledContract | undefined): void {
    const { makeTerm } = this;
    if (!makeTerm) return;
    this.makeTerm = undefined;
    try {
      this.term = makeTerm(contract);
    } catch (error) {
      this.reject(asError(error));
    }
  }

  /**
   * If it has to wait for its turn, it keeps its caller's async context, and takes its own copy of
   * the caller's binaries, which may be reused meanwhile.
   */
  detach(): void {
    if (this.isWritten || this.settled) return;
    this.term = withOwnBinaries(this.term);
    this.context = captureContext();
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
    this.onSettled?.(this);
    return true;
  }
}
