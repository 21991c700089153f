import { nextTurn } from '../protocol/scheduling.js';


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

  constructor(private readonly resume: () => void) {}

  /** Call when the event loop has just handed over. */
  begin(): void {
    this.began = performance.now();
  }

  /** Whether another message may be taken now. If not, `resume` is called soon. */
  allowsMore(): boolean {
    if (this.yielding) return false;
    if (++this.messages < MESSAGES_A_TURN && performance.now() - this.began < MILLISECONDS_A_TURN)
      return true;
    this.yielding = true;
    nextTurn(() => {
      this.yielding = false;
      this.messages = 0;
      this.begin();
      this.resume();
    });
    return false;
  }
}
