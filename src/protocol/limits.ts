import { getHeapStatistics } from 'node:v8';
import {
  DEFAULT_MESSAGE_LIMITS,
  MESSAGE_LIMIT_CHECKS,
  type MessageLimits,
} from '../term/limits.js';
import { checkOptions, duration, wholeNumber } from '../term/options.js';

/** What one connection may cost, on a server or in a client. Times are in milliseconds. */
export interface Limits extends MessageLimits {
  /** Calls under way on a connection. Past it a server stops reading, and a client holds calls back. Default: 1,000. */
  readonly maxCallsInFlight: number;
  /** Bytes that a peer has yet to take. Past it the connection is closed. Default: 64 MiB. */
  readonly maxUnsentBytes: number;
  /** Bytes of memory, as estimated, for the messages of all connections together. Default: 55% of the heap's limit. */
  readonly maxMemory: number;
  /** The longest silence inside a message. Default: 30,000. */
  readonly messageStallTimeout: number;
  /** The longest that one message may take to arrive. Default: 300,000. */
  readonly messageTimeout: number;
}

export const DEFAULT_LIMITS: Limits = {
  ...DEFAULT_MESSAGE_LIMITS,
  maxCallsInFlight: 1_000,
  maxUnsentBytes: 64 * 1024 * 1024,
  // The rest is for the app, the connections themselves, and garbage.
  maxMemory: Math.floor(getHeapStatistics().heap_size_limit * 0.55),
  messageStallTimeout: 30_000,
  messageTimeout: 300_000,
};

/** The defaults, with the given limits checked and laid over them. */
export function resolveLimits(limits: Partial<Limits> = {}): Limits {
  return {
    ...DEFAULT_LIMITS,
    ...checkOptions('limits', limits, {
      ...MESSAGE_LIMIT_CHECKS,
      maxCallsInFlight: wholeNumber(1),
      maxUnsentBytes: wholeNumber(1),
      maxMemory: wholeNumber(1024 * 1024),
      messageStallTimeout: duration,
      messageTimeout: duration,
    }),
  };
}
