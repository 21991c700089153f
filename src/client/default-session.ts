import { NO_STATE } from '../contract/compiled-contract.js';
import type { AsyncContext } from '../protocol/async-context.js';
import { connectionLost, ownCopy, type Pending } from '../protocol/client/pending.js';
import { soon, startTimer, stopTimer, type Timer } from '../protocol/scheduling.js';
import { asError, UbfError } from '../term/error.js';
import { printable } from '../term/format.js';
import type { Outlet } from './caller.js';
import { Session, type ProblemReporter, type SessionOwner } from './session.js';
import type { ReconnectOptions, SessionSettings } from './settings.js';

/** What a default session tells its client. */
export interface DefaultSessionListener {
  readonly report: ProblemReporter;
  event(value: unknown): void;
  connected(): void;
  disconnected(reason: UbfError): void;
  retrying(attempt: number, delay: number): void;
  /** The session is resumable and has no connection, or has one again. */
  paused?(reason: UbfError): void;
  resumed?(): void;
  /** No more attempts will be made until the next call. */
  gaveUp(): void;
}

/** A connection that lasted this many milliseconds counts as a success. */
const STEADY = 1_000;

/** How often a call that did not run is sent elsewhere, before its caller is told. */
const MOST_REROUTES = 3;

/** What a default session needs of its client. */
export interface SessionSource {
  open(owner: SessionOwner): Promise<Session>;
  /** The next is better opened elsewhere than this one was. */
  avoid(session: Session): void;
  /** Finds a session for a call that this one has handed back. */
  submit(pending: Pending): void;
  /** What all callers share runs here, and not as whichever came first. */
  readonly inOwnContext: AsyncContext;
}

type Waiter = (session: Session | Error) => void;

/** A session that is opened on demand and, when it is lost, replaced by a new one. */
export class DefaultSession implements Outlet, SessionOwner {
  current: Session | undefined;
  private opening:
    { readonly waiters: Waiter[]; session?: Session; giveUp?(reason: Error): void } | undefined;
  private retry: ReturnType<typeof setTimeout> | undefined;
  /** Sessions that take no new calls, but still have replies or last events to give. */
  private readonly leaving = new Set<Session>();
  /** One that was asked to leave. It stays, for its events, until it is known whether another can be had. */
  private relieved: { readonly session: Session; readonly reason: UbfError } | undefined;
  private listeners = 0;
  private attempts = 0;
  private connectedAt = 0;
  private isClosed = false;
  /** A stateful session whose loss no call has been told of yet. */
  private lost: { readonly state: string | undefined; readonly cause: Error } | undefined;

  constructor(
    private readonly settings: SessionSettings,
    private listener: DefaultSessionListener,
    private readonly source: SessionSource,
  ) {}

  get report(): ProblemReporter {
    return this.listener.report;
  }

  get state(): string | undefined {
    return (this.current ?? this.relieved?.session)?.state;
  }

  /** Whether it has a session, or is changing one for another with no failure so far. */
  get isConnected(): boolean {
    return (this.current ?? this.relieved) !== undefined;
  }

  /** Whether its session waits to be resumed. */
  get isPaused(): boolean {
    return this.current?.inner.wire.resumption?.isPaused === true;
  }

  /** Whether it has no session of any kind, and none is on its way. */
  get isVacant(): boolean {
    return !(this.current ?? this.opening ?? this.retry) && this.leaving.size === 0;
  }

  /** The messages that it has yet to be done with. Not being connected counts as half of one. */
  get load(): number {
    return this.current?.inner.load ?? (this.opening?.waiters.length ?? 0) + 0.5;
  }

  connect(): Promise<void> {
    return new Promise((resolve, reject) =>
      this.whenOpen((session) => (session instanceof Session ? resolve() : reject(session))),
    );
  }

  /** Connects with no one waiting, and keeps trying if that fails. */
  connectInBackground(): void {
    this.whenOpen((session) => {
      if (session instanceof Session || (session instanceof UbfError && session.code === 'closed'))
        return;
      this.listener.report('peer', () => session);
      this.scheduleRetry();
    });
  }

  /** Waiting to reconnect keeps the process alive only while someone listens for events. Gives the way to stop. */
  keepAlive(): () => void {
    this.listeners++;
    this.retry?.ref?.();
    return () => {
      if (--this.listeners === 0) this.retry?.unref?.();
    };
  }

