// The client's end of UBF(c). Its invariants:
// - Messages are written in the order they were given, and never twice.
// - Each is written in its caller's async context, since a link may run a user's function for it.
// - The nth reply belongs to the nth request written, whether or not its caller still waits.
// - When the link ends, every message that is still waiting is rejected.
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { STOP } from '../../contract/syntax/tree.js';
import { asError, UbfError } from '../../term/error.js';
import { formatTerm } from '../../term/format.js';
import { atom, isAtom, isTuple, itemsOf, type Term, type Tuple } from '../../term/term.js';
import { nameFromWire } from '../../term/text.js';
import { Fifo } from '../fifo.js';
import type { Link, LinkOwner, Manner, PairedCall } from '../link.js';
import { eventIn, eventMessage, helloName } from '../messages.js';
import { startRealTimer, stopTimer, type Timer } from '../scheduling.js';
import { withFirstState } from './first-state.js';
import { Pending } from './pending.js';
import { Referee } from './referee.js';

export interface ClientSettings extends Manner {
  /** How many calls may await their replies at once. */
  readonly maxCallsInFlight: number;
}

/** Hears what a connection has to say besides replies. */
export interface ClientListener {
  event(value: unknown): void;
  /** The server sent an event that the contract does not allow. */
  dropped(error: Error): void;
  /** The session has reached `stop`. Events may still come, until `closed`. */
  stopped?(reason: UbfError): void;
  /** Called once. The code is `closed` if we closed it, or the session reached `stop`. */
  closed(reason: UbfError): void;
}

/** After `stop`, last events are awaited for this many milliseconds: the Erlang server never closes. */
const LAST_EVENTS = 1_000;
/** This many events may wait for the contract to be fetched. */
const MOST_HELD_EVENTS = 10_000;

export class ClientConnection implements LinkOwner {
  readonly referee = new Referee('server');
  /** The server's name, or nothing if there is no hello. */
  readonly hello: Promise<string | undefined>;
  /** Resolves once the link has closed. */
  readonly done: Promise<void>;
  /** Why no more can be sent. */
  ended: UbfError | undefined;
  private readonly toWrite = new Fifo<Pending>();
  private readonly awaiting = new Fifo<Pending>();
  /** The calls under way on a link that pairs replies with requests itself. */
  private readonly paired = new Set<Pending>();
  private greeting: Pending | undefined;
  private heardFromServer = false;
  private heldEvents: Term[] | undefined;
  private eventsWritten = 0;
  /** Those that the server is known to have read, since it answered a call behind them. */
  private eventsTaken = 0;
  /** Set once nothing more is taken from the server, which at `stop` is later than {@link ended}. */
  private isOver = false;
  private lastEvents: Timer | undefined;
  private reading = false;
  private linkOpen = true;
  private linkFailure: Error | undefined;
  private linkClosed!: () => void;

  constructor(
    readonly link: Link,
    private readonly settings: ClientSettings,
    private readonly listener: ClientListener,
  ) {
    this.done = new Promise((resolve) => (this.linkClosed = resolve));
    this.hello = new Promise((resolve, reject) => {
      if (settings.hello)
        this.greeting = new Pending('raw', [], resolve as (name: unknown) => void, reject);
      else resolve(undefined);
    });
    link.attach(this);
  }

  get busy(): boolean {
    return this.load > 0;
  }

  /** The number of messages not yet done with. */
  get load(): number {
    return this.toWrite.length + this.awaiting.length + this.paired.size;
  }

  /** Keeps events back until a contract is adopted, so that none is given as a bare term. */
  holdEvents(): void {
    this.heldEvents = [];
  }

  /** From here on, messages are checked against this contract. */
  adopt(contract: CompiledContract): void {
    this.referee.contract = contract;
    this.referee.service = contract.name;
    this.link.records = contract.records;
    this.link.adopt?.(contract);
    const held = this.heldEvents ?? [];
    this.heldEvents = undefined;
    for (const event of held) this.takeEvent(event);
  }

  submit(pending: Pending): void {
    if (this.ended) return pending.reject(this.ended);
    this.toWrite.push(pending);
    this.write();
  }

