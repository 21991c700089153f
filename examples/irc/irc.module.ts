import { Module } from '@nestjs/common';
import { UbfModule } from 'nestjs-ubf';
import { Directory, MemoryDirectory } from './directory.js';
import { irc } from './irc.contract.js';
import { IrcController } from './irc.controller.js';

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
    }),
  ],
  controllers: [IrcController],
  providers: [{ provide: Directory, useClass: MemoryDirectory }],
})
export class IrcModule {}
