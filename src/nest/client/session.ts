import { Observable, Subject } from 'rxjs';
import type { Contract } from '../../contract/contract.js';
import type { ClientConnection } from '../../protocol/client/connection.js';
import type { MetaCommands } from '../../protocol/client/meta-commands.js';
import type { CallOptions, Pending } from '../../protocol/client/pending.js';
import type { Reporter } from '../../protocol/server/monitor.js';
import { UbfError } from '../../term/error.js';
import type { Term } from '../../term/term.js';
import { connect, type Connected, type Route } from '../../transport/connect.js';
import { Caller, type Outlet } from './caller.js';
import type { UbfClientSession } from './client-session.js';
import { inSubscriberContext } from './subscriber-context.js';
import type { UnderWay } from './under-way.js';

/** What a session's owner wants to hear. */
export interface SessionOwner {
  readonly timeout: number;
  readonly report: Reporter;
  event?(value: unknown): void;
  /** It takes no more calls, but its last events may still come. */
  stopped?(session: Session, reason: UbfError): void;
  ended(session: Session, reason: UbfError): void;
}

/** A start hook's events come before its session can be subscribed to. This many are kept. */
const EARLY_EVENTS = 1_000;
const NEXT_TURN = Promise.resolve();

export class Session implements UbfClientSession, Outlet {
  connected!: Connected;
  /** Whether any call or event has been sent, so that the server may have something to forget. */
  used = false;
  private readonly caller: Caller;
  private readonly incoming = new Subject<unknown>();
  private closing: UbfError | undefined;
  private early: unknown[] | undefined = [];

  private constructor(
    route: Route,
    private readonly owner: SessionOwner,
  ) {
    this.caller = new Caller(() => this, route.destination.contract, owner.timeout);
  }

  static async open(route: Route, owner: SessionOwner, signal: AbortSignal): Promise<Session> {
    const session = new Session(route, owner);
    // Replies reach their callers through promises, so events wait a turn too, to stay in order.
    session.connected = await connect(
      route,
      {
        event: (value) => void NEXT_TURN.then(() => session.deliver(value)),
        dropped: (error) => owner.report('peer', () => error),
        stopped: (reason) => owner.stopped?.(session, reason),
        closed(reason) {
          void NEXT_TURN.then(() =>
            reason.code === 'closed' ? session.incoming.complete() : session.incoming.error(reason),
          );
          owner.ended(session, reason);
        },
      },
      signal,
    );
    const { ended } = session.connection;
    if (ended) throw ended;
    return session;
  }

  get connection(): ClientConnection {
    return this.connected.connection;
  }

  get contract(): Contract | undefined {
    return this.connection.referee.contract;
  }

  get welcome(): Term | undefined {
    return this.connected.welcome;
  }

  get state(): string | undefined {
    return this.connection.referee.state;
  }

  get ended(): boolean {
    return (this.closing ?? this.connection.ended) !== undefined;
  }

  get underWay(): UnderWay {
    return this.caller.underWay;
  }

  get meta(): MetaCommands {
    return this.caller.meta;
  }

  call(request: unknown, options?: CallOptions): Promise<never> {
    return this.caller.call(undefined, request, options) as Promise<never>;
  }

  send(pattern: string, request: unknown, options?: CallOptions): Observable<never> {
    return this.caller.send(pattern, () => request, options) as Observable<never>;
  }

  emit(pattern: string, event: unknown): Observable<never> {
    return this.caller.emit(pattern, event, (error) =>
      this.owner.report('us', () => error),
    ) as Observable<never>;
  }

  events(): Observable<unknown> {
    return new Observable((subscriber) => {
      const early = this.early ?? [];
      this.early = undefined;
      for (const event of early) subscriber.next(event);
      return inSubscriberContext(this.incoming).subscribe(subscriber);
    });
  }

  async close(): Promise<void> {
    const { connection, underWay } = this;
    const reason = (this.closing ??=
      connection.ended ?? new UbfError('closed', 'the session was closed'));
    if (underWay.hasEvents) await underWay.flushEvents(reason, () => connection.wake());
    await connection.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.underWay.finishThen(() => this.close());
  }

  submit(pending: Pending): void {
    const { connection } = this;
    if (this.closing) return pending.reject(this.closing);
    this.used = true;
    this.early = undefined;
    pending.convert(connection.referee.contract);
    connection.submit(pending);
  }

  private deliver(event: unknown): void {
    if (this.early && this.early.length < EARLY_EVENTS && !this.owner.event) this.early.push(event);
    this.incoming.next(event);
    this.owner.event?.(event);
  }
}
