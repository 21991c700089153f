import { NO_RECORDS, type CodecContext } from '../../codec/format.js';
import type { StateTable } from '../../contract/rules.js';
import { UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { atom, tuple, type Term, type Tuple } from '../../term/term.js';
import type { FrameLink, Peer } from '../link.js';
import { OK } from '../messages.js';
import { ACK, badFrame, CALL, CANCEL, CLOSE, costOf, CREDIT, EVENT } from '../multiplex/frame.js';
import { FAIL, frame, ITEM, OPENED, PAUSE, REPLY } from '../multiplex/frame.js';
import type { Body, Frame, Head } from '../multiplex/frame.js';
import { startTimer, stopTimer, type Timer } from '../scheduling.js';
import type { Call, Result } from './call.js';
import { Dispatcher } from './dispatcher.js';
import { faultOf } from './fault.js';
import { Inbox, OPENING, type Flow } from './inbox.js';
import type { Incoming } from './incoming.js';
import { movedTo, openedIn } from './usual-heads.js';
import type { StopReason } from './lifecycle.js';
import type { OutgoingEvent } from './outgoing-event.js';
import type { SessionPort } from './port.js';
import type { ServerSession } from './session.js';
import type { SessionHome } from './session-home.js';
import type { StartThrottle } from './start-throttle.js';
import { CreditedSink, STREAMED } from './stream.js';
import type { Translator } from './translator.js';

const START_SESSION = atom('startSession');

/** One session's share of a multiplexed connection: how it opens and ends, and the frames that it sends. */
export class MultiplexedSession implements SessionPort {
  readonly repliesInOrder = false;
  readonly dispatcher: Dispatcher;
  readonly inbox: Inbox = new Inbox(this);
  /** `hungUp`: the client has closed it, and only its last events remain to be handled. */
  private phase: 'open' | 'hungUp' | 'closed' = 'open';
  private records = NO_RECORDS;
  /** Set if the client's records are laid out otherwise than the service's. */
  private translator: Translator | undefined;
  /** The frames that have come since its opening. */
  private received = 0;
  /** Why it is ending, for the client. */
  farewell: Head | undefined;
  private hasPlace = true;
  private timer: Timer | undefined;
  private lastActive = 0;

  constructor(
    readonly id: number,
    public home: SessionHome,
    dispatcher?: Dispatcher,
  ) {
    this.dispatcher = dispatcher ?? new Dispatcher(this, home.host, home.endpoint);
    this.dispatcher.port = this;
    if (home.host.idleTimeout !== Infinity) this.watchIdleness(home.host.idleTimeout);
  }

  /** Answers a frame for a session that is not open. */
  static answerStray(link: FrameLink, { kind, session, call }: Frame): void {
    if (kind === CALL) {
      const head = { code: 'unavailable', message: 'the session is not open', ran: false };
      link.sendFrame(frame(FAIL, session, call, head), false);
    } else if (![EVENT, CANCEL, CREDIT, CLOSE, ACK, PAUSE].includes(kind)) throw unexpected(kind);
  }

  get peer(): Peer {
    return this.home.link.peer;
  }

  get throttle(): StartThrottle {
    return this.home.throttle;
  }

  get isResumable(): boolean {
    return this.home.claimStop !== undefined;
  }

  get exhausted(): boolean {
    return this.phase === 'hungUp' && this.inbox.isEmpty;
  }

  get takesMessages(): boolean {
    return this.phase === 'open' && !this.dispatcher.ending;
  }

  /** The records by which the client's messages are decoded. */
  get recordsRead(): CodecContext['records'] {
    return this.translator?.read ?? this.records;
  }

  /** Enters the service by way of `startSession`, so that hooks and logs see what a classic peer's do. */
  open(opening: Frame): void {
    const name = opening.head?.service ?? this.home.endpoint.startService;
    if (name === undefined) return this.keep();
    // Calls may come behind the opening, and are decoded before the start hook has ended.
    this.records = this.home.host.services.get(name)?.contract.records ?? NO_RECORDS;
    const args = opening.body ? this.inbox.decode(opening) : [];
    this.translator = this.home.layouts.translator(name, opening.head?.layouts);
    if (args !== undefined)
      this.inbox.enqueue('call', tuple(START_SESSION, name, args), opening, OPENING);
  }

  /** Opens as the session that the dispatcher has. */
  keep(): void {
    this.entered(this.dispatcher.session);
    this.sendOpened(undefined);
  }

  /** Goes on with a session that was stored. */
  restore(session: ServerSession, layouts: string | undefined, flow: Flow): void {
    this.translator = this.home.layouts.translator(session.service, layouts);
    this.dispatcher.enter(session);
    this.inbox.restore(flow);
  }

  /** Ends the session that the connection began in, which the client does not want. */
  replace(): void {
    this.dispatcher.outbox.isOpen = false;
    this.phase = 'closed';
    this.home.forget(this);
    // The session that takes its place must not have to wait for its stop hook.
    this.freePlace();
    this.finish('replaced');
  }

  /** Whether the link has done what it can of decoding a long body. If not, it wakes the connection. */
  decodeAhead(body: Body): boolean {
    return this.home.link.decodeAhead?.(body, this.recordsRead) ?? true;
  }

  receive(next: Frame): void {
    const { kind, call, head } = next;
    this.received++;
    if (this.timer) this.lastActive = performance.now();
    if (kind === CALL || kind === EVENT) this.inbox.take(next);
    else if (kind === CANCEL) this.cancel(call, head?.code === 'timeout');
    else if (kind === CREDIT) this.dispatcher.find(call)?.items?.grant(head?.credit ?? 0);
    else if (kind === CLOSE) this.hangUp();
    else throw unexpected(kind);
  }

  wake(): void {
    this.dispatcher.wake();
  }

  finish(reason: StopReason): void {
    this.dispatcher.finish(reason);
  }

  /** The client wants no more replies. The events that it has sent are still handled. */
  hangUp(): void {
    if (this.phase !== 'open') return;
    const { dispatcher } = this;
    this.phase = 'hungUp';
    this.inbox.withdraw(({ kind }) => kind === 'call');
    dispatcher.outbox.isOpen = false;
    dispatcher.abandon(undefined, false);
    dispatcher.wake();
    if (this.phase !== 'hungUp') return;
    const { drainTimeout } = this.home.host;
    const message = `the peer closed its session, and its events took over ${drainTimeout} ms (option drainTimeout)`;
    stopTimer(this.timer);
    this.timer = startTimer(drainTimeout, () => this.abort(new UbfError('timeout', message)));
  }

  /** The connection has gone. */
  disconnect(reason: Error | undefined): void {
    this.shut(undefined);
    this.dispatcher.disconnect(reason);
  }

  next(inFlight: number): Incoming | undefined {
    if (this.home.holds?.(inFlight)) return undefined;
    if (this.inbox.isEmpty || !this.home.hasRoomFor(this, true)) return undefined;
    const message = this.inbox.shift();
    if (message.id !== OPENING || message.kind === 'event')
      this.translator?.admit(message, this.dispatcher.session.table);
    return message;
  }

  chargeWork(): void {
    this.home.link.chargeWork?.();
  }

  entered({ definition }: ServerSession): void {
    if (this.translator?.contract !== definition.contract) this.translator = undefined;
    this.records = this.translator?.written ?? definition.contract.records;
  }

  sendReply(call: Call, reply: Term, next: StateTable | undefined): void {
    if (call.id === OPENING) return this.answerOpening(call, reply as Tuple<[Term, Term]>);
    // Whoever asks for the contract does not know its records yet.
    const records = next ? this.records : NO_RECORDS;
    const term = reply === STREAMED ? undefined : (this.translator?.reply(call, reply) ?? reply);
    const body = term === undefined ? undefined : this.home.link.encode(term, records);
    const { session } = this.dispatcher;
    let head: Head | undefined = next && next !== call.table ? movedTo(next) : undefined;
    if (next && session !== call.session) head = { ...head, serial: session.definition.serial };
    this.send(REPLY, call.id, head, body);
  }

  sendBreach(call: Call, breach: Term, result: Result): void {
    const { host, link } = this.home;
    const head = faultOf(call, result, host);
    if (call.id !== OPENING) {
      const term = this.translator?.breach(call, breach, result) ?? breach;
      return this.send(FAIL, call.id, head, link.encode(term, this.records));
    }
    const message =
      'reason' in result && typeof result.reason === 'string' ? result.reason : undefined;
    this.farewell ??= { code: 'unavailable', message };
    this.finish('error');
  }

  sendAbandoned({ id, isWithHandler, abortReason }: Call): void {
    const { code, message } = abortReason instanceof UbfError ? abortReason : ({} as Head);
    if (id === OPENING) this.finish('disconnected');
    else if (code === 'connection_lost') this.send(FAIL, id, { code: 'error', message });
    else this.send(FAIL, id, { code: code === 'aborted' ? code : 'timeout', ran: isWithHandler });
  }

  sendEvent(event: OutgoingEvent): void {
    const message = this.translator?.event(event) ?? event.bare;
    this.send(EVENT, 0, undefined, this.home.link.encodeShared(message, this.records));
  }

  ending(reason: StopReason, cause: Error | undefined): void {
    const message = cause instanceof UbfError ? printable(cause.message, 1_000) : undefined;
    if (reason !== 'stop') this.farewell ??= { code: reason, message };
    this.inbox.turnAllAway();
  }

  dropUnread(): boolean {
    const { hasLostEvents } = this.inbox;
    this.inbox.hasLostEvents = false;
    return hasLostEvents;
  }

  close(): void {
    // After a hang-up, calls that had begun went unanswered.
    this.shut(
      this.phase === 'open' && this.farewell ? { ...this.farewell, ran: false } : undefined,
    );
  }

  abort(reason?: Error): void {
    if (this.phase === 'closed') return;
    if (reason) this.home.host.hub.monitor.report('peer', () => reason, this.peer);
    this.shut({ code: 'error', message: reason && printable(reason.message, 1_000) });
    this.dispatcher.disconnect(reason);
  }

  claimStop(): Promise<boolean> | undefined {
    return this.home.claimStop?.();
  }

  stopped(): void {
    this.freePlace();
    this.home.stopped();
  }

  private freePlace(): void {
    if (this.hasPlace) this.home.freePlace();
    this.hasPlace = false;
  }

  sinkFor(id: number): CreditedSink {
    let call: Call | undefined;
    return new CreditedSink(
      (item) => {
        const term = this.translator?.item((call ??= this.dispatcher.find(id)!), item) ?? item;
        const body = this.home.link.encode(term, this.records);
        this.send(ITEM, id, undefined, body);
        return costOf(body);
      },
      (sink) => this.home.hasRoomFor(sink, false),
    );
  }

  private cancel(id: number, isTimeout: boolean): void {
    if (id === OPENING) throw badFrame('a call has the id 0');
    if (this.inbox.withdraw((message) => message.id === id && message.kind === 'call').length > 0)
      return this.send(FAIL, id, { code: 'aborted', ran: false });
    this.dispatcher.cancel(id, isTimeout);
  }

  private answerOpening(call: Call, { items: [outcome, value] }: Tuple<[Term, Term]>): void {
    const body = value === OK ? undefined : this.home.link.encode(value, this.records);
    if (outcome === OK) return this.sendOpened(body);
    const { hookResult } = call;
    const fault = hookResult ? faultOf(call, hookResult, this.home.host) : { status: 404 };
    this.shut({ ...fault, code: 'refused', ran: false }, body);
    this.finish('closed');
  }

  private sendOpened(welcome: Body | undefined): void {
    const head = openedIn(this.dispatcher.session);
    const { home } = this;
    const resumable = this.phase === 'open' ? home.accepted?.(this, this.received) : undefined;
    // Frames are counted from here on, so this one goes straight to the connection.
    if (resumable)
      home.link.sendFrame(frame(OPENED, this.id, 0, { ...head, ...resumable }, welcome), false);
    else this.send(OPENED, 0, head, welcome);
  }

  send(kind: number, call: number, head: Head | undefined, body?: Body): void {
    if (this.phase === 'closed') return;
    if (this.timer) this.lastActive = performance.now();
    const passes = !this.dispatcher.session.definition.serial;
    this.home.link.sendFrame({ kind, session: this.id, call, head, body }, passes);
  }

  private shut(farewell: Head | undefined, body?: Body): void {
    if (this.phase === 'closed') return;
    this.send(CLOSE, 0, farewell, body);
    this.phase = 'closed';
    stopTimer(this.timer);
    this.home.forget(this);
  }

  private watchIdleness(wait: number): void {
    const since = (this.lastActive ||= performance.now());
    this.timer = startTimer(wait, () => {
      const { idleTimeout } = this.home.host;
      if (this.dispatcher.busy) return this.watchIdleness(idleTimeout);
      if (this.lastActive !== since)
        return this.watchIdleness(Math.max(1, this.lastActive + idleTimeout - performance.now()));
      const message = `idle for ${idleTimeout} ms (option idleTimeout)`;
      this.dispatcher.finish('disconnected', new UbfError('closed', message));
    });
  }
}

function unexpected(kind: number): UbfError {
  return badFrame(`a client may not send the kind ${kind} in a session`);
}
