import type { CompiledRule, StateTable } from '../../contract/rules.js';
import { isError, UbfError } from '../../term/error.js';
import { LONGEST_TIMER } from '../../term/options.js';
import type { Term } from '../../term/term.js';
import type { UbfBreachError } from '../breach.js';
import { TIMED_OUT } from '../messages.js';
import { NO_METADATA } from '../metadata.js';
import { startTimer, stopTimer, type Timer } from '../scheduling.js';
import type { Fault } from './fault.js';
import type { Incoming } from './incoming.js';
import type { Handler } from './service.js';
import { runningCall, type ServerSession } from './session.js';
import type { ItemSink } from './stream.js';

/** What a handler is called for: a request, an incoming event, or one of the hooks. */
export type CallKind = 'call' | 'event' | 'start' | 'restart' | 'stop' | 'pause' | 'resume';

/** How a call ended. */
export type Result =
  /** A checked reply, and the state that follows it. */
  | { readonly status: 'ok'; readonly reply: Term; readonly next: StateTable }
  /** A meta command's answer that takes no state after it. */
  | { readonly status: 'ok'; readonly reply: Term; readonly next?: undefined }
  | { readonly status: 'client_broke_contract' }
  | { readonly status: 'server_broke_contract'; readonly error: UbfBreachError }
  /** `reason` is for the peer, and `error` for the log. */
  | {
      readonly status: 'failed' | 'timeout';
      readonly reason: Term;
      readonly error: Error;
      readonly fault?: Fault;
    }
  | { readonly status: 'abandoned' };

export const ABANDONED: Result = { status: 'abandoned' };
const ANSWERED: Result = { status: 'ok', reply: [] };
const NO_RULES: readonly CompiledRule[] = [];

/** One piece of work for a service. It settles exactly once; anything later is ignored. */
export class Call {
  /** The state in which it began. */
  readonly table: StateTable;
  /** The contract's name for the request or event. */
  name: string | undefined;
  /** The rules that the request matched. */
  rules = NO_RULES;
  /** The next state, if the handler has named one. */
  next: string | undefined;
  result: Result | undefined;
  /** How the hook that this meta command ran has ended. Its failure is answered with a plain reply. */
  hookResult: Result | undefined;
  isWithHandler = false;
  /** Set where a hook's guards are to be asked, and the hook itself is not to run. */
  isGuardsOnly = false;
  /** Whether the handler has had the session's data. Known only while a handler time-out is set. */
  holdsData = false;
  /** Set by the handler: stops its work when the call is settled from outside. */
  cancel: (() => void) | undefined;
  /** Called by a start hook's handler when the hook has succeeded, even if the call has settled. */
  onCompleted: (() => void) | undefined;

  /** What the handler was given as its context, for the transaction log. */
  context: object | undefined;

  /** These five are as in the message that it came of. */
  id = 0;
  metadata = NO_METADATA;
  deadline: number | undefined;
  items: ItemSink | undefined;
  isPlain = false;

  /** Why the handler's work is no longer wanted. */
  abortReason: Error | undefined;
  /** Set by a stream, which has no signal to hear that by. */
  onAbort: (() => void) | undefined;

  // Kept by the dispatcher.
  slot = 0;
  startedAt = 0;
  weight = 0;
  /** It has settled, but its reply waits for a later turn. */
  isPostponed = false;
  isAnswered = false;

  private timer: Timer | undefined;
  private expiry: Timer | undefined;
  private controller: AbortController | undefined;

  constructor(
    readonly kind: CallKind,
    readonly session: ServerSession,
    readonly request: Term,
    private readonly onSettled: (call: Call) => void,
    /** The plain value that the handler is given. */
    public payload: unknown = request,
  ) {
    this.table = session.table;
  }

  get timedOut(): boolean {
    return this.result?.status === 'timeout';
  }

  get isWatched(): boolean {
    return this.controller !== undefined;
  }

  /** Made on first use, since few handlers want one and it is dear. */
  get signal(): AbortSignal {
    // The caller cancels when its time is up, but it may be unable to.
    if (!this.controller && this.deadline !== undefined && !this.result)
      this.expiry = startTimer(Math.min(this.deadline - Date.now(), LONGEST_TIMER), () =>
        this.withdraw('timeout'),
      );
    this.controller ??= new AbortController();
    if (this.abortReason) this.controller.abort(this.abortReason);
    return this.controller.signal;
  }

  take({ id, metadata, deadline, items, isPlain, weight }: Incoming): void {
    this.id = id;
    this.metadata = metadata;
    this.deadline = deadline;
    this.items = items;
    this.isPlain = isPlain;
    this.weight = weight;
  }

  /** `isTraced`: what the handler does must be known to be this call's, as it must under a time-out. */
  run(handler: Handler, timeout: number, isTraced = false): void {
    this.isWithHandler = true;
    if (timeout === Infinity && !isTraced) return handler(this);
    this.timer = startTimer(timeout, () => {
      const error = new UbfError(
        'timeout',
        `the handler took longer than ${timeout} ms (option handlerTimeout)`,
      );
      this.interrupt({ status: 'timeout', reason: TIMED_OUT, error }, error);
    });
    runningCall.run(this, handler, this);
  }

  settle(result: Result): void {
    if (this.result) return;
    this.result = result;
    if (this.timer) stopTimer(this.timer);
    if (this.expiry) stopTimer(this.expiry);
    this.onSettled(this);
  }

  /**
   * Lets go of the payload and the reply, once that is written. Nest keeps each context in a
   * WeakMap, through which they would otherwise outlive V8's young generation.
   */
  forget(): void {
    if (this.result?.status === 'ok') this.result = ANSWERED;
    this.payload = this.context = this.cancel = undefined;
  }

  /** Tells the handler that its work is no longer wanted. */
  abort(reason: Error): void {
    this.abortReason ??= reason;
    this.controller?.abort(reason);
    this.onAbort?.();
  }

  /** The caller has given up. The handler is told, but runs to its end, and its reply still counts. */
  withdraw(why: 'timeout' | 'aborted' | UbfError): void {
    if (this.abortReason) return;
    const message =
      why === 'timeout' ? "the caller's deadline has passed" : 'the caller has cancelled the call';
    this.abort(typeof why === 'string' ? new UbfError(why, message) : why);
  }

  /** Whether what a handler threw is only its way of heeding its signal, and so is no news. */
  isCancellation(thrown: unknown): boolean {
    const { abortReason } = this;
    return (
      abortReason !== undefined &&
      (thrown === abortReason || (isError(thrown) && thrown.cause === abortReason))
    );
  }

  /** Settles the call without its handler. */
  interrupt(result: Result, reason: Error): void {
    if (this.result) return;
    this.settle(result);
    this.abort(reason);
    this.cancel?.();
  }
}
