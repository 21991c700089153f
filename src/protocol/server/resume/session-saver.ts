import { UbfLimitError } from '../../../term/error.js';
import type { ReplayLog } from '../../multiplex/replay-log.js';
import type { MultiplexedSession } from '../multiplexed-session.js';
import type { ServerSession } from '../session.js';
import type { ResumableOptions, ResumeInfo } from './options.js';
import type { StoreEntry } from './store-entry.js';
import {
  contentOf,
  writeSession,
  type SessionContent,
  type StoredSession,
} from './stored-session.js';
import type { Lock } from './token.js';
import type { Vault } from './vault.js';

/** What is stored of a resumable session. */
interface Saved {
  readonly inner: MultiplexedSession;
  readonly session: ServerSession;
  readonly options: Required<ResumableOptions>;
  readonly log: ReplayLog;
  readonly lock: Lock;
  readonly origin: ResumeInfo | undefined;
  readonly isPaused: boolean;
}

/** Writes a session to the store: its content as it was between calls, and its frames as they are now. */
export class SessionSaver {
  /** Whether the session may have changed since its content was taken. */
  isStale = true;
  private content: SessionContent | undefined;

  constructor(
    private readonly saved: Saved,
    private readonly entry: StoreEntry,
    private readonly vault: Vault,
  ) {}

  /** Throws for data that cannot be stored. */
  takeContent(): void {
    this.content = contentOf(this.saved.session, this.vault);
    this.isStale = false;
  }

  /** Data that cannot be stored has failed its call, and the content stays as it was. */
  refresh(): void {
    try {
      this.takeContent();
    } catch (error) {
      if (!this.content) throw error;
    }
  }

  async save(status: StoredSession['status']): Promise<boolean> {
    const { inner, session, options, log, lock, origin } = this.saved;
    const { transport, format, address, port } = inner.peer;
    const bytes = writeSession({
      ...this.content!,
      ...inner.inbox.flow(status === 'moved'),
      status,
      version: origin?.version ?? session.definition.contract.version,
      peer: { transport, format, address, port },
      lock,
      unacknowledged: [...log.unacknowledged],
      acknowledged: log.acknowledged,
      received: log.received,
    });
    const { maxBytes, timeout } = options;
    if (bytes.length > maxBytes)
      throw new UbfLimitError(
        'bytes in a stored session',
        'resumable.maxBytes',
        maxBytes,
        bytes.length,
      );
    // A checkpoint is renewed after a third of the time, and must then still have all of it.
    const life = status === 'moved' ? timeout : Math.ceil((timeout * 4) / 3);
    return this.entry.save(bytes, Date.now() + life, () => !this.saved.isPaused);
  }
}
