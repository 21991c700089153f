import { UbfError, UbfLimitError } from '../../term/error.js';
import { startTimer, stopTimer, type startRealTimer } from '../scheduling.js';

/** A connection, or an HTTP exchange, as its server sees it. */
export interface Served {
  /** Starts no more calls, lets those under way finish, stops the sessions and closes. */
  shutDown(): void;
  abort(reason?: Error): void;
}

export interface Capacity {
  readonly maxConnections?: number;
  readonly maxSessions?: number;
}

const DEFAULT_CAPACITY = 10_000;

/** What a server is serving. It bounds that, and drains it at shutdown. */
export class Roster {
  readonly maxConnections: number;
  isDraining = false;
  private readonly live = new Set<Served>();
  private sessions = 0;
  private onEmpty: (() => void) | undefined;

  constructor(private readonly capacity: Capacity = {}) {
    this.maxConnections = capacity.maxConnections ?? DEFAULT_CAPACITY;
  }

  /** Takes the places of a connection and of its first session, or gives the refusal. */
  admitConnection(): UbfLimitError | undefined {
    const { maxConnections: limit, live } = this;
    return live.size >= limit
      ? new UbfLimitError('connections', 'maxConnections', limit, limit + 1)
      : this.admitSession(true);
  }

  /** Takes the place of a session, or gives the refusal. `isAlone`: its connection has no other. */
  admitSession(isAlone: boolean): UbfLimitError | undefined {
    const { maxSessions, maxConnections } = this.capacity;
    const given = maxSessions ?? maxConnections;
    const limit = given ?? DEFAULT_CAPACITY;
    // Unless a limit was chosen, one connection cannot shut out the others by taking every place.
    if (this.sessions >= limit && !(isAlone && given === undefined)) {
      const option =
        maxSessions === undefined && given !== undefined ? 'maxConnections' : 'maxSessions';
      return new UbfLimitError('sessions', option, limit, limit + 1);
    }
    this.sessions++;
    return undefined;
  }

  releaseSession(): void {
    this.sessions--;
  }

  add(served: Served): void {
    this.live.add(served);
  }

  delete(served: Served): void {
    this.live.delete(served);
    if (this.live.size === 0) this.onEmpty?.();
  }

  /** Lets the calls under way finish, and resolves when every session has stopped. */
  async drain(timeout: number, startDeadline: typeof startRealTimer = startTimer): Promise<void> {
    this.isDraining = true;
    if (this.live.size === 0) return;
    const empty = new Promise<void>((resolve) => (this.onEmpty = resolve));
    const timer = startDeadline(timeout, () => {
      const message = `closed at shutdown, with work left after ${timeout} ms (option drainTimeout)`;
      const error = new UbfError('timeout', message);
      for (const served of this.live) served.abort(error);
    });
    for (const served of this.live) served.shutDown();
    await empty;
    stopTimer(timer);
  }
}
