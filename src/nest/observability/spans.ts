import type * as OpenTelemetry from '@opentelemetry/api';
import { NO_METADATA, type Metadata } from '../../protocol/metadata.js';
import type { UbfSession } from '../../protocol/server/session.js';
import type { Transaction } from '../../protocol/server/transaction.js';
import { printable } from '../../term/format.js';
import { fullMessageOf } from '../../term/redact.js';
import type { UbfContext } from '../server/ubf.context.js';
import { outcomeAttributes, spanName, spanNaming } from './conventions.js';
import { continueTrace } from './trace-context.js';

const ERROR = 2 as OpenTelemetry.SpanStatusCode.ERROR;

/** Without an error to show, `word` is all that the span says. */
export function markFailed(span: OpenTelemetry.Span, word: string, shown?: Error): void {
  span.setStatus({ code: ERROR, message: shown ? printable(fullMessageOf(shown), 1000) : word });
  if (shown) span.recordException(shown);
}

export function errorTypeOf({ status, error }: Transaction): string | undefined {
  if (status === 'ok') return undefined;
  return status === 'failed' && error ? error.name : status;
}

/** A span for each call and each incoming event. */
export class Spans {
  /** By the handler's context. */
  private readonly open = new WeakMap<object, OpenTelemetry.Span>();
  private readonly naming = spanNaming();

  constructor(
    private readonly api: typeof OpenTelemetry,
    private readonly tracer: OpenTelemetry.Tracer,
    private readonly withErrorTexts: boolean,
  ) {}

  /** Runs a handler's pipeline with its span active. */
  around(context: UbfContext, run: () => void): void {
    const { kind, session } = context;
    const parent = this.parentFor(session, context.metadata as Metadata);
    // A hook that succeeds is no transaction, so nothing would end its span.
    if (kind !== 'call' && kind !== 'event') return this.api.context.with(parent, run);
    const span = this.start(parent, kind === 'call', session, context.getPattern(), context.state);
    this.open.set(context, span);
    this.api.context.with(this.api.trace.setSpan(parent, span), run);
  }

  /** Ends a message's span. One that reached no handler gets its span now. */
  record(transaction: Transaction): void {
    const { kind, session, context, name, state, nextState, status, error } = transaction;
    if (kind === 'event_out' || !session) return;
    const { metadata = NO_METADATA, statusCode = 500 } = transaction.envelope?.() ?? {};
    const began = performance.now() - transaction.duration;
    const span =
      (context && this.open.get(context)) ??
      this.start(this.parentFor(session, metadata), kind === 'call', session, name, state, began);
    span.setAttributes({
      'ubf.status': status,
      'ubf.next_state': nextState,
      ...outcomeAttributes(statusCode, errorTypeOf(transaction)),
    });
    if (status !== 'ok') markFailed(span, status, this.withErrorTexts ? error : undefined);
    span.end();
  }

  private start(
    parent: OpenTelemetry.Context,
    isCall: boolean,
    session: UbfSession,
    name?: string,
    state?: string,
    startTime?: number,
  ): OpenTelemetry.Span {
    const { service, id, peer } = session;
    const method = { service, name };
    const attributes = {
      ...this.naming(method),
      'ubf.state': state,
      'ubf.session.id': id,
      'ubf.transport': peer.transport,
      'ubf.format': peer.format,
      'network.peer.address': peer.address,
      'network.peer.port': peer.port,
    };
    const kind = isCall ? this.api.SpanKind.SERVER : this.api.SpanKind.CONSUMER;
    return this.tracer.startSpan(spanName(method), { kind, attributes, startTime }, parent);
  }

  /** What is active here is whatever opened the connection. Only over HTTP is that the caller's own request. */
  private parentFor({ peer }: UbfSession, metadata: Metadata): OpenTelemetry.Context {
    const { api } = this;
    if (peer.transport !== 'http') return continueTrace(api, api.ROOT_CONTEXT, metadata);
    const active = api.context.active();
    const told = continueTrace(api, active, metadata);
    // The span of the HTTP request is the nearer parent, if it has continued the same trace.
    const traceOf = (context: OpenTelemetry.Context): string | undefined =>
      api.trace.getSpanContext(context)?.traceId;
    return traceOf(active) === traceOf(told) ? active : told;
  }
}
