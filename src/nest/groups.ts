import type { ContractTypes, Given } from '../contract/contract.js';
import type { Hub } from '../protocol/server/hub.js';
import type { UbfSession } from '../protocol/server/session.js';

/** The receivers of an event. */
export interface Audience<Types extends ContractTypes = ContractTypes> {
  /** The same receivers, but for these sessions. */
  except(...sessions: readonly (string | { readonly id: string })[]): Audience<Types>;
  /** Sends an event. A receiver whose state does not allow it does not get it; that is logged. */
  emit(event: Types['serverEvent'] | Given<Types['serverEvent']>): void;
}

function audience<Types extends ContractTypes>(
  hub: Hub,
  to: 'group' | 'session',
  name: string,
  except: readonly string[] = [],
): Audience<Types> {
  return {
    except: (...sessions) =>
      audience(hub, to, name, [
        ...except,
        ...sessions.map((each) => (typeof each === 'string' ? each : each.id)),
      ]),
    emit: (event) => hub.emit({ to, name, except }, event),
  };
}

/**
 * Sends events to named groups of sessions, from any provider. `UbfModule` provides it.
 *
 * @example
 * ```ts
 * constructor(private readonly groups: UbfGroups<Irc>) {}
 * this.groups.to('nest').emit(['joins', 'ann', 'nest']);
 * ```
 */
export class UbfGroups<Types extends ContractTypes = ContractTypes> {
  readonly #hub: Hub;

  /** @internal */
  constructor(hub: Hub) {
    this.#hub = hub;
  }

  /** The group's members, on every instance that the group adapter reaches. */
  to(group: string): Audience<Types> {
    return audience(this.#hub, 'group', group);
  }

  /** The groups that have members in this process. */
  names(): string[] {
    return [...this.#hub.groups.keys()];
  }

  /** The group's members in this process. */
  members(group: string): UbfSession<Types>[] {
    return [...(this.#hub.groups.get(group) ?? [])];
  }
}

/** Finds sessions, and sends events to one, from any provider. `UbfModule` provides it. */
export class UbfSessions<Types extends ContractTypes = ContractTypes> {
  readonly #hub: Hub;

  /** @internal */
  constructor(hub: Hub) {
    this.#hub = hub;
  }

  /** The session with this id, on any instance that the group adapter reaches. */
  to(id: string): Audience<Types> {
    return audience(this.#hub, 'session', id);
  }

  /** The session with this id, if it is in this process. */
  get(id: string): UbfSession<Types> | undefined {
    return this.#hub.sessions.get(id);
  }

  /** Every live session in this process. */
  all(): UbfSession<Types>[] {
    return [...this.#hub.sessions.values()];
  }
}
