import { asError, UbfError, UbfLimitError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { atom, tuple, type Term } from '../../term/term.js';
import { weigh } from '../../term/weigh.js';
import { because } from '../breach.js';
import { Fifo } from '../fifo.js';
import { INTERNAL_ERROR, breachReply, ERROR, isReservedReply, type Blame } from '../messages.js';
import { requestBreach } from '../request-breach.js';
import { ABANDONED, type Call, type Result } from './call.js';
import type { Endpoint, Host } from './host.js';
import { breach, replyNames } from './judge.js';
import type { Culprit } from './monitor.js';
import type { OutgoingEvent } from './outgoing-event.js';
import type { SessionPort } from './port.js';
import { recordCall, recordEvent } from './recording.js';
import type { ServerSession } from './session.js';

/** A breach shows its sender what went wrong; it need not hand back megabytes to do so. */
const HEAVIEST_ECHO = 64 * 1024;
const OMITTED = atom('...');

/** What an outbox reads of its dispatcher. */
export interface OutboxOwner {
  readonly port: SessionPort;
  readonly session: ServerSession;
  readonly host: Host;
  readonly endpoint: Endpoint;
}

interface HeldEvent {
  readonly session: ServerSession;
  readonly event: OutgoingEvent;
  readonly behind: Answerable | undefined;
}

type Answerable = Pick<Call, 'isAnswered'>;

/**
 * All that a session writes. Events keep their order, each behind the reply that it waits for, and
 * the state moves only as a checked reply is written.
 */
export class Outbox {
  /** Once the peer has gone, what would have been written is only recorded. */
  isOpen = true;
  /** The call that began last, until it is answered. */
  newest: Call | undefined;
  /** The weight of the events that wait behind replies. */
  heldWeight = 0;
  /** Where replies leave in order, every call that is owed one. Elsewhere, those that are ready. */
  private readonly owed = new Fifo<Call>();
  private held: Fifo<HeldEvent> | undefined;

  constructor(private readonly owner: OutboxOwner) {}

  get length(): number {
    return this.owed.length;
  }

  expect(call: Call): void {
    this.newest = call;
    if (this.owner.port.repliesInOrder) this.owed.push(call);
  }

  /** Takes note of a call that has settled. Gives false if its reply has to wait for others. */
  ready(call: Call): boolean {
    if (this.owner.port.repliesInOrder) return call === this.owed.first;
    this.owed.push(call);
    return true;
  }

  /** Writes the first reply if it is ready, with the events behind it, and gives its call. */
  writeNext(): Call | undefined {
    const call = this.owed.first;
    if (!call?.result || call.isPostponed) return undefined;
    const result = this.isOpen ? this.reply(call, call.result) : ABANDONED;
    const { host, session } = this.owner;
    // It is not yet marked as answered, so that an event raised by a transaction log goes behind it.
    if (call.kind === 'call') recordCall(host.hub.monitor, call, result, session);
    call.isAnswered = true;
    if (this.newest === call) this.newest = undefined;
    if (this.held) this.release(this.held);
    return this.owed.shift();
  }

  deliver(session: ServerSession, event: OutgoingEvent, behind: Answerable | undefined): void {
    if (!this.isOpen) return;
    if (!this.held && behind?.isAnswered !== false) return this.writeEvent(session, event);
    const { port, host } = this.owner;
    const limit = host.limits.maxUnsentBytes;
    if (this.heldWeight > limit) {
      const what = 'bytes of events waiting behind a reply';
      return port.abort(new UbfLimitError(what, 'limits.maxUnsentBytes', limit, this.heldWeight));
    }
    const refusal = event.waitingIn === 0 ? host.budget.roomFor(this.heldWeight) : undefined;
    if (refusal) return port.abort(refusal);
    event.detach();
    if (event.waitingIn++ === 0) host.budget.used += event.weight;
    (this.held ??= new Fifo()).push({ session, event, behind });
    this.heldWeight += event.weight;
  }

  private release(held: Fifo<HeldEvent>): void {
    while (held.first && held.first.behind?.isAnswered !== false) {
      const { session, event } = held.shift()!;
      this.heldWeight -= event.weight;
      if (--event.waitingIn === 0) this.owner.host.budget.used -= event.weight;
      if (this.isOpen && !session.ended) this.writeEvent(session, event);
    }
    if (held.length === 0) this.held = undefined;
  }

  /** Writes a call's result or, if that cannot be done, a breach. Gives what it wrote. */
  private reply(call: Call, result: Result): Result {
    const { port, host, session } = this.owner;
    switch (result.status) {
      case 'ok': {
        const instead = this.writeReply(call, result);
        return instead ? this.reply(call, instead) : result;
      }
      case 'client_broke_contract':
        this.report('peer', () =>
          requestBreach(session.definition.contract, call.table, call.request),
        );
        this.writeBreach('client', call.request, call, result);
        break;
      case 'server_broke_contract': {
        const got = host.exposeFaultyReplies ? result.error.got : tuple(ERROR, INTERNAL_ERROR);
        this.writeBreach('server', got, call, result);
        break;
      }
      case 'failed':
      case 'timeout':
        this.writeBreach('server', tuple(ERROR, result.reason), call, result);
        break;
      case 'abandoned':
        port.sendAbandoned?.(call);
    }
    return result;
  }

  /** Gives what to answer instead, if the reply cannot be sent. */
  private writeReply(call: Call, result: Extract<Result, { status: 'ok' }>): Result | undefined {
    const { port, host, endpoint, session } = this.owner;
    const { reply, next } = result;
    if (next && isReservedReply(reply, endpoint.simpleReplies)) {
      const why = because('the protocol reserves this reply for breaches and events');
      const reserved = breach(call, reply, why);
      this.report('us', () => reserved.error);
      return reserved;
    }
    try {
      port.sendReply(call, reply, next);
      if (next) session.table = next;
      return undefined;
    } catch (thrown) {
      const error = asError(thrown);
      const isTold = host.exposeFaultyReplies && error instanceof UbfError;
      this.report('us', () => error);
      return {
        status: 'failed',
        reason: isTold ? printable(error.message) : INTERNAL_ERROR,
        error,
      };
    }
  }

  private writeBreach(blame: Blame, got: Term, call: Call, result: Result): void {
    const { port, host } = this.owner;
    const names =
      blame === 'client'
        ? call.table.acceptable.map((rule) => rule.request)
        : replyNames(call.rules);
    const write = (shown: Term, expected: readonly string[]): void =>
      port.sendBreach(call, breachReply(blame, shown, expected), result);
    try {
      write(
        weigh(got, HEAVIEST_ECHO) > HEAVIEST_ECHO ? OMITTED : got,
        host.introspection ? [...new Set(names)] : [],
      );
    } catch {
      // What broke the contract may be beyond the format or the limits as well.
      try {
        write(OMITTED, []);
      } catch (error) {
        port.abort(asError(error));
      }
    }
  }

  private writeEvent(session: ServerSession, event: OutgoingEvent): void {
    const { monitor } = this.owner.host.hub;
    const { table, definition } = session;
    if (!event.isAllowedIn(table)) {
      const describe = (): Error => event.breachIn(definition.contract, table);
      this.report('us', describe);
      return recordEvent(monitor, session, event.event, 'server_broke_contract', describe);
    }
    try {
      this.owner.port.sendEvent(event);
    } catch (thrown) {
      const describe = (): Error =>
        new Error(`an event was dropped: ${asError(thrown).message}`, { cause: thrown });
      this.report('us', describe);
      return recordEvent(monitor, session, event.event, 'failed', describe);
    }
    recordEvent(monitor, session, event.event, 'ok');
  }

  private report(culprit: Culprit, describe: () => Error): void {
    this.owner.host.hub.monitor.report(culprit, describe, this.owner.port.peer);
  }
}
