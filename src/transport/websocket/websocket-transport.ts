import type { Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { labelOf, SUBPROTOCOL, urlCheck } from '../../protocol/multiplex/websocket.js';
import { webSocketUrl } from '../../protocol/multiplex/websocket.js';
import { UbfError } from '../../term/error.js';
import { checkOptions, object } from '../../term/options.js';
import { CLOSE_TIMEOUT } from '../socket/socket-dialer.js';
import type { ClientTransport } from '../transport.js';
import { loadWs, webSocketLink, webSocketSettings, WS_OPTIONS } from './websocket-link.js';

/** Options for {@link webSocket}. */
export interface WebSocketOptions {
  /** Such as `wss://chat.example/ubf`. */
  url: string | URL;
  /** For the upgrade request, such as `cookie`. */
  headers?: Readonly<Record<string, string>>;
  /** For a `wss:` URL. */
  tls?: Omit<ConnectionOptions, 'checkServerIdentity'>;
}

/**
 * Reaches a server's {@link webSocketEndpoint}. It needs the package `ws`.
 *
 * @example
 * ```ts
 * new UbfClient({ contract: irc, transport: webSocket({ url: 'wss://chat.example/ubf' }) });
 * ```
 */
export function webSocket(options: WebSocketOptions): ClientTransport {
  const checks = { url: urlCheck, headers: object, tls: object };
  const { url: given, headers, tls } = checkOptions('webSocket', options, checks);
  if (given === undefined) throw new UbfError('invalid_setup', "webSocket: it needs a 'url'");
  const url = webSocketUrl(given);
  return {
    role: 'client',
    label: labelOf(url),
    async dial({ limits, signal }) {
      const { WebSocket } = await loadWs();
      signal.throwIfAborted();
      const settings = webSocketSettings({ role: 'client', limits, drainTimeout: CLOSE_TIMEOUT });
      const opening = new WebSocket(url, SUBPROTOCOL, { ...tls, ...WS_OPTIONS, headers });
      const abort = (): void => opening.terminate();
      signal.addEventListener('abort', abort);
      try {
        return await new Promise((resolve, reject) => {
          let socket: Socket;
          opening.on('error', reject);
          opening.on('upgrade', (response) => (socket = response.socket));
          opening.on('open', () =>
            resolve({ frames: webSocketLink(opening, socket, settings, socket) }),
          );
        });
      } finally {
        signal.removeEventListener('abort', abort);
      }
    },
  };
}
