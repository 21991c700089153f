// Runs the messages of one session, whatever carries them. Its invariants:
// - Every request that is started gets exactly one answer, unless the peer has gone.
// - A serial session runs one handler at a time, and `startSession` runs alone in any session.
// - A message is taken from the port only when it can be started.
// - Every session that was accepted is stopped once, after its handlers have ended.
import { wrongRecordIn } from '../../codec/wrong-record.js';
import { STOP } from '../../contract/syntax/tree.js';
import { asError, UbfError } from '../../term/error.js';
import { formatTerm } from '../../term/format.js';
import type { Term } from '../../term/term.js';
import type { AsyncContext } from '../async-context.js';
import type { Peer } from '../link.js';
import { footprint } from '../memory-budget.js';
import { metaCommandOf } from '../meta-contract.js';
import { startRealTimer, stopTimer, type Timer } from '../scheduling.js';
import { scopeFor } from './async-scope.js';
import { ABANDONED, Call, type CallKind } from './call.js';
import { enterHeavyLane, giveWay, HEAVY, VERY_HEAVY } from './heavy-lane.js';
import { reachOf, type Endpoint, type Host } from './host.js';
import type { Incoming } from './incoming.js';
import { Lifecycle, reportTimeout, type StopReason } from './lifecycle.js';
import { answer, META_SERVICE, META_TABLE } from './meta-service.js';
import { Outbox } from './outbox.js';
import type { OutgoingEvent } from './outgoing-event.js';
import type { SessionPort } from './port.js';
import { recordCall, recordFailedHook } from './recording.js';
import { prepare, routeEvent, routeRequest, type Prepared } from './routing.js';
import { RunningCalls } from './running-calls.js';
import type { Handler, Service } from './service.js';
import { serviceChange } from './service-change.js';
import { runningCall, ServerSession, type SessionOutlet } from './session.js';

/** Once the peer has gone, handlers get this long to end before the stop hook runs regardless. */
const GRACE = 1_000;
/** Past this weight of calls and waiting events, a session starts no more until some are done. */
const HEAVIEST_LOAD = 32 * 1024 * 1024;

type Phase =
  | { readonly name: 'serving' }
  /** A start or a restart has the session to itself. `begin` waits for the calls before it. */
  | { readonly name: 'exclusive'; begin: (() => void) | undefined }
  /** A heavy message waits for its turn, until `isDue`. A very heavy call takes one first to be converted. */
  | {
      readonly name: 'parked';
      readonly message: Incoming;
      isDue: boolean;
      readonly prepared?: Prepared;
    }
  /** The stop hook has been called. */
  | { readonly name: 'stopped' };

const SERVING: Phase = { name: 'serving' };
const STOPPED: Phase = { name: 'stopped' };

export class Dispatcher implements SessionOutlet {
  /** It begins in the meta service, and is replaced by each `startSession`. */
  session: ServerSession;
  /** Set once no more messages will be started. */
  ending: StopReason | undefined;
  readonly outbox: Outbox;
  readonly lifecycle: Lifecycle;
  private readonly scope: AsyncContext;
  /** The calls and incoming events that have not settled. */
  private readonly running = new RunningCalls();
  private phase = SERVING;
  /** The weight of the messages that it has taken, and of the replies that wait. */
  load = 0;
  private grace: Timer | undefined;
  private pumping = false;

  constructor(
    /** It changes when the connection becomes multiplexed, or the session is resumed on another. */
    public port: SessionPort,
    readonly host: Host,
    readonly endpoint: Endpoint,
  ) {
    this.scope = scopeFor(port.peer);
    this.outbox = new Outbox(this);
    this.lifecycle = new Lifecycle(host, this, this.scope);
    this.session = new ServerSession(META_SERVICE, META_TABLE, host.hub, this);
  }

  get peer(): Peer {
    return this.port.peer;
  }

  get busy(): boolean {
    return this.running.size > 0;
  }

