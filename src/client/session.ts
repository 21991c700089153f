import type { Destination, SessionListener } from '../protocol/client/connection.js';
import { ownCopy, type Pending } from '../protocol/client/pending.js';
import type { Resumption } from '../protocol/client/resumption.js';
import { CLOSED, type ClientSession } from '../protocol/client/session.js';
import type { Metadata } from '../protocol/metadata.js';
import { soon } from '../protocol/scheduling.js';
import type { UbfError } from '../term/error.js';
import { Caller, type CallerSettings, type Outlet } from './caller.js';

/** Who caused a problem that has no caller to tell: the server, or the app. */
export type ProblemReporter = (culprit: 'peer' | 'us', describe: () => Error) => void;

/** What a session's owner wants to hear. */
export interface SessionOwner {
  readonly report: ProblemReporter;
  event?(value: unknown): void;
  /** It takes no more calls, but its last events may still come. */
  stopped?(session: Session, reason: UbfError): void;
  /** Its server is going away. */
  warned?(session: Session, reason: UbfError): void;
  paused?(session: Session, reason: UbfError): void;
  resumed?(session: Session): void;
  ended(session: Session, reason: UbfError): void;
}

export interface EventObserver {
  next(event: unknown): void;
  /** With a reason, unless the session was closed or reached `stop`. */
  end(reason: UbfError | undefined): void;
}

/** A start hook's events come before its session can be subscribed to. This many are kept. */
const EARLY_EVENTS = 1_000;

/** A session as its user has it: a caller, and the observers of its events. */
export class Session implements Outlet, SessionListener {
  /** Set as it opens. */
  inner!: ClientSession;
  readonly caller: Caller;
  /** Whether any call or event has been sent, so that the server may have something to forget. */
  used = false;
  /** Set once its server has said that it is going away. */
  warning: UbfError | undefined;
  /** What its user holds of it, until that is watched for being forgotten. */
  handle: object | undefined;
  private observers: readonly EventObserver[] = [];
  private early: unknown[] | undefined = [];
  private closing: UbfError | undefined;
  /** Set once the observers have been told of the end. */
  private outcome: { readonly reason: UbfError | undefined } | undefined;

  constructor(
    contract: Destination['contract'],
    settings: CallerSettings,
    readonly owner: SessionOwner,
    metadata?: Metadata,
    private readonly resume?: (resumption: Resumption) => void,
  ) {
    this.caller = new Caller(this, contract, settings, metadata);
  }

  get state(): string | undefined {
    return this.inner.checker.state;
  }

  get ended(): boolean {
    return (this.closing ?? this.inner.ended) !== undefined;
  }

  get isObserved(): boolean {
    return this.observers.length > 0;
  }

  /** Gives the way to stop observing. */
  observe(observer: EventObserver): () => void {
    const early = this.early ?? [];
    this.early = undefined;
    for (const event of early) observer.next(event);
    if (this.outcome) observer.end(this.outcome.reason);
    else this.observers = [...this.observers, observer];
    return () => (this.observers = this.observers.filter((other) => other !== observer));
  }

  close(reason: UbfError = CLOSED): Promise<void> {
    const { inner, caller } = this;
    const closing = (this.closing ??= inner.ended ?? reason);
    return caller.underWay.hasEvents
      ? caller.underWay.flushEvents(closing, () => inner.write()).then(() => inner.close(closing))
      : inner.close(closing);
  }

  /** Lets the calls under way finish, and closes. */
  dispose(): Promise<void> {
    const { underWay } = this.caller;
    return underWay.isIdle ? this.close() : underWay.finishThen(() => this.close());
  }

  submit(pending: Pending): void {
    const { inner } = this;
    if (this.closing) return pending.reject(ownCopy(this.closing));
    this.used = true;
    this.early = undefined;
    pending.convert(inner.checker.contract);
    inner.submit(pending);
  }

  // Replies reach their callers through promises, so events wait a turn too, to stay in order.
  event(value: unknown): void {
    soon(() => {
      const { early, owner } = this;
      if (early && early.length < EARLY_EVENTS && !owner.event) early.push(value);
      for (const observer of this.observers) observer.next(value);
      owner.event?.(value);
    });
  }

  dropped(error: Error): void {
    this.owner.report('peer', () => error);
  }

  stopped(reason: UbfError): void {
    this.owner.stopped?.(this, reason);
  }

  warned(reason: UbfError): void {
    this.warning = reason;
    this.owner.warned?.(this, reason);
  }

  paused(reason: UbfError, resumption: Resumption): void {
    this.resume?.(resumption);
    this.owner.paused?.(this, reason);
  }

  resumed(): void {
    this.warning = undefined;
    this.owner.resumed?.(this);
  }

  closed(reason: UbfError): void {
    soon(() => {
      const { observers } = this;
      this.outcome = { reason: reason.code === 'closed' ? undefined : reason };
      this.observers = [];
      for (const observer of observers) observer.end(this.outcome.reason);
    });
    this.owner.ended(this, reason);
  }
}
