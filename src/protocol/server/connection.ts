// The server's end of UBF(c). Its invariants:
// - Every request gets exactly one reply, in the order of the requests, unless the link is lost.
// - A serial session runs one handler at a time, and `startSession` runs alone in any session.
// - A message is read only when it can be started, so a flood waits in the peer's own buffers.
// - Every session that was accepted is stopped once, after its handlers have ended.
import { STOP } from '../../contract/syntax/tree.js';
import { asError, UbfError } from '../../term/error.js';
import { formatTerm } from '../../term/format.js';
import { atom, tuple, type Term, type Tuple } from '../../term/term.js';
import type { AsyncContext } from '../async-context.js';
import { because, compare, UbfBreachError } from '../breach.js';
import type { Link, LinkOwner, Peer } from '../link.js';
import { budgetOf, type MemoryBudget } from '../memory-budget.js';
import { ERROR, eventIn, helloMessage, OK } from '../messages.js';
import { metaCommandOf } from '../meta-contract.js';
import { startRealTimer, stopTimer, type Timer } from '../scheduling.js';
import { scopeFor } from './async-scope.js';
import { Call, type CallKind } from './call.js';
import { reachOf, type Endpoint, type Host } from './host.js';
import { Intake } from './intake.js';
import { Lifecycle, reportTimeout, type StopReason } from './lifecycle.js';
import { answer, HELLO_HELP, META_SERVICE, META_TABLE } from './meta-service.js';
import { Outbox } from './outbox.js';
import type { OutgoingEvent } from './outgoing-event.js';
import { Ramp } from './ramp.js';
import { recordCall, recordFailedHook } from './recording.js';
import { RunningCalls } from './running-calls.js';
import type { Handler } from './service.js';
import { ServerSession, type SessionOutlet } from './session.js';

/** Once the peer has gone, handlers get this long to end before the stop hook runs regardless. */
const GRACE = 1_000;
/** Past this weight of calls and waiting events, a connection reads no more until some are done. */
const HEAVIEST_LOAD = 32 * 1024 * 1024;

export class ServerConnection implements LinkOwner, SessionOutlet {
  private session: ServerSession;
  private readonly budget: MemoryBudget;
  private readonly intake: Intake;
  private readonly ramp = new Ramp(() => this.wake());
  private readonly outbox: Outbox;
  private readonly lifecycle: Lifecycle;
  /** The calls and incoming events that have not settled. */
  private readonly running = new RunningCalls();
  /** Set while a `startSession` or the first session's start has the connection to itself. */
  private exclusive = false;
  /** A `startSession` that waits for the calls before it. */
  private deferred: (() => void) | undefined;
  /** Set once no more messages will be read. */
  private ending: StopReason | undefined;
  private linkOpen = true;
  private phase: 'serving' | 'stopping' | 'stopped' = 'serving';
  private grace: Timer | undefined;
  private pumping = false;
  private readonly scope: AsyncContext;

  constructor(
    private readonly link: Link,
    private readonly host: Host,
    private readonly endpoint: Endpoint,
    /** Called once the link has closed and the session has stopped. */
    private readonly onDone: (connection: ServerConnection) => void,
  ) {
    this.budget = budgetOf(host.limits);
    this.intake = new Intake(link, this.budget, () => this.wake());
    this.outbox = new Outbox(link, host, endpoint);
    this.scope = scopeFor(link.peer);
    this.lifecycle = new Lifecycle(host, this, this.scope);
    this.session = new ServerSession(META_SERVICE, META_TABLE, host.hub, this);
  }

  get peer(): Peer {
    return this.link.peer;
  }

  get busy(): boolean {
    return this.running.size > 0;
  }

  get watchesPeer(): boolean {
    return this.handlers().some((call) => call.isWatched);
  }

  /** Enters the start service, if there is one, and says hello. */
  open(): void {
    const { endpoint, link } = this;
    link.attach(this);
    const service =
      endpoint.startService === undefined
        ? undefined
        : this.host.services.get(endpoint.startService);
    const hello = helloMessage(
      endpoint.format,
      endpoint.helloName ?? (service ?? META_SERVICE).contract.name,
      HELLO_HELP,
    );
    // The hello takes its turn like a reply, so that the start hook's events come after it.
    const call = this.begin('start', []);
    this.outbox.expect(call);
    const greet = (): void =>
      call.settle(endpoint.hello ? { status: 'ok', reply: hello } : { status: 'abandoned' });
    if (!service) return greet();
    this.exclusive = true;
    this.lifecycle.start(service, [], (admission) => {
      this.exclusive = false;
      if (admission.session) {
        this.enter(admission.session);
        return greet();
      }
      recordFailedHook(this.host.hub.monitor, admission.hook, 'startSession');
      const message = `${service.contract.name}: the start hook refused a connection: ${formatTerm(admission.reason)}`;
      // Not a UbfError, which the log would redact: this hook had no message, so the words are its own.
      this.fail(new Error(message));
      endpoint.onRefused?.(admission.reason);
      call.settle({ status: 'abandoned' });
    });
  }

