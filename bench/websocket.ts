// WebSocket against a Socket.IO gateway. Both are on Express, each is called by its own browser
// client, and both of those use `ws`.
import { Module, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { UbfServer, webSocketEndpoint } from 'nestjs-ubf';
import { connect } from 'nestjs-ubf/client';
import type { Socket } from 'socket.io';
import { io } from 'socket.io-client';
import { WebSocket } from 'ws';
import { GROUP_SIZE, HOST, SMALL } from './messages.js';
import { stateful, type Stateful } from './stateful.contract.js';

@WebSocketGateway()
class Gateway {
  @SubscribeMessage('small')
  small(_: Socket, message: Stateful.Small): Stateful.Small {
    return message;
  }

  @SubscribeMessage('enter')
  enter(socket: Socket): string {
    void socket.join('all');
    return 'ok';
  }

  @SubscribeMessage('announce')
  announce(socket: Socket): string {
    socket.nsp.to('all').emit('small', SMALL);
    return 'ok';
  }
}

@Module({ providers: [Gateway] })
class GatewayModule {}

/** With no module of ours, it serves the gateway. */
export async function serveWebSocket(port: number, ours?: Type): Promise<void> {
  const app = await NestFactory.create(ours ?? GatewayModule, { logger: ['error', 'warn'] });
  if (ours) {
    app.connectMicroservice({ strategy: new UbfServer({ listeners: [webSocketEndpoint(app)] }) });
    await app.startAllMicroservices();
  }
  await app.listen(port, HOST);
}

type Call = (name: 'small' | 'enter' | 'announce', message: unknown) => Promise<unknown>;

async function open(port: number, isUbf: boolean, onEvent: () => void): Promise<Call> {
  if (!isUbf) {
    const socket = io(`ws://${HOST}:${port}`, { transports: ['websocket'], forceNew: true });
    socket.on('small', onEvent);
    return (name, message) => socket.emitWithAck(name, message);
  }
  const session = await connect({ url: `ws://${HOST}:${port}/ubf`, contract: stateful, WebSocket });
  void (async () => {
    for await (const event of session.events()) if (event) onEvent();
  })();
  return (name, message) => session.send(name, message as never);
}

export async function webSocketCall(port: number, isUbf: boolean): Promise<() => Promise<unknown>> {
  const call = await open(port, isUbf, () => undefined);
  return () => call('small', SMALL);
}

/** Gives an operation that asks for one event, and resolves to the number of members once all have it. */
export async function webSocketFanOut(
  port: number,
  isUbf: boolean,
): Promise<() => Promise<number>> {
  let received = 0;
  let done: (members: number) => void;
  const onEvent = (): void => void (++received === GROUP_SIZE && done(received));
  const join = async (): Promise<unknown> => (await open(port, isUbf, onEvent))('enter', 'enter');
  for (let members = 0; members < GROUP_SIZE; members += 100)
    await Promise.all(Array.from({ length: Math.min(100, GROUP_SIZE - members) }, join));
  const control = await open(port, isUbf, () => undefined);
  return () =>
    new Promise((resolve) => {
      [received, done] = [0, resolve];
      void control('announce', 'announce');
    });
}
