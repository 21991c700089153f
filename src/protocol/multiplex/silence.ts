import { UbfError } from '../../term/error.js';
import type { FrameLink } from '../link.js';
import { startRealTimer, stopTimer, type Timer } from '../scheduling.js';

/** Intervals are counted, and not time, so that a stall of our own event loop is not blamed on the peer. */
const SILENT_INTERVALS = 2;

/** Cuts off a link whose peer has shown no life for two intervals. Calls `tick` after each of the others. */
export function watchSilence(link: FrameLink, interval: number, tick?: () => void): Timer {
  let timer: Timer | undefined;
  let seen = link.activity;
  let silent = 0;
  const look = (): void => {
    silent = link.activity === seen ? silent + 1 : 0;
    seen = link.activity;
    if (silent >= SILENT_INTERVALS) {
      const message = `the peer was silent for ${silent * interval} ms (option keepAlive)`;
      return link.abort(new UbfError('timeout', message));
    }
    timer = startRealTimer(interval, look, false);
    tick?.();
  };
  timer = startRealTimer(interval, look, false);
  return { close: () => stopTimer(timer) };
}
