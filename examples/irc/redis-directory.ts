import { Logger, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { Redis } from 'ioredis';
import type { UbfGroups } from 'nestjs-ubf';
import { randomUUID } from 'node:crypto';
import { ABSENCE, MemoryDirectory } from './directory.js';

/** What an instance has written expires this long after it last wrote, in milliseconds. */
const LEASE = 6_000;

/** A script is atomic, so two instances cannot both find a nick free. */
const CLAIM = `
  local reservedFor = redis.call('GET', 'irc:reserved:' .. ARGV[2])
  if reservedFor and reservedFor ~= ARGV[3] then return 0 end
  for _, id in ipairs(redis.call('ZRANGE', 'irc:instances', 0, -1)) do
    if id ~= ARGV[1] and redis.call('SISMEMBER', 'irc:nicks:' .. id, ARGV[2]) == 1 then return 0 end
  end
  redis.call('SADD', 'irc:nicks:' .. ARGV[1], ARGV[2])
  redis.call('PEXPIRE', 'irc:nicks:' .. ARGV[1], ${LEASE})
  redis.call('DEL', 'irc:reserved:' .. ARGV[2])
  return 1`;

/** A session that ends between instances gives up its reservation, and no one else's. */
const UNRESERVE = `if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end`;

/** A name need not be UTF-8. As JSON it keeps its bytes. */
const stored = (name: string): string => JSON.stringify(name);
const reservation = (nick: string): string => `irc:reserved:${stored(nick)}`;

/**
 * The directory of a chat on several instances. Each knows its own members, and keeps a copy in
 * Redis for the others. The copy expires if the instance dies, and is written again if Redis does.
 * While Redis is away, an instance goes by what it knows itself.
 */
export class RedisDirectory extends MemoryDirectory implements OnModuleInit, OnApplicationShutdown {
  private readonly id = randomUUID();
  private readonly nicksKey = `irc:nicks:${this.id}`;
  private readonly groupsKey = `irc:groups:${this.id}`;
  private readonly redis: Redis;
  private heartbeat?: NodeJS.Timeout;

  constructor(url: string, ubfGroups: UbfGroups) {
    super(ubfGroups);
    this.redis = new Redis(url, {
      lazyConnect: true,
      enableOfflineQueue: false,
      maxRetriesPerRequest: 0,
      socketTimeout: LEASE / 3,
      retryStrategy: () => 250,
    });
    // The group adapter logs each outage; this would log each attempt to reconnect.
    this.redis.on('error', () => {});
    this.redis.on('ready', () => void this.renew());
  }

  async onModuleInit(): Promise<void> {
    await this.attempt(this.redis.connect());
    this.heartbeat = setInterval(() => void this.renew(), LEASE / 3).unref();
  }

  onApplicationShutdown(): void {
    clearInterval(this.heartbeat);
    this.redis.disconnect();
  }

  override async claim(nick: string, holder: string): Promise<boolean> {
    if (!(await super.claim(nick, holder))) return false;
    const claim = this.redis.eval(CLAIM, 0, this.id, stored(nick), holder);
    const isTaken = (await this.attempt(claim)) === 0;
    if (isTaken) await this.release(nick, holder);
    return !isTaken;
  }

  override async release(nick: string, holder: string): Promise<void> {
    if (this.nicks.get(nick) !== holder) {
      await this.attempt(this.redis.eval(UNRESERVE, 1, reservation(nick), holder));
      return;
    }
    this.nicks.delete(nick);
    await this.attempt(this.redis.srem(this.nicksKey, stored(nick)));
  }

  override async reserve(nick: string, holder: string): Promise<void> {
    await this.attempt(this.redis.set(reservation(nick), holder, 'PX', ABSENCE + LEASE));
    await this.release(nick, holder);
  }

  override async groups(): Promise<string[]> {
    const ids = (await this.attempt(this.redis.zrange('irc:instances', '0', '-1'))) ?? [];
    const keys = ids.map((id) => `irc:groups:${id}`);
    const shared = (await this.attempt(this.redis.sunion(this.groupsKey, ...keys))) ?? [];
    const names = shared.map((name) => JSON.parse(name) as string);
    return [...new Set([...names, ...this.ubfGroups.names()])];
  }

  override async membersChanged(group: string): Promise<void> {
    const change = this.ubfGroups.members(group).length > 0 ? 'sadd' : 'srem';
    const batch = this.redis.multi()[change](this.groupsKey, stored(group));
    await this.attempt(batch.pexpire(this.groupsKey, LEASE).exec());
  }

  /** Writes this instance's copy afresh, which also makes up for any write that failed. */
  private async renew(): Promise<void> {
    const batch = this.redis.multi();
    batch.zadd('irc:instances', Date.now(), this.id);
    batch.zremrangebyscore('irc:instances', 0, Date.now() - 100 * LEASE);
    const replace = (key: string, names: string[]): void => {
      batch.del(key);
      if (names.length > 0) batch.sadd(key, names.map(stored)).pexpire(key, LEASE);
    };
    replace(this.nicksKey, [...this.nicks.keys()]);
    replace(this.groupsKey, this.ubfGroups.names());
    await this.attempt(batch.exec());
  }

  /** Gives nothing in place of a failure, so that the chat goes on without Redis. */
  private attempt<Reply>(command: Promise<Reply>): Promise<Reply | undefined> {
    return command.catch((error: unknown) => {
      if (this.redis.status === 'ready') Logger.warn(String(error), RedisDirectory.name);
      return undefined;
    });
  }
}
