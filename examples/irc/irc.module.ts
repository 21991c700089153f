import { Module } from '@nestjs/common';
import { RedisGroupAdapter, RedisSessionStore, UbfGroups, UbfModule } from 'nestjs-ubf';
import { ABSENCE, Directory, MemoryDirectory } from './directory.js';
import { irc } from './irc.contract.js';
import { IrcController } from './irc.controller.js';

/** With this set, all the instances on that Redis are one chat, and its members outlive a restart. */
const url = process.env.REDIS_URL;

async function createDirectory(groups: UbfGroups): Promise<Directory> {
  if (!url) return new MemoryDirectory(groups);
  // Loaded only now, so that a chat in one process does not need ioredis.
  const { RedisDirectory } = await import('./redis-directory.js');
  return new RedisDirectory(url, groups);
}

@Module({
  imports: [
    UbfModule.forRoot({
      services: [
        {
          contract: irc,
          info: 'A small chat service',
          description: 'Log on, join a group, and say something to its members.',
          resumable: { timeout: ABSENCE },
        },
      ],
      groupAdapter: url ? new RedisGroupAdapter({ url }) : undefined,
      sessionStore: url ? new RedisSessionStore({ url }) : undefined,
    }),
  ],
  controllers: [IrcController],
  providers: [{ provide: Directory, useFactory: createDirectory, inject: [UbfGroups] }],
})
export class IrcModule {}
