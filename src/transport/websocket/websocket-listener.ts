import type { IncomingMessage, Server } from 'node:http';
import type { Socket } from 'node:net';
import type { Contract } from '../../contract/contract.js';
import type { Peer } from '../../protocol/link.js';
import { SUBPROTOCOL } from '../../protocol/multiplex/websocket.js';
import { MultiplexedConnection } from '../../protocol/server/multiplexed-connection.js';
import { UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { callback, either, must, object, text, wholeNumber } from '../../term/options.js';
import type { Acceptor } from '../acceptor.js';
import { serviceName } from '../socket/socket-listener.js';
import { DEFAULT_KEEP_ALIVE } from '../socket/socket-options.js';
import type { ListenerAddress, ServerTransport } from '../transport.js';
import { refuseUpgrade, routeUpgrades, type UpgradeHandler } from './upgrades.js';
import { loadWs, webSocketLink, webSocketSettings, WS_OPTIONS } from './websocket-link.js';

/** Options for {@link webSocketEndpoint}. */
export interface WebSocketEndpointOptions {
  /** The app's global prefix is not added. Default: `/ubf`. */
  path?: string;
  /** Other sites whose pages may connect, such as `https://app.example`. Default: none. */
  origins?: readonly string[] | ((origin: string) => boolean);
  /** The service of a client that names none. Default: the server's `startService`. */
  startService?: string | Pick<Contract, 'name'>;
  /** Milliseconds between the server's pings. Default: 30,000. */
  keepAlive?: number;
}

export const WEBSOCKET_CHECKS = {
  path: must(
    'a path such as /ubf, with no parameter or wildcard',
    (value) => typeof value === 'string' && /^\/?([\w.~@-]+(\/|$))*$/.test(value),
  ),
  origins: either(
    must(
      "an array of origins as a browser sends them, such as 'https://app.example', with no path or wildcard",
      (value) => Array.isArray(value) && value.every(isOrigin),
    ),
    callback,
  ),
  startService: either(text, object),
  keepAlive: wholeNumber(1_000, 32_767_000),
};

const MANNER = { format: 'ubf', hello: false, simpleReplies: false, native: false };

/** Takes the WebSockets of one path of an HTTP server, which someone else starts and stops. */
export class WebSocketListener implements ServerTransport {
  readonly role = 'server';
  private readonly path: string;
  /** Set while it takes connections. */
  private upgrade: UpgradeHandler | undefined;

  constructor(
    server: Server,
    private readonly options: WebSocketEndpointOptions,
  ) {
    this.path = `/${(options.path ?? 'ubf').replace(/^\/|\/$/g, '')}`;
    routeUpgrades(server, this.path, (request, socket, head) => {
      if (this.upgrade) this.upgrade(request, socket, head);
      else refuseUpgrade(socket, 503, 'The UBF server is not running.');
    });
  }

  async open(acceptor: Acceptor): Promise<ListenerAddress> {
    const { host } = acceptor;
    const { limits, drainTimeout, roster, hub } = host;
    const endpoint = acceptor.prepare({
      ...MANNER,
      startService: serviceName(this.options.startService),
      pingInterval: this.options.keepAlive ?? DEFAULT_KEEP_ALIVE,
    });
    const settings = webSocketSettings({ role: 'server', limits, drainTimeout });
    const handshakes = new (await loadWs()).WebSocketServer({
      ...WS_OPTIONS,
      noServer: true,
      clientTracking: false,
      handleProtocols: () => SUBPROTOCOL,
    });
    this.upgrade = (request, socket, head) => {
      const { remoteAddress: address, remotePort: port } = socket;
      const peer: Peer = { transport: 'websocket', format: 'ubf', address, port, carrier: request };
      const refusal = this.checkOrigin(request, socket);
      if (refusal) {
        hub.monitor.report('peer', () => refusal, peer);
        return refuseUpgrade(socket, 403, 'This origin is not allowed.');
      }
      if (!request.headers['sec-websocket-protocol']?.split(/\s*,\s*/).includes(SUBPROTOCOL))
        return refuseUpgrade(socket, 400, `The subprotocol must be ${SUBPROTOCOL}.`);
      if (!acceptor.admit(peer)) return refuseUpgrade(socket, 503, 'The server is full.');
      // It begins in no session, so that every start hook sees the client's metadata.
      roster.releaseSession();
      handshakes.handleUpgrade(request, socket, head, (webSocket) => {
        const link = webSocketLink(webSocket, socket, settings, request);
        const connection = new MultiplexedConnection(link, host, endpoint);
        roster.add(connection);
        connection.open();
      });
    };
    return { transport: 'websocket', format: 'ubf', path: this.path };
  }

  stopAccepting(): void {
    this.upgrade = undefined;
  }

  close(): Promise<void> {
    return Promise.resolve(this.stopAccepting());
  }

  /** A browser sends the user's cookies whichever page asks, and always says which that is. */
  private checkOrigin({ headers }: IncomingMessage, socket: Socket): UbfError | undefined {
    const { origin, host = '' } = headers;
    const { origins = [] } = this.options;
    // Behind a proxy that ends TLS, a plain socket may be serving a secure page.
    const schemes = 'encrypted' in socket ? ['https'] : ['https', 'http'];
    if (origin === undefined || schemes.some((own) => origin === `${own}://${host.toLowerCase()}`))
      return undefined;
    let cause: unknown;
    try {
      if (typeof origins === 'function' ? origins(origin) === true : origins.includes(origin))
        return undefined;
    } catch (error) {
      cause = error;
    }
    const message = `a page of ${printable(origin, 200)} may not connect (option origins)`;
    return new UbfError('refused', message, { cause });
  }
}

function isOrigin(value: unknown): boolean {
  if (typeof value !== 'string' || !/^[a-z][a-z\d+.-]*:\/\/[^\s/*?#@A-Z]+$/.test(value))
    return false;
  // A default port or a name outside ASCII would never match. Apps' own schemes have no such form.
  return !/^https?:/.test(value) || (URL.canParse(value) && new URL(value).origin === value);
}
