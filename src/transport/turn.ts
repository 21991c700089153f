import { nextTurn } from '../protocol/scheduling.js';
import { Rest } from './rest.js';

/** How much one connection may do before the others, and the timers, get a turn. */
const MESSAGES_A_TURN = 1_024;
const MILLISECONDS_A_TURN = 10;

/**
 * Shares the event loop. Handlers that settle at once chain through microtasks, so without this a
 * peer with a full pipeline would keep the loop to itself.
 */
export class Turn {
  private messages = 0;
  private began = 0;
  private yielding = false;
  private readonly rest = new Rest();

  constructor(
    private readonly resume: () => void,
    /** Only a server's end rests: a client's time is the app's own to spend. */
    private readonly role: 'client' | 'server' = 'server',
  ) {}

  /** Whether a message is being kept waiting. */
  get isYielding(): boolean {
    return this.yielding;
  }

  /** Call before work for the connection other than taking a message. */
  hold(): void {
    this.rest.hold();
  }

  /** Call when the event loop has just handed over. */
  begin(): void {
    this.began = performance.now();
  }

  /** Whether another message may be taken now. If not, `resume` is called when one may. */
  allowsMore(): boolean {
    if (this.yielding) return false;
    this.rest.hold();
    const mustRest = this.role === 'server' && this.rest.left > 0;
    if (
      !mustRest &&
      ++this.messages < MESSAGES_A_TURN &&
      performance.now() - this.began < MILLISECONDS_A_TURN
    )
      return true;
    this.yielding = true;
    if (mustRest) void this.rest.wait().then(this.proceed);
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
