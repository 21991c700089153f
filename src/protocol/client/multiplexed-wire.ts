import { NO_RECORDS } from '../../codec/format.js';
import { readWhole } from '../../codec/wrong-record.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { layoutsOf } from '../../contract/layouts.js';
import { asError, type UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import type { Term } from '../../term/term.js';
import type { Peer } from '../link.js';
import { OK } from '../messages.js';
import { badFrame, CALL, CANCEL, CLOSE, costOf, CREDIT, EVENT, FAIL } from '../multiplex/frame.js';
import { frame, ITEM, LAYOUTS, OPEN, OPENED, PAUSE, REPLY, WINDOW } from '../multiplex/frame.js';
import type { Body, Frame, Head } from '../multiplex/frame.js';
import { waitAtMost } from '../scheduling.js';
import { SHARES_CONNECTIONS, TRACES } from './abilities.js';
import { CallTable } from './call-table.js';
import type { Destination, SessionListener, SessionWire } from './connection.js';
import { failureIn, lossIn } from './head-errors.js';
import { UbfRefusedError } from './meta-commands.js';
import type { MultiplexedConnection } from './multiplexed-connection.js';
import { connectionLost, type Carrier, type Pending } from './pending.js';
import { Resumption } from './resumption.js';
import { ClientSession, STOPPED } from './session.js';

/** How many milliseconds closing waits for the server to work through the session's last events. */
const CLOSE_TIMEOUT = 5_000;
const DONE = Promise.resolve();

/** One session's share of a multiplexed connection, at the client: its frames, ids and credit. */
export class MultiplexedWire implements SessionWire, Carrier {
  readonly isMultiplexed = true;
  readonly session: ClientSession;
  resumption: Resumption | undefined;
  /** Set if it is opened only to resume another. */
  private readonly standsInFor: Resumption | undefined;
  /** `released`: it was closed, and no one waits to hear that from the server. */
  private phase: 'open' | 'stopped' | 'closing' | 'released' | 'closed' = 'open';
  readonly calls = new CallTable();
  private records = NO_RECORDS;
  private credit = WINDOW;
  /** As the server last named it. */
  private state: string | undefined;
  private isSerial = true;
  private hasSentEvents = false;
  /** Set until the server has accepted the session. */
  private opening:
    | { readonly service: string | undefined; resolve?(): void; reject?(error: Error): void }
    | undefined;
  /** What was sent to open it, until that is answered, and its key among the connection's openings. */
  private request: { readonly head: Head; readonly body?: Body; wasAsked?: true } | undefined;
  private key = '';
  private onClosed: (() => void) | undefined;

  constructor(
    private connection: MultiplexedConnection,
    private id: number,
    destination: Destination,
    greeted: string | undefined,
    listener: SessionListener,
  ) {
    this.session = new ClientSession(this, destination, greeted, listener);
    this.standsInFor = destination.resume;
  }

  get peer(): Peer {
    return this.connection.link.peer;
  }

  get inFlight(): number {
    return this.calls.size;
  }

  get isStateInDoubt(): boolean {
    return this.inFlight > 0;
  }

  /** Whether neither end has closed it. */
  get isLive(): boolean {
    return this.phase === 'open' || this.phase === 'stopped';
  }

  get isClosed(): boolean {
    return this.phase === 'closed';
  }

  get isReleased(): boolean {
    return this.phase === 'released';
  }

  /** Whether it was closed, and the server must yet read that, or work through its events. */
  get needsFlush(): boolean {
    return this.resumption !== undefined || (this.phase === 'closing' && this.hasSentEvents);
  }

  get stuckOn(): Pending | undefined {
    if (this.resumption?.isBehind) return undefined;
    return this.calls.blocker(this.isSerial ? 1 : this.connection.maxCallsInFlight);
  }

  /** Without a service, the session is where a connection begins. */
  open(service: string | undefined, layouts: string | undefined, destination: Destination): void {
    const { session, connection } = this;
    const { args, isPlain, resume } = destination;
    let { metadata } = destination;
    // By the time of a resume, the opener's trace is long over.
    if (TRACES && destination.stamp && !resume) metadata = destination.stamp(metadata);
    try {
      // The server reads these before it is in the service, and so knows no records.
      const body = args === undefined ? undefined : connection.link.encode(args, NO_RECORDS);
      const head = { service, metadata, layouts, plain: isPlain || undefined };
      this.request = { head: resume ? { ...head, ...resume.request } : head, body };
      this.write(OPEN, 0, this.request.head, body);
    } catch (error) {
      session.opening = Promise.reject(asError(error));
      this.phase = 'closed';
      return connection.forget(this.id);
    }
    const known =
      SHARES_CONNECTIONS &&
      connection.openings.get((this.key = JSON.stringify([service, layouts])));
    this.opening = { service };
    if (known && !resume) this.enter(known, OK);
    else
      session.opening = new Promise(
        (resolve, reject) => (this.opening = { service, resolve, reject }),
      );
  }

  /** Its calls go out before the server has said whether it is resumable. */
  keepLog(): void {
    this.resumption = new Resumption(this);
  }

  /** Goes on under this id of another connection. */
  moveTo(connection: MultiplexedConnection, id: number): void {
    this.connection = connection;
    connection.replace((this.id = id), this);
  }

  /** Gives up its place on the connection. */
  leave(): void {
    this.connection.forget(this.id);
  }

  /** Takes a state that no reply has named. After a `reset`, the server knows of nothing that was under way. */
  follow({ state, reset }: Head): void {
    this.state = this.session.checker.state = state;
    if (reset) this.credit = WINDOW;
  }

  /** Sends a frame without counting it. */
  transmit(next: Frame): void {
    const passes = !this.isSerial && !this.resumption;
    this.connection.link.sendFrame({ ...next, session: this.id }, passes);
  }

  adopt(contract: CompiledContract): void {
    this.records = contract.records;
  }

  hasRoomFor({ kind }: Pending): boolean {
    const { connection } = this;
    if (!connection.isWritable || this.credit <= 0 || this.resumption?.isBehind) return false;
    if (kind !== 'event' && this.inFlight >= connection.maxCallsInFlight) return false;
    if (!connection.link.congested) return true;
    connection.waiting.add(this.session);
    return false;
  }

  send(pending: Pending): void {
    const { metadata, deadline, items } = pending;
    const body = this.connection.link.encode(pending.term, this.records);
    this.credit -= costOf(body);
    if (pending.kind === 'event') {
      this.hasSentEvents = true;
      return this.write(EVENT, 0, metadata && { metadata }, body);
    }
    const timeout =
      deadline === undefined ? undefined : Math.max(1, Math.ceil(deadline - Date.now()));
    const head = (metadata ?? timeout ?? items) && { metadata, timeout, stream: items && true };
    this.calls.add(pending);
    pending.carrier = this;
    if (pending.reroute) pending.body = body;
    this.write(CALL, pending.mark, head || undefined, body);
  }

  abandon(pending: Pending): void {
    this.calls.abandon(pending);
    this.write(CANCEL, pending.mark, pending.hasTimedOut ? { code: 'timeout' } : undefined);
    this.session.abandoned();
  }

  grant(pending: Pending, credit: number): void {
    this.write(CREDIT, pending.mark, { credit });
  }

  takeCalls(): Pending[] {
    return this.calls.takeAll();
  }

  stopped(): void {
    if (this.phase === 'open') this.phase = 'stopped';
  }

  close(abandoned: readonly Pending[]): Promise<void> {
    const { phase, opening } = this;
    if (!this.isLive) return DONE;
    opening?.reject?.(connectionLost('the session was closed'));
    if (this.resumption?.isPaused || (this.standsInFor && opening)) {
      // A try that is given up must leave the session for the next.
      if (this.standsInFor) this.transmit(frame(PAUSE));
      this.shut();
      if (this.standsInFor) this.leave();
      return DONE;
    }
    if (phase === 'open') this.transmit(frame(CLOSE));
    // The server's word comes only once its handlers have ended, which is worth waiting for only
    // where none is running, or for the sake of events.
    const isIdle = abandoned.length === 0 && !opening?.reject;
    const sparesEvents = this.hasSentEvents && abandoned.every(({ settled }) => settled);
    const release = (): void => {
      if (this.phase === 'closed') return;
      this.phase = 'released';
      this.connection.released();
    };
    if (phase === 'stopped' || !(isIdle || sparesEvents)) {
      release();
      return DONE;
    }
    this.phase = 'closing';
    const closed = new Promise<void>((resolve) => (this.onClosed = resolve));
    return waitAtMost(CLOSE_TIMEOUT, closed).then(release);
  }

  /** Nothing more will come from the server. */
  end(reason: UbfError, unanswered: 'lost' | 'unstarted'): void {
    const calls = this.takeCalls();
    this.shut();
    this.opening?.reject?.(reason);
    this.onClosed?.();
    if (unanswered === 'unstarted') for (const pending of calls) this.restore(pending);
    this.session.end(reason, unanswered, calls);
  }

  receive(next: Frame): void {
    const { kind, head, body } = next;
    if (this.resumption?.intercept(next)) return;
    if (kind === CLOSE) return this.takeClose(next);
    if (kind === LAYOUTS) return this.phase === 'open' ? this.openAgain() : this.takeClose(next);
    if (this.phase !== 'open' && (this.phase !== 'stopped' || kind !== EVENT)) return;
    const { session } = this;
    let term: Term | undefined;
    try {
      term = body && readWhole(() => this.connection.link.decode(body, this.records));
    } catch (error) {
      return void session.close(connectionLost(asError(error)));
    }
    if (kind === REPLY || kind === FAIL) this.takeAnswer(next, term);
    else if (kind === EVENT && term !== undefined) session.takeEvent(term);
    else if (kind === ITEM && term !== undefined) this.takeItem(next, term);
    else if (kind === OPENED && head) this.takeOpened(head, term ?? OK);
    else if (kind === CREDIT) this.credit += head?.credit ?? 0;
    else throw badFrame(`the kind ${kind} is unknown in a session, or lacks a part`);
    session.proceed();
  }

  /** The server cannot open the session before it has our record layouts. */
  private openAgain(): void {
    const { request, connection } = this;
    const { contract } = this.session.checker;
    if (!request || !contract) throw badFrame('the session has no layouts to send');
    const { digest, bytes } = layoutsOf(contract);
    // Asked twice, it has passed the layouts that another session sent, or those were refused.
    if (request.wasAsked || !connection.layoutsSent.has(digest))
      this.write(LAYOUTS, 0, { layouts: digest }, connection.link.encode(bytes, NO_RECORDS));
    connection.layoutsSent.add(digest);
    request.wasAsked = true;
    this.write(OPEN, 0, request.head, request.body);
  }

  private takeOpened(head: Head, welcome: Term): void {
    const { opening, standsInFor } = this;
    if (this.resumption?.token) return this.resumption.takeChange(head);
    if (standsInFor && head.received !== undefined) {
      this.opening = undefined;
      if (standsInFor.rejoin(this.connection, this.id, head)) this.phase = 'closed';
      else void this.session.close();
      return opening?.resolve?.();
    }
    this.state = head.state;
    this.isSerial = head.serial !== false;
    if (head.token) (this.resumption ??= new Resumption(this)).take(head);
    else this.resumption = undefined;
    if (SHARES_CONNECTIONS && head.hook === false && !head.token && opening)
      this.connection.openings.set(this.key, head);
    if (opening?.resolve) this.enter(head, welcome);
    this.opening = this.request = undefined;
    opening?.resolve?.();
  }

  private enter({ state, serial }: Head, welcome: Term): void {
    const { session } = this;
    this.isSerial = serial !== false;
    this.state = session.checker.state = session.checker.firstState = state;
    if (this.opening?.service !== undefined) session.welcome = welcome;
  }

  private takeAnswer({ kind, call, head }: Frame, reply: Term | undefined): void {
    const { session } = this;
    const pending = this.calls.get(call);
    if (!pending || (kind === REPLY && reply === undefined && !pending.items))
      throw badFrame(`the call ${call} awaits no such answer`);
    this.calls.delete(pending);
    session.answered(pending);
    this.state = head?.state ?? this.state;
    this.isSerial = head?.serial ?? this.isSerial;
    if (kind === FAIL && reply === undefined) this.fail(pending, head ?? {});
    else if (reply === undefined || !session.takeContract(pending, reply))
      session.takeReply(pending, reply, this.state, kind === FAIL ? head : undefined);
  }

  /** The call has ended with no verdict of the contract's. */
  private fail(pending: Pending, head: Head): void {
    this.session.checker.state = this.state;
    if (head.code !== 'unavailable' || head.ran !== false) return pending.reject(failureIn(head));
    const reason = lossIn(head);
    this.session.listener.warned?.(reason);
    this.restore(pending);
    pending.handBack(reason);
  }

  /** The caller may have reused the binaries in its request by now. */
  private restore(pending: Pending): void {
    const { body } = pending;
    pending.body = undefined;
    if (body && !pending.settled)
      pending.term = this.connection.link.decode(body, this.records, true);
  }

  private takeItem({ call, body }: Frame, item: Term): void {
    const pending = this.calls.get(call);
    if (!pending?.items || (pending.items.credit <= 0 && !pending.settled))
      throw badFrame(`the call ${call} has no room for an item`);
    if (!pending.settled) this.session.takeItem(pending, item, costOf(body));
  }

  private takeClose({ head, body }: Frame): void {
    const { connection, session, opening } = this;
    let reason = session.ended ?? STOPPED;
    if (head?.code === 'refused') {
      const name = printable(opening?.service ?? session.checker.service);
      const why = body ? connection.link.decode(body, this.records) : OK;
      reason = new UbfRefusedError(`start a session with "${name}"`, why, head);
    } else if (!session.ended) reason = lossIn(head);
    // A session that the server has no room for must not be opened unasked again.
    if (SHARES_CONNECTIONS && opening) connection.openings.delete(this.key);
    this.end(reason, head?.ran === false ? 'unstarted' : 'lost');
    connection.forget(this.id);
  }

  private write(kind: number, call: number, head: Head | undefined, body?: Body): void {
    const { resumption } = this;
    const next = { kind, session: this.id, call, head, body };
    resumption?.log.add(next);
    if (!resumption?.isPaused) this.connection.link.sendFrame(next, !this.isSerial && !resumption);
  }

  private shut(): void {
    this.phase = 'closed';
    this.resumption?.onSettled?.();
  }
}
