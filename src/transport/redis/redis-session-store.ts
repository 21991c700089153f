import type { Redis } from 'ioredis';
import { startRealTimer, waitAtMost } from '../../protocol/scheduling.js';
import { JOURNAL_BYTES } from '../../protocol/server/resume/journal.js';
import type { SessionStore, StoredEntry } from '../../protocol/server/resume/session-store.js';
import { UbfError } from '../../term/error.js';
import { checkOptions } from '../../term/options.js';
import { Channel, type ChannelSettings } from './channel.js';
import { HEAD_START, loadRedis } from './client.js';
import { checkAddress, CONNECTION_CHECKS, redisName } from './options.js';
import { APPEND_EVENT, DELETE, EXPIRED, READ_EVENTS, SAVE } from './session-scripts.js';
import { UnsentEvents, type KeptEvent } from './unsent-events.js';

/** Options for {@link RedisSessionStore}. Give `url`, `connection` or both. */
export interface RedisSessionStoreOptions {
  /** Such as `redis://:password@host:6379`, or `rediss://` for TLS. */
  url?: string;
  /** Options for `ioredis`, such as `tls` or `sentinels`. Those on retries, queues and time-outs are ignored. */
  connection?: object;
  /** Opens the names of its keys and its channel. Apps that share a Redis each need their own. Default: `nestjs-ubf`. */
  prefix?: string;
  /** How long Redis may take, in milliseconds: to be there at start-up, to answer, and at shutdown. Default: 5,000. */
  timeout?: number;
}

const EVENT_KEYS = ['events', 'events:size', 'events:missing'];

/**
 * Keeps resumable sessions in Redis, where any instance of an app can take them up. It needs `ioredis`.
 *
 * @example
 * ```ts
 * UbfModule.forRoot({
 *   services: [{ contract, resumable: true }],
 *   sessionStore: new RedisSessionStore({ url }),
 *   groupAdapter: new RedisGroupAdapter({ url }),
 * });
 * ```
 */
export class RedisSessionStore implements SessionStore {
  readonly #settings: ChannelSettings;
  readonly #prefix: string;
  #link: { readonly channel: Channel; readonly unsent: UnsentEvents } | undefined;
  /** Settles when the other instances have had time to return from the last outage. */
  #headStart: Promise<void> | undefined;

  constructor(options: RedisSessionStoreOptions) {
    const checks = { ...CONNECTION_CHECKS, prefix: redisName };
    const given = checkOptions('RedisSessionStore', options, checks);
    const { url, connection, prefix = 'nestjs-ubf', timeout = 5_000 } = given;
    checkAddress('RedisSessionStore', url, connection);
    this.#prefix = prefix;
    this.#settings = {
      url,
      connection,
      timeout,
      channel: `${prefix}:notices`,
      maxEventBytes: Infinity,
      meanwhile: 'no session can be stored or taken up',
    };
  }

  async connect(hear: (notice: string) => void, report: (problem: Error) => void): Promise<void> {
    const Client = await loadRedis('RedisSessionStore');
    if (this.#link)
      throw new UbfError('invalid_setup', 'a RedisSessionStore serves one app at a time');
    let wasDown = false;
    const channel = new Channel(Client, this.#settings, {
      message: hear,
      up: () => {
        if (wasDown) this.#headStart = new Promise((end) => startRealTimer(HEAD_START, end, false));
      },
      down: (problem) => {
        wasDown = true;
        report(problem);
      },
    });
    const unsent = new UnsentEvents((event, followsGap) => this.#append(event, followsGap));
    this.#link = { channel, unsent };
    try {
      await channel.open();
      // An account that may not use our keys or scripts is found out now, and not at a deploy.
      await this.delete('', '');
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  async load(id: string): Promise<StoredEntry | undefined> {
    const key = this.#key(`session:${id}`);
    const [service, revision, expiresAt, bytes] = await this.#run((client) =>
      client.hmgetBuffer(key, 'service', 'revision', 'expiresAt', 'bytes'),
    );
    if (!bytes) return undefined;
    return {
      service: String(service),
      revision: String(revision),
      expiresAt: Number(String(expiresAt)),
      bytes,
    };
  }

  async save(id: string, entry: StoredEntry, expected: string | undefined): Promise<boolean> {
    const { service, revision, expiresAt, bytes } = entry;
    const keys = [`session:${id}`, `expiry:${service}`];
    const args = [id, expected ?? '', service, revision, expiresAt, bufferOf(bytes)];
    return (await this.#script(SAVE, keys, args)) === 1;
  }

  async delete(id: string, expected: string): Promise<boolean> {
    return (await this.#script(DELETE, [`session:${id}`, 'expiry:'], [id, expected])) === 1;
  }

  async expired(service: string, now: number, limit: number): Promise<string[]> {
    const ids = await this.#script(EXPIRED, [`expiry:${service}`, 'session:'], [now, limit]);
    return (ids as Buffer[]).map(String);
  }

  /** After an outage it waits for the others, since an instance that does not answer is taken to be dead. */
  async notify(notice: string): Promise<void> {
    if (this.#headStart) await this.#headStart;
    await this.#run((client) => client.publish(this.#settings.channel, notice));
  }

  async appendEvent(bytes: Uint8Array, keepFor: number): Promise<void> {
    try {
      await this.#append({ bytes, keepFor }, false);
    } catch (error) {
      this.#link?.unsent.add({ bytes, keepFor });
      throw error;
    }
  }

  async readEvents(): Promise<{ events: Uint8Array[]; isWhole: boolean }> {
    const [missing, events] = (await this.#script(READ_EVENTS, EVENT_KEYS)) as [number, Buffer[]];
    return { events, isWhole: missing === 0 };
  }

  /** Sends what is waiting, if Redis is there, and disconnects. */
  async close(): Promise<void> {
    if (!this.#link) return;
    const { channel, unsent } = this.#link;
    const finish = async (): Promise<void> => {
      await unsent.stop();
      // Redis answers in order, so nothing is under way after this.
      await this.#run((client) => client.ping()).catch(() => undefined);
    };
    await waitAtMost(this.#settings.timeout, finish());
    this.#link = this.#headStart = undefined;
    channel.close();
  }

  #append({ bytes, keepFor }: KeptEvent, followsGap: boolean): Promise<unknown> {
    const args = [bufferOf(bytes), Math.ceil(keepFor), JOURNAL_BYTES, Number(followsGap)];
    return this.#script(APPEND_EVENT, EVENT_KEYS, args);
  }

  #key(name: string): string {
    return `${this.#prefix}:${name}`;
  }

  /** Sent whole each time: one that Redis had forgotten would be sent again out of its turn. */
  #script(lua: string, keys: string[], args: (string | number | Buffer)[] = []): Promise<unknown> {
    const names = keys.map((name) => this.#key(name));
    return this.#run((client) => client.callBuffer('eval', lua, keys.length, ...names, ...args));
  }

  /** Nothing is asked while notices cannot be heard, since silence would be taken for an answer. */
  async #run<Reply>(command: (client: Redis) => Promise<Reply>): Promise<Reply> {
    const channel = this.#link?.channel;
    if (!channel) throw new UbfError('closed', 'the session store is not connected');
    if (!channel.isUp) throw new UbfError('connection_lost', 'there is no connection to Redis');
    return channel.run('a command', command);
  }
}

/** ioredis would send any other array of bytes as text. */
function bufferOf({ buffer, byteOffset, byteLength }: Uint8Array): Buffer {
  return Buffer.from(buffer, byteOffset, byteLength);
}