  /** Whether a call would go out at once. Lets go of a session in which it would only be stuck. */
  isUsable(): boolean {
    const wire = this.current?.inner.wire;
    // Where answers come in order, or there is no room for another call, none would get past it.
    if (wire?.stuckOn?.hasTimedOut)
      this.retire(connectionLost('a call timed out, and held up those behind it'));
    return this.current !== undefined;
  }

  /** Moves on to a new session, if any other would do as well. The calls under way go on. */
  retire(reason: UbfError): void {
    if (this.current) this.warned(this.current, reason);
  }

  submit(pending: Pending): void {
    if (this.isUsable() && !this.lost) return this.give(this.current!, pending);
    this.whenOpen((session) => {
      if (!(session instanceof Session))
        return pending.reject(session instanceof UbfError ? ownCopy(session) : session);
      pending.convert(session.inner.checker.contract);
      if (pending.settled) return;
      const refusal = this.lossToTell(session, pending);
      if (refusal) pending.reject(refusal);
      else this.give(session, pending);
    });
  }

  /** From here on it tells its client of nothing but problems. */
  silence(reason: UbfError): void {
    const { listener } = this;
    const ignore = (): void => undefined;
    this.listener = {
      report: listener.report,
      event: ignore,
      connected: ignore,
      disconnected: ignore,
      retrying: ignore,
      gaveUp: ignore,
    };
    if (this.isConnected) listener.disconnected(reason);
  }

  async close(reason: UbfError): Promise<void> {
    const { current, opening } = this;
    this.isClosed = true;
    stopTimer(this.retry);
    this.opening = undefined;
    opening?.giveUp?.(reason);
    for (const waiter of opening?.waiters ?? []) waiter(reason);
    const sessions = [current ?? opening?.session, ...this.leaving];
    await Promise.all(sessions.map(async (session) => session?.inner.close(reason)));
  }

  event(value: unknown): void {
    this.listener.event(value);
  }

  stopped(session: Session, reason: UbfError): void {
    this.leaving.add(session);
    this.release(session, reason);
  }

  /** Any other session would do for a stateless service, so new calls go to one that will last. */
  warned(session: Session, reason: UbfError): void {
    if (session !== this.current || !isStateless(session)) return;
    this.leaving.add(session);
    const { initialDelay, maxAttempts } = this.settings.reconnect;
    if (maxAttempts === 0 || this.isClosed) this.release(session, reason);
    else {
      this.current = undefined;
      this.relieved = { session, reason };
      this.source.avoid(session);
      if (performance.now() - this.connectedAt > STEADY) this.attempts = 0;
      // A server that sends every connection away at once must not be dialled in a tight loop.
      this.retryAfter(Math.max(0, this.connectedAt + initialDelay - performance.now()));
    }
    if (session.inner.wire.stuckOn) session.inner.handBackUnwritten(reason);
    if (!this.relieved) session.inner.closeWhenIdle();
  }

  paused(session: Session, reason: UbfError): void {
    if (session === this.current) this.listener.paused?.(reason);
  }

  resumed(session: Session): void {
    if (session === this.current) this.listener.resumed?.();
  }

  ended(session: Session, reason: UbfError): void {
    this.leaving.delete(session);
    this.release(session, reason);
  }

  private give(session: Session, pending: Pending): void {
    pending.reroute = isStateless(session) ? this.reroute : undefined;
    session.submit(pending);
  }

  private readonly reroute = (pending: Pending): boolean => {
    if (this.isClosed || ++pending.reroutes > MOST_REROUTES) return false;
    this.source.submit(pending);
    return true;
  };

  private whenOpen(waiter: Waiter): void {
    if (this.current) return waiter(this.current);
    if (this.opening) return void this.opening.waiters.push(waiter);
    const opening = (this.opening = { waiters: [waiter] });
    void this.open(opening)
      .catch(asError)
      .then((result) => {
        if (this.opening !== opening) return void (result instanceof Session && result.close());
        this.opening = undefined;
        const outcome = (result instanceof Session && result.inner.ended) || result;
        const { relieved } = this;
        this.relieved = undefined;
        relieved?.session.inner.closeWhenIdle();
        if (outcome instanceof Session) this.adopt(outcome);
        else if (relieved) this.listener.disconnected(relieved.reason);
        for (const each of opening.waiters) each(outcome);
        if (this.current) this.listener.connected();
        // The warning may have come while it was being opened.
        if (this.current?.warning) this.retire(this.current.warning);
      });
  }

