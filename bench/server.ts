// A contestant's server, in a process of its own. It tells its parent the port.
import { Controller, Module, UseInterceptors, type INestMicroservice } from '@nestjs/common';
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
import { RedisSessionStore } from 'nestjs-ubf';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { annotated, type Annotated } from './annotated.contract.js';
import { LineServer, PassThrough } from './bare-lines.js';
import { serveHttp } from './http.js';
import { ANNOTATED_ROWS, EVENT_BYTES, GRPC, HOST, LONG_MILLISECONDS, PRICE } from './messages.js';
import { ROWS, SLOW_MILLISECONDS, SMALL } from './messages.js';
import { orders, type Orders } from './orders.contract.js';
import { formatOf } from './scenarios.js';
import { stateful, type Stateful } from './stateful.contract.js';
import { stateless, type Stateless } from './stateless.contract.js';
import { serveWebSocket } from './websocket.js';

const { open } = stateful.states;
const { browsing, paying } = orders.states;
type Cart = UbfContext<Orders, { total?: number }>;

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

  @UbfHandler(stateless.anystate.job)
  job(@Payload() [, isLong, message]: Stateless.Job): Stateful.Small | Promise<Stateful.Small> {
    return isLong ? sleep(LONG_MILLISECONDS, message) : message;
  }

  @UbfHandler(browsing.add)
  add(@Payload() [, , count]: Orders.Add, @Ctx() { session }: Cart): Orders.Total {
    return ['total', (session.data.total = (session.data.total ?? 0) + count * PRICE)];
  }

  @UbfHandler(browsing.checkout)
  checkout(@Ctx() { session }: Cart): Orders.Total {
    return ['total', session.data.total!];
  }

  @UbfHandler(paying.pay)
  pay(): Orders.Ok {
    return 'ok';
  }

  @UbfHandler(annotated.anystate.getRows)
  annotatedRows(): Annotated.Rows {
    return ANNOTATED_ROWS;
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

@Module({ imports: [UbfModule.forRoot()], controllers: [UbfController] })
class UbfAppModule {}

const services = [{ contract: stateful, resumable: true }];

@Module({ imports: [UbfModule.forRoot({ services })], controllers: [UbfController] })
class ResumableAppModule {}

@Controller()
class TcpController {
  private readonly carts = new Map<number, number>();

  @MessagePattern('job')
  job(@Payload() [, isLong, message]: Stateless.Job): Stateful.Small | Promise<Stateful.Small> {
    return isLong ? sleep(LONG_MILLISECONDS, message) : message;
  }

  @MessagePattern('add')
  add(@Payload() { cart, count }: { cart: number; count: number }): Orders.Total {
    const total = (this.carts.get(cart) ?? 0) + count * PRICE;
    this.carts.set(cart, total);
    return ['total', total];
  }

  @MessagePattern('checkout')
  checkout(@Payload() { cart }: { cart: number }): Orders.Total {
    return ['total', this.carts.get(cart)!];
  }

  @MessagePattern('pay')
  pay(@Payload() { cart }: { cart: number }): Orders.Ok {
    this.carts.delete(cart);
    return 'ok';
  }

  @MessagePattern('getAnnotatedRows')
  annotatedRows(): Annotated.Rows {
    return ANNOTATED_ROWS;
  }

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
class LineController {
  @MessagePattern('small')
  @UseInterceptors(PassThrough)
  small(@Payload() message: Stateful.Small): Stateful.Small {
    return message;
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
): Promise<INestMicroservice> {
  @Module(metadata)
  class AppModule {}
  const app = await NestFactory.createMicroservice<MicroserviceOptions>(AppModule, {
    ...options,
    logger: ['error', 'warn'],
  });
  await app.listen();
  return app;
}

/** Keeps carts in the Redis at this socket. Its parent's first message shuts it down. */
async function serveMovable(port: number, path: string, checkpoints: boolean): Promise<void> {
  const module = UbfModule.forRoot({
    services: [{ contract: orders, resumable: { checkpoints } }],
    sessionStore: new RedisSessionStore({ connection: { path } }),
  });
  const app = await serve(
    { imports: [module], controllers: [UbfController] },
    { strategy: new UbfServer({ port, maxSessions: 20_000 }) },
  );
  process.once('message', () => void app.close().then(() => process.send!('closed')));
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

if (process.argv[3] === 'http') await serveHttp(port, contestant !== 'http');
else if (process.argv[3]?.startsWith('ws-'))
  await serveWebSocket(port, contestant === 'socketio' ? undefined : UbfAppModule);
else if (contestant === 'movable')
  await serveMovable(port, process.argv[3]!, process.argv[4] === 'checkpoints');
else if (contestant === 'bare') await serveBare(port);
else if (contestant === 'tcp')
  await serve(
    { controllers: [TcpController] },
    { transport: Transport.TCP, options: { host: HOST, port } },
  );
else if (contestant === 'ceiling')
  await serve({ controllers: [LineController] }, { strategy: new LineServer(port) });
else if (contestant === 'grpc')
  await serve(
    { controllers: [GrpcController] },
    { transport: Transport.GRPC, options: { ...GRPC, url: `${HOST}:${port}` } },
  );
else {
  const strategy = new UbfServer({ port, format: formatOf(contestant) });
  const isResumable = process.argv[3] === 'resumable' && contestant !== 'plain';
  await serve({ imports: [isResumable ? ResumableAppModule : UbfAppModule] }, { strategy });
}

process.on('disconnect', () => process.exit());
if (contestant !== 'movable')
  process.on('message', () => {
    gc!();
    process.send!(process.memoryUsage().heapUsed);
  });
process.send!(port);
