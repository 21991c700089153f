import type { Resumption } from '../protocol/client/resumption.js';
import { startTimer, stopTimer } from '../protocol/scheduling.js';
import { asError, UbfError } from '../term/error.js';
import { backOff } from './default-session.js';
import type { ReconnectOptions } from './settings.js';

/** However long a client waits between tries otherwise, a session's callers are waiting here. */
const LONGEST_DELAY = 1_000;

/**
 * Tries to resume a paused session for as long as its server keeps it, and otherwise ends it as lost.
 * `open` makes one try: it opens a session in name only, whose place the paused one takes.
 */
export async function resume(
  resumption: Resumption,
  reconnect: Required<ReconnectOptions>,
  open: () => Promise<{ close(): unknown }>,
): Promise<void> {
  const { wire } = resumption;
  const pace = { ...reconnect, maxDelay: Math.min(reconnect.maxDelay, LONGEST_DELAY) };
  let failure: Error = new UbfError('timeout', 'no server answered');
  let stop: (() => void) | undefined;
  const lose = (why: string, cause: Error): void => {
    const { status, details } = cause as Partial<UbfError>;
    const isVerdict = cause instanceof UbfError && cause.code === 'session_lost';
    wire.end(
      new UbfError(
        'session_lost',
        `the session was lost: ${why}`,
        isVerdict ? { status, details } : { cause },
      ),
      'lost',
    );
  };
  const expiry = startTimer(resumption.keepFor, () =>
    lose(`it could not be resumed within ${resumption.keepFor} ms (${failure.message})`, failure),
  );
  // It is resumed, or has ended.
  resumption.onSettled = () => {
    resumption.onSettled = undefined;
    stopTimer(expiry);
    stop?.();
  };
  const { onSettled } = resumption;
  // Whoever paused it is not yet done with the old connection.
  await Promise.resolve();
  for (let tries = 0; resumption.onSettled === onSettled; tries++) {
    try {
      const opened = await open();
      if (resumption.onSettled !== onSettled) return;
      void opened.close();
      failure = new UbfError('session_lost', 'the server cannot resume sessions');
    } catch (error) {
      failure = asError(error);
    }
    if (resumption.onSettled !== onSettled) return;
    const isFinal =
      failure instanceof UbfError && ['session_lost', 'closed'].includes(failure.code);
    if (isFinal || tries + 1 >= reconnect.maxAttempts) return lose(failure.message, failure);
    await new Promise<void>((resolve) => {
      const timer = startTimer(backOff(pace, tries), resolve);
      stop = () => (stopTimer(timer), resolve());
    });
  }
}
