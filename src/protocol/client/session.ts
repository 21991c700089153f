// The client's end of a session, whatever carries it. Its invariants:
// - Messages are written in the order they were given. None that may have run is written twice.
// - Each is written in its caller's async context, since a link may run a user's function for it.
// - Every answer is checked, and moves the state, whether or not its caller still waits.
// - When the session ends, every message that is still waiting is rejected or handed back.
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { STOP } from '../../contract/syntax/tree.js';
import { asError, UbfError } from '../../term/error.js';
import { isAtom, isList, isTuple, itemsOf, type Term } from '../../term/term.js';
import { Fifo } from '../fifo.js';
import { eventIn } from '../messages.js';
import type { Head } from '../multiplex/frame.js';
import { startRealTimer, stopTimer, type Timer } from '../scheduling.js';
import { FETCHES_CONTRACTS, SPEAKS_CLASSIC } from './abilities.js';
import type { Destination, SessionListener, SessionWire } from './connection.js';
import { ContractChecker } from './contract-checker.js';
import { firstStateOf, withFirstState } from './first-state.js';
import { ownCopy, Pending } from './pending.js';

/** This many events may wait for the contract to be fetched. */
const MOST_HELD_EVENTS = 10_000;
/** How many milliseconds a call that was given up on may hold up others, before the session is ended. */
const PATIENCE = 10_000;
/** The same after a time-out that the server cannot be told of, and so has no reason to act on. */
const CLASSIC_PATIENCE = 1_000;

// An error is dear to make, and most sessions end in one of these ways with no caller to tell.
export const CLOSED: UbfError = new UbfError('closed', 'the session was closed');
export const STOPPED: UbfError = new UbfError(
  'closed',
  "the session has ended, in the state 'stop'",
);

export class ClientSession {
  readonly checker: ContractChecker;
  /** Set until the server has accepted the session, where that must be waited for. */
  opening: Promise<void> | undefined;
  /** What the start hook replied, if the session was asked for by name. */
  welcome: Term | undefined;
  /** Why no more can be sent. */
  ended: UbfError | undefined;
  private readonly toWrite = new Fifo<Pending>();
  private heldEvents: Term[] | undefined;
  /** Set once nothing more is taken from the server, which at `stop` is later than {@link ended}. */
  private isOver = false;
  private closing: Promise<void> | undefined;
  private stuck: { readonly on: Pending; timer: Timer | undefined } | undefined;
  /** The calls that have been written, and whose callers still wait. */
  private awaited = 0;
  private closesWhenIdle = false;
  /** For the requests of its own, each of which runs the start hook over HTTP. */
  private readonly metadata: Destination['metadata'];

  constructor(
    readonly wire: SessionWire,
    { contract, service, metadata }: Destination,
    greeted: string | undefined,
    public listener: SessionListener,
  ) {
    this.metadata = metadata;
    this.checker = new ContractChecker(service ?? greeted ?? 'server');
    // Adopted at once, since events may come right behind the hello or the opening.
    if (contract === 'remote') this.heldEvents = [];
    else if (contract) this.adopt(contract);
  }

  /** The number of messages not yet done with. */
  get load(): number {
    return this.toWrite.length + this.wire.inFlight;
  }

  /** From here on, messages are checked against this contract. */
  adopt(contract: CompiledContract): void {
    const held = this.heldEvents;
    this.checker.contract = contract;
    this.checker.service = contract.name;
    this.wire.adopt(contract);
    this.heldEvents = undefined;
    if (FETCHES_CONTRACTS && held) for (const event of held) this.takeEvent(event);
  }

  submit(pending: Pending): void {
    if (this.ended) return pending.reject(ownCopy(this.ended));
    this.toWrite.push(pending);
    if (this.stuck && !this.stuck.timer) this.endStuck();
    else this.write();
  }

  /** Sends a term unchecked, and gives the reply's term. */
  exchange(request: Term): Promise<Term> {
    return new Promise((resolve, reject) => {
      const pending = new Pending('raw', request, resolve as (reply: unknown) => void, reject);
      pending.metadata = this.metadata;
      this.submit(pending);
      pending.detach();
    });
  }

  /** Rejects the calls under way, and closes. Unless one was still awaited, the events that were written are delivered. */
  close(reason?: UbfError): Promise<void> {
    if (this.closing) return this.closing;
    const calls = this.wire.takeCalls();
    this.closing = this.wire.close(calls);
    this.end(reason ?? CLOSED, 'lost', calls);
    return this.closing;
  }

  /** Closes once no caller waits on it. */
  closeWhenIdle(): void {
    this.closesWhenIdle = true;
    this.review();
  }

  /** Lets the messages that have not been written go elsewhere. */
  handBackUnwritten(reason: UbfError): void {
    for (const pending of this.toWrite.takeAll()) pending.handBack(reason);
  }

  // The rest is for the wire.

  write(): void {
    const { toWrite, wire } = this;
    for (let pending; (pending = toWrite.first);) {
      if (!pending.settled) {
        if (pending.held) return void pending.held.then(() => this.write());
        if (!wire.hasRoomFor(pending)) return;
      }
      toWrite.shift();
      if (pending.settled) continue;
      if (pending.context) pending.context(this.writeOne.bind(this, pending));
      else this.writeOne(pending);
    }
    if (this.closesWhenIdle) this.review();
  }