  /** Sends a term unchecked, and gives the reply's term. */
  exchange(request: Term): Promise<Term> {
    return new Promise((resolve, reject) => {
      const pending = new Pending('raw', request, resolve as (reply: unknown) => void, reject);
      this.submit(pending);
      pending.detach();
    });
  }

  /** Rejects the calls under way, and closes. Unless one was still awaited, the events that were written are delivered. */
  close(reason = new UbfError('closed', 'the session was closed')): Promise<void> {
    const calls = this.awaiting.takeAll();
    // Only a reset tells the server that the replies it is working on are not wanted. But it also
    // drops the events that wait there, and calls that were given up on are not worth that.
    const sparesEvents =
      this.eventsWritten > this.eventsTaken && calls.every(({ settled }) => settled);
    if ((calls.length > 0 && !sparesEvents) || this.greeting) this.link.abort();
    else this.link.close();
    this.end(reason, calls);
    return this.done;
  }

  wake(): void {
    if (this.reading) return;
    this.reading = true;
    try {
      for (let message; !this.isOver && (message = this.link.receive()) !== undefined;)
        this.take(message);
      if (this.link.exhausted && !this.isOver) void this.close(lost(this.linkFailure));
    } catch (error) {
      this.link.abort();
      this.end(lost(asError(error)));
    } finally {
      this.reading = false;
    }
    this.write();
  }

  dropped(problem: Error): void {
    this.listener.dropped(problem);
  }

  closed(reason?: Error): void {
    this.linkOpen = false;
    this.linkFailure = reason;
    // Replies that arrived before the end are still good.
    this.wake();
    this.end(lost(reason));
    this.linkClosed();
  }

  private write(): void {
    const { toWrite, awaiting, link } = this;
    for (let pending; this.linkOpen && (pending = toWrite.first);) {
      const inFlight = awaiting.length + this.paired.size;
      const isFull = pending.kind !== 'event' && inFlight >= this.windowFor(pending);
      if (!pending.settled && (isFull || link.congested)) return;
      toWrite.shift();
      if (pending.settled) continue;
      if (pending.context) pending.context(this.writeOne.bind(this, pending));
      else this.writeOne(pending);
    }
  }

  private writeOne(pending: Pending): void {
    const { awaiting, link, referee } = this;
    try {
      // Behind other calls the state is not known yet, and it is for the server to judge.
      if (awaiting.length === 0 && pending.kind === 'call') referee.checkRequest(pending.term);
      if (awaiting.length === 0 && pending.kind === 'event') referee.checkEvent(pending.term);
      if (pending.kind !== 'event' && eventIn('client', pending.term) !== undefined) {
        throw new UbfError(
          'invalid_value',
          '{event_in, _} is reserved for events, and would get no reply',
        );
      }
      pending.isWritten = true;
      if (link.call && pending.kind !== 'event')
        return this.follow(pending, link.call(pending.term, referee.contract));
      link.send(pending.kind === 'event' ? eventMessage('client', pending.term) : pending.term);
    } catch (error) {
      return pending.reject(asError(error));
    }
    pending.eventsBefore = this.eventsWritten;
    if (pending.kind === 'event') {
      this.eventsWritten++;
      pending.resolve(undefined);
    } else awaiting.push(pending);
  }

  private follow(pending: Pending, { reply, cancel }: PairedCall): void {
    this.paired.add(pending);
    pending.watch(cancel);
    void reply
      .then((message) => this.answer(pending, message))
      .catch((error: unknown) => pending.reject(asError(error)))
      .finally(() => {
        this.paired.delete(pending);
        this.write();
      });
  }

  /** How many calls may be under way, this one included. */
  private windowFor({ term }: Pending): number {
    // A stock Thrift server may answer in any order, and the callers' sequence ids need not differ.
    const isThrift = this.settings.simpleReplies && itemsOf(term, 'message', 5) !== undefined;
    return isThrift ? 1 : this.settings.maxCallsInFlight;
  }

  private take(message: Term): void {
    if (!this.heardFromServer) {
      this.heardFromServer = true;
      const name = helloName(this.settings.format, message);
      if (name === undefined && this.greeting)
        throw violation(`expected a ${this.settings.format} hello, but got`, message);
      if (name !== undefined) {
        this.greeting?.resolve(name);
        this.greeting = undefined;
        return;
      }
    }
    const event = eventIn('server', message);
    if (event !== undefined) this.takeEvent(event);
    else if (!this.ended) this.takeReply(message);
  }