  /** Whether some handler would stop early on hearing that the peer has gone. */
  get watchesPeer(): boolean {
    return this.handlers().some((call) => call.isWatched);
  }

  /** Enters a service that the peer has not asked for, and then writes the hello, if there is one. */
  begin(service: Service | undefined, hello: Term | undefined): void {
    // The hello takes its turn like a reply, so that the start hook's events come after it.
    const call = this.add('start', []);
    const greet = (): void =>
      call.settle(hello === undefined ? ABANDONED : { status: 'ok', reply: hello });
    if (!service) return greet();
    this.phase = { name: 'exclusive', begin: undefined };
    this.lifecycle.start(service, [], this.port, (admission) => {
      this.phase = SERVING;
      if (admission.session) {
        this.enter(admission.session);
        return greet();
      }
      recordFailedHook(this.host.hub.monitor, admission.hook, 'startSession');
      const message = `${service.contract.name}: the start hook refused a connection: ${formatTerm(admission.reason)}`;
      this.fail(new UbfError('refused', message));
      this.port.refused?.(admission.reason, admission.hook);
      call.settle(ABANDONED);
    });
  }

  /** The port may have a message, or may have ended. */
  wake(): void {
    if (this.pumping) return;
    // Transaction logs must not run as whichever call settled last. Handlers get a context of their own.
    if (this.host.hub.monitor.isRecording) this.scope(() => this.pump());
    else this.pump();
  }

  /** Starts no more messages, writes the replies that are owed, and stops the session. */
  finish(reason: StopReason = 'closed', cause?: Error): void {
    this.end(reason, cause);
    this.wake();
  }

  /** Ends the session for a fault of the peer's, after the replies that are owed. */
  fail(error: Error): void {
    this.host.hub.monitor.report('peer', () => error, this.peer);
    this.finish('error', error);
  }

  /** The peer has gone, or has been cut off for this reason. */
  disconnect(reason?: Error): void {
    const isRoutine = !(reason instanceof UbfError) || reason.code === 'closed';
    this.outbox.isOpen = false;
    this.end(isRoutine ? 'disconnected' : 'error', reason);
    this.dropUnread();
    this.abandon(reason, true);
    this.wake();
  }

  /** Signals the handlers whose replies the peer no longer wants, and gives up on them soon after. */
  abandon(cause: Error | undefined, eventsToo: boolean): void {
    const calls = this.handlers().filter(({ kind }) => eventsToo || kind !== 'event');
    if (calls.length === 0) return;
    const gone = new UbfError('connection_lost', 'the peer has gone', { cause });
    for (const call of calls) call.abort(gone);
    stopTimer(this.grace);
    this.grace = startRealTimer(GRACE, () => {
      for (const call of calls) call.interrupt(ABANDONED, gone);
    });
  }

  /** Signals the handler of a call that its caller has given up on. It is still answered. */
  cancel(id: number, isTimeout: boolean): void {
    const { phase } = this;
    if (phase.name === 'parked' && phase.message.id === id) phase.message.deadline = 0;
    this.find(id)?.withdraw(isTimeout ? 'timeout' : 'aborted');
  }

  /** Ends the calls whose callers take a stream, which might otherwise never end. */
  cutStreams(reason: UbfError): void {
    for (const call of this.running.all()) if (call.items) call.withdraw(reason);
  }

  /** The call with this id, if it is running. */
  find(id: number): Call | undefined {
    return this.running.find(id);
  }

  deliver(session: ServerSession, event: OutgoingEvent): void {
    const isOneAtATime = this.session.definition.serial || this.phase.name === 'exclusive';
    if (isOneAtATime || this.port.repliesInOrder)
      return this.outbox.deliver(session, event, this.outbox.newest);
    const raiser = runningCall.getStore();
    const isOwn = raiser?.session === session && raiser.kind === 'call';
    this.outbox.deliver(session, event, isOwn ? raiser : undefined);
  }

