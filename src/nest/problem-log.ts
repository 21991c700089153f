import type { LoggerService } from '@nestjs/common';
import type { Peer } from '../protocol/link.js';
import type { Culprit, Reporter } from '../protocol/server/monitor.js';
import { UbfError } from '../term/error.js';
import { printable } from '../term/format.js';
import { redact } from '../term/redact.js';

const WINDOW = 10_000;
const LINES_A_WINDOW = 20;

/**
 * Writes problems to Nest's logger: a peer's as warnings, ours as errors. Each kind has a budget,
 * so that a flood can neither fill the log nor hide the other kind. Messages are shown without
 * their strings and binaries, unless `logPayloads`.
 */
export function problemLog(logger: LoggerService, logPayloads = false): Reporter {
  const windows: Partial<Record<Culprit, { count: number }>> = {};
  const write = (culprit: Culprit, line: string, stack?: string): void => {
    if (culprit === 'peer') logger.warn(line);
    else if (stack === undefined) logger.error(line);
    else logger.error(line, stack);
  };
  const openWindow = (culprit: Culprit): { count: number } => {
    const window = { count: 0 };
    setTimeout(() => {
      windows[culprit] = undefined;
      const left = window.count - LINES_A_WINDOW;
      if (left > 0)
        write(culprit, `${left} more problems in ${WINDOW / 1000} s were left out of the log`);
    }, WINDOW).unref();
    return window;
  };
  return (culprit, describe, peer) => {
    const window = (windows[culprit] ??= openWindow(culprit));
    if (++window.count > LINES_A_WINDOW) return;
    const error = describe();
    // Our own messages are escaped already; any other may quote a peer.
    const isOurs = error instanceof UbfError;
    const quotesTerms = isOurs || error.cause instanceof UbfError;
    const message = quotesTerms && !logPayloads ? redact(error.message) : error.message;
    const frames = isOurs ? undefined : (framesOf(error.cause) ?? framesOf(error));
    write(
      culprit,
      `${peer ? `${describePeer(peer)}: ` : ''}${isOurs ? message : printable(message, 1000)}`,
      frames,
    );
  };
}

function describePeer({ transport, address, port }: Peer): string {
  return address === undefined
    ? transport
    : printable(port === undefined ? address : `${address}:${port}`);
}

/** A stack without the message at its head. */
function framesOf(error: unknown): string | undefined {
  const { stack, message, name } = (error ?? {}) as Partial<Error>;
  if (typeof stack !== 'string' || typeof message !== 'string') return undefined;
  const head = stack.indexOf(message);
  const frames = stack
    .slice(head < 0 ? 0 : head + message.length)
    .split('\n')
    .slice(1);
  return [name, ...frames.map((frame) => printable(frame, 500))].join('\n');
}
