// Shares an HTTP server's upgrade requests with whatever else the app has put on it.
import { STATUS_CODES, type IncomingMessage, type Server } from 'node:http';
import type { Socket } from 'node:net';
import { UbfError } from '../../term/error.js';

export type UpgradeHandler = (request: IncomingMessage, socket: Socket, head: Buffer) => void;

const routesOf = new WeakMap<Server, Map<string, UpgradeHandler>>();

/** Gives the upgrades of one path to the handler, and to no one else. */
export function routeUpgrades(server: Server, path: string, handler: UpgradeHandler): void {
  const routes = routesOf.get(server) ?? intercept(server);
  if (routes.has(path))
    throw new UbfError('invalid_setup', `there is a WebSocket endpoint at ${path} already`);
  routes.set(path, handler);
}

export function refuseUpgrade(socket: Socket, status: number, why: string): void {
  const head = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nconnection: close\r\ncontent-type: text/plain`;
  socket.on('error', () => socket.destroy());
  socket.end(`${head}\r\ncontent-length: ${why.length}\r\n\r\n${why}`, () => socket.destroy());
}

function intercept(server: Server): Map<string, UpgradeHandler> {
  const routes = new Map<string, UpgradeHandler>();
  const routeOf = ({ url = '' }: IncomingMessage): UpgradeHandler | undefined =>
    routes.get(url.split('?')[0]!.replace(/(?<=.)\/$/, ''));
  const emit = server.emit.bind(server) as (event: string, ...args: unknown[]) => boolean;
  // A listener would not do: some gateways end every upgrade that is not theirs, answered or not.
  server.emit = (event: string, ...args: unknown[]): boolean => {
    const handler = event === 'upgrade' && routeOf(args[0] as IncomingMessage);
    if (!handler) return emit(event, ...args);
    handler(...(args as Parameters<UpgradeHandler>));
    return true;
  };
  server.on('upgrade', (request, socket, head) => {
    if (server.listenerCount('upgrade') === 1)
      serveAsUsual(server, request, socket as Socket, head);
  });
  // Later versions of Node ask first. They must be told no, since they keep an upgrade's body from its socket.
  const asking = server as { shouldUpgradeCallback?: (request: IncomingMessage) => boolean };
  const asked = asking.shouldUpgradeCallback?.bind(server);
  if (asked) {
    asking.shouldUpgradeCallback = (request) =>
      routeOf(request) !== undefined || (server.listenerCount('upgrade') > 1 && asked(request));
  }
  routesOf.set(server, routes);
  return routes;
}

/**
 * With no listener for upgrades, Node serves such a request as any other, and clients that offer
 * HTTP/2 that way, as Java's does, count on it. So it is read again, without its offer.
 */
function serveAsUsual(
  server: Server,
  request: IncomingMessage,
  socket: Socket,
  head: Buffer,
): void {
  const { method, url, httpVersion, rawHeaders } = request;
  // Node drops the headers past its limit, and without them the request could end somewhere else.
  if (rawHeaders.length >= 2 * (server.maxHeadersCount || 1_000))
    return refuseUpgrade(socket, 431, 'Too many headers.');
  let text = `${method} ${url} HTTP/${httpVersion}\r\n`;
  for (let i = 0; i < rawHeaders.length; i += 2)
    if (!/^upgrade$/i.test(rawHeaders[i]!)) text += `${rawHeaders[i]}: ${rawHeaders[i + 1]}\r\n`;
  // One request for each such connection, since the server adds its listeners to it each time.
  socket.unshift(Buffer.concat([Buffer.from(`${text}connection: close\r\n\r\n`, 'latin1'), head]));
  server.emit('encrypted' in socket ? 'secureConnection' : 'connection', socket);
}
