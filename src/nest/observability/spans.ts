import type * as OpenTelemetry from '@opentelemetry/api';
import type { UbfSession } from '../../protocol/server/session.js';
import type { Transaction } from '../../protocol/server/transaction.js';
import { printable } from '../../term/format.js';
import { fullMessageOf } from '../../term/redact.js';
import type { UbfContext } from '../server/ubf.context.js';
import { UNKNOWN } from './metrics.js';

/** A span for each call and each incoming event. */
export class Spans {
  /** By the handler's context. */
  private readonly open = new WeakMap<object, OpenTelemetry.Span>();

  constructor(
    private readonly api: typeof OpenTelemetry,
    private readonly tracer: OpenTelemetry.Tracer,
    private readonly withErrorTexts: boolean,
  ) {}

  /** Runs a handler's pipeline with its span active. */
  around(context: UbfContext, run: () => void): void {
    const { kind, session } = context;
    // A hook that succeeds is no transaction, so nothing would end its span.
    if (kind !== 'call' && kind !== 'event') return run();
    const span = this.start(kind === 'call', session, context.getPattern(), context.state);
    this.open.set(context, span);
    this.api.context.with(this.api.trace.setSpan(this.parentFor(session), span), run);
  }

  /** Ends a message's span. One that reached no handler gets its span now. */
  record(transaction: Transaction): void {
    const { kind, session, context, name, state, nextState, status, error } = transaction;
    if (kind === 'event_out' || !session) return;
    const span =
      (context && this.open.get(context)) ??
      this.start(kind === 'call', session, name, state, performance.now() - transaction.duration);
    span.setAttributes({ 'ubf.status': status, 'ubf.next_state': nextState });
    if (status !== 'ok') {
      const shown = this.withErrorTexts ? error : undefined;
      span.setAttribute('error.type', status === 'failed' && error ? error.name : status);
      span.setStatus({
        code: this.api.SpanStatusCode.ERROR,
        message: shown ? printable(fullMessageOf(shown), 1000) : status,
      });
      if (shown) span.recordException(shown);
    }
    span.end();
  }

  private start(
    isCall: boolean,
    session: UbfSession,
    name: string = UNKNOWN,
    state?: string,
    startTime?: number,
  ): OpenTelemetry.Span {
    const { service, id, peer } = session;
    const attributes = {
      'rpc.system': 'ubf',
      'rpc.service': service,
      'rpc.method': name,
      'ubf.state': state,
      'ubf.session.id': id,
      'ubf.transport': peer.transport,
      'ubf.format': peer.format,
      'network.peer.address': peer.address,
      'network.peer.port': peer.port,
    };
    const kind = isCall ? this.api.SpanKind.SERVER : this.api.SpanKind.CONSUMER;
    const parent = this.parentFor(session);
    return this.tracer.startSpan(`${service}/${name}`, { kind, attributes, startTime }, parent);
  }

  /**
   * UBF has no headers to carry a trace, and what is active here is whatever opened the connection.
   * Only over HTTP is that the caller's own request.
   */
  private parentFor({ peer }: UbfSession): OpenTelemetry.Context {
    return peer.transport === 'http' ? this.api.context.active() : this.api.ROOT_CONTEXT;
  }
}
