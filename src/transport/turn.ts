// Imported, since fake timers replace the global one.
import { performance } from 'node:perf_hooks';
import { nextTurn } from '../protocol/scheduling.js';
import { Rest } from './rest.js';

/** How much one connection may do before the others, and the timers, get a turn. */
const MESSAGES_A_TURN = 1_024;
export const MILLISECONDS_A_TURN = 10;

/**
 * Shares the event loop. Handlers that settle at once chain through microtasks, so without this a
 * peer with a full pipeline would keep the loop to itself.
 */
export class Turn {
  private messages = 0;
  private began = 0;
  private yielding = false;
  /** Only a server's end rests: a client's time is the app's own to spend. */
  private readonly rest: Rest | undefined;

  constructor(
    private readonly resume: () => void,
    role: 'client' | 'server' = 'server',
  ) {
    this.rest = role === 'server' ? new Rest() : undefined;
  }

  /** Whether a message is being kept waiting. */
  get isYielding(): boolean {
    return this.yielding;
  }

  /** Call before work for the connection other than taking a message. */
  hold(now?: number): void {
    if (this.rest) this.rest.hold(now);
    else Rest.release();
  }

  /** Call when the event loop has just handed over. */
  begin(): void {
    this.began = performance.now();
  }

  /** Whether another message may be taken now. If not, `resume` is called when one may. */
  allowsMore(): boolean {
    if (this.yielding) return false;
    const { rest } = this;
    const now = performance.now();
    this.hold(now);
    const mustRest = rest !== undefined && rest.left(now) > 0;
    if (!mustRest && ++this.messages < MESSAGES_A_TURN && now - this.began < MILLISECONDS_A_TURN)
      return true;
    this.yielding = true;
    if (mustRest) void rest.wait().then(this.proceed);
    else nextTurn(this.proceed);
    return false;
  }

  private readonly proceed = (): void => {
    this.yielding = false;
    this.messages = 0;
    this.begin();
    this.resume();
  };
}