  private readonly settled = (call: Call): void => {
    // The reply to a very heavy request may be as heavy, so it is encoded in a turn of its own.
    call.isPostponed = call.weight >= VERY_HEAVY && call.isWithHandler && call.kind === 'call';
    if (call.isPostponed && !call.timedOut) giveWay(() => this.conclude(call));
    else this.conclude(call);
  };

  private conclude(call: Call): void {
    const { throttle } = this.port;
    call.isPostponed = false;
    this.running.delete(call);
    throttle.settled();
    reportTimeout(this.host, call);
    // Calls that run side by side share the data, and those still in time must not lose their writes.
    if (call.timedOut && call.holdsData && !this.handlers().some((other) => other.holdsData))
      call.session.detachData();
    const result = call.result!;
    if (call.kind === 'event') {
      this.hold(-call.weight);
      recordCall(this.host.hub.monitor, call, result, this.session);
    } else if (!this.outbox.ready(call) && result.status === 'ok') {
      const weight = footprint(result.reply, this.host.budget.limit);
      call.weight += weight;
      this.hold(weight);
    }
    this.wake();
    throttle.offerRoom();
  }

  private pump(): void {
    this.pumping = true;
    try {
      do this.flush();
      while (this.startNext());
    } catch (error) {
      this.host.hub.monitor.report('us', () => asError(error), this.peer);
      this.port.abort();
    } finally {
      this.pumping = false;
    }
    if (this.ending && !this.busy && this.phase !== STOPPED) this.stop(this.ending);
  }

  private flush(): void {
    for (let call; (call = this.outbox.writeNext());) {
      this.hold(-call.weight);
      call.forget();
      if (this.session.state === STOP) this.end('stop');
    }
  }

  /** Starts one more message if it may, and says whether anything changed. */
  private startNext(): boolean {
    const { phase } = this;
    switch (phase.name) {
      case 'serving':
        return this.takeNext();
      case 'exclusive': {
        const { begin } = phase;
        if (!begin || this.running.size > 1) return false;
        phase.begin = undefined;
        begin();
        return true;
      }
      case 'parked':
        if (!phase.isDue) return false;
        this.phase = SERVING;
        this.unpark(phase.message, phase.prepared);
        return true;
      case 'stopped':
        return false;
    }
  }

  private takeNext(): boolean {
    const inFlight = Math.max(this.running.size, this.outbox.length);
    if (this.ending || (inFlight > 0 && this.isFull(inFlight))) return false;
    let message: Incoming | undefined;
    try {
      message = this.port.next(inFlight);
    } catch (error) {
      this.fail(asError(error));
      return false;
    }
    if (!message) {
      if (this.port.exhausted) this.end('disconnected');
      return false;
    }
    this.load += message.weight;
    this.port.throttle.load += message.weight;
    if (message.weight < HEAVY || message.refusal) this.start(message);
    else this.park(message);
    return true;
  }

  private isFull(inFlight: number): boolean {
    const { limits, budget } = this.host;
    return (
      this.session.definition.serial ||
      inFlight >= limits.maxCallsInFlight ||
      this.load + this.outbox.heldWeight > HEAVIEST_LOAD ||
      budget.isTight
    );
  }

  private park(message: Incoming, prepared?: Prepared): void {
    const phase = (this.phase = { name: 'parked', message, prepared, isDue: false as boolean });
    const proceed = (): void => {
      phase.isDue = true;
      this.port.chargeWork?.();
      this.wake();
    };
    if (message.weight >= VERY_HEAVY) giveWay(proceed);
    else phase.isDue = enterHeavyLane(proceed);
  }

  private unpark(message: Incoming, prepared: Prepared | undefined): void {
    const isDear = !prepared && message.kind === 'call' && message.weight >= VERY_HEAVY;
    const next = isDear ? prepare(this.session, message.term) : undefined;
    if (next) this.park(message, next);
    else this.start(message, prepared);
  }

