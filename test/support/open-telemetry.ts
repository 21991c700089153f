import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';

/** Providers that keep their spans and metrics in memory. */
export function sdk() {
  const exporter = new InMemorySpanExporter();
  const reader = new (class extends MetricReader {
    async onForceFlush() {}
    async onShutdown() {}
  })();
  const providers = {
    tracerProvider: new BasicTracerProvider({
      spanProcessors: [new SimpleSpanProcessor(exporter)],
    }),
    meterProvider: new MeterProvider({ readers: [reader] }),
  };
  /** A metric's values, by the values of these attributes. */
  const read = async (name: string, ...keys: string[]) => {
    const { scopeMetrics } = (await reader.collect()).resourceMetrics;
    const metric = scopeMetrics[0]?.metrics.find(({ descriptor }) => descriptor.name === name);
    const points: any[] = metric?.dataPoints ?? [];
    const values = points.map((point) => [
      keys.map((key) => point.attributes[key]).join(' '),
      point.value,
    ]);
    expect(new Map(values as any).size).toBe(points.length);
    return Object.fromEntries(values);
  };
  return { providers, read, spans: () => exporter.getFinishedSpans() };
}
