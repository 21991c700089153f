import { UbfError } from '../../../term/error.js';
import { soon, startRealTimer, stopTimer, type Timer } from '../../scheduling.js';

/** For how many milliseconds a checkpoint is tried, before its session is ended. */
const PATIENCE = 10_000;
const RETRY_DELAY = 250;

/** What checkpoints need of their session. */
export interface Checkpointed {
  /** Stores it as it is now. Resolves to false if another instance has taken it. */
  store(): Promise<boolean>;
  /** It cannot go on: it was taken or, with an error, cannot be stored. */
  abandon(error?: UbfError): void;
}

/** Stores one session again and again, one save at a time. Changes during a save share the next. */
export class Checkpoints {
  private isDue = false;
  private isStopped = false;
  private saving: Promise<void> | undefined;
  private renewal: Timer | undefined;
  private renewedAt = -Infinity;

  /** `interval`: an idle session is stored this often, so that its entry does not expire. */
  constructor(
    private readonly session: Checkpointed,
    private readonly interval: number,
  ) {}

  /** Resolves when the session as it is now has been stored, or never will be. */
  request(): Promise<void> {
    this.isDue = true;
    // Not at once, so that a reply and the events behind it share a save.
    return (this.saving ??= new Promise<void>(soon).then(() => this.run()));
  }

  /** Resolves when the last save is over. */
  async stop(): Promise<void> {
    this.isStopped = true;
    stopTimer(this.renewal);
    await this.saving;
  }

  private async run(): Promise<void> {
    for (let failingSince: number | undefined; this.isDue && !this.isStopped;) {
      this.isDue = false;
      try {
        if (!(await this.session.store())) this.end();
        failingSince = undefined;
      } catch (cause) {
        this.isDue = true;
        const isHopeless = cause instanceof UbfError && cause.code === 'limit_exceeded';
        if (isHopeless || performance.now() - (failingSince ??= performance.now()) > PATIENCE)
          this.end(new UbfError('session_lost', 'the session could not be stored', { cause }));
        else await new Promise<void>((resolve) => startRealTimer(RETRY_DELAY, resolve));
      }
    }
    this.saving = undefined;
    if (this.isStopped || performance.now() - this.renewedAt < this.interval / 2) return;
    this.renewedAt = performance.now();
    stopTimer(this.renewal);
    this.renewal = startRealTimer(this.interval, () => void this.request(), false);
  }

  private end(error?: UbfError): void {
    this.isStopped = true;
    this.session.abandon(error);
  }
}
