import { context, SpanKind, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { BasicTracerProvider, type SpanProcessor } from '@opentelemetry/sdk-trace-base';

/** Writes a line for each span. A real app starts OpenTelemetry's `NodeSDK`, with an exporter. */
export function startTracing(write: (line: string) => void): void {
  const lines: SpanProcessor = {
    onStart: () => undefined,
    onEnd: (span) => write(`${span.spanContext().traceId} ${SpanKind[span.kind]} ${span.name}`),
    forceFlush: () => Promise.resolve(),
    shutdown: () => Promise.resolve(),
  };
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors: [lines] }));
}
