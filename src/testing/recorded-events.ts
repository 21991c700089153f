import type { Observable } from 'rxjs';
import type { ContractTypes } from '../contract/contract.js';
import type { OpenSessionOptions, UbfClientOptions } from '../nest/client/client-options.js';
import type { UbfClientSession } from '../nest/client/client-session.js';
import { UbfClient } from '../nest/client/ubf.client.js';
import { waitAtMost } from '../protocol/scheduling.js';

/** The events that a client or a session has had since it was first recorded. */
export class EventRecord {
  readonly events: unknown[] = [];
  /** No more will come. */
  ended = false;
  /** A client's default session has reached `stop`, and the client has opened no other since. */
  stopped = false;
  private readonly watchers = new Set<() => void>();

  constructor(source: Observable<unknown>) {
    const tell = (): void => this.watchers.forEach((watcher) => watcher());
    const end = (): void => {
      this.ended = true;
      tell();
    };
    const next = (event: unknown): void => {
      this.events.push(event);
      tell();
    };
    source.subscribe({ next, error: end, complete: end });
  }

  /** Resolves when the condition holds, when no more can come, or when the time is over. */
  async until(holds: () => boolean, timeout: number): Promise<void> {
    let look!: () => void;
    const over = new Promise<void>((resolve) => {
      look = () => (this.ended || holds() ? resolve() : undefined);
      this.watchers.add(look);
      look();
    });
    await waitAtMost(timeout, over);
    this.watchers.delete(look);
  }
}

const RECORD: unique symbol = Symbol.for('nestjs-ubf.recorded-events');

/** Kept on the source, so that matchers from another copy of the package find it. */
export function recordOf(source: object): EventRecord | undefined {
  return (source as { [RECORD]?: EventRecord })[RECORD];
}

/**
 * The events that a client or a session receives, in an array that grows as they come. Those from
 * {@link bootUbf} and {@link UbfMock} are recorded from their start; any other, from this call on.
 */
export function recordEvents<Event>(source: { events(): Observable<Event> }): readonly Event[] {
  if (!recordOf(source))
    Object.defineProperty(source, RECORD, { value: new EventRecord(source.events()) });
  return recordOf(source)!.events as Event[];
}

/** A client that connects at once, and records its own events and those of each of its sessions. */
export class RecordingClient<Types extends ContractTypes> extends UbfClient<Types> {
  constructor(options: UbfClientOptions<Types>) {
    super(options);
    recordEvents(this);
    // A client lets go of a session that has stopped, and so of its state.
    const record = recordOf(this)!;
    this.on('disconnect', ({ code }) => void (record.stopped = code === 'closed'));
    this.on('connect', () => void (record.stopped = false));
  }

  override async openSession<Other extends ContractTypes = Types>(
    options?: OpenSessionOptions<Other>,
  ): Promise<UbfClientSession<Other>> {
    const session = await super.openSession(options);
    recordEvents(session);
    return session;
  }
}
