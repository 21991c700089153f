// Imported, since fake timers replace the global one.
import { performance } from 'node:perf_hooks';
import { NO_RECORDS } from '../../codec/codec.js';
import { readRequests, refusal, type Requests } from '../../codec/json-rpc/envelope.js';
import { NOT_RUN, type Fault, type JsonRpcVersion } from '../../codec/json-rpc/fault.js';
import { isPauseDue } from '../../codec/memory-counter.js';
import type { Steps } from '../../codec/steps.js';
import { inOneCheck } from '../../contract/types/one-check.js';
import { DEFAULT_LIMITS } from '../../protocol/limits.js';
import { budgetOf, footprint } from '../../protocol/memory-budget.js';
import { INTERNAL_ERROR } from '../../protocol/messages.js';
import { nextTurn } from '../../protocol/scheduling.js';
import type { Endpoint } from '../../protocol/server/host.js';
import { asError, isError, UbfError, UbfLimitError } from '../../term/error.js';
import { asTerm } from '../../term/from-value.js';
import type { Term } from '../../term/term.js';
import { restOf } from '../rest.js';
import type { Acceptor } from '../acceptor.js';
import type { ListenerAddress, ServerTransport } from '../transport.js';
import { MILLISECONDS_A_TURN } from '../turn.js';
import { Allowance } from '../allowance.js';
import { Answers, type HttpAnswer } from './answers.js';
import { readBody } from './body.js';
import type { HttpExchange } from './http-exchange.js';
import { HttpSession, NOT_SERVING, type HttpCall, type Work } from './http-session.js';
import { JSON_RPC_MANNER } from './manner.js';
import { methodsOf } from './methods.js';
import { planCall, type Plan } from './plan.js';
import { RequestReader } from './request-reader.js';

export interface JsonRpcSettings {
  readonly path: string;
  readonly service?: string;
  readonly version?: JsonRpcVersion;
  readonly maxBatchSize: number;
  readonly authInfo?: (request: never) => unknown;
}

/** A body that has arrived. It is gone once it has been read, or if memory ran short meanwhile. */
export interface Received {
  readonly exchange: HttpExchange;
  body: Buffer | undefined;
  /** What takes the body's place while it is read, and goes as it would. */
  reading?: Steps<Planned>;
  readonly allowance: Allowance;
}

/** The requests in a body, and a plan for each, unless making those has crashed. */
interface Planned {
  readonly asked: Requests;
  readonly plans: Plan[] | Error;
}

interface Serving {
  readonly acceptor: Acceptor;
  readonly endpoint: Endpoint;
}

const CRASHED: Fault = { kind: 'internal', detail: INTERNAL_ERROR };
const HANG_UP = { connection: 'close' };

/** Answers JSON-RPC for whichever HTTP server hands it requests. Each request is a short session. */
export class JsonRpcListener implements ServerTransport {
  readonly role = 'server';
  private serving: Serving | undefined;
  /** The way to stop each body that is being read. */
  private readonly readers = new Set<(reason: Error) => void>();

  constructor(readonly settings: JsonRpcSettings) {}

  open(acceptor: Acceptor): Promise<ListenerAddress> {
    const { path, service } = this.settings;
    const endpoint = acceptor.prepare({ ...JSON_RPC_MANNER, startService: service });
    this.serving = { acceptor, endpoint };
    return Promise.resolve({ transport: 'http', format: endpoint.format, path });
  }

  stopAccepting(): void {
    this.serving = undefined;
    for (const stop of this.readers) stop(new UbfError('closed', 'the server is shutting down'));
  }

  close(): Promise<void> {
    return Promise.resolve();
  }

  /** Both steps at once, where no middleware has to run between them. */
  async serve(exchange: HttpExchange): Promise<HttpAnswer> {
    const received = await this.receive(exchange);
    return 'status' in received ? received : this.answer(received);
  }

