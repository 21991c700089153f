import { NO_RECORDS } from '../../codec/format.js';
import { readWhole } from '../../codec/wrong-record.js';
import type { StateTable } from '../../contract/rules.js';
import { asError, UbfError, UbfLimitError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { atom, tuple, type Term, type Tuple } from '../../term/term.js';
import { Fifo } from '../fifo.js';
import type { FrameLink, Peer } from '../link.js';
import { TRIFLE } from '../memory-budget.js';
import { OK } from '../messages.js';
import { mergeMetadata, NO_METADATA } from '../metadata.js';
import {
  ACK,
  badFrame,
  CALL,
  CANCEL,
  CLOSE,
  costOf,
  CREDIT,
  EVENT,
  FAIL,
} from '../multiplex/frame.js';
import { frame, ITEM, OPENED, PAUSE, REPLY, WINDOW } from '../multiplex/frame.js';
import type { Body, Frame, Head } from '../multiplex/frame.js';
import { startTimer, stopTimer, type Timer } from '../scheduling.js';
import type { Call, Result } from './call.js';
import { Dispatcher } from './dispatcher.js';
import { faultOf } from './fault.js';
import { Incoming } from './incoming.js';
import type { StopReason } from './lifecycle.js';
import type { OutgoingEvent } from './outgoing-event.js';
import type { SessionPort } from './port.js';
import type { ServerSession } from './session.js';
import type { SessionHome } from './session-home.js';
import type { StartThrottle } from './start-throttle.js';
import { CreditedSink, STREAMED } from './stream.js';
import type { Translator } from './translator.js';

const START_SESSION = atom('startSession');
/** The id of the `startSession` that stands for an `OPEN`. No call has it. */
const OPENING = 0;
/** The most memory that each character of a message's metadata can take. */
const METADATA_WEIGHT = 16;
/** What a stream's generators, promises and sink take, besides its call. */
const STREAM_WEIGHT = 12 * 1024;
/** The part of the memory budget past which a connection's messages are refused, so that some is left for others. */
const SHARE = 2 / 3;
/** The same for a small message with none before it, which one heavy call must not shut out. */
const MODEST_SHARE = 7 / 8;

/** How far a session's client has got: its credit, and the messages that have come and not started. */
export interface Flow {
  readonly credit: number;
  readonly earned: number;
  readonly unstarted: readonly Frame[];
}

/** One session's share of a multiplexed connection: its frames, its credit and the messages that wait. */
export class MultiplexedSession implements SessionPort {
  readonly repliesInOrder = false;
  readonly dispatcher: Dispatcher;
  private readonly queue = new Fifo<Incoming>();
  /** `hungUp`: the client has closed it, and only its last events remain to be handled. */
  private phase: 'open' | 'hungUp' | 'closed' = 'open';
  private records = NO_RECORDS;
  /** Set if the client's records are laid out otherwise than the service's. */
  private translator: Translator | undefined;
  /** What the client may still send, and what it has earned back since it was last told. */
  private credit = WINDOW;
  private earned = 0;
  /** The frames that have come since its opening. */
  private received = 0;
  /** Why it is ending, for the client. */
  private farewell: Head | undefined;
  private hasLostEvents = false;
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

  /** The memory of its messages, started or not. */
  get load(): number {
    return [...this.queue].reduce((sum, { weight }) => sum + weight, this.dispatcher.load);
  }

  get isResumable(): boolean {
    return this.home.claimStop !== undefined;
  }

  get exhausted(): boolean {
    return this.phase === 'hungUp' && this.queue.length === 0;
  }

  /** Enters the service by way of `startSession`, so that hooks and logs see what a classic peer's do. */
  open(opening: Frame): void {
    const name = opening.head?.service ?? this.home.endpoint.startService;
    if (name === undefined) return this.keep();
    // Calls may come behind the opening, and are decoded before the start hook has ended.
    this.records = this.home.host.services.get(name)?.contract.records ?? NO_RECORDS;
    const args = opening.body ? this.decode(opening) : [];
    this.translator = this.home.layouts.translator(name, opening.head?.layouts);
    if (args !== undefined)
      this.enqueue('call', tuple(START_SESSION, name, args), opening, OPENING);
  }

  /** Opens as the session that the dispatcher has. */
  keep(): void {
    this.entered(this.dispatcher.session);
    this.sendOpened(undefined);
  }

  /** Goes on with a session that was stored, from where {@link flow} left it. */
  restore(session: ServerSession, layouts: string | undefined, flow: Flow): void {
    this.translator = this.home.layouts.translator(session.service, layouts);
    this.dispatcher.enter(session);
    this.earned = flow.earned;
    this.credit = Infinity;
    for (const next of flow.unstarted) this.takeMessage(next);
    this.credit = flow.credit;
  }

  flow(withUnstarted: boolean): Flow {
    const records = this.translator?.read ?? this.records;
    const unstarted = (withUnstarted ? [...this.queue] : []).map((message): Frame => {
      const { kind, id, term, metadata, deadline, items } = message;
      const timeout = deadline && Math.max(1, deadline - Date.now());
      const head = { metadata: { ...metadata }, timeout, stream: items !== undefined };
      return frame(
        kind === 'call' ? CALL : EVENT,
        0,
        id,
        head,
        this.home.link.encode(term, records),
      );
    });
    return { credit: this.credit, earned: this.earned, unstarted };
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
    return this.home.link.decodeAhead?.(body, this.translator?.read ?? this.records) ?? true;
  }

  receive(next: Frame): void {
    const { kind, call, head } = next;
    this.received++;
    if (this.timer) this.lastActive = performance.now();
    if (kind === CALL || kind === EVENT) this.takeMessage(next);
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
    this.withdraw(({ kind }) => kind === 'call');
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
    if (this.queue.length === 0 || !this.home.hasRoomFor(this, true)) return undefined;
    const message = this.queue.shift()!;
    this.throttle.load -= message.weight;
    this.earn(message.cost);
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
    let head: Head | undefined = next && next !== call.table ? { state: next.name } : undefined;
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
    for (const message of this.withdraw(() => true)) this.turnAway(message.kind, message.id);
  }

  dropUnread(): boolean {
    const { hasLostEvents } = this;
    this.hasLostEvents = false;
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

  private takeMessage(next: Frame): void {
    const kind = next.kind === CALL ? 'call' : 'event';
    const cost = costOf(next.body);
    if (!next.body) throw badFrame(`a ${kind} has no body`);
    if (kind === 'call' && next.call === OPENING) throw badFrame('a call has the id 0');
    if (this.credit <= 0) throw badFrame(`the session ${this.id} has no credit left`);
    this.credit -= cost;
    if (this.dispatcher.ending || this.phase !== 'open') this.turnAway(kind, next.call);
    else {
      const term = this.decode(next);
      if (term !== undefined) return this.enqueue(kind, term, next, next.call, cost);
    }
    this.earn(cost);
  }

  /** A body that is no message, or is over a limit, ends the session. */
  private decode({ kind, call, body }: Frame): Term | undefined {
    try {
      const records = this.translator?.read ?? this.records;
      return readWhole(() => this.home.link.decode(body!, records));
    } catch (thrown) {
      const error = asError(thrown);
      const status = error instanceof UbfLimitError ? 413 : 400;
      const message = printable(error.message, 1_000);
      if (kind === CALL) this.send(FAIL, call, { code: 'error', message, status, ran: false });
      this.dispatcher.fail(error);
      return undefined;
    }
  }

  private enqueue(kind: Incoming['kind'], term: Term, from: Frame, id: number, cost = 0): void {
    const { home, queue } = this;
    const { budget } = home.host;
    const { head } = from;
    const metadata = (head?.metadata && mergeMetadata(head.metadata)) ?? NO_METADATA;
    const extra = head?.metadata ? METADATA_WEIGHT * JSON.stringify(metadata).length : 0;
    const message = new Incoming(kind, term, budget, extra + (head?.stream ? STREAM_WEIGHT : 0));
    message.id = id;
    message.cost = cost;
    message.metadata = metadata;
    message.isPlain = head?.plain === true;
    if (head?.timeout !== undefined) message.deadline = Date.now() + head.timeout;
    if (head?.stream && kind === 'call') message.items = this.sinkFor(id);
    const others = this.throttle.load;
    const isModest = queue.length === 0 && message.weight <= TRIFLE;
    const share = Math.floor(budget.limit * (isModest ? MODEST_SHARE : SHARE));
    queue.push(message);
    this.throttle.load += message.weight;
    // Credit bounds what waits for one session, and this what all of a connection's hold.
    if (others > share) return this.refuse(message, overBudget('one connection', share, others));
    this.dispatcher.wake();
    if (queue.last !== message) return;
    if (message.refusal) this.refuse(message, message.refusal);
    else if (queue.length > 1 && budget.used > budget.limit)
      this.refuse(message, overBudget('peers', budget.limit, budget.used));
  }

  /** An event has no answer, so only the end of its session can tell that it was lost. */
  private refuse(message: Incoming, refusal: UbfError): void {
    this.withdraw((each) => each === message);
    if (message.kind === 'event' || message.id === OPENING) return this.dispatcher.fail(refusal);
    this.home.host.hub.monitor.report('peer', () => refusal, this.peer);
    const answer = { code: refusal.code, message: refusal.message, status: 503, ran: false };
    this.send(FAIL, message.id, answer);
  }

  private sinkFor(id: number): CreditedSink {
    const { home } = this;
    let call: Call | undefined;
    return new CreditedSink(
      (item) => {
        const term = this.translator?.item((call ??= this.dispatcher.find(id)!), item) ?? item;
        const body = home.link.encode(term, this.records);
        this.send(ITEM, id, undefined, body);
        return costOf(body);
      },
      (sink) => home.hasRoomFor(sink, false),
    );
  }

  private cancel(id: number, isTimeout: boolean): void {
    if (id === OPENING) throw badFrame('a call has the id 0');
    if (this.withdraw((message) => message.id === id && message.kind === 'call').length > 0)
      return this.send(FAIL, id, { code: 'aborted', ran: false });
    this.dispatcher.cancel(id, isTimeout);
  }

  /** Takes messages out of the queue, unstarted. */
  private withdraw(which: (message: Incoming) => boolean): Incoming[] {
    const messages = this.queue.remove(which);
    for (const { weight, cost } of messages) {
      this.throttle.load -= weight;
      this.home.host.budget.used -= weight;
      this.earn(cost);
    }
    return messages;
  }

  /** The client learns at once that a call will not run, however long the session takes to end. */
  private turnAway(kind: Incoming['kind'], id: number): void {
    if (kind === 'event') this.hasLostEvents = true;
    else if (id !== OPENING && this.farewell)
      this.send(FAIL, id, { code: 'unavailable', message: this.farewell.message, ran: false });
  }

  private earn(cost: number): void {
    if ((this.earned += cost) < WINDOW / 2) return;
    this.credit += this.earned;
    this.send(CREDIT, 0, { credit: this.earned });
    this.earned = 0;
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
    const { state, definition } = this.dispatcher.session;
    const head = { state, serial: definition.serial, hook: definition.start !== undefined };
    const { home } = this;
    const resumable = this.phase === 'open' ? home.accepted?.(this, this.received) : undefined;
    // Frames are counted from here on, so this one goes straight to the connection.
    if (resumable)
      home.link.sendFrame(frame(OPENED, this.id, 0, { ...head, ...resumable }, welcome), false);
    else this.send(OPENED, 0, head, welcome);
  }

  private send(kind: number, call: number, head: Head | undefined, body?: Body): void {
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

function overBudget(holder: string, limit: number, used: number): UbfError {
  return new UbfLimitError(`bytes of memory held for ${holder}`, 'limits.maxMemory', limit, used);
}

function unexpected(kind: number): UbfError {
  return badFrame(`a client may not send the kind ${kind} in a session`);
}
