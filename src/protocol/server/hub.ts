import { randomBytes } from 'node:crypto';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { asError, UbfError } from '../../term/error.js';
import { ChurningMap } from './churning-map.js';
import { MemoryGroupAdapter, type Broadcast, type GroupAdapter } from './group-adapter.js';
import type { Monitor } from './monitor.js';
import { dropMisfit, OutgoingEvent } from './outgoing-event.js';
import type { SessionStore } from './resume/session-store.js';
import { Vault } from './resume/vault.js';
import type { ServerSession } from './session.js';

/** An app's live sessions and their groups, across all of its servers. */
export class Hub {
  readonly sessions = new ChurningMap<string, ServerSession>();
  readonly groups = new Map<string, Set<ServerSession>>();
  /** The contracts by which a plain value can become an event. */
  readonly contracts = new Map<string, CompiledContract>();
  /** Keeps ids apart between the instances of an app. */
  private readonly instance = randomBytes(9).toString('base64url');
  private count = 0;
  readonly vault: Vault;
  private connected: Promise<void> | undefined;

  constructor(
    readonly monitor: Monitor,
    private readonly adapter: GroupAdapter = new MemoryGroupAdapter(),
    store?: SessionStore,
  ) {
    this.vault = new Vault(this.instance, monitor, store);
  }

  connect(): Promise<void> {
    return (this.connected ??= (async () => {
      await this.adapter.connect(
        (broadcast) => this.deliver(broadcast),
        (problem) => this.monitor.report('us', () => problem),
      );
      try {
        await this.vault.connect();
      } catch (error) {
        await this.adapter.close();
        throw error;
      }
    })());
  }

  async close(): Promise<void> {
    const wasConnected = this.connected !== undefined;
    this.connected = undefined;
    if (wasConnected) await Promise.all([this.adapter.close(), this.vault.close()]);
  }

  newId(): string {
    return `${this.instance}.${++this.count}`;
  }

  join(session: ServerSession, group: string): void {
    const members = this.groups.get(group);
    if (members) members.add(session);
    else this.groups.set(group, new Set([session]));
  }

  leave(session: ServerSession, group: string): void {
    const members = this.groups.get(group);
    if (members?.delete(session) && members.size === 0) this.groups.delete(group);
  }

  /** Sends a plain value as an event of every service that has such an event. */
  emit(target: Pick<Broadcast, 'to' | 'name' | 'except'>, value: unknown): void {
    let sent = false;
    for (const contract of this.contracts.values()) {
      const event = contract.serverEvent.toTerm(value, 0);
      if (event === undefined) continue;
      sent = true;
      this.publish({ ...target, service: contract.name, event });
    }
    if (sent) return;
    const contracts = [...this.contracts.values()];
    const likeliest =
      contracts.find(({ serverEvent }) => serverEvent.shapes.length > 0) ?? contracts[0];
    if (likeliest) dropMisfit(this.monitor, likeliest, value);
    else {
      const message =
        'an event was dropped: no UbfServer is listening, and UbfModule lists no services';
      this.monitor.report('us', () => new UbfError('invalid_setup', message));
    }
  }

  private publish(broadcast: Broadcast): void {
    const failed = (cause: unknown): void => {
      const describe = (): Error =>
        new Error(`the group adapter lost an event: ${asError(cause).message}`, { cause });
      this.monitor.report('us', describe);
      if (!this.monitor.isRecording) return;
      this.monitor.record({
        kind: 'event_out',
        startedAt: Date.now(),
        duration: 0,
        service: broadcast.service,
        contract: () => this.contracts.get(broadcast.service),
        request: broadcast.event,
        status: 'failed',
        error: describe(),
      });
    };
    try {
      this.adapter.publish(this.vault.journal?.stamp(broadcast) ?? broadcast)?.catch?.(failed);
    } catch (error) {
      failed(error);
    }
  }

  private deliver(broadcast: Broadcast): void {
    const { to, name, except, service, event } = broadcast;
    const stamp = this.vault.journal?.record(broadcast);
    const one = to === 'session' ? this.sessions.get(name) : undefined;
    const receivers = to === 'group' ? this.groups.get(name) : one && [one];
    if (!receivers) return;
    const outgoing = new OutgoingEvent(event);
    const skipped = except.length > 0 ? new Set(except) : undefined;
    for (const session of receivers) {
      // A session that has moved here may have had it already, on an instance that heard it sooner.
      if (stamp && stamp.number <= (session.positions?.[stamp.sender] ?? 0)) continue;
      if (session.service === service && !skipped?.has(session.id)) session.deliver(outgoing);
    }
  }
}
