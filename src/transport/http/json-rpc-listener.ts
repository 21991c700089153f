import { setMaxListeners } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { TLSSocket } from 'node:tls';
import { NO_RECORDS } from '../../codec/codec.js';
import { readRequests, refusal, type Requests } from '../../codec/json-rpc/envelope.js';
import type { Fault, JsonRpcVersion } from '../../codec/json-rpc/fault.js';
import { DEFAULT_LIMITS } from '../../protocol/limits.js';
import type { Peer } from '../../protocol/link.js';
import { INTERNAL_ERROR } from '../../protocol/server/call.js';
import type { Endpoint } from '../../protocol/server/host.js';
import { asError, UbfError, UbfLimitError } from '../../term/error.js';
import { formatTerm } from '../../term/format.js';
import { asTerm } from '../../term/from-value.js';
import type { Term } from '../../term/term.js';
import type { Acceptor, ListenerAddress, ServerTransport } from '../transport.js';
import { Answers, type HttpAnswer } from './answers.js';
import { readBody } from './body.js';
import { ExchangeLink, type LinkedCall } from './exchange-link.js';
import { JSON_RPC_MANNER } from './manner.js';
import { methodsOf } from './methods.js';
import { planCall } from './plan.js';
import { RequestReader } from './request-reader.js';

export interface JsonRpcSettings {
  readonly path: string;
  readonly service?: string;
  readonly version?: JsonRpcVersion;
  readonly maxBatchSize: number;
  readonly authInfo?: (request: never) => unknown;
}

/** One HTTP request. `carrier` is the framework's own object for it. */
export interface HttpExchange {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly carrier: unknown;
}

interface Serving {
  readonly acceptor: Acceptor;
  readonly endpoint: Endpoint;
  readonly stopping: AbortController;
}

const NOT_SERVING: Fault = {
  kind: 'unavailable',
  detail: 'the call was not run: the server is full, not started or shutting down',
};
const CUT_SHORT: Fault = {
  kind: 'internal',
  detail: 'the server closed before the call had ended',
};
const HANG_UP = { connection: 'close' };

/** Answers JSON-RPC for whichever HTTP server hands it requests. Each request is a short session. */
export class JsonRpcListener implements ServerTransport {
  readonly role = 'server';
  private serving: Serving | undefined;

  constructor(readonly settings: JsonRpcSettings) {}

  open(acceptor: Acceptor): Promise<ListenerAddress> {
    const { path, service } = this.settings;
    const endpoint = acceptor.prepare({ ...JSON_RPC_MANNER, startService: service });
    const stopping = new AbortController();
    setMaxListeners(0, stopping.signal);
    this.serving = { acceptor, endpoint, stopping };
    return Promise.resolve({ transport: 'http', format: endpoint.format, path });
  }

  stopAccepting(): void {
    this.serving?.stopping.abort();
    this.serving = undefined;
  }

  close(): Promise<void> {
    return Promise.resolve();
  }

  /** Reads a request's body, or gives the answer that refuses it. */
  async receive(exchange: HttpExchange): Promise<Buffer | HttpAnswer> {
    const { serving } = this;
    if (!serving) return this.turnAway(503, NOT_SERVING);
    const { hub, limits } = serving.acceptor.host;
    const unsupported = unsupportedBody(exchange.request);
    if (unsupported) return this.turnAway(415, { kind: 'invalidRequest', detail: unsupported });
    try {
      return await readBody(exchange.request, limits, serving.stopping.signal);
    } catch (error) {
      if (!(error instanceof UbfLimitError)) return this.turnAway(503, NOT_SERVING);
      hub.monitor.report('peer', () => error, peerOf(exchange));
      const status = error.option === 'limits.maxMessageBytes' ? 413 : 408;
      return this.turnAway(status, { kind: 'invalidRequest', detail: error.message });
    }
  }

  /** Runs the calls in a body. */
  async answer(exchange: HttpExchange, body: Buffer): Promise<HttpAnswer> {
    const { serving } = this;
    if (!serving) return this.turnAway(503, NOT_SERVING);
    const { hub, limits, services } = serving.acceptor.host;
    const { records } = services.get(serving.endpoint.startService!)!.contract;
    const asked = readRequests(body, limits, this.settings);
    const answers = new Answers(asked, { limits, records });
    try {
      await this.run(serving, exchange, asked, answers);
    } catch (error) {
      hub.monitor.report('us', () => asError(error), peerOf(exchange));
      answers.status = 500;
      asked.requests.forEach((request, index) => {
        const internal: Fault = { kind: 'internal', detail: INTERNAL_ERROR };
        answers.fault(index, 'fault' in request ? request.fault : internal);
      });
    }
    // A connection that is kept alive would hold up the closing of the HTTP server.
    return answers.finish(serving.stopping.signal.aborted ? HANG_UP : {});
  }

  private async run(
    { acceptor, endpoint }: Serving,
    exchange: HttpExchange,
    { version, requests }: Requests,
    answers: Answers,
  ): Promise<void> {
    const { hub, limits, services, introspection } = acceptor.host;
    const { contract } = services.get(endpoint.startService!)!;
    const methods = methodsOf(contract);
    const context = { limits, records: contract.records };
    const reader = new RequestReader(version, methods, context, await this.authInfo(exchange));
    const peer = peerOf(exchange);

    const calls: (LinkedCall & { readonly index: number })[] = [];
    requests.forEach((each, index) => {
      const { request, fault } =
        'fault' in each
          ? { request: undefined, fault: each.fault }
          : planCall(each, { version, methods, reader, introspection });
      if (request === undefined) {
        const describe = (): Error =>
          new UbfError('refused', `a JSON-RPC request was refused: ${fault.detail ?? fault.kind}`);
        hub.monitor.report('peer', describe, peer);
        return answers.fault(index, fault);
      }
      const take = (reply: Term): void =>
        answers.reply(index, reply, () => methods.replyShapes(request), fault);
      calls.push({ index, request, take });
    });
    if (calls.length === 0) return;

    let notRun = NOT_SERVING;
    const onRefused = (reason: Term): void => {
      notRun = {
        kind: 'refused',
        detail: typeof reason === 'string' ? reason : formatTerm(reason),
      };
    };
    const link = new ExchangeLink(peer, calls, exchange.response, limits.messageTimeout);
    acceptor.accept(link, { ...endpoint, onRefused });
    await link.done;
    const unstarted = new Set(link.unstarted);
    if (unstarted.size === calls.length && notRun === NOT_SERVING) answers.status = 503;
    for (const call of calls)
      if (!answers.has(call.index))
        answers.fault(call.index, unstarted.has(call) ? notRun : CUT_SHORT);
  }

  private async authInfo({ carrier }: HttpExchange): Promise<Term | undefined> {
    const { authInfo } = this.settings;
    if (!authInfo) return undefined;
    const term = asTerm(await authInfo(carrier as never));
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

function unsupportedBody({ headers }: IncomingMessage): string | undefined {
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

function peerOf({ request: { socket }, carrier }: HttpExchange): Peer {
  const secure = socket as Partial<TLSSocket>;
  return {
    transport: 'http',
    format: JSON_RPC_MANNER.format,
    address: socket.remoteAddress,
    port: socket.remotePort,
    certificate: secure.authorized ? secure.getPeerX509Certificate?.() : undefined,
    carrier,
  };
}
