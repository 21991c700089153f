import type { Term } from '../../term/term.js';
import type { Limits } from '../limits.js';
import type { Manner } from '../link.js';
import type { Hub } from './hub.js';
import type { Service } from './service.js';

/** What all the connections of one server share. */
export interface Host {
  readonly services: ReadonlyMap<string, Service>;
  readonly hub: Hub;
  readonly limits: Limits;
  readonly handlerTimeout: number;
  /** How long calls under way, and stop hooks, get when a connection is closing. */
  readonly drainTimeout: number;
  /** Whether `serverBrokeContract` carries the faulty reply. */
  readonly exposeFaultyReplies: boolean;
  /** Whether the server describes itself to peers. */
  readonly introspection: boolean;
}

/** What all the connections of one listener share. */
export interface Endpoint extends Manner {
  /** The name in the hello. Default: that of the service that the connection begins in. */
  readonly helloName?: string;
  /** The service that a connection begins in. Default: the meta service. */
  readonly startService?: string;
  /** Told why the start service refused a connection, for a transport that can pass it on. */
  onRefused?(reason: Term): void;
  replaceBreach?(breach: Term, request: Term, cause?: Error): Term;
}

/** The services that an endpoint's peers can name. Those who cannot choose a service reach only theirs. */
export function reachOf({ services }: Host, { native, startService }: Endpoint): string[] {
  return [...services.keys()].filter((name) => !native || name === startService);
}
