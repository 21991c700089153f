// The one place that knows where OpenTelemetry's API keeps what an SDK has registered. Every copy of
// version 1 meets the others there. The package itself is optional, and an ES module could load it
// only after a client's first calls had left.
import type * as OpenTelemetry from '@opentelemetry/api';

export interface RegisteredSdk {
  readonly trace?: OpenTelemetry.TracerProvider;
  readonly metrics?: OpenTelemetry.MeterProvider;
  readonly context?: OpenTelemetry.ContextManager;
  readonly propagation?: OpenTelemetry.TextMapPropagator;
}

const REGISTRY = Symbol.for('opentelemetry.js.api.1');
const NONE: RegisteredSdk = {};

export function registeredSdk(): RegisteredSdk {
  return (globalThis as Record<symbol, RegisteredSdk | undefined>)[REGISTRY] ?? NONE;
}