  wake(): void {
    if (!this.pumping) this.scope(this.pump);
  }

  closed(reason?: Error): void {
    this.linkOpen = false;
    const isRoutine = !(reason instanceof UbfError) || reason.code === 'closed';
    if (!isRoutine) this.host.hub.monitor.report('peer', () => reason, this.peer);
    this.ending ??= isRoutine ? 'disconnected' : 'error';
    this.closeIntake();
    const gone = new UbfError('connection_lost', 'the peer has gone', { cause: reason });
    for (const call of this.handlers()) call.abort(gone);
    if (this.busy) {
      this.grace = startRealTimer(GRACE, () => {
        for (const call of this.handlers()) call.interrupt({ status: 'abandoned' }, gone);
      });
    }
    if (this.phase === 'stopped') this.onDone(this);
    else this.wake();
  }

  deliver(session: ServerSession, event: OutgoingEvent): void {
    if (this.linkOpen) this.outbox.deliver(session, event);
  }

  /** Reads no more, writes the replies that are owed, stops the session and closes. */
  finish(reason: StopReason = 'closed'): void {
    this.ending ??= reason;
    this.wake();
  }

  abort(reason: Error): void {
    this.link.abort(reason);
  }

  private readonly settled = (call: Call): void => {
    this.running.delete(call);
    this.ramp.settled();
    reportTimeout(this.host, call);
    // Calls that run side by side share the data, and those still in time must not lose their writes.
    if (call.timedOut && call.holdsData && !this.handlers().some((other) => other.holdsData))
      call.session.detachData();
    const result = call.result!;
    if (call.kind === 'event') {
      this.intake.release(call.weight);
      recordCall(this.host.hub.monitor, call, result, this.session);
    } else if (result.status === 'ok' && call !== this.outbox.first)
      call.weight += this.intake.keep(result.reply);
    this.wake();
  };

  private readonly pump = (): void => {
    this.pumping = true;
    try {
      do this.flush();
      while (this.startNext());
    } catch (error) {
      this.host.hub.monitor.report('us', () => asError(error), this.peer);
      this.link.abort();
    } finally {
      this.pumping = false;
    }
    if (this.ending && !this.busy && this.phase === 'serving') this.stop(this.ending);
  };

  private flush(): void {
    for (let call; (call = this.outbox.writeNext(this.session, this.linkOpen));) {
      this.intake.release(call.weight);
      call.forget();
      if (this.session.state === STOP) this.ending ??= 'stop';
    }
  }

  /** Starts one more message if it may, and says whether anything changed. */
  private startNext(): boolean {
    const { deferred, link, running, intake } = this;
    if (deferred && running.size === 1) {
      this.deferred = undefined;
      deferred();
      return true;
    }
    if (
      this.ending ||
      this.exclusive ||
      link.congested ||
      (this.session.definition.serial && this.busy)
    )
      return false;
    if (this.isFull) return false;
    let message: Term | undefined;
    try {
      message = intake.next();
    } catch (error) {
      this.fail(asError(error));
      return false;
    }
    if (message === undefined) {
      if (intake.exhausted) this.ending = 'disconnected';
      return false;
    }
    const event = eventIn('client', message);
    const call = this.begin(event === undefined ? 'call' : 'event', event ?? message);
    call.weight = intake.weight;
    if (event === undefined) this.outbox.expect(call);
    const { refusal } = intake;
    if (refusal) {
      this.host.hub.monitor.report('peer', () => refusal, this.peer);
      call.settle({ status: 'failed', reason: refusal.message, error: refusal });
    } else if (event === undefined) this.request(call);
    else this.event(call);
    return true;
  }

  /** Whether more must wait for work under way. With none, nothing would end the wait. */
  private get isFull(): boolean {
    const inFlight = Math.max(this.running.size, this.outbox.length);
    return (
      inFlight > 0 &&
      (inFlight >= this.host.limits.maxCallsInFlight ||
        this.intake.load + this.outbox.heldWeight > HEAVIEST_LOAD ||
        this.budget.isTight ||
        !this.ramp.allowsMore())
    );
  }

