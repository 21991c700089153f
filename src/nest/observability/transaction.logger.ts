import { Logger, type LoggerService } from '@nestjs/common';
import { withoutSecrets } from '../../contract/secrets.js';
import type { ServerSession } from '../../protocol/server/session.js';
import type {
  Transaction,
  TransactionLog,
  TransactionStatus,
} from '../../protocol/server/transaction.js';
import { formatTerm, printable } from '../../term/format.js';
import { callback, checkOptions, flag, must, wholeNumber } from '../../term/options.js';
import { fullMessageOf } from '../../term/redact.js';

/** Options for {@link UbfTransactionLogger}. */
export interface UbfTransactionLoggerOptions {
  /** Whether to show requests, replies, events and the texts of errors, which quote them. Default: false. */
  payloads?: boolean;
  /** Where each of those is cut, in characters. Default: 200. */
  maxPayloadLength?: number;
  /** Chooses the transactions that get a line. Default: all but outgoing events that were delivered. */
  filter?: (transaction: Transaction) => boolean;
  /** Default: Nest's, with the context `UbfTransaction`. */
  logger?: LoggerService;
}

const LEVELS: Record<TransactionStatus, 'log' | 'warn' | 'error'> = {
  ok: 'log',
  client_broke_contract: 'warn',
  abandoned: 'warn',
  server_broke_contract: 'error',
  failed: 'error',
  timeout: 'error',
};

/** One event to a large group would be a line for each member. */
const isNotable = ({ kind, status }: Transaction): boolean =>
  kind !== 'event_out' || status !== 'ok';

/**
 * Writes a line to Nest's logger for each call and event, with no payloads unless asked.
 *
 * @example
 * ```ts
 * UbfModule.forRoot({ transactionLogs: [new UbfTransactionLogger()] });
 * ```
 */
export class UbfTransactionLogger implements TransactionLog {
  readonly #options: Required<UbfTransactionLoggerOptions>;

  constructor(options: UbfTransactionLoggerOptions = {}) {
    this.#options = {
      payloads: false,
      maxPayloadLength: 200,
      filter: isNotable,
      logger: new Logger('UbfTransaction'),
      ...checkOptions('UbfTransactionLogger', options, {
        payloads: flag,
        maxPayloadLength: wholeNumber(1),
        filter: callback,
        logger: must('an object with log, warn and error methods', (value) =>
          Object.values(LEVELS).every(
            (level) => typeof (value as LoggerService | null)?.[level] === 'function',
          ),
        ),
      }),
    };
  }

  record(transaction: Transaction): void {
    const { filter, logger, payloads, maxPayloadLength } = this.#options;
    if (!filter(transaction)) return;
    const line = summaryOf(transaction);
    logger[LEVELS[transaction.status]](
      payloads ? `${line} ${payloadsOf(transaction, maxPayloadLength)}` : line,
    );
  }
}

function summaryOf(transaction: Transaction): string {
  const { kind, service, name, status, duration, state, nextState, session, error } = transaction;
  const { address, port, transport } = session?.peer ?? {};
  const fields = {
    ms: kind === 'event_out' ? undefined : duration.toFixed(1),
    state,
    next: nextState === state ? undefined : nextState,
    session: session?.id,
    peer:
      address === undefined || port === undefined ? (address ?? transport) : `${address}:${port}`,
    error: error?.name,
  };
  const words = [kind, name === undefined ? service : `${service}/${name}`, status];
  for (const [key, value] of Object.entries(fields))
    if (value !== undefined) words.push(`${key}=${value}`);
  return words.map((word) => printable(word)).join(' ');
}

function payloadsOf(
  { kind, request, reply, error, session, contract: ofEvent }: Transaction,
  maxLength: number,
): string {
  const contract =
    (session as Partial<ServerSession> | undefined)?.definition?.contract ?? ofEvent?.();
  const first = withoutSecrets(contract, kind === 'event_out' ? 'server' : 'client', request);
  const parts = [`${kind === 'call' ? 'request' : 'event'}=${formatTerm(first, maxLength)}`];
  if (reply !== undefined)
    parts.push(
      `reply=${formatTerm(withoutSecrets(contract, 'server', reply, request), maxLength)}`,
    );
  if (error) parts.push(`message=${formatTerm(fullMessageOf(error), maxLength)}`);
  return parts.join(' ');
}
