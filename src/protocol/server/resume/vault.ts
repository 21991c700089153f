import { asError, UbfError } from '../../../term/error.js';
import { startRealTimer, waitAtMost } from '../../scheduling.js';
import type { Monitor } from '../monitor.js';
import { Journal } from './journal.js';
import { MemorySessionStore } from './memory-session-store.js';
import type { SessionStore } from './session-store.js';
import type { Claim } from './token.js';

/** How many milliseconds an instance has to say that it has a session. One that says nothing is taken to be dead. */
const ANSWER_TIME = 1_000;
/** How long a resume waits for that instance to store the session, before its client is told to try again. */
const MOVE_TIME = 3_000;
/** How long a change that must be made now is tried, so that a store may restart meanwhile. */
const PATIENCE = 5_000;
const RETRY_DELAY = 250;

/** What instances tell each other: a client wants this session; its owner will store it; it has. */
type Notice =
  ({ readonly is: 'wanted' } & Claim) | { readonly is: 'moving' | 'moved'; readonly id: string };

/** What a vault needs of each of the app's servers. */
export interface VaultUser {
  /** Hands over the session that this claim opens, if it has it, and says whether it will. */
  release(claim: Claim): boolean;
  /** Ends the sessions of its services that are in the store and expire by this time. */
  sweep(now: number, reason: 'disconnected' | 'shutdown'): Promise<void>;
}

/** Tries a change to the store until it is made, or has been tried for `limit` milliseconds. */
export async function insist<Result>(
  limit: number,
  change: () => Promise<Result>,
): Promise<Result> {
  for (const deadline = performance.now() + Math.min(limit, PATIENCE); ;) {
    try {
      return await change();
    } catch (error) {
      const isHopeless = error instanceof UbfError && error.code === 'limit_exceeded';
      if (isHopeless || performance.now() + RETRY_DELAY > deadline) throw error;
    }
    await new Promise<void>((resolve) => startRealTimer(RETRY_DELAY, resolve));
  }
}

/** An app's session store, with what its instances do through it. */
export class Vault {
  readonly store: SessionStore;
  /** Whether the store outlives the app, so that another instance may take a session up. */
  readonly isShared: boolean;
  readonly users = new Set<VaultUser>();
  /** Set once a session may be between instances. */
  journal: Journal | undefined;
  private longestWait = 0;
  private readonly askers = new Map<string, Set<(answer: 'moving' | 'moved') => void>>();

  constructor(
    private readonly instance: string,
    private readonly monitor: Monitor,
    store: SessionStore | undefined,
  ) {
    this.store = store ?? new MemorySessionStore();
    this.isShared = store !== undefined;
    if (store) this.journal = new Journal(instance, monitor, store);
  }

  async connect(): Promise<void> {
    await this.store.connect(this.hear, (problem) => this.monitor.report('us', () => problem));
    await this.journal?.read(true);
  }

  /** The sessions in a store of the app's own have nowhere to go once its servers have closed. */
  async endStored(): Promise<void> {
    if (!this.isShared) for (const user of this.users) await user.sweep(Infinity, 'shutdown');
  }

  async close(): Promise<void> {
    await this.store.close(this.hear);
  }

  /** The journal, which a store of the app's own needs only from the first hand-over on. */
  openJournal(): Journal {
    const journal = (this.journal ??= new Journal(this.instance, this.monitor));
    journal.keepFor = Math.max(journal.keepFor, this.longestWait);
    return journal;
  }

  /** A session may wait this many milliseconds. */
  keepEventsFor(time: number): void {
    this.longestWait = Math.max(this.longestWait, time);
    if (this.journal) this.openJournal();
  }

  /** Asks whichever instance has a session to store it. Gives its last answer, if any came. */
  async ask(claim: Claim): Promise<'moving' | 'moved' | undefined> {
    const { askers } = this;
    let answer: 'moving' | 'moved' | undefined;
    let wake: (() => void) | undefined;
    const next = (time: number): Promise<void> =>
      waitAtMost(time, new Promise<void>((resolve) => (wake = resolve)));
    const listener = (heard: 'moving' | 'moved'): void => {
      answer = heard;
      wake?.();
    };
    askers.set(claim.id, (askers.get(claim.id) ?? new Set<typeof listener>()).add(listener));
    try {
      await this.store.notify(JSON.stringify({ is: 'wanted', ...claim } satisfies Notice));
      if (!answer && this.isShared) await next(ANSWER_TIME);
      if (answer === 'moving') await next(MOVE_TIME);
      return answer;
    } finally {
      const others = askers.get(claim.id)!;
      if (others.delete(listener) && others.size === 0) askers.delete(claim.id);
    }
  }

  tell(is: 'moving' | 'moved', id: string): void {
    this.store
      .notify(JSON.stringify({ is, id } satisfies Notice))
      .catch((error: unknown) => this.failed('pass a notice on', error));
  }

  /** Logs a failure of the store's. */
  failed(what: string, cause: unknown): void {
    const message = `the session store could not ${what}: ${asError(cause).message}`;
    this.monitor.report('us', () => new Error(message, { cause }));
  }

  private readonly hear = (text: string): void => {
    try {
      const notice = JSON.parse(text) as Notice;
      if (notice.is === 'wanted') {
        if ([...this.users].some((user) => user.release(notice))) this.tell('moving', notice.id);
      } else if (notice.is === 'moving' || notice.is === 'moved')
        for (const listener of this.askers.get(notice.id) ?? []) listener(notice.is);
    } catch {
      this.failed('be understood', 'a notice was malformed');
    }
  };
}
