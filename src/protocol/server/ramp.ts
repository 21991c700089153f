import { nextTurn } from '../scheduling.js';


const FIRST_WIDTH = 4;

/**
 * Starts pipelined calls a few at a time. A short request may have a huge reply, and back-pressure
 * can only stop the calls that have not started when it shows. Handlers that answer at once make
 * room as they go; for those that wait, the width doubles with each turn of the event loop.
 */
export class Ramp {
  private width = FIRST_WIDTH;
  /** Calls started since the last turn, less those that have settled. */
  private fresh = 0;
  private isTurnDue = false;

  constructor(private readonly wake: () => void) {}

  /** Whether another call may start. If not, `wake` is called soon. */
  allowsMore(): boolean {
    if (this.fresh < this.width) return true;
    if (!this.isTurnDue) nextTurn(this.turn);
    this.isTurnDue = true;
    return false;
  }

  started(): void {
    this.fresh++;
  }

  settled(): void {
    if (this.fresh > 0) this.fresh--;
  }

  private readonly turn = (): void => {
    if (this.fresh >= this.width) this.width *= 2;
    this.fresh = 0;
    this.isTurnDue = false;
    this.wake();
    if (!this.isTurnDue) this.width = FIRST_WIDTH;
  };
}
