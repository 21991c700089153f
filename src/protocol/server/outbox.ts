import { NO_RECORDS } from '../../codec/codec.js';
import { asError, UbfError, UbfLimitError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { atom, tuple, type Term } from '../../term/term.js';
import { weigh } from '../../term/weigh.js';
import { because } from '../breach.js';
import { Fifo } from '../fifo.js';
import type { Link } from '../link.js';
import { budgetOf } from '../memory-budget.js';
import { breachReply, ERROR, isReservedReply, type Blame } from '../messages.js';
import { requestBreach } from '../request-breach.js';
import { INTERNAL_ERROR, type Call, type Result } from './call.js';
import type { Endpoint, Host } from './host.js';
import { breach, replyNames } from './judge.js';
import type { OutgoingEvent } from './outgoing-event.js';
import type { ServerSession } from './session.js';
import { recordCall, recordEvent } from './recording.js';

/** A breach shows its sender what went wrong; it need not hand back megabytes to do so. */
const HEAVIEST_ECHO = 64 * 1024;
const OMITTED = atom('...');
const ABANDONED: Result = { status: 'abandoned' };

/**
 * All that a server writes after the hello. Replies go in the order of their requests, each event
 * behind the replies that were owed when it was raised, and the state moves only as a checked reply
 * is written.
 */
export class Outbox {
  private readonly owed = new Fifo<Call>();
  /** The weight of the events that wait behind replies. */
  heldWeight = 0;

  constructor(
    private readonly link: Link,
    private readonly host: Host,
    private readonly endpoint: Endpoint,
  ) {}

  /** The number of replies not yet written. */
  get length(): number {
    return this.owed.length;
  }

  get first(): Call | undefined {
    return this.owed.first;
  }

  expect(call: Call): void {
    this.owed.push(call);
  }

  /** Writes the first reply if it is ready, with the events behind it, and gives its call. */
  writeNext(session: ServerSession, linkOpen: boolean): Call | undefined {
    const call = this.owed.first;
    if (!call?.result) return undefined;
    // The call stays first meanwhile, so that an event raised by a transaction log goes behind it.
    const result = linkOpen ? this.reply(call, call.result, session) : ABANDONED;
    if (call.kind === 'call') recordCall(this.host.hub.monitor, call, result, session);
    for (const [receiver, event] of call.events ?? []) {
      this.heldWeight -= event.weight;
      if (--event.waitingIn === 0) budgetOf(this.host.limits).used -= event.weight;
      if (linkOpen && !receiver.ended) this.writeEvent(receiver, event);
    }
    return this.owed.shift();
  }

  deliver(session: ServerSession, event: OutgoingEvent): void {
    const last = this.owed.last;
    if (!last) return this.writeEvent(session, event);
    const limit = this.host.limits.maxUnsentBytes;
    if (this.heldWeight > limit) {
      return this.link.abort(
        new UbfLimitError(
          'bytes of events waiting behind a reply',
          'limits.maxUnsentBytes',
          limit,
          this.heldWeight,
        ),
      );
    }
    const budget = budgetOf(this.host.limits);
    const refusal = event.waitingIn === 0 ? budget.roomFor(this.heldWeight) : undefined;
    if (refusal) return this.link.abort(refusal);
    event.detach();
    if (event.waitingIn++ === 0) budget.used += event.weight;
    (last.events ??= []).push([session, event]);
    this.heldWeight += event.weight;
  }

  /** Writes a call's result or, if that cannot be done, a breach. Gives what it wrote. */
  private reply(call: Call, result: Result, session: ServerSession): Result {
    if (result.status === 'ok') {
      const { reply, next } = result;
      if (!next || !isReservedReply(reply, this.endpoint.simpleReplies)) {
        try {
          if (!next) this.sendWithoutRecords(reply);
          else this.link.send(this.endpoint.simpleReplies ? reply : tuple(reply, next.atom));
          if (next) session.table = next;
          return result;
        } catch (thrown) {
          const error = asError(thrown);
          const reason = error instanceof UbfError ? printable(error.message) : INTERNAL_ERROR;
          this.host.hub.monitor.report('us', () => error, this.link.peer);
          return this.reply(
            call,
            {
              status: 'failed',
              reason: this.host.exposeFaultyReplies ? reason : INTERNAL_ERROR,
              error,
            },
            session,
          );
        }
      }
      const reserved = breach(
        call,
        reply,
        because('the protocol reserves this reply for breaches and events'),
      );
      this.host.hub.monitor.report('us', () => reserved.error, this.link.peer);
      return this.reply(call, reserved, session);
    }
    if (result.status === 'client_broke_contract') {
      this.host.hub.monitor.report(
        'peer',
        () => requestBreach(session.definition.contract, call.table, call.request),
        this.link.peer,
      );
      this.writeBreach('client', call.request, call, session);
    } else if (result.status === 'server_broke_contract') {
      this.writeBreach(
        'server',
        this.host.exposeFaultyReplies ? result.error.got : tuple(ERROR, INTERNAL_ERROR),
        call,
        session,
      );
    } else if (result.status !== 'abandoned')
      this.writeBreach('server', tuple(ERROR, result.reason), call, session);
    return result;
  }

  /**
   * Whoever asks for the contract does not know its records yet. Without this, JSF would write the
   * definition `{foo, Type}` as the contract's own `#foo{}`, if that has one field.
   */
  private sendWithoutRecords(message: Term): void {
    const { records } = this.link;
    this.link.records = NO_RECORDS;
    try {
      this.link.send(message);
    } finally {
      this.link.records = records;
    }
  }

  private writeBreach(blame: Blame, got: Term, call: Call, session: ServerSession): void {
    const { endpoint, link } = this;
    const names =
      blame === 'client'
        ? call.table.acceptable.map((rule) => rule.request)
        : replyNames(call.rules);
    const write = (shown: Term, expected: readonly string[]): void => {
      const reply = breachReply(blame, shown, expected);
      const cause = call.result?.status === 'failed' ? call.result.error : undefined;
      const sent = endpoint.replaceBreach?.(reply, call.request, cause) ?? reply;
      link.send(endpoint.simpleReplies ? sent : tuple(sent, session.table.atom));
    };
    try {
      write(
        weigh(got, HEAVIEST_ECHO) > HEAVIEST_ECHO ? OMITTED : got,
        this.host.introspection ? [...new Set(names)] : [],
      );
    } catch {
      // What broke the contract may be beyond the format or the limits as well.
      try {
        write(OMITTED, []);
      } catch (error) {
        link.abort(asError(error));
      }
    }
  }

  private writeEvent(session: ServerSession, event: OutgoingEvent): void {
    const { monitor } = this.host.hub;
    const { table, definition } = session;
    if (!event.isAllowedIn(table)) {
      const describe = (): Error => event.breachIn(definition.contract, table);
      monitor.report('us', describe, this.link.peer);
      return recordEvent(monitor, session, event.event, 'server_broke_contract', describe);
    }
    try {
      this.link.sendShared(event);
    } catch (thrown) {
      const describe = (): Error =>
        new Error(`an event was dropped: ${asError(thrown).message}`, { cause: thrown });
      monitor.report('us', describe, this.link.peer);
      return recordEvent(monitor, session, event.event, 'failed', describe);
    }
    recordEvent(monitor, session, event.event, 'ok');
  }
}
