import type * as OpenTelemetry from '@opentelemetry/api';
import type { UbfSession } from '../../protocol/server/session.js';
import type { Transaction, TransactionLog } from '../../protocol/server/transaction.js';
import { UbfError } from '../../term/error.js';
import { checkOptions, flag, must, type OptionCheck } from '../../term/options.js';
import type { UbfContext } from '../server/ubf.context.js';
import { Metrics } from './metrics.js';
import { Spans } from './spans.js';

/** Options for {@link UbfTelemetry}. */
export interface UbfTelemetryOptions {
  /** An OpenTelemetry `TracerProvider`, or false for no spans. Default: the global one. */
  tracerProvider?: { getTracer(name: string): object } | false;
  /** A `MeterProvider`, or false for no metrics. Default: the one that is global when the app starts. */
  meterProvider?: { getMeter(name: string): object } | false;
  /** Whether spans hold the texts and stacks of errors, which may quote payloads. Default: false. */
  errorTexts?: boolean;
}

const SCOPE = 'nestjs-ubf';

const provider = (method: string): OptionCheck =>
  must(
    `an object with a ${method} method, or false`,
    (value) =>
      value === false || typeof (value as Record<string, unknown> | null)?.[method] === 'function',
  );

/**
 * Gives OpenTelemetry a span for each call, active in its guards and handler, and the server's
 * metrics. It needs `@opentelemetry/api`.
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
    this.#options = checkOptions('UbfTelemetry', options, {
      tracerProvider: provider('getTracer'),
      meterProvider: provider('getMeter'),
      errorTexts: flag,
    });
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

  close(): void {
    this.#metrics?.close();
  }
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
