import type { Redis, RedisOptions } from 'ioredis';
import { startTimer, stopTimer } from '../../protocol/scheduling.js';
import { asError, UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';

/** The longest wait between two attempts to reconnect, in milliseconds. */
export const LONGEST_RETRY = 500;

export interface ChannelSettings {
  readonly url: string | undefined;
  readonly connection: object | undefined;
  readonly channel: string;
  readonly timeout: number;
}

export interface ChannelListener {
  message(text: string): void;
  /** Messages can be sent and are being heard. */
  up(): void;
  /** Called once for each outage. */
  down(problem: UbfError): void;
}

/** A Redis channel, over a connection for each direction. Both restore themselves until `close`. */
export class Channel {
  isUp = false;
  private readonly publisher: Redis;
  private readonly subscriber: Redis;
  private isSubscribed = false;
  private lastError: Error | undefined;
  private heartbeat: NodeJS.Timeout | undefined;
  /** Set until the channel is first up. */
  private opening: ((error?: Error) => void) | undefined;

  constructor(
    Client: typeof Redis,
    private readonly settings: ChannelSettings,
    private readonly listener: ChannelListener,
  ) {
    const { url, connection, timeout } = settings;
    const options = {
      ...(connection as Pick<RedisOptions, 'host' | 'port'>),
      lazyConnect: true,
      // ioredis would queue without bound, and send again what may have arrived already.
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      maxRetriesPerRequest: 0,
      autoResubscribe: false,
      connectTimeout: timeout,
      socketTimeout: timeout,
      // By default a connection that is down already keeps the process alive for 2 s after `close`.
      disconnectTimeout: 100,
      retryStrategy: (attempt: number) =>
        Math.min(LONGEST_RETRY, 50 * attempt) * (1 - Math.random() / 2),
    } satisfies RedisOptions;
    const create = (): Redis => (url ? new Client(url, options) : new Client(options));
    this.publisher = create();
    this.subscriber = create();
  }

  /** Resolves once the channel is up. Rejects if Redis refuses us, or is not there in time. */
  async open(): Promise<void> {
    const { publisher, subscriber, settings } = this;
    for (const client of [publisher, subscriber]) {
      client.on('error', (error: Error) => this.failed(error));
      client.on('close', () => {
        if (client === subscriber) this.isSubscribed = false;
        this.update();
      });
    }
    publisher.on('ready', () => this.update());
    subscriber.on('ready', () => void this.subscribe());
    subscriber.on('message', (_channel: string, text: string) => this.listener.message(text));

    const timer = startTimer(settings.timeout, () =>
      this.opening?.(
        this.problem('connection_failed', `no answer in ${settings.timeout} ms (option timeout)`),
      ),
    );
    try {
      await new Promise<void>((resolve, reject) => {
        this.opening = (error) => (error ? reject(error) : resolve());
        for (const client of [publisher, subscriber]) client.connect().catch(() => undefined);
      });
    } finally {
      stopTimer(timer);
      this.opening = undefined;
    }
    // A connection that is cut without a word shows only when something is asked of it.
    this.heartbeat = setInterval(() => {
      for (const client of [publisher, subscriber]) client.ping().catch(() => undefined);
    }, settings.timeout).unref();
  }

  async publish(text: string): Promise<void> {
    try {
      await this.publisher.publish(this.settings.channel, text);
    } catch (error) {
      throw isRefusal(error)
        ? this.problem('refused', 'the event was refused', error)
        : this.problem('connection_lost', 'the connection was lost before the event was confirmed');
    }
  }

  close(): void {
    this.isUp = this.isSubscribed = false;
    this.opening?.(new UbfError('closed', 'the group adapter was closed'));
    stopTimer(this.heartbeat);
    this.publisher.disconnect();
    this.subscriber.disconnect();
  }

  private async subscribe(): Promise<void> {
    try {
      await this.subscriber.subscribe(this.settings.channel);
    } catch (error) {
      if (!isRefusal(error)) return;
      this.failed(asError(error));
      return this.subscriber.disconnect(true);
    }
    this.isSubscribed = this.subscriber.status === 'ready';
    this.update();
  }

  private failed(error: Error): void {
    this.lastError = error;
    // Waiting does not mend a wrong password.
    if (/^(NOAUTH|WRONGPASS|NOPERM)\b/.test(error.message))
      this.opening?.(this.problem('refused', 'access was refused'));
  }

  private update(): void {
    const isUp = this.isSubscribed && this.publisher.status === 'ready';
    if (isUp === this.isUp) return;
    this.isUp = isUp;
    if (isUp) {
      this.lastError = undefined;
      this.listener.up();
      this.opening?.();
    } else {
      const text = 'the connection was lost; until it is back, events stay on this instance';
      this.listener.down(this.problem('connection_lost', text));
    }
  }

  /** Names the address but not the URL, and keeps no `cause`: either may hold the password. */
  private problem(code: UbfError['code'], text: string, cause: unknown = this.lastError): UbfError {
    const { host, port, path, sentinels, name } = this.publisher.options;
    const address = sentinels ? name : (path ?? `${host}:${port}`);
    const error = cause === undefined ? undefined : (asError(cause) as NodeJS.ErrnoException);
    const detail = error ? ` (${error.message || error.code})` : '';
    return new UbfError(code, printable(`Redis at ${address}: ${text}${detail}`, 500));
  }
}

function isRefusal(error: unknown): boolean {
  return asError(error).name === 'ReplyError';
}
