import { Fifo } from '../../protocol/fifo.js';
import { startRealTimer, stopTimer, type Timer } from '../../protocol/scheduling.js';
import { JOURNAL_BYTES } from '../../protocol/server/resume/journal.js';

const RETRY_DELAY = 250;

export interface KeptEvent {
  readonly bytes: Uint8Array;
  readonly keepFor: number;
}

/**
 * Broadcasts that Redis did not take. They are tried again, since an instance that starts later could
 * not know that they are missing. Readers put events in order, and pass over one that came twice.
 */
export class UnsentEvents {
  private readonly events = new Fifo<KeptEvent>();
  private size = 0;
  /** Those before the first were dropped here. */
  private followsGap = false;
  private retry: Timer | undefined;
  private isStopped = false;

  constructor(private readonly send: (event: KeptEvent, followsGap: boolean) => Promise<unknown>) {}

  add(event: KeptEvent): void {
    this.events.push(event);
    this.size += event.bytes.length;
    while (this.size > JOURNAL_BYTES && this.events.length > 1) this.shift(true);
    if (!this.retry) this.flushLater();
  }

  /** Makes one last try. */
  stop(): Promise<void> {
    this.isStopped = true;
    stopTimer(this.retry);
    return this.flush();
  }

  private flushLater(): void {
    if (!this.isStopped) this.retry = startRealTimer(RETRY_DELAY, () => void this.flush(), false);
  }

  private async flush(): Promise<void> {
    try {
      for (let first; (first = this.events.first);) {
        await this.send(first, this.followsGap);
        if (this.events.first === first) this.shift(false);
      }
      this.retry = undefined;
    } catch {
      this.flushLater();
    }
  }

  private shift(isDropped: boolean): void {
    this.size -= this.events.shift()!.bytes.length;
    this.followsGap = isDropped;
  }
}
