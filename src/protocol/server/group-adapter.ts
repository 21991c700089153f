import type { Term } from '../../term/term.js';

/** An event for a group or for one session, wherever its receivers are. */
export interface Broadcast {
  readonly to: 'group' | 'session';
  /** The group's name or the session's id. */
  readonly name: string;
  /** The ids of sessions to leave out. */
  readonly except: readonly string[];
  /** Only this service's sessions receive it. */
  readonly service: string;
  readonly event: Term;
}

/**
 * Carries broadcasts to every instance of an app. Each instance knows its own members, and checks
 * an event against each receiver's state as it delivers it.
 */
export interface GroupAdapter {
  /**
   * Called once, before any `publish`. If it rejects, the app does not start.
   *
   * @param deliver - Hands a broadcast to this instance's sessions.
   * @param report - Writes a problem to the app's log, within a budget.
   */
  connect(
    deliver: (broadcast: Broadcast) => void,
    report: (problem: Error) => void,
  ): void | Promise<void>;
  /**
   * Must lead to one `deliver` on each instance, this one included, in the order of publishing. If
   * it throws or rejects, the event is logged and recorded as dropped.
   */
  publish(broadcast: Broadcast): void | Promise<void>;
  /** Called at shutdown, after the last stop hook. */
  close(): void | Promise<void>;
}

/** The default adapter, for an app that is one process. */
export class MemoryGroupAdapter implements GroupAdapter {
  private deliver: ((broadcast: Broadcast) => void) | undefined;

  connect(deliver: (broadcast: Broadcast) => void): void {
    this.deliver = deliver;
  }

  publish(broadcast: Broadcast): void {
    this.deliver?.(broadcast);
  }

  close(): void {
    this.deliver = undefined;
  }
}
