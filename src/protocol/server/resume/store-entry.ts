import { randomUUID } from 'node:crypto';
import type { SessionStore } from './session-store.js';

/**
 * One instance's hold on a session's entry in the store. Whoever last changed the entry owns the
 * session, so a change that finds another's revision tells this instance that it has been fenced off.
 */
export class StoreEntry {
  /** Opens each of our revisions. A save that seemed to fail may have landed, and is known by this. */
  private readonly mark = randomUUID();
  private saves = 0;

  constructor(
    private readonly store: SessionStore,
    private readonly id: string,
    private readonly service: string,
    private revision?: string,
  ) {}

  /** `isInUse`: the client is here, so an entry that has vanished was lost by the store, and not ended by another instance. */
  async save(bytes: Uint8Array, expiresAt: number, isInUse: () => boolean): Promise<boolean> {
    const revision = `${this.mark}.${++this.saves}`;
    const entry = { service: this.service, revision, expiresAt, bytes };
    const isSaved = await this.change(
      (expected) => this.store.save(this.id, entry, expected),
      isInUse,
    );
    if (isSaved) this.revision = revision;
    return isSaved;
  }

  /** Gives whether the session was still ours. */
  delete(isInUse: () => boolean): Promise<boolean> {
    if (this.saves === 0 && this.revision === undefined) return Promise.resolve(true);
    return this.change(
      async (expected) =>
        expected === undefined
          ? !(await this.store.load(this.id))
          : this.store.delete(this.id, expected),
      isInUse,
    );
  }

  private async change(
    make: (expected: string | undefined) => Promise<boolean>,
    isInUse: () => boolean,
  ): Promise<boolean> {
    if (await make(this.revision)) return true;
    const found = (await this.store.load(this.id))?.revision;
    return (found === undefined ? isInUse() : found.startsWith(this.mark)) && make(found);
  }
}
