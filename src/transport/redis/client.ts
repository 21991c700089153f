import type { Redis, RedisOptions } from 'ioredis';
import { UbfError } from '../../term/error.js';

/** The longest wait between two attempts to reconnect, in milliseconds. */
const LONGEST_RETRY = 500;
/** Redis keeps nothing for an absent subscriber, so after an outage the others get this long to return. */
export const HEAD_START: number = 2 * LONGEST_RETRY;

export interface ClientSettings {
  readonly url: string | undefined;
  readonly connection: object | undefined;
  readonly timeout: number;
}

/** `user`: the class that needs it. */
export async function loadRedis(user: string): Promise<typeof Redis> {
  try {
    return (await import('ioredis')).Redis;
  } catch (cause) {
    throw new UbfError(
      'invalid_setup',
      `${user} cannot load the package 'ioredis'. Add it with: npm install ioredis`,
      { cause },
    );
  }
}

/** An ioredis client, not yet connected, whose retries, queues and time-outs are ours and not the user's. */
export function createClient(
  Client: typeof Redis,
  { url, connection, timeout }: ClientSettings,
): Redis {
  const ours = {
    lazyConnect: true,
    // ioredis would queue without bound, and send again what may have arrived already.
    enableOfflineQueue: false,
    autoResendUnfulfilledCommands: false,
    reconnectOnError: null,
    maxRetriesPerRequest: 0,
    autoResubscribe: false,
    connectTimeout: timeout,
    socketTimeout: timeout,
    // It would report an event as lost that is only waiting its turn.
    commandTimeout: undefined,
    // By default a connection that is down already keeps the process alive for 2 s after `close`.
    disconnectTimeout: 100,
    retryStrategy: retryDelay,
    // A master that is replaced goes on taking events, which reach nobody on the new one.
    failoverDetector: true,
    sentinelCommandTimeout: timeout,
    sentinelRetryStrategy: retryDelay,
    sentinelReconnectStrategy: retryDelay,
  } satisfies RedisOptions;
  const options = { ...(connection as Pick<RedisOptions, 'host' | 'port'>), ...ours };
  return url ? new Client(withoutParameters(url, Object.keys(ours)), options) : new Client(options);
}

function retryDelay(attempt: number): number {
  return Math.min(LONGEST_RETRY, 50 * attempt) * (1 - Math.random() / 2);
}

/** ioredis reads options from a URL's query too, and puts those first. */
function withoutParameters(url: string, names: readonly string[]): string {
  const parsed = new URL(url);
  const present = names.filter((name) => parsed.searchParams.has(name));
  for (const name of present) parsed.searchParams.delete(name);
  return present.length > 0 ? parsed.href : url;
}