  private start(message: Incoming, prepared?: Prepared): void {
    const { kind, term, refusal, deadline } = message;
    const call = this.add(kind, term);
    const isStandIn = message.isStandIn || wrongRecordIn(term) !== undefined;
    call.take(message);
    if (refusal) {
      this.host.hub.monitor.report('peer', () => refusal, this.peer);
      const fault = { status: 503, ran: false };
      call.settle({ status: 'failed', reason: refusal.message, error: refusal, fault });
    } else if (kind === 'event') this.event(call, isStandIn);
    else if (isStandIn) call.settle({ status: 'client_broke_contract' });
    else if (deadline !== undefined && deadline <= Date.now()) call.settle(ABANDONED);
    else this.request(call, prepared);
  }

  private request(call: Call, prepared: Prepared | undefined): void {
    const handler = routeRequest(call, prepared);
    if (handler) return this.run(call, handler);
    const command = (call.name = metaCommandOf(call.request));
    if (command === undefined) return call.settle({ status: 'client_broke_contract' });
    const reach = reachOf(this.host, this.endpoint);
    if (command !== 'startSession' && command !== 'restartService')
      return call.settle(answer(command, call, this.host, reach));
    const begin = serviceChange(this, call, reach, (reply, hook) => {
      this.phase = SERVING;
      call.hookResult = hook?.result;
      call.settle({ status: 'ok', reply, next: this.session.table });
    });
    if (begin) this.phase = { name: 'exclusive', begin };
  }

  private event(call: Call, isStandIn: boolean): void {
    const handler = routeEvent(call, isStandIn, this.host.hub.monitor);
    if (handler) this.run(call, handler);
  }

  private add(kind: CallKind, request: Term): Call {
    const call = new Call(kind, this.session, request, this.settled);
    if (this.host.hub.monitor.isRecording) call.startedAt = performance.now();
    this.running.add(call);
    this.port.throttle.started();
    if (kind !== 'event') this.outbox.expect(call);
    return call;
  }

  private run(call: Call, handler: Handler): void {
    const { serial, contract } = this.session.definition;
    // Only there must an event be traced to the call that raised it, which has a cost.
    const isTraced = !serial && !this.port.repliesInOrder && contract.serverEvent.shapes.length > 0;
    this.scope(() => call.run(handler, this.host.handlerTimeout, isTraced));
  }

  enter(session: ServerSession): void {
    this.session = session;
    this.port.entered(session);
  }

  /** The calls that are with the service's own code. A `startSession` only waits for its hook. */
  private handlers(): Call[] {
    const calls = this.running.all().filter((call) => call.isWithHandler && !call.result);
    return this.lifecycle.running ? [...calls, this.lifecycle.running] : calls;
  }

  private hold(weight: number): void {
    this.load += weight;
    this.port.throttle.load += weight;
    this.host.budget.used += weight;
  }

  private end(reason: StopReason, cause?: Error): void {
    if (this.ending) return;
    this.ending = reason;
    this.port.ending?.(reason, cause);
  }

  private dropUnread(): void {
    const { phase } = this;
    if (phase.name === 'parked') {
      this.hold(-phase.message.weight);
      this.phase = SERVING;
    }
    const wereDropped = this.port.dropUnread() || phase.name === 'parked';
    // An error has been logged already.
    if (!wereDropped || this.ending === 'error') return;
    const message = `${this.session.service}: the session ended (${this.ending}), so messages that had been received but not started were dropped`;
    this.host.hub.monitor.report('peer', () => new UbfError('closed', message), this.peer);
  }

  private stop(reason: StopReason): void {
    stopTimer(this.grace);
    this.dropUnread();
    this.phase = STOPPED;
    this.port.close(reason);
    const stop = (isOurs: boolean): void => {
      if (!isOurs) this.session.end();
      this.lifecycle.stop(this.session, reason, () => this.port.stopped());
    };
    const claim = this.port.claimStop?.();
    if (claim) void claim.then(stop);
    else stop(true);
  }
}
