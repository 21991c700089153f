import { RpcException } from '@nestjs/microservices';
import { isObservable, type Observer, type Subscription } from 'rxjs';
import { captureContext, type AsyncContext } from '../../protocol/async-context.js';
import type { UbfBreachError } from '../../protocol/breach.js';
import { INTERNAL_ERROR } from '../../protocol/messages.js';
import { ABANDONED, type Call, type Result } from '../../protocol/server/call.js';
import { judge, type Verdict } from '../../protocol/server/judge.js';
import type { Monitor } from '../../protocol/server/monitor.js';
import { isStream, judgeStream } from '../../protocol/server/stream.js';
import { asError, isError, UbfError } from '../../term/error.js';
import { asTerm } from '../../term/from-value.js';
import { redactError } from '../../term/redact.js';
import type { Term } from '../../term/term.js';
import { declaredError, faultFor, resultOfError } from './failure.js';
import { UbfContext } from './ubf.context.js';

const EXCHANGE: unique symbol = Symbol.for('nestjs-ubf.exchange');

/** The exchange behind a handler's context, if the context is ours. */
export function exchangeOf(context: unknown): Exchange | undefined {
  return (context as { [EXCHANGE]?: Exchange } | undefined)?.[EXCHANGE];
}

/**
 * One call's trip through Nest's pipeline. It watches what comes out at the far end, past every
 * interceptor and filter, and settles the call when that is complete.
 */
export class Exchange implements Observer<unknown> {
  readonly context: UbfContext;
  private verdict: Verdict | undefined;
  /** What the handler threw, before Nest made it anonymous. */
  private thrown: unknown;
  private raised: UbfBreachError | undefined;
  private subscription: Subscription | undefined;
  private ended = false;
  /** Set while a reply is being streamed. It resolves when the stream is over, with what it threw. */
  private streaming: Promise<{ readonly error: unknown } | undefined> | undefined;
  /** The async context that the method was called in, if it may give a stream. */
  private methodScope: AsyncContext | undefined;
  /** Whether the guards have let the call through. */
  private wasAdmitted = false;
  /** Whether a start or restart hook has itself given its consent. */
  private hasConsent = false;
  /** What a filter or an interceptor gave in the place of that. */
  private refusal: Term | undefined;

  constructor(
    private readonly call: Call,
    /** `Class.method`, for the log. */
    private readonly label: string,
    private readonly monitor: Monitor,
    private readonly onEnd: (context: UbfContext) => void,
  ) {
    const context: UbfContext & { [EXCHANGE]?: Exchange } = new UbfContext(call);
    context[EXCHANGE] = this;
    call.context = this.context = context;
    call.cancel = () => this.end();
  }

  /** Whether only the method may accept, so that no filter or interceptor can undo a refusal. */
  get needsConsent(): boolean {
    const { kind } = this.call;
    return kind === 'start' || kind === 'restart' || kind === 'resume';
  }

  /** Follows what Nest's handler gave: a value, or an Observable that has yet to run. */
  follow(result: unknown): void {
    if (this.ended) return;
    if (isObservable(result)) {
      this.subscription = result.subscribe(this);
      if (this.ended) this.subscription.unsubscribe();
    } else {
      this.next(result);
      this.complete();
    }
  }

  /** The guards have let the call through. Gives whether that was all that was asked. */
  noteAdmitted(): boolean {
    this.wasAdmitted = true;
    return this.call.isGuardsOnly && (this.hasConsent = true);
  }

  /** Every interceptor has had its turn, and the method is next. */
  noteMethodScope(): void {
    this.methodScope = captureContext();
  }

  /** What to pass on of an exception. Nest would log any but an `RpcException` as a crash. */
  forNest(error: unknown): unknown {
    if (this.call.isCancellation(error)) return new RpcException('Cancelled');
    const isBare = !isError(error) && declaredError(this.call, error) !== undefined;
    return isBare ? new RpcException(error as object) : error;
  }

  /** Calls back once the reply is whole: at once, unless it is being streamed. */
  whenReplied(done: () => void, fail: (error: unknown) => void): void {
    const { streaming } = this;
    if (!streaming) return done();
    void streaming.then((failure) => {
      this.streaming = undefined;
      if (failure) fail(failure.error);
      else done();
    });
  }

  noteThrown(error: unknown): void {
    this.thrown = error;
    this.prepareForLog(error);
    this.forgetReply();
  }

