import { asError } from '../../term/error.js';
import type { Peer } from '../link.js';
import type { SessionChange, Transaction, TransactionLog } from './transaction.js';

/** Whose doing a problem is: a peer's is a warning, and ours an error. */
export type Culprit = 'peer' | 'us';

/** Where problems go. `describe` is called only for those that are wanted, since a peer can cause many. */
export type Reporter = (culprit: Culprit, describe: () => Error, peer?: Peer) => void;

/** Tells the outside what happens. */
export class Monitor {
  readonly logs: TransactionLog[] = [];

  constructor(
    readonly report: Reporter,
    /** Whether the errors that others log may quote a message's strings and binaries. */
    readonly logsPayloads = false,
  ) {}

  /** Whether anyone wants transactions. If not, none need be built. */
  get isRecording(): boolean {
    return this.logs.length > 0;
  }

  /** Closes each log once. One that fails does not keep the others open. */
  async close(): Promise<void> {
    for (const log of this.logs.splice(0)) {
      try {
        await log.close?.();
      } catch (error) {
        this.report('us', () => asError(error));
      }
    }
  }

  record(transaction: Transaction): void {
    this.tell((log) => log.record(transaction));
  }

  changed(change: SessionChange): void {
    this.tell((log) => log.sessionChanged?.(change));
  }

  private tell(news: (log: TransactionLog) => void | Promise<void>): void {
    const failed = (error: unknown): void => {
      this.report(
        'us',
        () => new Error(`the transaction log failed: ${asError(error).message}`, { cause: error }),
      );
    };
    for (const log of this.logs) {
      try {
        news(log)?.catch?.(failed);
      } catch (error) {
        failed(error);
      }
    }
  }
}
