// A server's resumable sessions. A token is checked before anything of its session is touched, and a
// client is told "lost" only when no instance can have the session for it.
import { asError, UbfError } from '../../../term/error.js';
import { printable } from '../../../term/format.js';
import { mergeMetadata } from '../../metadata.js';
import { CLOSE, frame, OPENED, type Head } from '../../multiplex/frame.js';
import { startRealTimer, startTimer, stopTimer, type Timer } from '../../scheduling.js';
import { faultOf } from '../fault.js';
import type { Host } from '../host.js';
import type { MultiplexedSession } from '../multiplexed-session.js';
import type { ServerSession } from '../session.js';
import type { SessionChange } from '../transaction.js';
import type { Attachment } from './attachment.js';
import { PausedSessions } from './paused-sessions.js';
import { ResumableSession } from './resumable-session.js';
import { StoreEntry } from './store-entry.js';
import { endStored, lost, takeStored, UNKNOWN } from './take-stored.js';
import { claimOf, firstToken, nextToken, opens, type Claim } from './token.js';
import type { Vault, VaultUser } from './vault.js';

/** At most how many milliseconds pass before a stored session is found to have expired. */
const LONGEST_SWEEP = 5_000;
const SWEEP_BATCH = 100;

export class SessionKeeper implements VaultUser {
  readonly paused = new PausedSessions();
  readonly vault: Vault;
  isDraining = false;
  private readonly sessions = new Map<string, ResumableSession>();
  /** The resumes that are being decided, and the sweep that is under way. */
  private readonly work = new Set<Promise<void>>();
  private nextSweep: Timer | undefined;
  private onEmpty: (() => void) | undefined;

  constructor(readonly host: Host) {
    this.vault = host.hub.vault;
    this.vault.users.add(this);
    const times = [...host.services.values()].flatMap(({ resumable }) => resumable?.timeout ?? []);
    this.vault.keepEventsFor(Math.max(...times));
    this.sweepAfter(Math.min(LONGEST_SWEEP, ...times.map((time) => Math.ceil(time / 4))));
  }

  /** Makes a session that has just been accepted a resumable one. Gives what its client is to be told. */
  adopt(inner: MultiplexedSession, attachment: Attachment, received: number): Head {
    const { session } = inner.dispatcher;
    const options = session.definition.resumable!;
    const { token, lock } = firstToken(session.id);
    const entry = new StoreEntry(this.vault.store, session.id, session.service);
    const resumable = new ResumableSession(inner, session, options, lock, entry, this);
    resumable.checkData();
    resumable.log.received = received;
    resumable.borrow(attachment.connection);
    this.sessions.set(session.id, resumable);
    inner.home = resumable;
    // No call starts before its client has been told.
    resumable.attach(attachment, 0, false);
    void resumable.checkpoint();
    return { token, keepFor: options.timeout };
  }

  /** Answers an `OPEN` that has a token. */
  resume(attachment: Attachment, head: Head): void {
    this.track(
      this.decide(attachment, head).catch((thrown: unknown) => {
        const isLost = thrown instanceof UbfError && thrown.code === 'session_lost';
        if (!(thrown instanceof UbfError)) this.vault.failed('give a session', thrown);
        const { message, status, details } = thrown instanceof UbfError ? thrown : later();
        attachment.release(CLOSE, {
          code: isLost ? 'lost' : 'unavailable',
          message,
          status,
          details,
        });
      }),
    );
  }

  release(claim: Claim): boolean {
    const session = this.sessions.get(claim.id);
    if (!session || !opens(claim, session.lock) || session.session.ended) return false;
    session.handOver();
    return true;
  }

  async sweep(now: number, reason: 'disconnected' | 'shutdown'): Promise<void> {
    for (const service of this.host.services.values()) {
      for (
        let ids;
        service.resumable &&
        (ids = await this.vault.store.expired(service.contract.name, now, SWEEP_BATCH));
      ) {
        const ended = await Promise.all(ids.map((id) => endStored(this, id, now, reason)));
        if (ids.length < SWEEP_BATCH || !ended.includes(true)) break;
      }
    }
  }

