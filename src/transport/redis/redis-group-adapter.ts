import { randomUUID } from 'node:crypto';
import { stopTimer } from '../../protocol/scheduling.js';
import type { Broadcast, GroupAdapter } from '../../protocol/server/group-adapter.js';
import { asError, UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { checkOptions, wholeNumber } from '../../term/options.js';
import { Backlog } from './backlog.js';
import { Channel, type ChannelSettings } from './channel.js';
import { HEAD_START, loadRedis } from './client.js';
import { readEnvelope, writeEnvelope } from './envelope.js';
import { checkAddress, CONNECTION_CHECKS, redisName } from './options.js';

/** Options for {@link RedisGroupAdapter}. Give `url`, `connection` or both. */
export interface RedisGroupAdapterOptions {
  /** Such as `redis://:password@host:6379`, or `rediss://` for TLS. */
  url?: string;
  /** Options for `ioredis`, such as `tls` or `sentinels`. Those on retries, queues and time-outs are ignored. */
  connection?: object;
  /** Apps that share a Redis each need their own, whatever their database. Default: `nestjs-ubf`. */
  channel?: string;
  /** How long Redis may take, in milliseconds: to be there at start-up, to answer, and at shutdown. Default: 10,000. */
  timeout?: number;
  /** What may wait for Redis. Past it, events stay on this instance. Default: 64 MiB. */
  maxBacklogBytes?: number;
  /** A larger event, as encoded, stays on this instance. Default: 80% of what Redis lets a subscriber have unread. */
  maxEventBytes?: number;
}

/**
 * Carries events to the sessions of every instance of an app, over Redis. It needs `ioredis`.
 *
 * @example
 * ```ts
 * UbfModule.forRoot({ groupAdapter: new RedisGroupAdapter({ url: 'redis://127.0.0.1:6379' }) });
 * ```
 */
export class RedisGroupAdapter implements GroupAdapter {
  readonly #id = randomUUID();
  readonly #settings: ChannelSettings;
  readonly #maxBacklogBytes: number;
  #deliver: ((broadcast: Broadcast) => void) | undefined;
  #link: { readonly channel: Channel; readonly backlog: Backlog } | undefined;
  #headStart: NodeJS.Timeout | undefined;

  constructor(options: RedisGroupAdapterOptions) {
    const given = checkOptions('RedisGroupAdapter', options, {
      ...CONNECTION_CHECKS,
      channel: redisName,
      maxBacklogBytes: wholeNumber(1),
      maxEventBytes: wholeNumber(1),
    });
    const { url, connection, channel = 'nestjs-ubf', timeout = 10_000 } = given;
    checkAddress('RedisGroupAdapter', url, connection);
    const { maxEventBytes } = given;
    const meanwhile = 'events stay on this instance';
    this.#settings = { url, connection, channel, timeout, maxEventBytes, meanwhile };
    this.#maxBacklogBytes = given.maxBacklogBytes ?? 64 * 1024 * 1024;
  }

  async connect(
    deliver: (broadcast: Broadcast) => void,
    report: (problem: Error) => void,
  ): Promise<void> {
    const Client = await loadRedis('RedisGroupAdapter');
    if (this.#deliver)
      throw new UbfError('invalid_setup', 'a RedisGroupAdapter serves one app at a time');
    this.#deliver = deliver;
    let wasDown = false;
    const backlog = new Backlog((message) => channel.publish(message), this.#maxBacklogBytes);
    const channel: Channel = new Channel(Client, this.#settings, {
      message: (message) => this.#receive(message, report),
      up: () => {
        if (wasDown) this.#headStart = setTimeout(() => backlog.resume(), HEAD_START);
        else backlog.resume();
      },
      down: (problem) => {
        wasDown = true;
        stopTimer(this.#headStart);
        backlog.pause();
        report(problem);
      },
    });
    this.#link = { channel, backlog };
    try {
      await channel.open();
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  /** Delivers on this instance at once. Settles when Redis has the event, or it is lost to the others. */
  async publish(broadcast: Broadcast): Promise<void> {
    if (!this.#link) throw new UbfError('closed', 'the group adapter is not connected');
    // Queued first, so that an event raised during delivery follows this one everywhere.
    const sent = this.#link.backlog.add(writeEnvelope(this.#id, broadcast));
    sent.catch(() => undefined);
    this.#deliver?.(broadcast);
    return sent;
  }

  /** Sends what is waiting, if Redis is there, and disconnects. */
  async close(): Promise<void> {
    if (!this.#link) return;
    const { channel, backlog } = this.#link;
    this.#link = this.#deliver = undefined;
    if (channel.isUp) {
      let timer: NodeJS.Timeout | undefined;
      const late = new Promise((resolve) => (timer = setTimeout(resolve, this.#settings.timeout)));
      await Promise.race([backlog.emptied(), late]);
      stopTimer(timer);
    }
    stopTimer(this.#headStart);
    backlog.discard(new UbfError('closed', 'the app closed before Redis could take it'));
    channel.close();
  }

  #receive(message: string, report: (problem: Error) => void): void {
    try {
      const broadcast = readEnvelope(this.#id, message);
      if (broadcast) this.#deliver?.(broadcast);
    } catch (cause) {
      const where = `a message on the Redis channel '${this.#settings.channel}'`;
      const problem = printable(`${where} was dropped: ${asError(cause).message}`, 500);
      report(new UbfError('malformed', problem, { cause }));
    }
  }
}
