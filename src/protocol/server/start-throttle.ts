import { nextTurn } from '../scheduling.js';

const FIRST_WIDTH = 4;

/**
 * Starts a connection's calls a few at a time. A short request may have a huge reply, and
 * back-pressure can only stop the calls that have not started when it shows. Handlers that answer at
 * once make room as they go; for those that wait, the width doubles with each turn of the event loop.
 */
export class StartThrottle {
  /** The weight of all that the connection's sessions hold, waiting or under way. */
  load = 0;
  private width = FIRST_WIDTH;
  /** Calls started since the last turn, less those that have settled. */
  private fresh = 0;
  private isTurnDue = false;
  private hasRefused = false;

  constructor(private readonly connection: { wake(): void }) {}

  /** Whether another call may start. If not, the connection is woken soon. */
  allowsMore(): boolean {
    if (this.fresh < this.width) return true;
    if (!this.isTurnDue) nextTurn(() => this.turn());
    this.isTurnDue = this.hasRefused = true;
    return false;
  }

  started(): void {
    this.fresh++;
  }

  settled(): void {
    if (this.fresh > 0) this.fresh--;
  }

  /** Wakes the connection if it was refused, and there is room now. */
  offerRoom(): void {
    if (!this.hasRefused || this.fresh >= this.width) return;
    this.hasRefused = false;
    this.connection.wake();
  }

  private turn(): void {
    if (this.fresh >= this.width) this.width *= 2;
    this.fresh = 0;
    this.isTurnDue = false;
    this.offerRoom();
    if (!this.isTurnDue) this.width = FIRST_WIDTH;
  }
}
