// OpenTelemetry's semantic conventions for RPC, as both ends use them.
import type { Attributes, Histogram, Meter } from '@opentelemetry/api';

/** The name of the tracer and of the meter. */
export const SCOPE = 'nestjs-ubf';

/** OpenTelemetry's word for a method that is not known. */
export const UNKNOWN = '_OTHER';

/** In seconds. A call that does no I/O takes far less than the usual first bucket, 5 ms. */
const BUCKETS = [
  0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10,
];

/** What a message asks for, as far as that is known. */
export interface Method {
  readonly service?: string;
  readonly name?: string;
}

export function durationHistogram(meter: Meter, name: string, description: string): Histogram {
  const advice = { explicitBucketBoundaries: BUCKETS };
  return meter.createHistogram(name, { unit: 's', description, advice });
}

export function spanName({ service, name = UNKNOWN }: Method): string {
  return service === undefined ? name : `${service}/${name}`;
}

/** The current names, in which the method holds its service. */
export function methodAttributes(method: Method): Attributes {
  return {
    'rpc.system.name': 'ubf',
    'rpc.method': method.name === undefined ? UNKNOWN : spanName(method),
  };
}

/**
 * What names a method on a span. The older conventions give `rpc.method` another value, which holds
 * until the user opts in to the current ones.
 */
export function spanNaming(): (method: Method) => Attributes {
  const chosen = (process.env.OTEL_SEMCONV_STABILITY_OPT_IN ?? '').split(/\s*,\s*/);
  const older = ({ service }: Method): Attributes => ({
    'rpc.system': 'ubf',
    'rpc.service': service,
  });
  if (chosen.includes('rpc/dup'))
    return (method) => ({ ...older(method), ...methodAttributes(method) });
  if (chosen.includes('rpc')) return methodAttributes;
  return (method) => ({
    ...older(method),
    ...methodAttributes(method),
    'rpc.method': method.name ?? UNKNOWN,
  });
}

/** `status` is as in HTTP. */
export function outcomeAttributes(status: number, errorType: string | undefined): Attributes {
  return {
    'rpc.status_code': String(status),
    ...(errorType !== undefined && { 'error.type': errorType }),
  };
}
