import { Module } from '@nestjs/common';
import { RedisGroupAdapter, UbfGroups, UbfModule } from 'nestjs-ubf';
import { Directory, MemoryDirectory } from './directory.js';
import { irc } from './irc.contract.js';
import { IrcController } from './irc.controller.js';

/** With this set, all the instances on that Redis are one chat. */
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
        },
      ],
      groupAdapter: url ? new RedisGroupAdapter({ url }) : undefined,
    }),
  ],
  controllers: [IrcController],
  providers: [{ provide: Directory, useFactory: createDirectory, inject: [UbfGroups] }],
})
export class IrcModule {}
