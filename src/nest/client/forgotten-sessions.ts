import type { Session } from '../../client/session.js';
import type { AsyncContext } from '../../protocol/async-context.js';
import { startRealTimer } from '../../protocol/scheduling.js';
import { UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';

/** Milliseconds between looks at new sessions, and at a forgotten one that still has work. */
const INTERVAL = 1_000;

const registry = new FinalizationRegistry(reclaim);

/**
 * Closes the sessions whose handles have been collected. A registered object is dear to collect, so a
 * session holds its own handle at first, and only one that lasts until the next look is registered.
 */
export class ForgottenSessions {
  private isLookDue = false;

  constructor(
    private readonly open: ReadonlySet<Session>,
    private readonly inOwnContext: AsyncContext,
  ) {}

  watch(session: Session, handle: object): void {
    session.handle = handle;
    if (this.isLookDue) return;
    this.isLookDue = true;
    // A caller's async context may hold the handle.
    this.inOwnContext(() => startRealTimer(INTERVAL, () => this.look(), false));
  }

  private look(): void {
    this.isLookDue = false;
    for (const session of this.open) {
      if (session.handle) registry.register(session.handle, session);
      session.handle = undefined;
    }
  }
}

function reclaim(session: Session): void {
  if (session.ended) return;
  if (session.isObserved || !session.caller.underWay.isEmpty)
    return void startRealTimer(INTERVAL, () => reclaim(session), false);
  const { service, state } = session.inner.checker;
  const where = state === undefined ? '' : `, in state '${printable(state)}',`;
  const message = `a session with ${printable(service)}${where} was dropped without close(), and has been closed now. Close each session from openSession(), or hold it with 'await using'`;
  // The reporter's word for a warning.
  session.owner.report('peer', () => new UbfError('closed', message));
  void session.close();
}
