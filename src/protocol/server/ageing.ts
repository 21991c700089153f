import { startTimer, stopTimer, type Timer } from '../scheduling.js';

/** How long a listener's connections may last. Times are in milliseconds. */
export interface Ageing {
  /** Asks a multiplexed client to move to a new connection after this long, less up to a fifth at random. Default: never. */
  readonly maxConnectionAge?: number;
  /** Ends the sessions that are still on a connection this long after its age, classic ones too. Default: never. */
  readonly maxConnectionAgeGrace?: number;
}

/** Connections that began together must not all come back together. */
const JITTER = 0.2;

/** Calls `warn` when a connection that begins now is of age, and `end` when its grace is over. */
export function watchAge(
  { maxConnectionAge: age = Infinity, maxConnectionAgeGrace: grace = Infinity }: Ageing,
  end: () => void,
  warn?: () => void,
): Timer | undefined {
  if (age === Infinity || (!warn && grace === Infinity)) return undefined;
  let timer = startTimer(age * (1 - JITTER * Math.random()), () => {
    timer = startTimer(grace, end);
    warn?.();
  });
  return { close: () => stopTimer(timer) };
}
