import { readWhole } from '../../codec/wrong-record.js';
import { asError, UbfLimitError, type UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import type { Term } from '../../term/term.js';
import { Fifo } from '../fifo.js';
import { TRIFLE } from '../memory-budget.js';
import { mergeMetadata, NO_METADATA } from '../metadata.js';
import { badFrame, CALL, costOf, CREDIT, EVENT, FAIL, frame, WINDOW } from '../multiplex/frame.js';
import type { Frame } from '../multiplex/frame.js';
import { Incoming } from './incoming.js';
import type { MultiplexedSession } from './multiplexed-session.js';

/** The id of the `startSession` that stands for an `OPEN`. No call has it. */
export const OPENING = 0;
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

/** A multiplexed session's messages that wait to start, within its client's credit and the server's memory. */
export class Inbox {
  hasLostEvents = false;
  private readonly queue = new Fifo<Incoming>();
  /** What the client may still send, and what it has earned back since it was last told. */
  private credit = WINDOW;
  private earned = 0;

  constructor(private readonly session: MultiplexedSession) {}

  /** The memory of its messages, started or not. */
  get load(): number {
    return [...this.queue].reduce((sum, { weight }) => sum + weight, this.session.dispatcher.load);
  }

  get isEmpty(): boolean {
    return this.queue.length === 0;
  }

  /** Gives the next message, to be started. */
  shift(): Incoming {
    const message = this.queue.shift()!;
    this.session.throttle.load -= message.weight;
    this.earn(message.cost);
    return message;
  }

  /** The session is ending. */
  turnAllAway(): void {
    for (const { kind, id } of this.withdraw(() => true)) this.turnAway(kind, id);
  }

  restore({ credit, earned, unstarted }: Flow): void {
    this.earned = earned;
    this.credit = Infinity;
    for (const next of unstarted) this.take(next);
    this.credit = credit;
  }

  flow(withUnstarted: boolean): Flow {
    const { home, recordsRead } = this.session;
    const unstarted = (withUnstarted ? [...this.queue] : []).map((message): Frame => {
      const { kind, id, term, metadata, deadline, items } = message;
      const timeout = deadline && Math.max(1, deadline - Date.now());
      const head = { metadata: { ...metadata }, timeout, stream: items !== undefined };
      return frame(
        kind === 'call' ? CALL : EVENT,
        0,
        id,
        head,
        home.link.encode(term, recordsRead),
      );
    });
    return { credit: this.credit, earned: this.earned, unstarted };
  }

  take(next: Frame): void {
    const kind = next.kind === CALL ? 'call' : 'event';
    const cost = costOf(next.body);
    if (!next.body) throw badFrame(`a ${kind} has no body`);
    if (kind === 'call' && next.call === OPENING) throw badFrame('a call has the id 0');
    if (this.credit <= 0) throw badFrame(`the session ${this.session.id} has no credit left`);
    this.credit -= cost;
    if (!this.session.takesMessages) this.turnAway(kind, next.call);
    else {
      const term = this.decode(next);
      if (term !== undefined) return this.enqueue(kind, term, next, next.call, cost);
    }
    this.earn(cost);
  }

  /** A body that is no message, or is over a limit, ends the session. */
  decode({ kind, call, body }: Frame): Term | undefined {
    try {
      return readWhole(() => this.session.home.link.decode(body!, this.session.recordsRead));
    } catch (thrown) {
      const error = asError(thrown);
      const status = error instanceof UbfLimitError ? 413 : 400;
      const message = printable(error.message, 1_000);
      if (kind === CALL)
        this.session.send(FAIL, call, { code: 'error', message, status, ran: false });
      this.session.dispatcher.fail(error);
      return undefined;
    }
  }

  enqueue(kind: Incoming['kind'], term: Term, from: Frame, id: number, cost = 0): void {
    const { queue } = this;
    const { budget } = this.session.home.host;
    const { head } = from;
    const metadata = (head?.metadata && mergeMetadata(head.metadata)) ?? NO_METADATA;
    const extra = head?.metadata ? METADATA_WEIGHT * JSON.stringify(metadata).length : 0;
    const message = new Incoming(kind, term, budget, extra + (head?.stream ? STREAM_WEIGHT : 0));
    message.id = id;
    message.cost = cost;
    message.metadata = metadata;
    message.isPlain = head?.plain === true;
    if (head?.timeout !== undefined) message.deadline = Date.now() + head.timeout;
    if (head?.stream && kind === 'call') message.items = this.session.sinkFor(id);
    const others = this.session.throttle.load;
    const isModest = queue.length === 0 && message.weight <= TRIFLE;
    const share = Math.floor(budget.limit * (isModest ? MODEST_SHARE : SHARE));
    queue.push(message);
    this.session.throttle.load += message.weight;
    // Credit bounds what waits for one session, and this what all of a connection's hold.
    if (others > share) return this.refuse(message, overBudget('one connection', share, others));
    this.session.dispatcher.wake();
    if (queue.last !== message) return;
    if (message.refusal) this.refuse(message, message.refusal);
    else if (queue.length > 1 && budget.used > budget.limit)
      this.refuse(message, overBudget('peers', budget.limit, budget.used));
  }

  /** An event has no answer, so only the end of its session can tell that it was lost. */
  private refuse(message: Incoming, refusal: UbfError): void {
    this.withdraw((each) => each === message);
    if (message.kind === 'event' || message.id === OPENING)
      return this.session.dispatcher.fail(refusal);
    this.session.home.host.hub.monitor.report('peer', () => refusal, this.session.peer);
    const answer = { code: refusal.code, message: refusal.message, status: 503, ran: false };
    this.session.send(FAIL, message.id, answer);
  }

  /** Takes messages out of the queue, unstarted. */
  withdraw(which: (message: Incoming) => boolean): Incoming[] {
    const messages = this.queue.remove(which);
    for (const { weight, cost } of messages) {
      this.session.throttle.load -= weight;
      this.session.home.host.budget.used -= weight;
      this.earn(cost);
    }
    return messages;
  }

  /** The client learns at once that a call will not run, however long the session takes to end. */
  private turnAway(kind: Incoming['kind'], id: number): void {
    if (kind === 'event') this.hasLostEvents = true;
    else if (id !== OPENING && this.session.farewell)
      this.session.send(FAIL, id, {
        code: 'unavailable',
        message: this.session.farewell.message,
        ran: false,
      });
  }

  private earn(cost: number): void {
    if ((this.earned += cost) < WINDOW / 2) return;
    this.credit += this.earned;
    this.session.send(CREDIT, 0, { credit: this.earned });
    this.earned = 0;
  }
}

function overBudget(holder: string, limit: number, used: number): UbfError {
  return new UbfLimitError(`bytes of memory held for ${holder}`, 'limits.maxMemory', limit, used);
}