  /** What reached Nest's default filter. An outer interceptor may have thrown it in the place of the handler's. */
  noteUnfiltered(error: unknown): void {
    if (error === this.raised || this.call.isCancellation(this.thrown)) return;
    this.thrown = error;
    this.prepareForLog(error);
  }

  noteHook(step: 'replied' | 'completed' | 'failed'): void {
    this.hasConsent = step !== 'failed';
    if (step === 'completed') this.call.onCompleted?.();
  }

  /** Gives the breach, if the reply was one, and makes way for a filter's reply in its place. */
  raiseBreach(): UbfBreachError | undefined {
    if (this.verdict?.status !== 'server_broke_contract') return undefined;
    this.raised = this.verdict.error;
    this.prepareForLog(this.raised);
    this.forgetReply();
    return this.raised;
  }

  next(value: unknown): void {
    const { call } = this;
    if (this.ended || call.kind === 'event' || call.kind === 'stop' || call.kind === 'pause')
      return;
    if (this.verdict ?? this.streaming)
      return this.fail(
        'gave more than one reply. An Observable must emit once; a filter should return of(reply)',
      );
    try {
      if (isStream(call, value)) this.stream(value);
      else if (this.hasConsent || !this.needsConsent) this.verdict = judge(call, value);
      else if (value !== undefined) this.refusal ??= asTerm(value);
    } catch (error) {
      // Reading the value ran a getter of the user's.
      this.error(error);
    }
  }

  error(error: unknown): void {
    if (this.ended) return;
    try {
      if (this.call.isCancellation(this.thrown)) return this.settle(ABANDONED, false);
      const { call, thrown, raised, wasAdmitted } = this;
      const { result, wasLogged } = resultOfError(call, error, { thrown, raised, wasAdmitted });
      this.settle(result, !wasLogged);
    } catch (again) {
      this.settle({ status: 'failed', reason: INTERNAL_ERROR, error: asError(again) }, true);
    }
  }

  complete(): void {
    if (this.ended) return;
    // An interceptor has made the reply asynchronous, so no filter is there to see the stream fail.
    if (this.streaming)
      this.whenReplied(
        () => this.complete(),
        (error) => this.error((this.thrown = error)),
      );
    else if (this.needsConsent && !this.hasConsent) this.refuse();
    else if (this.verdict) this.settle(this.verdict, true);
    else if (this.raised)
      this.settle({ status: 'server_broke_contract', error: this.raised }, true);
    else if (this.call.kind === 'call') this.fail('completed without a reply');
    else this.settle(judge(this.call, undefined), true);
  }

  /** Nest logs the errors that no filter takes. */
  private prepareForLog(error: unknown): void {
    if (!this.monitor.logsPayloads) redactError(error);
  }

  private stream(items: AsyncIterable<unknown>): void {
    const read = (): Promise<Verdict> => judgeStream(this.call, items);
    this.streaming = (this.methodScope?.(read) ?? read()).then(
      (verdict) => void (this.verdict = this.ended ? undefined : verdict),
      (error: unknown) => ({ error }),
    );
  }

  private forgetReply(): void {
    this.verdict = this.call.next = undefined;
  }

  private refuse(): void {
    const error = new UbfError('refused', `${this.label} did not accept`, { cause: this.thrown });
    // Whatever caught the refusal has taken on the logging of it too.
    this.settle(
      {
        status: 'failed',
        reason: this.refusal ?? INTERNAL_ERROR,
        error,
        fault: this.thrown === undefined ? { status: 403 } : faultFor(this.thrown, 403),
      },
      false,
    );
  }

  private fail(problem: string): void {
    this.settle(
      {
        status: 'failed',
        reason: INTERNAL_ERROR,
        error: new UbfError('server_broke_contract', `${this.label} ${problem}`),
      },
      true,
    );
  }

  private settle(result: Result, report: boolean): void {
    if (report && 'error' in result) {
      const { error } = result;
      const describe = (): Error =>
        error instanceof UbfError
          ? error
          : new Error(`${this.label} failed: ${error.message}`, { cause: error });
      this.monitor.report('us', describe, this.call.session.peer);
    }
    this.end();
    this.call.settle(result);
  }

  private end(): void {
    if (this.ended) return;
    this.ended = true;
    if (this.streaming) this.call.abort(new UbfError('aborted', 'the call has ended'));
    const { subscription } = this;
    // The context outlives the call, and must not keep the reply alive.
    this.subscription = this.verdict = undefined;
    try {
      subscription?.unsubscribe();
      this.onEnd(this.context);
    } catch (error) {
      this.monitor.report('us', () => asError(error), this.call.session.peer);
    }
  }
}
