import { AsyncLocalStorage } from 'node:async_hooks';
import type { ContractTypes, Given } from '../../contract/contract.js';
import type { StateTable } from '../../contract/rules.js';
import { UbfError } from '../../term/error.js';
import type { Peer } from '../link.js';
import type { Host } from './host.js';
import type { Hub } from './hub.js';
import { dropMisfit, OutgoingEvent } from './outgoing-event.js';
import type { Positions } from './resume/journal.js';
import type { Service } from './service.js';

/** One client's conversation with a service, as the server sees it. It is the same object throughout. */
export interface UbfSession<
  Types extends ContractTypes = ContractTypes,
  Data = Record<string, unknown>,
> {
  /** Unique across the instances of an app. It is not a secret. */
  readonly id: string;
  /** The name of the service. */
  readonly service: string;
  readonly state: Types['state'];
  readonly peer: Peer;
  /** Whatever the service keeps for this session. It starts as an empty object. */
  data: Data;
  /** The groups that it has joined. The stop hook can still read them. */
  readonly groups: ReadonlySet<string>;
  readonly ended: boolean;

  /**
   * Sends an event. It follows any replies that are owed, and is checked against the state that the
   * session is in by then. One that the contract does not allow is dropped, and logged.
   */
  emit(event: Types['serverEvent'] | Given<Types['serverEvent']>): void;
  join(group: string): void;
  leave(group: string): void;
  /** Ends the session, after the replies that are owed. */
  close(): void;
}

/** What a session needs of its dispatcher. */
export interface SessionOutlet {
  readonly peer: Peer;
  readonly host: Host;
  readonly port?: { readonly hidesFaults?: boolean };
  deliver(session: ServerSession, event: OutgoingEvent): void;
  finish(): void;
}

/** The call on whose behalf code is running. Kept only where it is needed, as it has a cost. */
export const runningCall = new AsyncLocalStorage<{
  readonly session: ServerSession;
  readonly kind: string;
  readonly timedOut: boolean;
  readonly isAnswered: boolean;
  holdsData: boolean;
}>();

const NO_GROUPS: ReadonlySet<string> = new Set();

export class ServerSession implements UbfSession {
  readonly service: string;
  ended = false;
  /** Set from when it is stored, to go on elsewhere. */
  isMoving = false;
  /** If it has moved here: the broadcasts that it had had by then. */
  positions: Positions | undefined;
  private content: Record<string, unknown> = {};
  private joined: Set<string> | undefined;

  constructor(
    readonly definition: Service,
    public table: StateTable,
    private readonly hub: Hub,
    private readonly outlet: SessionOutlet,
    readonly id: string = hub.newId(),
    groups?: readonly string[],
  ) {
    if (groups) this.joined = new Set(groups);
    this.service = definition.contract.name;
  }

  get state(): string {
    return this.table.name;
  }

  get peer(): Peer {
    return this.outlet.peer;
  }

  get host(): Host {
    return this.outlet.host;
  }

  /** Whether its peer is told the status and details of a failure. */
  get hearsFaults(): boolean {
    return !this.outlet.port?.hidesFaults;
  }

  get groups(): ReadonlySet<string> {
    return this.joined ?? NO_GROUPS;
  }

  get data(): Record<string, unknown> {
    const call = runningCall.getStore();
    if (call?.session !== this) return this.content;
    call.holdsData = true;
    return this.isFenced() ? disposableCopy(this.content) : this.content;
  }

  set data(data: Record<string, unknown>) {
    const call = runningCall.getStore();
    if (call?.session === this) call.holdsData = true;
    if (!this.isFenced()) this.content = data;
  }

  emit(value: unknown): void {
    // A timer or a subscription of this instance's may still hold it.
    if (this.isMoving) return this.hub.emit({ to: 'session', name: this.id, except: [] }, value);
    if (this.ended || this.isFenced()) return;
    const { contract } = this.definition;
    const event = contract.serverEvent.toTerm(value, 0);
    if (event === undefined) dropMisfit(this.hub.monitor, contract, value, this);
    else this.deliver(new OutgoingEvent(event));
  }

  join(group: string): void {
    if (typeof group !== 'string')
      throw new UbfError('invalid_value', "a group's name must be a string");
    if (this.ended || this.isFenced()) return;
    (this.joined ??= new Set()).add(group);
    this.hub.join(this, group);
  }

  leave(group: string): void {
    if (!this.isFenced() && this.joined?.delete(group)) this.hub.leave(this, group);
  }

  close(): void {
    if (!this.ended && !this.isFenced()) this.outlet.finish();
  }

  deliver(event: OutgoingEvent): void {
    this.outlet.deliver(this, event);
  }

  /**
   * Leaves a timed-out handler with a stale `data` object, as in `data.total += await slow()`. What
   * lies deeper may be shared with other sessions on purpose, so it is not copied.
   */
  detachData(): void {
    const { content } = this;
    // Only a plain object, of any realm, can be copied faithfully.
    if (typeof content !== 'object' || content === null) return;
    const prototype = Reflect.getPrototypeOf(content);
    if (prototype !== null && Reflect.getPrototypeOf(prototype) !== null) return;
    this.content = Object.create(
      prototype,
      Object.getOwnPropertyDescriptors(content),
    ) as typeof content;
  }

  /** Makes the session one that others can find and address. */
  begin(): void {
    this.hub.sessions.set(this.id, this);
  }

  end(): void {
    this.ended = true;
    // It may have been taken up again by this same app.
    if (this.hub.sessions.get(this.id) === this) this.hub.sessions.delete(this.id);
    for (const group of this.groups) this.hub.leave(this, group);
  }

  /**
   * Whether the caller is a handler of this session that ran out of time, and so has no more say. A
   * late start hook's session has ended, and only the stop hook will read what it writes.
   */
  private isFenced(): boolean {
    const call = runningCall.getStore();
    return call !== undefined && call.timedOut && call.session === this && call.kind !== 'start';
  }
}

function disposableCopy<Data>(data: Data): Data {
  try {
    return structuredClone(data);
  } catch {
    return { ...data };
  }
}