  private takeEvent(event: Term): void {
    const held = this.heldEvents;
    if (held) {
      if (held.length < MOST_HELD_EVENTS) return void held.push(event);
      const message = `over ${MOST_HELD_EVENTS} events came before the server's contract, so one was dropped`;
      return this.listener.dropped(new UbfError('protocol_violation', message));
    }
    let value: unknown;
    try {
      value = this.referee.eventValue(event);
    } catch (error) {
      return this.listener.dropped(asError(error));
    }
    this.listener.event(value);
  }

  private takeReply(message: Term): void {
    const pending = this.awaiting.first;
    if (!pending) throw violation('no call is waiting, but the server sent', message);
    this.eventsTaken = pending.eventsBefore;
    this.answer(pending, message);
  }

  /** A paired call is in no queue, so for it the shifts here do nothing. */
  private answer(pending: Pending, message: Term): void {
    const described = isAtom(pending.term, 'contract')
      ? itemsOf(message, 'contract', 2)?.[1]
      : undefined;
    if (isTuple(described)) {
      this.awaiting.shift();
      return this.takeContract(pending, described);
    }

    let [reply, next]: [Term, string | undefined] = [message, undefined];
    // A plain Thrift message has no room for a state, whatever the server's manner.
    if (!this.settings.simpleReplies && !itemsOf(message, 'message', 5)) {
      const state = isTuple(message) && message.items.length === 2 ? message.items[1] : undefined;
      if (!isAtom(state))
        throw violation(
          'expected {Reply, State} (does the server use simpleReplies?), but got',
          message,
        );
      [reply, next] = [(message as Tuple).items[0]!, nameFromWire(state.name)];
    }
    this.awaiting.shift();
    let value: unknown, failure: Error | undefined;
    try {
      value = this.referee.takeReply(pending.term, reply, next, pending.kind === 'call');
    } catch (error) {
      failure = asError(error);
    }
    if (this.referee.state === STOP) this.stop();
    if (failure) pending.reject(failure);
    else pending.resolve(value);
  }

  private takeContract(pending: Pending, answer: Tuple): void {
    if (pending.kind !== 'raw') return pending.resolve(answer);
    const { referee } = this;
    const firstState = async (): Promise<string | undefined> => {
      // Any reply names the state, a breach too, and `info` is the request that changes nothing.
      if (referee.firstState === undefined && !referee.hasCalled && !this.settings.simpleReplies)
        await this.exchange(atom('info')).catch(() => undefined);
      return referee.firstState;
    };
    withFirstState(answer, firstState).then(
      (ordered) => pending.resolve(ordered),
      (error: unknown) => pending.reject(asError(error)),
    );
  }

  private stop(): void {
    const reason = new UbfError('closed', "the session has ended, in the state 'stop'");
    // A link that pairs its calls carries no events.
    if (this.link.call) return void this.close(reason);
    this.ended = reason;
    this.lastEvents = startRealTimer(LAST_EVENTS, () => void this.close());
    const waiting = [...this.awaiting.takeAll(), ...this.toWrite.takeAll()];
    this.listener.stopped?.(reason);
    for (const pending of waiting) pending.reject(reason);
  }

  private end(cause: UbfError, calls = this.awaiting.takeAll()): void {
    if (this.isOver) return;
    this.isOver = true;
    stopTimer(this.lastEvents);
    const reason = (this.ended ??= cause);
    const waiting = [...this.paired, ...calls, ...this.toWrite.takeAll()];
    this.listener.closed(reason);
    this.greeting?.reject(reason);
    for (const pending of waiting) pending.reject(reason);
  }
}

function lost(cause?: Error): UbfError {
  return new UbfError(
    'connection_lost',
    `the connection was lost: ${cause?.message ?? 'the server closed it'}`,
    cause && { cause },
  );
}

function violation(problem: string, message: Term): UbfError {
  return new UbfError('protocol_violation', `${problem} ${formatTerm(message)}`);
}