  /** Reads a request's body, or gives the answer that refuses it. */
  async receive(exchange: HttpExchange): Promise<Received | HttpAnswer> {
    const { serving } = this;
    if (!serving) return this.turnAway(503, NOT_SERVING);
    const { limits } = serving.acceptor.host;
    const unsupported = unsupportedBody(exchange);
    if (unsupported) return this.turnAway(415, { kind: 'invalidRequest', detail: unsupported });
    const allowance = new Allowance(budgetOf(limits));
    const received: Received = { exchange, body: undefined, allowance };
    exchange.onceOver(() => {
      received.body = received.reading = undefined;
      allowance.release();
    });
    try {
      const body = await readBody(exchange.request, limits, allowance, this.readers);
      if (!allowance.refusal && !exchange.isOver) received.body = body;
      allowance.onEvict = () => (received.body = received.reading = undefined);
      return received;
    } catch (error) {
      return this.refuse(serving, exchange, allowance, error);
    }
  }

  /** Runs the calls in a body. */
  async answer(received: Received): Promise<HttpAnswer> {
    const { serving } = this;
    if (!serving) return this.turnAway(503, NOT_SERVING);
    const { exchange, allowance } = received;
    const authInfo = this.settings.authInfo && (await this.authInfo(exchange).catch(asError));
    const rest = restOf(exchange.socket);
    let work: Work | undefined;
    try {
      for (;;) {
        while (rest.left() > 0) await rest.wait();
        rest.hold();
        if ((work = this.readForATurn(serving, received, authInfo))) break;
        await new Promise<void>(nextTurn);
      }
    } catch (error) {
      return this.refuse(serving, exchange, allowance, error);
    }
    const { acceptor, endpoint } = serving;
    if (work.calls.length > 0)
      await new Promise<void>((done) =>
        new HttpSession(acceptor, endpoint, exchange, work, done).open(),
      );
    // A connection that is kept alive would hold up the closing of the HTTP server.
    return work.answers.finish(this.serving === serving ? {} : HANG_UP);
  }

  /** Gives the work once the body is read. It never waits, so the JSON's tree ends with it. */
  private readForATurn(
    serving: Serving,
    received: Received,
    authInfo: Term | undefined | Error,
  ): Work | undefined {
    const { body, allowance } = received;
    if (body) received.reading = this.read(serving, body, authInfo);
    received.body = undefined;
    const { reading } = received;
    if (!reading) throw allowance.refusal ?? new UbfError('connection_lost', 'the caller has gone');
    const end = performance.now() + MILLISECONDS_A_TURN;
    do {
      const step = allowance.pay(() => inOneCheck(() => reading.next()));
      if (!step.done) continue;
      received.reading = undefined;
      return this.workOf(serving, received, step.value);
    } while (performance.now() < end);
    return undefined;
  }

  private *read(
    { acceptor, endpoint }: Serving,
    body: Buffer,
    authInfo: Term | undefined | Error,
  ): Steps<Planned> {
    const { limits, services, introspection } = acceptor.host;
    const { contract } = services.get(endpoint.startService!)!;
    const asked = yield* readRequests(body, limits, this.settings);
    if (isError(authInfo)) return { asked, plans: authInfo };
    const { version, requests } = asked;
    const methods = methodsOf(contract);
    const context = { limits, records: contract.records };
    const reader = new RequestReader(version, methods, context, authInfo);
    const planning = { version, methods, reader, introspection };
    const plans: Plan[] = [];
    try {
      for (const each of requests) {
        plans.push('fault' in each ? each : yield* planCall(each, planning));
        if (isPauseDue()) yield;
      }
      return { asked, plans };
    } catch (error) {
      return { asked, plans: asError(error) };
    }
  }

