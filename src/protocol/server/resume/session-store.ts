/** A session as a store keeps it. */
export interface StoredEntry {
  readonly service: string;
  /** New with every save. It fences off an instance that no longer owns the session. */
  readonly revision: string;
  /** Milliseconds since 1970. The entry stays until an instance has run its stop hook, and deleted it. */
  readonly expiresAt: number;
  readonly bytes: Uint8Array;
}

/**
 * Where resumable sessions wait between the instances of an app. It need not understand them. Each
 * method should reject soon if the store is down or full.
 */
export interface SessionStore {
  /**
   * Called once, before any other method. If it rejects, the app does not start.
   *
   * @param hear - Takes each notice that any instance gives to `notify`.
   * @param report - Writes a problem to the app's log, within a budget.
   */
  connect(hear: (notice: string) => void, report: (problem: Error) => void): void | Promise<void>;
  load(id: string): Promise<StoredEntry | undefined>;
  /** Saves, in one step, only if the present revision is `expected`, where `undefined` stands for no entry. Says whether it did. */
  save(id: string, entry: StoredEntry, expected: string | undefined): Promise<boolean>;
  /** Deletes, in one step, only if the present revision is `expected`. Says whether it did. */
  delete(id: string, expected: string): Promise<boolean>;
  /** The ids of up to `limit` of the service's entries that expire at `now` or before. */
  expired(service: string, now: number, limit: number): Promise<string[]>;
  /** Tells every instance that is connected now. */
  notify(notice: string): Promise<void>;
  /** Keeps a broadcast for the instances that start within `keepFor` milliseconds, or until room is needed. */
  appendEvent(event: Uint8Array, keepFor: number): Promise<void>;
  /** The broadcasts that it has, oldest first. `isWhole` is false if one was dropped before its time, and that time has not passed. */
  readEvents(): Promise<{ events: Uint8Array[]; isWhole: boolean }>;
  /** Called at shutdown, after the last session has been handed over. */
  close(hear: (notice: string) => void): void | Promise<void>;
}