  /** Hands over the sessions that have no connection, and resolves when none is left. */
  async drain(): Promise<void> {
    const { drainTimeout } = this.host;
    this.isDraining = true;
    stopTimer(this.nextSweep);
    const timer = startTimer(drainTimeout, () => {
      const message = `a session ended at shutdown, with work left after ${drainTimeout} ms (option drainTimeout)`;
      for (const session of this.sessions.values())
        if (session.phase !== 'storing') session.abandon(new UbfError('timeout', message));
      // A resume hook may never end.
      this.work.clear();
      this.onEmpty?.();
    });
    for (const session of [...this.sessions.values()]) if (session.isPaused) session.handOver();
    while (this.work.size + this.sessions.size > 0)
      await new Promise<void>((resolve) => (this.onEmpty = resolve));
    stopTimer(timer);
    if (this.vault.isShared) this.vault.users.delete(this);
  }

  /** A session is over, or is in the store. */
  forget(resumable: ResumableSession): void {
    const { id, isMoving } = resumable.session;
    this.paused.delete(resumable);
    if (this.sessions.get(id) === resumable) this.sessions.delete(id);
    if (isMoving) this.vault.tell('moved', id);
    this.onEmpty?.();
  }

  changed(kind: SessionChange['kind'], session: ServerSession): void {
    this.host.hub.monitor.changed({ kind, session });
  }

  private async decide(attachment: Attachment, head: Head): Promise<void> {
    const { token = '', nonce = '', received = 0 } = head;
    const { connection } = attachment;
    const claim = claimOf(token, nonce);
    const metadata = mergeMetadata(head.metadata);
    let resumable = this.sessions.get(claim.id);
    if (resumable && !opens(claim, resumable.lock)) throw lost(UNKNOWN);
    if (!resumable || resumable.phase !== 'live') {
      if (resumable?.phase === 'resuming') throw later();
      const taken = await takeStored(this, claim, attachment, head);
      if (!taken) throw later();
      this.sessions.set(claim.id, (resumable = taken));
    }
    const { session, log, inner } = resumable;
    const next = nextToken(token, claim, resumable.lock);
    resumable.lock = next.lock;
    resumable.pause(true);
    if (resumable.phase !== 'live') throw later();
    const end = (error: UbfError): never => {
      resumable.lose(error);
      throw error;
    };
    if (received < log.acknowledged || received > log.sent)
      end(lost('messages that the client had not had were let go of (option resumable.maxBytes)'));
    if (resumable.link.peer.format !== connection.link.peer.format)
      end(lost('it was held in another format'));

    resumable.phase = 'resuming';
    resumable.borrow(connection);
    const info = resumable.origin ?? {
      from: 'memory',
      version: session.definition.contract.version,
    };
    const hook = await inner.dispatcher.lifecycle.resume(session, info, metadata);
    const result = hook?.result;
    if (result && result.status !== 'ok') {
      const why =
        'reason' in result && typeof result.reason === 'string'
          ? `: ${printable(result.reason)}`
          : '';
      end(lost(`the service refused to resume it${why}`, faultOf(hook, result, this.host)));
    } else if (result?.next && resumable.origin && result.next !== session.table) {
      session.table = result.next;
      resumable.link.sendFrame(frame(OPENED, attachment.id, 0, { state: session.state }), false);
    }
    resumable.origin = undefined;
    await resumable.checkpoint();
    if (resumable.isOver) throw later();
    if (attachment.isReleased || this.isDraining) {
      resumable.pause();
      throw later();
    }
    attachment.send(OPENED, {
      token: next.token,
      received: log.tell(),
      sent: log.sent,
      keepFor: resumable.options.timeout,
    });
    resumable.attach(attachment, received);
    if (!session.ended) this.changed('resumed', session);
  }

  private track(work: Promise<void>): void {
    const tracked = work
      .catch((error: unknown) => this.host.hub.monitor.report('us', () => asError(error)))
      .finally(() => {
        this.work.delete(tracked);
        this.onEmpty?.();
      });
    this.work.add(tracked);
  }

  private sweepAfter(delay: number): void {
    const sweep = async (): Promise<void> => {
      await this.sweep(Date.now(), 'disconnected').catch((error: unknown) =>
        this.vault.failed('be swept', error),
      );
      if (!this.isDraining) this.sweepAfter(delay);
    };
    this.nextSweep = startRealTimer(delay, () => this.track(sweep()), false);
  }
}

function later(): UbfError {
  return new UbfError('connection_failed', 'the session cannot be had yet');
}
