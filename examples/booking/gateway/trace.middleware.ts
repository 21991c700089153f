import { SpanKind, trace } from '@opentelemetry/api';
import type { IncomingMessage, ServerResponse } from 'node:http';

/**
 * Gives each request a span, as OpenTelemetry's HTTP instrumentation would. The client and the
 * service add theirs to the same trace by themselves.
 */
export function traceRequest(
  request: IncomingMessage,
  response: ServerResponse,
  next: () => void,
): void {
  const tracer = trace.getTracer('gateway');
  tracer.startActiveSpan(request.method!, { kind: SpanKind.SERVER }, (span) => {
    response.setHeader('x-trace-id', span.spanContext().traceId);
    response.once('close', () => span.end());
    next();
  });
}
