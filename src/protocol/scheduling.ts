// All scheduling goes through here, since a user's test may fake the globals, before or after this
// module loads. A time that the user chose follows their clock; what the package needs merely to
// make progress never does.

/** A timer's handle, on the real clock or a fake one. */
export type Timer = ReturnType<typeof setTimeout> | { close(): void };

/**
 * Fake timers replace the globals and the exports of `node:timers`, but not this. It is not
 * imported, so that this module loads in a browser.
 */
const scheduler = globalThis.process?.getBuiltinModule?.('node:timers/promises').scheduler;
const RESOLVED = Promise.resolve();

/** Runs the task as a microtask. */
export function soon(task: () => void): void {
  void RESOLVED.then(task);
}

/** Runs the task before any I/O and, where it can, after all the microtasks. */
export function atEndOfTick(task: () => void): void {
  // Asked for outside a microtask, `nextTick` would come before them.
  soon(() => {
    const { process } = globalThis as { process?: { nextTick?: (task: () => void) => void } };
    // A fake one carries its clock.
    if (process?.nextTick && !('clock' in process.nextTick)) process.nextTick(task);
    else soon(task);
  });
}

/** Runs the task once the event loop has served I/O. */
export function nextTurn(task: () => void): void {
  if (scheduler) void scheduler.yield().then(task);
  else setTimeout(task, 0);
}

/** A timer that fake timers can drive, or none for a time without end. */
export function startTimer(
  milliseconds: number,
  expire: () => void,
): ReturnType<typeof setTimeout> | undefined {
  return milliseconds === Infinity ? undefined : setTimeout(expire, milliseconds);
}

/** Stops a timer or an interval, even if the clock was faked or restored since it began. */
export function stopTimer(timer: Timer | undefined): void {
  if (timer?.close) timer.close();
  else clearTimeout(timer as undefined | number);
}

/** A timer on the real clock, for a wait of the package's own that no test would know to drive. `ref`: it keeps the process alive. */
export function startRealTimer(
  milliseconds: number,
  expire: () => void,
  ref = true,
): Timer | undefined {
  if (!scheduler || milliseconds === Infinity) return startTimer(milliseconds, expire);
  const controller = new AbortController();
  // `wait` hands its options to `setTimeout`, which knows `ref`.
  const options = { signal: controller.signal, ref };
  scheduler.wait(milliseconds, options).then(expire, () => undefined);
  // With a reason, no DOMException is made.
  return { close: () => controller.abort(null) };
}

/** Waits for the work, but no longer than this on the real clock. */
export async function waitAtMost(milliseconds: number, work: Promise<unknown>): Promise<void> {
  let timer: Timer | undefined;
  const overdue = new Promise<void>((resolve) => (timer = startRealTimer(milliseconds, resolve)));
  await Promise.race([work, overdue]).finally(() => stopTimer(timer));
}
