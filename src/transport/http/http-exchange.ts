import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Peer } from '../../protocol/link.js';
import { JSON_RPC_MANNER } from './manner.js';

/** One listener on a connection serves all its exchanges, however many are pipelined. */
const waiting = new WeakMap<Socket, Set<() => void>>();

/**
 * One HTTP request and its response. It reads each of their properties once where it can: Express
 * replaces their prototypes, after which V8 finds any of them slowly.
 */
export class HttpExchange {
  readonly socket: Socket;
  readonly headers: IncomingHttpHeaders;
  /** Whether the response has left, or never can. */
  isOver: boolean;
  private readonly listeners: (() => void)[] = [];

  constructor(
    readonly request: IncomingMessage,
    private readonly response: ServerResponse,
    /** The framework's own object for the request. */
    readonly carrier: unknown,
  ) {
    this.socket = request.socket;
    this.headers = request.headers;
    this.isOver = response.destroyed || this.socket.destroyed;
    if (this.isOver) return;
    // Node gives no `close` to a response that waits behind another, so the connection is watched too.
    const onConnection = listenersOf(this.socket);
    const over = (): void => {
      onConnection.delete(over);
      this.isOver = true;
      for (const listener of this.listeners.splice(0)) listener();
    };
    onConnection.add(over);
    response.on('close', over);
  }

  get peer(): Peer {
    const { socket, carrier } = this;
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

  onceOver(listener: () => void): void {
    if (this.isOver) listener();
    else this.listeners.push(listener);
  }

  /** Ends it at once. Destroying only the response would wait for its turn on the connection. */
  hangUp(): void {
    this.isOver = true;
    this.response.destroy();
    // An injected request has only a stand-in for a socket.
    (this.socket as Partial<Socket>).destroy?.();
  }
}

function listenersOf(socket: Socket): Set<() => void> {
  const known = waiting.get(socket);
  if (known) return known;
  const listeners = new Set<() => void>();
  waiting.set(socket, listeners);
  socket.once('close', () => listeners.forEach((over) => over()));
  return listeners;
}
