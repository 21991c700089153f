import type { CompiledContract } from '../../contract/compiled-contract.js';
import { asError, UbfError } from '../../term/error.js';
import { withOwnBinaries } from '../../term/own-binaries.js';
import type { Term } from '../../term/term.js';
import { captureContext, type AsyncContext } from '../async-context.js';
import type { Metadata, MetadataInit } from '../metadata.js';
import type { Body } from '../multiplex/frame.js';
import { startTimer, stopTimer } from '../scheduling.js';
import { FETCHES_CONTRACTS } from './abilities.js';
import { ItemQueue } from './item-queue.js';

/** Options for one call. */
export interface CallOptions {
  /** Milliseconds to wait for the reply, connecting included. Default: the client's `timeout`. */
  timeout?: number;
  signal?: AbortSignal;
  /** For the server's `ctx.metadata`, laid over the session's and the client's. */
  metadata?: MetadataInit;
}

/**
 * - `call`: checked against the contract, with the reply as a plain value.
 * - `raw`: sent as it is, with the reply as a term.
 * - `event`: has no reply, and is done once written.
 */
export type PendingKind = 'call' | 'raw' | 'event';

/** What has written a call, and awaits its answer. */
export interface Carrier {
  /** The caller no longer waits. */
  abandon(pending: Pending): void;
  /** The caller has made room for more items. */
  grant?(pending: Pending, credit: number): void;
}

/**
 * A message that a caller waits on. It settles exactly once. One that was given up on after it was
 * written is still answered, since the answer may move the state.
 */
export class Pending {
  settled = false;
  hasTimedOut = false;
  isWritten = false;
  /** Set from when it is written until it is answered. */
  carrier: Carrier | undefined;
  /** Its carrier's number for it: an id, or how many events were written before it. */
  mark = 0;
  /** The request as it was written, in case the server hands it back unstarted. */
  body: Body | undefined;
  metadata: Metadata | undefined;
  /** When its caller stops waiting, in milliseconds since 1970. */
  deadline: number | undefined;
  /** Set if its caller takes the reply item by item. */
  items: ItemQueue | undefined;
  /** Set while the term cannot be made, since the contract is yet to be fetched. */
  makeTerm: ((contract: CompiledContract | undefined) => Term) | undefined;
  /** Set while its metadata is being fetched. It resolves when the message may go, or has settled. */
  held: Promise<unknown> | undefined;
  /** Its caller's, if it could not be written at once. */
  context: AsyncContext | undefined;
  /** Set where another session would do as well. Gives whether it has sent the message there. */
  reroute: ((pending: Pending) => boolean) | undefined;
  reroutes = 0;
  private release: (() => void) | undefined;
  private onSettled: ((pending: Pending) => void) | undefined;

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
      this.lose(new UbfError('aborted', 'the call was aborted', { cause: signal?.reason }));
    if (signal?.aborted) return abort();
    if (timeout !== Infinity) this.deadline = Date.now() + timeout;
    const timer = startTimer(timeout, () => {
      this.hasTimedOut = true;
      this.lose(new UbfError('timeout', `no reply within ${timeout} ms (option timeout)`));
    });
    signal?.addEventListener('abort', abort);
    this.release = () => {
      stopTimer(timer);
      signal?.removeEventListener('abort', abort);
    };
  }

  /** Asks for a reply that is a list to come item by item. */
  stream(): ItemQueue {
    return (this.items = new ItemQueue((credit) => this.carrier?.grant?.(this, credit)));
  }

  /** Tells the watcher when it settles, even by being given up on. */
  watch(watcher: (pending: Pending) => void): void {
    const earlier = this.onSettled;
    this.onSettled = earlier ? () => (earlier(this), watcher(this)) : watcher;
  }

  /** Makes the term, if that waited for the contract. Rejects a value that does not fit. */
  convert(contract: CompiledContract | undefined): void {
    const { makeTerm } = this;
    if (!FETCHES_CONTRACTS || !makeTerm) return;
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

  /** Rejects it for want of an answer. Other calls may be given the same reason. */
  lose(reason: UbfError): void {
    if (!this.settled) this.reject(ownCopy(reason, this.isWritten));
  }

  /** It is known not to have run. It goes elsewhere if it may, and is otherwise rejected. */
  handBack(reason: UbfError): void {
    this.isWritten = false;
    if (!this.settled && !this.reroute?.(this)) this.reject(reason);
  }

  /** Settles it with no word to the caller. Gives false if it had settled already. */
  giveUp(): boolean {
    if (this.settled) return false;
    this.settled = true;
    this.release?.();
    this.carrier?.abandon(this);
    this.onSettled?.(this);
    return true;
  }
}

/** The reason why a session or a call ended, as an error that one caller may keep and change. */
export function ownCopy(reason: UbfError, mayHaveRun = false): UbfError {
  const { name, code, message, cause, status } = reason;
  if (name !== 'UbfError') return reason;
  return new UbfError(code, message, { status, mayHaveRun, ...('cause' in reason && { cause }) });
}

export function connectionLost(cause?: Error | string): UbfError {
  const why = typeof cause === 'object' ? cause.message : (cause ?? 'the server closed it');
  const options = typeof cause === 'object' ? { cause } : undefined;
  return new UbfError('connection_lost', `the connection was lost: ${why}`, options);
}