  /** Makes calls of the plans, and answers what is none. */
  private workOf(
    { acceptor, endpoint }: Serving,
    { exchange, allowance }: Received,
    { asked, plans: made }: Planned,
  ): Work {
    const { hub, limits, services } = acceptor.host;
    const { contract } = services.get(endpoint.startService!)!;
    const { version, requests } = asked;
    const methods = methodsOf(contract);
    const answers = new Answers(asked, { limits, records: contract.records }, allowance);
    if (isError(made)) {
      hub.monitor.report('us', () => made, exchange.peer);
      answers.status = 500;
    }
    const plans: Plan[] = isError(made)
      ? requests.map((each) => ('fault' in each ? each : { fault: CRASHED }))
      : made;
    const calls: HttpCall[] = [];
    plans.forEach(({ request, fault: clientFault }, index) => {
      if (request === undefined) return;
      const shapes = version === '2.0' ? methods.replyShapes(request) : [];
      calls.push({ request, weight: footprint(request, Infinity), index, shapes, clientFault });
    });
    allowance.require(calls.reduce((sum, { weight }) => sum + weight, answers.weight));
    allowance.onEvict = evictionOf(acceptor, exchange, answers);
    plans.forEach(({ request, fault }, index) => {
      if (request !== undefined) return;
      const describe = (): Error =>
        new UbfError('refused', `a JSON-RPC request was refused: ${fault.detail ?? fault.kind}`);
      if (fault !== CRASHED) hub.monitor.report('peer', describe, exchange.peer);
      answers.fault(index, fault);
    });
    return { calls, answers, allowance };
  }

  /** The answer to a body that could not be read, of which no call has run. */
  private refuse(
    { acceptor }: Serving,
    exchange: HttpExchange,
    allowance: Allowance,
    error: unknown,
  ): HttpAnswer {
    allowance.release();
    if (!(error instanceof UbfError)) throw error;
    if (!(error instanceof UbfLimitError)) return this.turnAway(503, NOT_SERVING);
    acceptor.host.hub.monitor.report('peer', () => error, exchange.peer);
    if (allowance.refusal && !allowance.isExcessive)
      return this.turnAway(503, { kind: 'unavailable', detail: `${NOT_RUN}: ${error.message}` });
    const isTooLarge = allowance.refusal !== undefined || error.option === 'limits.maxMessageBytes';
    return this.turnAway(isTooLarge ? 413 : 408, { kind: 'invalidRequest', detail: error.message });
  }

  private async authInfo({ carrier }: HttpExchange): Promise<Term> {
    const { authInfo } = this.settings;
    const term = asTerm(await authInfo!(carrier as never));
    if (term !== undefined) return term;
    throw new UbfError('invalid_value', "jsonRpcEndpoint: 'authInfo' must give a term");
  }

  /** Answers without the body, whose rest is not worth reading to keep the connection. */
  private turnAway(status: number, fault: Fault): HttpAnswer {
    const asked = refusal(this.settings.version ?? '2.0', fault);
    const answers = new Answers(asked, { limits: DEFAULT_LIMITS, records: NO_RECORDS });
    answers.status = status;
    answers.fault(0, fault);
    return answers.finish(HANG_UP);
  }
}

/** Made apart from the reading of a body, since a closure there would keep the whole tree. */
function evictionOf(
  acceptor: Acceptor,
  exchange: HttpExchange,
  answers: Answers,
): (reason: Error) => void {
  return (reason) => {
    acceptor.host.hub.monitor.report('peer', () => reason, exchange.peer);
    answers.discard();
    exchange.hangUp();
  };
}

function unsupportedBody({ headers }: HttpExchange): string | undefined {
  if ((headers['content-encoding'] || 'identity') !== 'identity')
    return 'the body must not be compressed';
  // Any page can make a browser post text or a form, cookies included, without asking first.
  if (
    headers.origin &&
    !/^application\/([\w.-]+\+)?json(-rpc)?\s*(;|$)/i.test(headers['content-type'] ?? '')
  )
    return 'a request with an Origin header must have the content type application/json';
  return undefined;
}
