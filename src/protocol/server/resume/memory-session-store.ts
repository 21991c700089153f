import { Fifo } from '../../fifo.js';
import { JOURNAL_BYTES } from './journal.js';
import type { SessionStore, StoredEntry } from './session-store.js';

/**
 * Keeps sessions in this process. An app has one of its own by default; give one to several apps to
 * test a hand-over between them.
 */
export class MemorySessionStore implements SessionStore {
  readonly #entries = new Map<string, StoredEntry>();
  readonly #listeners = new Set<(notice: string) => void>();
  readonly #events = new Fifo<{ readonly event: Uint8Array; readonly until: number }>();
  #eventBytes = 0;
  #brokenUntil = 0;

  connect(hear: (notice: string) => void): void {
    this.#listeners.add(hear);
  }

  load(id: string): Promise<StoredEntry | undefined> {
    return Promise.resolve(this.#entries.get(id));
  }

  save(id: string, entry: StoredEntry, expected: string | undefined): Promise<boolean> {
    const isCurrent = this.#entries.get(id)?.revision === expected;
    if (isCurrent) this.#entries.set(id, entry);
    return Promise.resolve(isCurrent);
  }

  delete(id: string, expected: string): Promise<boolean> {
    return Promise.resolve(
      this.#entries.get(id)?.revision === expected && this.#entries.delete(id),
    );
  }

  expired(service: string, now: number, limit: number): Promise<string[]> {
    const ids: string[] = [];
    for (const [id, entry] of this.#entries)
      if (entry.service === service && entry.expiresAt <= now && ids.push(id) === limit) break;
    return Promise.resolve(ids);
  }

  notify(notice: string): Promise<void> {
    for (const hear of this.#listeners) hear(notice);
    return Promise.resolve();
  }

  appendEvent(event: Uint8Array, keepFor: number): Promise<void> {
    const now = Date.now();
    this.#events.push({ event, until: now + keepFor });
    this.#eventBytes += event.length;
    for (
      let first;
      (first = this.#events.first) && (first.until < now || this.#eventBytes > JOURNAL_BYTES);
    ) {
      this.#eventBytes -= this.#events.shift()!.event.length;
      this.#brokenUntil = first.until;
    }
    return Promise.resolve();
  }

  readEvents(): Promise<{ events: Uint8Array[]; isWhole: boolean }> {
    const events = [...this.#events].map(({ event }) => event);
    return Promise.resolve({ events, isWhole: this.#brokenUntil < Date.now() });
  }

  close(hear: (notice: string) => void): void {
    this.#listeners.delete(hear);
  }
}
