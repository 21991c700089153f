// Imported, since fake timers replace the global one.
import { performance } from 'node:perf_hooks';
import { atEndOfTick, startRealTimer } from '../protocol/scheduling.js';

/** Less than this may be a pause of the collector's, or a turn of many small messages. */
const LONG_HOLD = 50;

/**
 * Makes a connection that has held the event loop for long wait for as long, so that one peer's heavy
 * messages take half of the process's time at most. A hold lasts until the microtasks have run out, as
 * a call passes through many, or until another connection's begins.
 */
export class Rest {
  private static holder: Rest | undefined;
  private static heldSince = 0;
  private until = 0;

  /** The milliseconds that the connection has yet to wait. */
  left(now = performance.now()): number {
    if (Rest.holder === this) this.charge(now);
    return Math.max(0, this.until - now);
  }

  /** Call as work for the connection begins. */
  hold(now?: number): void {
    if (Rest.holder === this) return;
    if (!Rest.holder) atEndOfTick(Rest.release);
    Rest.handOver(this, now);
  }

  /** Call as work begins that no connection is to pay for. */
  static readonly release = (): void => {
    if (Rest.holder) Rest.handOver(undefined);
  };

  /** Resolves when the time that is left now has passed. */
  wait(): Promise<void> {
    return new Promise((resolve) => startRealTimer(Math.ceil(this.left()), resolve));
  }

  private charge(now: number): void {
    const held = now - Rest.heldSince;
    if (held < LONG_HOLD) return;
    this.until = Math.max(this.until, now) + held;
    Rest.heldSince = now;
  }

  private static handOver(next: Rest | undefined, now = performance.now()): void {
    Rest.holder?.charge(now);
    Rest.holder = next;
    Rest.heldSince = now;
  }
}

const rests = new WeakMap<object, Rest>();

/** The rest of a socket that carries one session after another, as HTTP's does. */
export function restOf(socket: object): Rest {
  let rest = rests.get(socket);
  if (!rest) rests.set(socket, (rest = new Rest()));
  return rest;
}