  takeEvent(event: Term): void {
    if (this.isOver) return;
    const held = this.heldEvents;
    if (FETCHES_CONTRACTS && held) {
      if (held.length < MOST_HELD_EVENTS) return void held.push(event);
      const message = `over ${MOST_HELD_EVENTS} events came before the server's contract, so one was dropped`;
      return this.listener.dropped(new UbfError('protocol_violation', message));
    }
    let value: unknown;
    try {
      value = this.checker.eventValue(event);
    } catch (error) {
      return this.listener.dropped(asError(error));
    }
    this.listener.event(value);
  }

  /** The caller of a call that was written no longer waits. */
  abandoned(): void {
    this.awaited--;
    this.review();
  }

  /** The server has answered a call in some way, and the wire has let go of it. */
  answered(pending: Pending): void {
    if (!pending.settled) this.awaited--;
    pending.carrier = undefined;
  }

  /** Takes the answer to `contract`, which has no state after it. Gives false for any other. */
  takeContract(pending: Pending, message: Term): boolean {
    const answer = isAtom(pending.term, 'contract') && itemsOf(message, 'contract', 2)?.[1];
    if (!isTuple(answer)) return false;

    if (!FETCHES_CONTRACTS || pending.kind !== 'raw') pending.resolve(answer);
    else
      withFirstState(answer, () => firstStateOf(this)).then(
        (ordered) => pending.resolve(ordered),
        (error: unknown) => pending.reject(asError(error)),
      );
    return true;
  }

  /** Without a `reply`, the items that were streamed are all of it. `fault` comes with a breach. */
  takeReply(
    pending: Pending,
    reply: Term | undefined,
    next: string | undefined,
    fault?: Head,
  ): void {
    const { checker } = this;
    const { term, kind, items } = pending;
    let value: unknown, failure: Error | undefined;
    try {
      if (reply === undefined) checker.endStream(pending, next);
      else {
        const wantsItems = items !== undefined && kind === 'call';
        const list = wantsItems ? checker.listFor(pending) : undefined;
        value = checker.takeReply(term, reply, next, kind === 'call', fault);
        if (wantsItems && !isList(reply)) throw checker.notAList(reply, value);
        if (wantsItems)
          for (const item of reply as Term[]) items.push(checker.itemValue(list, item), 0);
      }
    } catch (error) {
      failure = asError(error);
    }
    if (checker.state === STOP) this.stop();
    if (failure) pending.reject(failure);
    else pending.resolve(value);
  }

  takeItem(pending: Pending, item: Term, cost: number): void {
    const { checker } = this;
    const items = pending.items!;
    try {
      items.push(checker.itemValue((items.list ??= checker.listFor(pending)), item), cost);
    } catch (error) {
      pending.reject(asError(error));
    }
  }

  /** Call when a batch of answers has been taken. */
  proceed(): void {
    this.write();
    if (this.stuck || this.wire.inFlight > this.awaited) this.review();
  }

  /**
   * `unanswered`: what is known of the calls that were written. Those that were `unstarted` may go
   * elsewhere, as may the messages that had not been written.
   */
  end(
    cause: UbfError,
    unanswered: 'lost' | 'unstarted' = 'lost',
    calls = this.wire.takeCalls(),
  ): void {
    if (this.isOver) return;
    this.isOver = true;
    stopTimer(this.stuck?.timer);
    const reason = (this.ended ??= cause);
    const unwritten = this.toWrite.takeAll();
    this.listener.closed(reason);
    for (const pending of calls.length > 0 ? [...calls, ...unwritten] : unwritten) {
      if (unanswered === 'lost') pending.lose(reason);
      else pending.handBack(reason);
    }
  }

  private writeOne(pending: Pending): void {
    const { wire, checker } = this;
    const { kind, term } = pending;
    try {
      // Behind other calls the state is not known yet, and it is for the server to judge.
      if (!wire.isStateInDoubt && kind === 'call') checker.checkRequest(term);
      if (!wire.isStateInDoubt && kind === 'event') checker.checkEvent(term);
      if (kind !== 'event' && eventIn('client', term) !== undefined) {
        const message = '{event_in, _} is reserved for events, and would get no reply';
        throw new UbfError('invalid_value', message);
      }
      wire.send(pending);
    } catch (error) {
      return pending.reject(asError(error));
    }
    pending.isWritten = true;
    if (kind === 'event') pending.resolve(undefined);
    else this.awaited++;
  }

  private stop(): void {
    const reason = (this.ended = STOPPED);
    const waiting = [...this.wire.takeCalls(), ...this.toWrite.takeAll()];
    this.listener.stopped?.(reason);
    for (const pending of waiting) pending.reject(ownCopy(reason));
    this.wire.stopped();
  }

  /** Acts on a change in which calls are still waited for. */
  private review(): void {
    if (this.ended) return;
    if (this.closesWhenIdle && this.awaited === 0 && this.toWrite.length === 0)
      return void this.close();
    const on = this.wire.stuckOn;
    if (on === this.stuck?.on) return;
    stopTimer(this.stuck?.timer);
    const patience =
      SPEAKS_CLASSIC && on?.hasTimedOut && !this.wire.isMultiplexed ? CLASSIC_PATIENCE : PATIENCE;
    const expire = (): void => {
      this.stuck!.timer = undefined;
      if (this.awaited > 0 || this.toWrite.length > 0) this.endStuck();
    };
    this.stuck = on && { on, timer: startRealTimer(patience, expire, false) };
  }

  private endStuck(): void {
    const message =
      'the session was ended, since a call that was given up on was never answered and held up those behind it';
    const reason = new UbfError('connection_lost', message);
    const unwritten = this.toWrite.takeAll();
    void this.close(reason);
    for (const pending of unwritten) pending.handBack(reason);
  }
}
