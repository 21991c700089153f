import type * as OpenTelemetry from '@opentelemetry/api';
import type { Hub } from '../../protocol/server/hub.js';
import type { UbfSession } from '../../protocol/server/session.js';
import type {
  SessionChange,
  Transaction,
  TransactionLog,
} from '../../protocol/server/transaction.js';
import { asError, UbfError } from '../../term/error.js';
import { checkOptions, flag, must, type OptionCheck } from '../../term/options.js';
import type { UbfContext } from '../server/ubf.context.js';
import { SCOPE } from './conventions.js';
import { Metrics } from './metrics.js';
import { registeredSdk } from './registered-sdk.js';
import { Spans } from './spans.js';

/** Options for {@link UbfTelemetry}, and for a client's `telemetry`. */
export interface UbfTelemetryOptions {
  /** An OpenTelemetry `TracerProvider`, or false for no spans. Default: the global one. */
  tracerProvider?: { getTracer(name: string): object } | false;
  /** A `MeterProvider`, or false for no metrics. Default: the global one, which a server takes as it starts. */
  meterProvider?: { getMeter(name: string): object } | false;
  /** Whether spans hold the texts and stacks of errors, which may quote payloads. Default: false. */
  errorTexts?: boolean;
}

const provider = (method: string): OptionCheck =>
  must(
    `an object with a ${method} method, or false`,
    (value) =>
      value === false || typeof (value as Record<string, unknown> | null)?.[method] === 'function',
  );

export function checkTelemetryOptions(
  owner: string,
  options: UbfTelemetryOptions,
): UbfTelemetryOptions {
  return checkOptions(owner, options, {
    tracerProvider: provider('getTracer'),
    meterProvider: provider('getMeter'),
    errorTexts: flag,
  });
}

/**
 * Gives OpenTelemetry a span for each call, active in its guards and handler, and the server's
 * metrics. It needs `@opentelemetry/api`. Without it, a server still makes spans if an SDK is
 * registered as it starts.
 *
 * @example
 * ```ts
 * UbfModule.forRoot({ transactionLogs: [new UbfTelemetry()] });
 * ```
 */
export class UbfTelemetry implements TransactionLog {
  readonly #options: UbfTelemetryOptions;
  #spans: Spans | undefined;
  #metrics: Metrics | undefined;

  constructor(options: UbfTelemetryOptions = {}) {
    this.#options = checkTelemetryOptions('UbfTelemetry', options);
  }

  async open(sessions: ReadonlyMap<string, UbfSession>): Promise<void> {
    const api = await loadApi();
    const { tracerProvider = api.trace, meterProvider = api.metrics, errorTexts } = this.#options;
    if (tracerProvider) {
      const tracer = tracerProvider.getTracer(SCOPE) as OpenTelemetry.Tracer;
      this.#spans = new Spans(api, tracer, errorTexts ?? false);
    }
    if (meterProvider)
      this.#metrics = new Metrics(meterProvider.getMeter(SCOPE) as OpenTelemetry.Meter, sessions);
  }

  around(context: object, run: () => void): void {
    if (this.#spans) this.#spans.around(context as UbfContext, run);
    else run();
  }

  record(transaction: Transaction): void {
    this.#spans?.record(transaction);
    this.#metrics?.record(transaction);
  }

  sessionChanged(change: SessionChange): void {
    this.#metrics?.changed(change);
  }

  close(): void {
    this.#metrics?.close();
  }
}

/** Gives a server spans if an SDK is registered, and the app has no {@link UbfTelemetry} to say otherwise. */
export async function traceByDefault({ monitor, sessions }: Hub): Promise<void> {
  const isChosen = (): boolean => monitor.logs.some((log) => log instanceof UbfTelemetry);
  if (!registeredSdk().trace || isChosen()) return;
  const telemetry = new UbfTelemetry({ meterProvider: false });
  try {
    await telemetry.open(sessions);
  } catch (error) {
    // An agent may have registered the SDK from a copy of the API that the app cannot reach.
    return monitor.report('us', () => asError(error));
  }
  // Another server of the app may have been starting too.
  if (!isChosen()) monitor.logs.push(telemetry);
}

async function loadApi(): Promise<typeof OpenTelemetry> {
  try {
    return await import('@opentelemetry/api');
  } catch (cause) {
    throw new UbfError(
      'invalid_setup',
      "UbfTelemetry cannot load the package '@opentelemetry/api'. Add it with: npm install @opentelemetry/api",
      { cause },
    );
  }
}
