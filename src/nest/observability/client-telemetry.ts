import type * as OpenTelemetry from '@opentelemetry/api';
import type { MessageTracer, Stamp } from '../../client/caller.js';
import type { Message } from '../../client/under-way.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { Destination } from '../../protocol/client/connection.js';
import { metaCommandOf } from '../../protocol/meta-contract.js';
import { UbfError } from '../../term/error.js';
import { isAtom, isTuple } from '../../term/term.js';
import { nameFromWire } from '../../term/text.js';
import {
  durationHistogram,
  methodAttributes,
  outcomeAttributes,
  SCOPE,
  spanName,
  spanNaming,
  type Method,
} from './conventions.js';
import { registeredSdk } from './registered-sdk.js';
import { markFailed } from './spans.js';
import { checkTelemetryOptions, type UbfTelemetryOptions } from './telemetry.js';
import { activeSpan, traceMetadataOf, withTrace } from './trace-context.js';

const CLIENT = 2 as OpenTelemetry.SpanKind.CLIENT;
const PRODUCER = 3 as OpenTelemetry.SpanKind.PRODUCER;

/** Where a client's options say that its server is. */
interface Target {
  readonly host?: string;
  readonly port?: number | string;
  readonly path?: string;
  readonly transport?: { readonly label: string };
}

/** A span for each message of a client, and the duration of each call. The SDK may come at any time. */
export class ClientTelemetry implements MessageTracer {
  private readonly options: UbfTelemetryOptions;
  private readonly server: OpenTelemetry.Attributes;
  private readonly naming = spanNaming();
  private metered: { provider: object; duration: OpenTelemetry.Histogram } | undefined;

  constructor(options: UbfTelemetryOptions, target: Target) {
    this.options = checkTelemetryOptions('telemetry', options);
    this.server = serverAttributes(target);
  }

  get isOn(): boolean {
    const { trace, metrics } = registeredSdk();
    const { tracerProvider = trace, meterProvider = metrics } = this.options;
    return Boolean(tracerProvider || meterProvider);
  }

  stampOfCaller(): Stamp | undefined {
    const { tracerProvider = registeredSdk().trace } = this.options;
    const span = tracerProvider && activeSpan();
    if (!span) return undefined;
    const trace = traceMetadataOf(span);
    return (own) => withTrace(own, trace);
  }

  trace(
    message: Message,
    name: string | undefined,
    known: Destination['contract'],
    submit: (stamp?: Stamp) => void,
  ): void {
    const { tracerProvider = registeredSdk().trace, errorTexts } = this.options;
    const { makeTerm, kind } = message;
    const startedAt = performance.now();
    let method = methodOf(message, name, known === 'remote' ? undefined : known);
    let span: OpenTelemetry.Span | undefined;
    // Until the contract has been fetched, a request has no name.
    if (makeTerm)
      message.makeTerm = (fetched) => {
        message.term = makeTerm(fetched);
        method = methodOf(message, name, fetched);
        span?.updateName(spanName(method)).setAttributes(this.naming(method));
        return message.term;
      };
    message.watch(() => {
      const { ending } = message;
      const error = ending === 'resolved' ? undefined : ending;
      const type = error instanceof UbfError ? error.code : error?.name;
      const outcome = outcomeAttributes(statusOf(message), type);
      if (kind !== 'event') {
        const attributes = { ...methodAttributes(method), ...this.server, ...outcome };
        this.duration()?.record((performance.now() - startedAt) / 1000, attributes);
      }
      if (span && type !== undefined) markFailed(span, type, errorTexts ? error : undefined);
      span?.setAttributes(outcome).end();
    });
    if (!tracerProvider) return submit();
    const attributes = { ...this.naming(method), ...this.server };
    const options = { kind: kind === 'event' ? PRODUCER : CLIENT, attributes };
    const tracer = tracerProvider.getTracer(SCOPE) as OpenTelemetry.Tracer;
    // It is active while the message is sent, so that an HTTP request's own span is its child.
    tracer.startActiveSpan(spanName(method), options, (started) => {
      const trace = traceMetadataOf((span = started));
      submit((own) => withTrace(own, trace));
    });
  }

  private duration(): OpenTelemetry.Histogram | undefined {
    const { meterProvider: provider = registeredSdk().metrics } = this.options;
    if (!provider) return undefined;
    if (this.metered?.provider !== provider) {
      const meter = provider.getMeter(SCOPE) as OpenTelemetry.Meter;
      const description = 'The time from making a call to its reply';
      const duration = durationHistogram(meter, 'rpc.client.call.duration', description);
      this.metered = { provider, duration };
    }
    return this.metered.duration;
  }
}

/** The name that the server will give it. With no contract to tell, the request's leading atom. */
function methodOf(
  { kind, term }: Message,
  given: string | undefined,
  contract: CompiledContract | undefined,
): Method {
  if (kind === 'raw') return { service: contract?.name, name: metaCommandOf(term) };
  if (contract) {
    const name =
      given ?? contract.rules.find(({ requestType }) => requestType.matches(term))?.request;
    return { service: contract.name, name };
  }
  const head = isTuple(term) ? term.items[0] : term;
  return { name: isAtom(head) ? nameFromWire(head.name) : undefined };
}

function statusOf({ ending }: Message): number {
  if (ending === 'resolved') return 200;
  // Its caller has unsubscribed, or left a stream early.
  if (ending === undefined) return 499;
  return ending instanceof UbfError ? ending.status : 500;
}

function serverAttributes({ host, port, path, transport }: Target): OpenTelemetry.Attributes {
  const url = transport && /^(http|ws)s?:/.test(transport.label) && new URL(transport.label);
  const address = url ? url.hostname : (path ?? host);
  const number = url ? Number(url.port || (/^(http|ws)s:/.test(url.protocol) ? 443 : 80)) : port;
  return {
    ...(address !== undefined && { 'server.address': address }),
    ...(number !== undefined && { 'server.port': Number(number) }),
  };
}