  private async open(opening: NonNullable<DefaultSession['opening']>): Promise<Session> {
    const { onSession, connectTimeout } = this.settings;
    const session = (opening.session = await this.source.open(this));
    if (!onSession || this.isClosed) return session;
    let timer: Timer | undefined;
    const givenUp = new Promise<never>((_, reject) => {
      const message = `onSession took longer than ${connectTimeout} ms (option connectTimeout). It must call through the session that it is given, since the client's own calls wait for it`;
      timer = startTimer(connectTimeout, () => reject(new UbfError('timeout', message)));
      opening.giveUp = reject;
    });
    try {
      // Async, so that the race also takes a hook that throws at once.
      await Promise.race([givenUp, this.source.inOwnContext(async () => await onSession(session))]);
      return session;
    } catch (error) {
      void session.close();
      throw error;
    } finally {
      stopTimer(timer);
    }
  }

  private adopt(session: Session): void {
    stopTimer(this.retry);
    this.retry = undefined;
    this.current = session;
    this.connectedAt = performance.now();
  }

  private release(session: Session, reason: UbfError): void {
    if (session !== this.current) return;
    this.current = undefined;
    if (reason.code !== 'closed') {
      if (session.used && !isStateless(session) && !this.settings.onSession)
        this.lost = { state: session.state, cause: reason };
      this.source.avoid(session);
      // A server that accepts and then drops at once must not reset the back-off.
      if (performance.now() - this.connectedAt > STEADY) this.attempts = 0;
    }
    this.listener.disconnected(reason);
    if (reason.code !== 'closed') this.scheduleRetry();
  }

  private scheduleRetry(): void {
    const { reconnect } = this.settings;
    if (this.retry || this.current || this.isClosed) return;
    if (this.attempts >= reconnect.maxAttempts) return this.listener.gaveUp();
    const delay = backOff(reconnect, this.attempts++);
    this.retryAfter(delay);
    this.listener.retrying(this.attempts, delay);
  }

  private retryAfter(delay: number): void {
    this.retry = setTimeout(() => {
      this.retry = undefined;
      this.source.inOwnContext(() => this.connectInBackground());
    }, delay);
    if (this.listeners === 0) this.retry.unref?.();
  }

  /**
   * The first call after a loss is refused, unless it plainly starts the conversation afresh. So are
   * those made along with it, whose callers cannot have heard yet. Events are refused until then, but
   * do not count as having told anyone, since their senders seldom listen.
   */
  private lossToTell(session: Session, pending: Pending): Error | undefined {
    const { lost } = this;
    if (!lost || pending.kind === 'raw') return undefined;
    const { contract } = session.inner.checker;
    const allows = (state: string | undefined): boolean | undefined =>
      state === undefined
        ? undefined
        : contract?.tables.get(state)?.match(pending.term).length !== 0;
    if (pending.kind === 'call') {
      if (allows(lost.state) === false && allows(session.state ?? contract?.firstState.name))
        return (this.lost = undefined);
      soon(() => {
        if (this.lost === lost) this.lost = undefined;
      });
    }
    const where = lost.state === undefined ? '' : ` in state '${printable(lost.state)}'`;
    return new UbfError(
      'session_lost',
      `the session was lost${where}, and this message was not sent. The client has a new session now; set it up again, or give the client an onSession hook`,
      { cause: lost.cause },
    );
  }
}

/** How many milliseconds to wait after this many failures in a row. */
export function backOff(
  { initialDelay, maxDelay }: Required<ReconnectOptions>,
  failures: number,
): number {
  return Math.round(Math.min(maxDelay, initialDelay * 2 ** failures) * (1 - Math.random() / 2));
}

/** Whether any other session would do as well. A resumable one is kept for what the server holds in it. */
function isStateless({ inner: { checker, wire } }: Session): boolean {
  if (wire.resumption?.token) return false;
  return checker.contract ? checker.contract.isStateless : checker.state === NO_STATE;
}
