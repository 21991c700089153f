// The ceiling for any transport that runs an interceptor: JSON lines through Nest's pipeline, with one
// interceptor that does nothing, and with no contract, no errors and no limits.
import { Injectable, type CallHandler, type NestInterceptor } from '@nestjs/common';
import { Server, type CustomTransportStrategy } from '@nestjs/microservices';
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import type { Observable } from 'rxjs';
import { HOST } from './messages.js';

@Injectable()
export class PassThrough implements NestInterceptor {
  intercept(_: unknown, next: CallHandler): Observable<unknown> {
    return next.handle();
  }
}

/** Gives each line's value to `take`, and the way to send one. A tick's lines leave 32 at a time. */
function lines(socket: Socket, take: (line: [number, unknown]) => void): (line: unknown) => void {
  let [rest, due, count] = ['', '', 0];
  const flush = (): void => {
    if (due) socket.write(due);
    [due, count] = ['', 0];
  };
  socket
    .setEncoding('utf8')
    .on('error', () => undefined)
    .on('data', (text: string) => {
      const whole = (rest + text).split('\n');
      rest = whole.pop()!;
      for (const line of whole) take(JSON.parse(line) as [number, unknown]);
    });
  return (line) => {
    if (!due) process.nextTick(flush);
    due += `${JSON.stringify(line)}\n`;
    if (++count === 32) flush();
  };
}

export class LineServer extends Server implements CustomTransportStrategy {
  constructor(private readonly port: number) {
    super();
  }

  listen(callback: () => void): void {
    const handler = this.getHandlers().get('small')!;
    createServer({ noDelay: true }, (socket) => {
      const send = lines(socket, ([id, message]) => {
        void handler(message, {}).then((replies: Observable<unknown>) =>
          replies.subscribe((reply) => send([id, reply])),
        );
      });
    }).listen(this.port, HOST, callback);
  }

  close(): void {}
  on(): void {}
  unwrap<T>(): T {
    throw new Error('there is nothing to unwrap');
  }
}

export async function lineClient(port: number): Promise<(message: unknown) => Promise<unknown>> {
  const socket = connect({ host: HOST, port, noDelay: true });
  await once(socket, 'connect');
  const waiting = new Map<number, (reply: unknown) => void>();
  const send = lines(socket, ([id, reply]) => {
    waiting.get(id)!(reply);
    waiting.delete(id);
  });
  let lastId = 0;
  return (message) =>
    new Promise((resolve) => {
      waiting.set(++lastId, resolve);
      send([lastId, message]);
    });
}
