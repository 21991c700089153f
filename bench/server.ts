// A contestant's server, in a process of its own. It tells its parent the port.
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  Ctx,
  GrpcMethod,
  MessagePattern,
  Payload,
  Transport,
  type MicroserviceOptions,
} from '@nestjs/microservices';
import { UbfContext, UbfGroups, UbfHandler, UbfModule, UbfServer } from 'nestjs-ubf';
import type { FormatName } from 'nestjs-ubf/core';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { EVENT_BYTES, GRPC, HOST, ROWS, SLOW_MILLISECONDS, SMALL } from './messages.js';
import { stateful, type Stateful } from './stateful.contract.js';
import { stateless } from './stateless.contract.js';

const { open } = stateful.states;

@Controller()
class UbfController {
  constructor(private readonly groups: UbfGroups<Stateful>) {}

  @UbfHandler(open.small)
  small(@Payload() message: Stateful.Small): Stateful.Small {
    return message;
  }

  @UbfHandler(stateless.anystate.slow)
  async slow(@Payload() message: Stateful.Small): Promise<Stateful.Small> {
    await sleep(SLOW_MILLISECONDS);
    return message;
  }

  @UbfHandler(open.getRows)
  rows(): Stateful.Rows {
    return ROWS;
  }

  @UbfHandler(open.blob)
  blob(@Payload() blob: Stateful.Blob): Stateful.Blob {
    return blob;
  }

  @UbfHandler(open.enter)
  enter(@Ctx() { session }: UbfContext): Stateful.Ok {
    session.join('all');
    return 'ok';
  }

  @UbfHandler(open.announce)
  announce(): Stateful.Ok {
    this.groups.to('all').emit(SMALL);
    return 'ok';
  }
}

@Controller()
class TcpController {
  @MessagePattern('small')
  small(@Payload() message: Stateful.Small): Stateful.Small {
    return message;
  }

  @MessagePattern('slow')
  async slow(@Payload() message: Stateful.Small): Promise<Stateful.Small> {
    await sleep(SLOW_MILLISECONDS);
    return message;
  }

  @MessagePattern('getRows')
  rows(): Stateful.Rows {
    return ROWS;
  }

  @MessagePattern('blob')
  blob(@Payload() base64: string): string {
    return base64;
  }
}

@Controller()
class GrpcController {
  @GrpcMethod('Bench', 'Small')
  small(message: Stateful.Small): Stateful.Small {
    return message;
  }
}

async function serve(
  metadata: Parameters<typeof Module>[0],
  options: MicroserviceOptions,
): Promise<void> {
  @Module(metadata)
  class AppModule {}
  await (
    await NestFactory.createMicroservice<MicroserviceOptions>(AppModule, {
      ...options,
      logger: ['error', 'warn'],
    })
  ).listen();
}

/** The floor for the fan-out: no protocol, and a buffer that is ready to write. */
async function serveBare(port: number): Promise<void> {
  const members: Socket[] = [];
  const server = createServer({ noDelay: true }, (socket) => {
    socket.on('error', () => undefined);
    socket.on('data', (chunk) => {
      if (chunk.includes('enter')) members.push(socket);
      else for (const member of members) member.write(EVENT_BYTES);
      socket.write("'ok'$\n");
    });
  });
  await once(server.listen({ host: HOST, port, backlog: 4096 }), 'listening');
}

const contestant = process.argv[2]!;
const probe = createServer().listen(0, HOST);
await once(probe, 'listening');
const { port } = probe.address() as AddressInfo;
await once(probe.close(), 'close');

if (contestant === 'bare') await serveBare(port);
else if (contestant === 'tcp')
  await serve(
    { controllers: [TcpController] },
    { transport: Transport.TCP, options: { host: HOST, port } },
  );
else if (contestant === 'grpc')
  await serve(
    { controllers: [GrpcController] },
    { transport: Transport.GRPC, options: { ...GRPC, url: `${HOST}:${port}` } },
  );
else {
  const strategy = new UbfServer({ port, format: contestant as FormatName });
  await serve({ imports: [UbfModule.forRoot()], controllers: [UbfController] }, { strategy });
}

process.on('disconnect', () => process.exit());
process.on('message', () => {
  gc!();
  process.send!(process.memoryUsage().heapUsed);
});
process.send!(port);
