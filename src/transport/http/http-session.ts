// One HTTP request as a short session: it gives the calls in the body, gathers their answers, and
// ends. It keeps its place in the roster until the response has left, so that shutting down waits
// for that too.
import { NOT_RUN, type Fault } from '../../codec/json-rpc/fault.js';
import type { Shape } from '../../contract/types/shape.js';
import type { Peer } from '../../protocol/link.js';
import { breachIn } from '../../protocol/messages.js';
import type { Metadata } from '../../protocol/metadata.js';
import { nextTurn, startTimer, stopTimer, type Timer } from '../../protocol/scheduling.js';
import type { Call, Result } from '../../protocol/server/call.js';
import { Dispatcher } from '../../protocol/server/dispatcher.js';
import { faultOf } from '../../protocol/server/fault.js';
import type { Endpoint, Host } from '../../protocol/server/host.js';
import { Incoming } from '../../protocol/server/incoming.js';
import type { SessionPort } from '../../protocol/server/port.js';
import type { Served } from '../../protocol/server/roster.js';
import { StartThrottle } from '../../protocol/server/start-throttle.js';
import { UbfError } from '../../term/error.js';
import { formatTerm } from '../../term/format.js';
import type { Term } from '../../term/term.js';
import type { Acceptor } from '../acceptor.js';
import type { Allowance } from '../allowance.js';
import { restOf } from '../rest.js';
import type { Answers } from './answers.js';
import { metadataIn } from './headers.js';
import type { HttpExchange } from './http-exchange.js';

/** A call in a body. Its memory is the exchange's until it starts, and then the dispatcher's. */
export interface HttpCall {
  /** Gone once it has started. */
  request: Term | undefined;
  readonly weight: number;
  /** The place of its request in the body. */
  readonly index: number;
  /** What its reply may be. */
  readonly shapes: readonly Shape[];
  /** The error to give if the session blames the client. */
  readonly clientFault: Fault;
}

/** All that is kept of a body while its calls run. */
export interface Work {
  readonly calls: readonly HttpCall[];
  readonly answers: Answers;
  readonly allowance: Allowance;
}

export const NOT_SERVING: Fault = {
  kind: 'unavailable',
  detail: `${NOT_RUN}: the server is full, not started or shutting down`,
};
const CUT_SHORT: Fault = {
  kind: 'internal',
  detail: 'the server closed before the call had ended',
  failure: { status: 503 },
};

export class HttpSession implements SessionPort, Served {
  readonly repliesInOrder = true;
  readonly peer: Peer;
  readonly metadata: Metadata;
  readonly throttle: StartThrottle;
  private readonly host: Host;
  private readonly dispatcher: Dispatcher;
  private started = 0;
  /** The answer to the calls that never start. */
  private notRun = NOT_SERVING;
  /** `answering` until every call has its answer, then `sending` until the response has left. */
  private phase: 'answering' | 'sending' | 'over' = 'answering';
  private hasStopped = false;
  private sendTimer: Timer | undefined;

  constructor(
    private readonly acceptor: Acceptor,
    endpoint: Endpoint,
    private readonly exchange: HttpExchange,
    private readonly work: Work,
    /** Called once, when every call has its answer or the caller has gone. */
    private readonly onAnswered: () => void,
  ) {
    this.host = acceptor.host;
    this.peer = exchange.peer;
    this.metadata = metadataIn(exchange.headers);
    this.dispatcher = new Dispatcher(this, this.host, endpoint);
    this.throttle = new StartThrottle(this.dispatcher);
  }

  get hidesFaults(): boolean {
    return this.work.answers.version === '1.1';
  }

  get exhausted(): boolean {
    return this.started === this.work.calls.length;
  }

  open(): void {
    const { host, dispatcher, exchange } = this;
    if (exchange.isOver || !this.acceptor.admit(this.peer)) return this.answerTheRest();
    host.roster.add(this);
    exchange.onceOver(() => this.end());
    dispatcher.begin(host.services.get(dispatcher.endpoint.startService!), undefined);
  }

  shutDown(): void {
    this.dispatcher.finish('shutdown');
  }

  next(inFlight: number): Incoming | undefined {
    if (this.exhausted || this.phase !== 'answering') return undefined;
    if (inFlight > 0 && !this.throttle.allowsMore()) return undefined;
    const id = this.started++;
    const incoming = new Incoming('call', this.takeRequest(id), this.host.budget);
    incoming.id = id;
    incoming.metadata = this.metadata;
    return incoming;
  }

  chargeWork(): void {
    restOf(this.exchange.socket).hold();
  }

  entered(): void {
    // The body was read by the records of the one service that it can reach.
  }

  refused(reason: Term, hook: Call): void {
    this.notRun = {
      kind: 'refused',
      detail: typeof reason === 'string' ? reason : formatTerm(reason),
      failure: { ...faultOf(hook, hook.result!, this.host), ran: false },
    };
  }

  sendReply({ id }: Call, reply: Term): void {
    const { index, shapes } = this.work.calls[id]!;
    restOf(this.exchange.socket).hold();
    this.work.answers.reply(index, reply, shapes);
  }

  sendBreach(call: Call, breach: Term, result: Result): void {
    const { calls, answers } = this.work;
    const { index, clientFault } = calls[call.id]!;
    const { blame, got } = breachIn(breach)!;
    if (blame === 'client') answers.fault(index, clientFault);
    else answers.breach(index, got, faultOf(call, result, this.host));
  }

  sendEvent(): void {
    throw new UbfError('unencodable', 'JSON-RPC over HTTP carries no events');
  }

  /** No call is lost: each that has not started is answered as not run. */
  dropUnread(): boolean {
    return false;
  }

  close(): void {
    if (this.phase !== 'answering') return;
    this.phase = 'sending';
    this.sendTimer = startTimer(this.host.limits.messageTimeout, () => this.exchange.hangUp());
    this.answerTheRest();
  }

  abort(reason?: Error): void {
    if (reason instanceof UbfError) this.host.hub.monitor.report('peer', () => reason, this.peer);
    // Until the calls are answered there is still a response to give, which says what happened.
    if (this.phase !== 'answering') this.exchange.hangUp();
    this.end(reason);
  }

  stopped(): void {
    this.hasStopped = true;
    this.leaveIfDone();
  }

  private end(reason?: Error): void {
    const { phase } = this;
    if (phase === 'over') return;
    this.phase = 'over';
    stopTimer(this.sendTimer);
    if (phase === 'sending') return this.leaveIfDone();
    this.answerTheRest();
    // The dispatcher may be in the middle of a write.
    nextTurn(() => this.dispatcher.disconnect(reason));
  }

  private leaveIfDone(): void {
    if (!this.hasStopped || this.phase !== 'over') return;
    this.host.roster.releaseSession();
    this.host.roster.delete(this);
  }

  private takeRequest(id: number): Term {
    const { calls, allowance } = this.work;
    const call = calls[id]!;
    const request = call.request!;
    call.request = undefined;
    allowance.hold(allowance.held - call.weight);
    return request;
  }

  private answerTheRest(): void {
    const { started, notRun } = this;
    const { calls, answers } = this.work;
    if (this.exchange.isOver) answers.discard();
    if (started === 0 && notRun === NOT_SERVING) answers.status = 503;
    calls.forEach(({ index }, id) => {
      if (id >= started) this.takeRequest(id);
      answers.fault(index, id < started ? CUT_SHORT : notRun);
    });
    this.onAnswered();
  }
}
