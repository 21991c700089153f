import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Peer } from '../../protocol/link.js';
import { JSON_RPC_MANNER } from './manner.js';

/** One HTTP request. `carrier` is the framework's own object for it. */
export interface HttpExchange {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly carrier: unknown;
}

/** One listener on a connection serves all its exchanges, however many are pipelined. */
const waiting = new WeakMap<Socket, Set<() => void>>();

/** Whether the response has left, or never can. */
export function isOver({ request, response }: HttpExchange): boolean {
  return response.destroyed || request.socket.destroyed;
}

/**
 * Calls `listener` once, when the exchange is over. Node gives no `close` to a response that waits
 * behind another, so the connection is watched too.
 */
export function onceOver(exchange: HttpExchange, listener: () => void): void {
  if (isOver(exchange)) return listener();
  const listeners = listenersOf(exchange.request.socket);
  const over = (): void => {
    if (listeners.delete(over)) listener();
  };
  listeners.add(over);
  exchange.response.on('close', over);
}

/** Ends the exchange at once. Destroying only the response would wait for its turn on the connection. */
export function hangUp({ request, response }: HttpExchange): void {
  response.destroy();
  // An injected request has only a stand-in for a socket.
  (request.socket as Partial<Socket>).destroy?.();
}

export function peerOf({ request: { socket }, carrier }: HttpExchange): Peer {
  const secure = socket as Partial<TLSSocket>;
  return {
    transport: 'http',
    format: JSON_RPC_MANNER.format,
    address: socket.remoteAddress,
    port: socket.remotePort,
    certificate: secure.authorized ? secure.getPeerX509Certificate?.() : undefined,
    carrier,
  };
}

function listenersOf(socket: Socket): Set<() => void> {
  const known = waiting.get(socket);
  if (known) return known;
  const listeners = new Set<() => void>();
  waiting.set(socket, listeners);
  socket.once('close', () => listeners.forEach((over) => over()));
  return listeners;
}
