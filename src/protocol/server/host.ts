import type { Term } from '../../term/term.js';
import type { Limits } from '../limits.js';
import type { Manner } from '../link.js';
import { budgetOf, type MemoryBudget } from '../memory-budget.js';
import type { Ageing } from './ageing.js';
import type { Hub } from './hub.js';
import type { SessionKeeper } from './resume/keeper.js';
import { Roster, type Capacity } from './roster.js';
import type { Service } from './service.js';

/** A server's choices. Times are in milliseconds. */
export interface Policy {
  readonly idleTimeout: number;
  readonly handlerTimeout: number;
  /** How long calls under way, and stop hooks, get when a session is closing. */
  readonly drainTimeout: number;
  /** Whether `serverBrokeContract` carries the faulty reply. */
  readonly exposeFaultyReplies: boolean;
  /** Whether the server describes itself to peers. */
  readonly introspection: boolean;
}

/** What all the sessions of one server share. */
export interface Host extends Policy {
  readonly services: ReadonlyMap<string, Service>;
  readonly hub: Hub;
  readonly limits: Limits;
  readonly budget: MemoryBudget;
  readonly roster: Roster;
  /** Set if some service is resumable. */
  keeper?: SessionKeeper;
}

export function createHost(
  services: Host['services'],
  hub: Hub,
  limits: Limits,
  options: Partial<Policy> & Capacity,
): Host {
  return {
    services,
    hub,
    limits,
    budget: budgetOf(limits),
    roster: new Roster(options),
    idleTimeout: options.idleTimeout ?? Infinity,
    handlerTimeout: options.handlerTimeout ?? Infinity,
    drainTimeout: options.drainTimeout ?? 30_000,
    exposeFaultyReplies: options.exposeFaultyReplies ?? true,
    introspection: options.introspection ?? true,
  };
}

/** What all the connections of one listener share. */
export interface Endpoint extends Manner, Ageing {
  /** The name in the hello. Default: that of the service that the connection begins in. */
  readonly helloName?: string;
  /** The service that a connection begins in. Default: the meta service. */
  readonly startService?: string;
  /** Milliseconds between the pings of a multiplexed connection. Default: it has none. */
  readonly pingInterval?: number;
  replaceBreach?(breach: Term, request: Term, cause?: Error): Term;
}

/** The services that an endpoint's peers can name. Those who cannot choose a service reach only theirs. */
export function reachOf({ services }: Host, { native, startService }: Endpoint): string[] {
  return native ? [startService!] : [...services.keys()];
}
