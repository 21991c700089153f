// A trace's place in metadata. The SDK's propagator writes and reads it; where there is none, as with
// providers that are given and not registered, it is W3C Trace Context.
import type * as OpenTelemetry from '@opentelemetry/api';
import { mergeMetadata, type Metadata, type MetadataInit } from '../../protocol/metadata.js';
import { registeredSdk } from './registered-sdk.js';

const TRACEPARENT = /^(?!ff)([\da-f]{2})-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})(-.*)?$/;

const SETTER: OpenTelemetry.TextMapSetter<Record<string, string>> = {
  set: (carrier, name, value) => void (carrier[name] = value),
};

/** Where every copy of the API keeps a context's span. */
const SPAN_KEY = Symbol.for('OpenTelemetry Context Key SPAN');

export function activeSpan(): OpenTelemetry.Span | undefined {
  return registeredSdk().context?.active().getValue(SPAN_KEY) as OpenTelemetry.Span | undefined;
}

/** The metadata that makes the active span the parent of the server's. */
export function traceMetadataOf(active: OpenTelemetry.Span): MetadataInit {
  const { propagation, context } = registeredSdk();
  if (propagation && context) {
    const carrier = {};
    propagation.inject(context.active(), carrier, SETTER);
    return carrier;
  }
  const { traceId, spanId, traceFlags, traceState } = active.spanContext();
  if (/^0+$/.test(traceId)) return {};
  return {
    traceparent: `00-${traceId}-${spanId}-${traceFlags.toString(16).padStart(2, '0')}`,
    tracestate: traceState?.serialize() || undefined,
  };
}

/** Lays a trace over a call's own metadata, as far as there is room: it must never fail the call. */
export function withTrace(own: Metadata | undefined, trace: MetadataInit): Metadata | undefined {
  for (const attempt of [trace, { traceparent: trace.traceparent }]) {
    try {
      return mergeMetadata(own, attempt);
    } catch {
      continue;
    }
  }
  return own;
}

/** The context with the caller's span in it, if the metadata names one. */
export function continueTrace(
  api: typeof OpenTelemetry,
  context: OpenTelemetry.Context,
  metadata: Metadata,
): OpenTelemetry.Context {
  if (registeredSdk().propagation) return api.propagation.extract(context, metadata);
  const { traceparent = '', tracestate } = metadata;
  const [, version, traceId = '', spanId = '', flags = '', more] =
    TRACEPARENT.exec(traceparent) ?? [];
  const parent = { traceId, spanId, traceFlags: parseInt(flags, 16), isRemote: true };
  if (!api.isSpanContextValid(parent) || (version === '00' && more)) return context;
  const traceState = tracestate ? api.createTraceState(tracestate) : undefined;
  return api.trace.setSpanContext(context, { ...parent, traceState });
}