  private request(call: Call): void {
    const { table, definition } = this.session;
    const { request } = call;
    if (this.link.isStandIn?.(request)) return call.settle({ status: 'client_broke_contract' });
    call.rules = table.match(request);
    for (const rule of call.rules) {
      const handler = definition.handlers.get(rule);
      if (handler) return this.run(call, rule.request, rule.requestType.toValue(request), handler);
    }
    const command = (call.name = metaCommandOf(request));
    if (command === undefined) return call.settle({ status: 'client_broke_contract' });
    const reach = reachOf(this.host, this.endpoint);
    if (command !== 'startSession' && command !== 'restartService')
      return call.settle(answer(command, call, this.host, reach));

    const [, name, args] = (request as Tuple<[Term, string, Term]>).items;
    const reply = (term: Term, hook?: Call): void => {
      this.exclusive = false;
      call.hookResult = hook?.result;
      call.settle({ status: 'ok', reply: term, next: this.session.table });
    };
    const service = reach.includes(name) && this.host.services.get(name);
    if (!service) return reply(tuple(ERROR, atom('noSuchService')));
    this.exclusive = true;
    this.deferred = () => {
      if (!this.linkOpen) return call.settle({ status: 'abandoned' });
      if (command === 'restartService')
        return this.lifecycle.restart(service, this.session, args, reply);
      this.lifecycle.start(service, args, (admission) => {
        if (!admission.session) return reply(tuple(ERROR, admission.reason), admission.hook);
        const previous = this.session;
        this.enter(admission.session);
        this.lifecycle.stop(previous, 'replaced', () => reply(tuple(OK, admission.reply)));
      });
    };
  }

  private event(call: Call): void {
    const { table, definition, service } = this.session;
    const event = call.request;
    const known = table.clientEvents.find(({ type }) => type.matches(event));
    const handler = known && definition.eventHandlers.get(known.event);
    if (handler) return this.run(call, known.event, known.type.toValue(event), handler);
    const describe = (): Error => {
      if (known)
        return new UbfError(
          'invalid_setup',
          `${service}: the event ${known.event}() has no handler, so it was dropped`,
        );
      const { expected, mismatch = because('the client may not send this event now') } = compare(
        event,
        table.clientEvents.map(({ type }) => type),
      );
      const problem = `${mismatch.problem}, so the event was dropped`;
      return new UbfBreachError({
        blame: 'client',
        service,
        state: table.name,
        got: event,
        expected,
        mismatch: { ...mismatch, problem },
      });
    };
    this.host.hub.monitor.report(known ? 'us' : 'peer', describe, this.peer);
    call.name = known?.event;
    call.settle(
      known
        ? { status: 'failed', reason: ERROR, error: describe() }
        : { status: 'client_broke_contract' },
    );
  }

  private begin(kind: CallKind, request: Term): Call {
    const call = new Call(kind, this.session, request, this.settled);
    if (this.host.hub.monitor.isRecording) call.startedAt = performance.now();
    this.running.add(call);
    this.ramp.started();
    return call;
  }

  private run(call: Call, name: string, payload: unknown, handler: Handler): void {
    call.name = name;
    call.payload = payload;
    this.scope(() => call.run(handler, this.host.handlerTimeout));
  }

  private enter(session: ServerSession): void {
    this.session = session;
    this.link.records = session.definition.contract.records;
    this.link.adopt?.(session.definition.contract);
  }

  /** The calls that are with the service's own code. A `startSession` only waits for its hook. */
  private handlers(): Call[] {
    const calls = this.running.all().filter((call) => call.isWithHandler);
    return this.lifecycle.running ? [...calls, this.lifecycle.running] : calls;
  }

  private fail(error: Error): void {
    this.host.hub.monitor.report('peer', () => error, this.peer);
    this.ending ??= 'error';
  }

  private closeIntake(): void {
    // An error has been logged already.
    if (!this.intake.close() || this.ending === 'error') return;
    const message = `${this.session.service}: the session ended (${this.ending}), so messages that had been received but not started were dropped`;
    this.host.hub.monitor.report('peer', () => new UbfError('closed', message), this.peer);
  }

  private stop(reason: StopReason): void {
    this.phase = 'stopping';
    stopTimer(this.grace);
    this.closeIntake();
    this.link.close();
    this.lifecycle.stop(this.session, reason, () => {
      this.phase = 'stopped';
      if (!this.linkOpen) this.onDone(this);
    });
  }
}
