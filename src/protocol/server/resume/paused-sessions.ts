import type { ResumableOptions } from './options.js';

/** What is needed of a session that waits in memory. */
export interface Paused {
  readonly options: Required<ResumableOptions>;
  readonly held: number;
  /** It must leave the paused sessions. */
  lose(): void;
}

/** The sessions that wait in memory. For each service it ends those that have waited longest, once they are too many. */
export class PausedSessions {
  /** By a service's options: its sessions, oldest first, with the bytes of each. */
  private readonly services = new Map<
    object,
    { readonly sessions: Map<Paused, number>; bytes: number }
  >();

  add(session: Paused): void {
    const { options } = session;
    if (!this.services.has(options)) this.services.set(options, { sessions: new Map(), bytes: 0 });
    const { sessions } = this.services.get(options)!;
    if (!sessions.has(session)) sessions.set(session, 0);
  }

  delete(session: Paused): void {
    const service = this.services.get(session.options);
    if (!service) return;
    service.bytes -= service.sessions.get(session) ?? 0;
    service.sessions.delete(session);
  }

  /** Takes note of what a session holds now. */
  weigh(session: Paused): void {
    const { options, held } = session;
    const service = this.services.get(options);
    const before = service?.sessions.get(session);
    if (!service || before === undefined) return;
    service.sessions.set(session, held);
    service.bytes += held - before;
    for (const [oldest, bytes] of service.sessions) {
      const areTooMany = service.sessions.size > options.maxPaused;
      if (!areTooMany && service.bytes <= options.maxPausedBytes) return;
      if (areTooMany || bytes > 0) oldest.lose();
    }
  }
}
