import type { AsyncContext } from '../../protocol/async-context.js';
import type { Pending } from '../../protocol/client/pending.js';
import { soon, startTimer, stopTimer } from '../../protocol/scheduling.js';
import type { Reporter } from '../../protocol/server/monitor.js';
import { asError, UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import type { ClientTransport } from '../../transport/transport.js';
import type { Outlet } from './caller.js';
import type { ClientSettings } from './client-options.js';
import { Session } from './session.js';

/** What a default session tells its client. */
export interface DefaultSessionListener {
  readonly report: Reporter;
  event(value: unknown): void;
  connected(): void;
  disconnected(reason: UbfError): void;
  retrying(attempt: number, delay: number): void;
  /** No more attempts will be made until the next call. */
  gaveUp(): void;
}

/** A connection that lasted this many milliseconds counts as a success. */
const STEADY = 1_000;

type Waiter = (session: Session | Error) => void;

/** A session that is opened on demand and, when it is lost, replaced by a new one. */
export class DefaultSession implements Outlet {
  current: Session | undefined;
  private transports: readonly ClientTransport[];
  private opening:
    | { readonly controller: AbortController; readonly waiters: Waiter[]; session?: Session }
    | undefined;
  private retry: NodeJS.Timeout | undefined;
  /** Sessions that have reached `stop`, and wait for their last events. */
  private readonly stopping = new Set<Session>();
  private listeners = 0;
  private attempts = 0;
  private connectedAt = 0;
  /** A stateful session whose loss no call has been told of yet. */
  private lost: { readonly state: string | undefined; readonly cause: Error } | undefined;

  constructor(
    private readonly settings: ClientSettings,
    private listener: DefaultSessionListener,
    /** What all callers share runs here, and not as whichever came first. */
    private readonly inOwnContext: AsyncContext,
  ) {
    this.transports = settings.route.transports.map((transport) => ({
      role: transport.role,
      label: transport.label,
      dial: (request) => this.inOwnContext(() => transport.dial(request)),
    }));
  }

  get state(): string | undefined {
    return this.current?.state;
  }

  /** The messages that it has yet to be done with. Not being connected counts as half of one. */
  get load(): number {
    return this.current?.connection.load ?? (this.opening?.waiters.length ?? 0) + 0.5;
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
    this.retry?.ref();
    return () => {
      if (--this.listeners === 0) this.retry?.unref();
    };
  }

  submit(pending: Pending): void {
    if (this.current && !this.lost) return this.current.submit(pending);
    this.whenOpen((session) => {
      if (!(session instanceof Session)) return pending.reject(session);
      pending.convert(session.connection.referee.contract);
      if (pending.settled) return;
      const refusal = this.lossToTell(session, pending);
      if (refusal) pending.reject(refusal);
      else session.submit(pending);
    });
  }

  /** Writes what it can, and until it is closed tells its client of nothing but problems. */
  retire(reason: UbfError): void {
    const { listener, current } = this;
    const ignore = (): void => undefined;
    this.listener = {
      report: listener.report,
      event: ignore,
      connected: ignore,
      disconnected: ignore,
      retrying: ignore,
      gaveUp: ignore,
    };
    if (current) listener.disconnected(reason);
    current?.connection.wake();
  }

  async close(): Promise<void> {
    const { current, opening } = this;
    stopTimer(this.retry);
    this.retry = this.lost = this.opening = undefined;
    this.attempts = 0;
    const reason = new UbfError('closed', 'the client was closed');
    opening?.controller.abort(reason);
    for (const waiter of opening?.waiters ?? []) waiter(reason);
    const sessions = [current ?? opening?.session, ...this.stopping];
    await Promise.all(sessions.map(async (session) => session?.connection.close(reason)));
  }

  private whenOpen(waiter: Waiter): void {
    if (this.current) return waiter(this.current);
    if (this.opening) return void this.opening.waiters.push(waiter);
    const opening = (this.opening = { controller: new AbortController(), waiters: [waiter] });
    void this.open(opening)
      .catch(asError)
      .then((result) => {
        if (this.opening !== opening) return;
        this.opening = undefined;
        const outcome = (result instanceof Session && result.connection.ended) || result;
        if (outcome instanceof Session) this.adopt(outcome);
        for (const each of opening.waiters) each(outcome);
        if (this.current) this.listener.connected();
      });
  }

  private async open(opening: NonNullable<DefaultSession['opening']>): Promise<Session> {
    const { settings, transports } = this;
    const { signal } = opening.controller;
    const owner = {
      timeout: settings.timeout,
      report: this.listener.report,
      event: (value: unknown) => this.listener.event(value),
      stopped: this.stopped,
      ended: this.ended,
    };
    const session = (opening.session = await Session.open(
      { ...settings.route, transports },
      owner,
      signal,
    ));
    try {
      signal.throwIfAborted();
      if (settings.onSession) await this.inOwnContext(() => this.setUp(session, signal));
      return session;
    } catch (error) {
      void session.close();
      throw error;
    }
  }

  private async setUp(session: Session, signal: AbortSignal): Promise<void> {
    const { connectTimeout } = this.settings.route;
    let timer: NodeJS.Timeout | undefined;
    const overdue = new Promise<never>((_, reject) => {
      const message = `onSession took longer than ${connectTimeout} ms (option connectTimeout). It must call through the session that it is given, since the client's own calls wait for it`;
      timer = startTimer(connectTimeout, () => reject(new UbfError('timeout', message)));
      signal.addEventListener('abort', () => reject(asError(signal.reason)));
    });
    try {
      // Async, so that the race also takes a hook that throws at once.
      await Promise.race([overdue, (async () => await this.settings.onSession?.(session))()]);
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

  private readonly stopped = (session: Session, reason: UbfError): void => {
    this.stopping.add(session);
    this.release(session, reason);
  };

  private readonly ended = (session: Session, reason: UbfError): void => {
    this.stopping.delete(session);
    this.release(session, reason);
  };

  private release(session: Session, reason: UbfError): void {
    if (session !== this.current) return;
    this.current = undefined;
    if (reason.code !== 'closed') {
      const { contract } = session.connection.referee;
      const isStateless = contract ? contract.isStateless : session.state === 'none';
      if (session.used && !isStateless && !this.settings.onSession)
        this.lost = { state: session.state, cause: reason };
      // The address that failed is tried last.
      const index = this.transports.indexOf(session.connected.transport) + 1;
      this.transports = [...this.transports.slice(index), ...this.transports.slice(0, index)];
      // A server that accepts and then drops at once must not reset the back-off.
      if (performance.now() - this.connectedAt > STEADY) this.attempts = 0;
    }
    this.listener.disconnected(reason);
    if (reason.code !== 'closed') this.scheduleRetry();
  }

  private scheduleRetry(): void {
    const { initialDelay, maxDelay, maxAttempts } = this.settings.reconnect;
    if (this.retry || this.current) return;
    if (this.attempts >= maxAttempts) return this.listener.gaveUp();
    const delay = Math.round(
      Math.min(maxDelay, initialDelay * 2 ** this.attempts++) * (1 - Math.random() / 2),
    );
    this.retry = setTimeout(() => {
      this.retry = undefined;
      this.inOwnContext(() => this.connectInBackground());
    }, delay);
    if (this.listeners === 0) this.retry.unref();
    this.listener.retrying(this.attempts, delay);
  }

  /**
   * The first call after a loss is refused, unless it plainly starts the conversation afresh. So are
   * those made along with it, whose callers cannot have heard yet. Events are refused until then, but
   * do not count as having told anyone, since their senders seldom listen.
   */
  private lossToTell(session: Session, pending: Pending): Error | undefined {
    const { lost } = this;
    if (!lost || pending.kind === 'raw') return undefined;
    const { contract } = session.connection.referee;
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
