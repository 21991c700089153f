import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { atom, createDecoder, encode, tuple, type Term } from 'nestjs-ubf/core';
import { onCleanup } from './apps.js';

type Answer = { reply: Term; next?: string; event?: Term } | 'close' | 'silence';

/**
 * A server that checks nothing, so that it can be at fault in any way. Like the Erlang one it sends
 * no hello, and drops a connection on which two messages come in one read. Gives its port.
 */
export async function scriptedServer(
  first: string,
  answer: (request: Term, state: string) => Answer,
) {
  const server = createServer({ noDelay: true }, (socket) => {
    const decoder = createDecoder('ubf');
    let state = first;
    socket.on('error', () => undefined);
    socket.on('data', (chunk) => {
      decoder.push(chunk);
      const request = decoder.next();
      if (request === undefined) return;
      const given = decoder.next() === undefined ? answer(request, state) : 'close';
      if (given === 'close') socket.destroy();
      if (typeof given === 'string') return;
      state = given.next ?? state;
      socket.write(encode('ubf', tuple(given.reply, atom(state))));
      if (given.event !== undefined)
        socket.write(encode('ubf', tuple(atom('event_out'), given.event)));
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => void server.close());
  return (server.address() as AddressInfo).port;
}
