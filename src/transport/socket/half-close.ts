import type { Socket } from 'node:net';
import type { Format } from '../../codec/format.js';
import type { Link, LinkOwner } from '../../protocol/link.js';
import { stopTimer } from '../../protocol/scheduling.js';
import { UbfError } from '../../term/error.js';

const INTERVAL = 50;
/** A blank line is harmless but untidy, so it is sent early only if a handler is listening for the answer. */
const PATIENCE = 1_000;
const NOTHING = Buffer.alloc(0);

/**
 * Watches a peer that has stopped sending while replies are owed. It may be waiting for them, as
 * `echo … | nc` does, or it may be gone: only a write can tell. So one blank line goes out where the
 * format allows it, and empty writes pick up the reset that a dead peer answers with. TLS
 * hides the failure of an empty write, so there the line is repeated, at doubling intervals.
 */
export function watchHalfClosed(
  socket: Socket,
  link: Link,
  owner: LinkOwner,
  { format, drainTimeout }: { format: Format; drainTimeout: number },
): void {
  let waited = 0;
  let nextProbe = format.framing === 'newline' ? 0 : Infinity;
  let gap = link.peer.transport === 'tls' ? INTERVAL : Infinity;
  const timer = setInterval(() => {
    waited += INTERVAL;
    if (!socket.writable) return stopTimer(timer);
    if (waited >= drainTimeout) {
      return link.abort(
        new UbfError(
          'timeout',
          `the peer stopped sending, and its replies took over ${drainTimeout} ms (option drainTimeout)`,
        ),
      );
    }
    if (socket.writableLength > 0) return;
    const probe = waited >= nextProbe && (waited >= PATIENCE || owner.watchesPeer === true);
    if (probe) [nextProbe, gap] = [waited + gap, 2 * gap];
    socket.write(probe ? '\n' : NOTHING);
  }, INTERVAL);
  socket.once('close', () => stopTimer(timer));
}
