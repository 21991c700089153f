import { Fifo } from '../fifo.js';
import { nextTurn } from '../scheduling.js';

/** Checking and answering a message of this weight takes some milliseconds. */
export const HEAVY: number = 4 * 1024 * 1024;
/** And one of this weight tens of them, so the event loop turns between the stages of that work. */
export const VERY_HEAVY: number = 8 * HEAVY;

const waiting = new Fifo<() => void>();
let isTaken = false;

/**
 * Lets one heavy message start in each turn of the event loop. Work on a message cannot be paused,
 * so a light call would otherwise wait for the heavy ones of every session.
 *
 * Gives true if the lane is free now. If not, `proceed` is called when it is.
 */
export function enterHeavyLane(proceed: () => void): boolean {
  if (isTaken) {
    waiting.push(proceed);
    return false;
  }
  nextTurn(admitNext);
  return (isTaken = true);
}

/** Calls `proceed` in the lane, once timers and other connections have had a turn. */
export function giveWay(proceed: () => void): void {
  // Asked for while I/O is served, the first task still runs before any timer or newer I/O.
  nextTurn(() => nextTurn(() => enterHeavyLane(proceed) && proceed()));
}

function admitNext(): void {
  const proceed = waiting.shift();
  isTaken = proceed !== undefined;
  if (!proceed) return;
  nextTurn(admitNext);
  proceed();
}
