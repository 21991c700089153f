import type { Redis } from 'ioredis';
import { startTimer, stopTimer } from '../../protocol/scheduling.js';
import { asError, UbfError, UbfLimitError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { createClient, type ClientSettings } from './client.js';

/** Redis's own default for what a subscriber may have unread. Past it, Redis disconnects the subscriber. */
const DEFAULT_BUFFER_LIMIT = 32 * 1024 * 1024;
/** Redis counts a message as the memory that holds it, which its allocator rounds up by as much as a quarter. */
const SAFE_SHARE = 0.8;

export interface ChannelSettings extends ClientSettings {
  readonly channel: string;
  /** Default: what Redis can pass on. */
  readonly maxEventBytes: number | undefined;
  /** What an outage means, for the log. */
  readonly meanwhile: string;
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
  private maxEventBytes = Infinity;
  private lastError: Error | undefined;
  private heartbeat: NodeJS.Timeout | undefined;
  /** Set until the channel is first up. */
  private opening: ((error?: Error) => void) | undefined;

  constructor(
    Client: typeof Redis,
    private readonly settings: ChannelSettings,
    private readonly listener: ChannelListener,
  ) {
    this.publisher = createClient(Client, settings);
    this.subscriber = createClient(Client, settings);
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
    const size = Buffer.byteLength(text);
    if (size > this.maxEventBytes)
      throw new UbfLimitError(
        'bytes of an event for Redis',
        'maxEventBytes',
        this.maxEventBytes,
        size,
      );
    await this.run('the event', (client) => client.publish(this.settings.channel, text));
  }

  /** Runs a command, in order with what is published. Its error holds none of its arguments. */
  async run<Reply>(what: string, command: (client: Redis) => Promise<Reply>): Promise<Reply> {
    try {
      return await command(this.publisher);
    } catch (error) {
      throw isRefusal(error)
        ? this.problem('refused', `${what} was refused`, error)
        : this.problem('connection_lost', `the connection was lost before ${what} was confirmed`);
    }
  }

  close(): void {
    this.isUp = this.isSubscribed = false;
    this.opening?.(new UbfError('closed', 'the connection to Redis was closed'));
    stopTimer(this.heartbeat);
    this.publisher.disconnect();
    this.subscriber.disconnect();
  }

  private async subscribe(): Promise<void> {
    try {
      this.maxEventBytes = this.settings.maxEventBytes ?? (await this.largestDeliverable());
      await this.subscriber.subscribe(this.settings.channel);
    } catch (error) {
      if (!isRefusal(error)) return;
      this.failed(asError(error));
      return this.subscriber.disconnect(true);
    }
    this.isSubscribed = this.subscriber.status === 'ready';
    this.update();
  }

  /** A larger message would reach nobody, and cut off every subscriber. */
  private async largestDeliverable(): Promise<number> {
    const answer = await this.subscriber
      .config('GET', 'client-output-buffer-limit')
      .catch((error: unknown) => {
        // Hosted servers keep their settings to themselves.
        if (!isRefusal(error)) throw error;
      });
    const limit = Number(
      /pubsub (\d+)/.exec(JSON.stringify([answer]))?.[1] ?? DEFAULT_BUFFER_LIMIT,
    );
    return limit === 0 ? Infinity : Math.floor(limit * SAFE_SHARE);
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
      const text = `the connection was lost; until it is back, ${this.settings.meanwhile}`;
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
