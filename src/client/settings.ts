import type { Destination } from '../protocol/client/connection.js';
import { checkOptions, wholeNumber } from '../term/options.js';
import type { CallerSettings } from './caller.js';
import type { Dialer } from './connections.js';
import type { Session } from './session.js';

/** How a client gets its default session back. Times are in milliseconds. */
export interface ReconnectOptions {
  /** The first wait. Each later one doubles, and all are cut by up to half at random. Default: 100. */
  initialDelay?: number;
  /** Default: 10,000. */
  maxDelay?: number;
  /** Default: no end. */
  maxAttempts?: number;
}

/** How a client spreads its work over a service's instances. */
export interface BalanceOptions {
  /** Milliseconds between look-ups of a host name. A failure also brings one on. Default: 30,000. */
  lookupInterval?: number;
}

/** What a client does with its sessions, however it reaches them. */
export interface SessionSettings extends CallerSettings {
  /** Where the default session goes. */
  readonly destination: Destination;
  readonly connectTimeout: number;
  readonly poolSize: number;
  readonly reconnect: Required<ReconnectOptions>;
  readonly onSession?: (session: Session) => unknown;
}

/** A client's options, checked and with their defaults. */
export interface ClientSettings extends SessionSettings {
  readonly dialers: readonly Dialer[];
  readonly balance?: Required<BalanceOptions>;
}

export function resolveReconnect(
  reconnect: boolean | ReconnectOptions = true,
): Required<ReconnectOptions> {
  const backOff =
    typeof reconnect === 'object'
      ? checkOptions('reconnect', reconnect, {
          initialDelay: wholeNumber(1, 3_600_000),
          maxDelay: wholeNumber(1, 3_600_000),
          maxAttempts: wholeNumber(0),
        })
      : { maxAttempts: reconnect ? Infinity : 0 };
  return { initialDelay: 100, maxDelay: 10_000, maxAttempts: Infinity, ...backOff };
}
