import { MultiplexedConnection } from '../../protocol/client/multiplexed-connection.js';
import { FEATURES } from '../../protocol/multiplex/offer.js';
import { labelOf, SUBPROTOCOL } from '../../protocol/multiplex/websocket.js';
import type { MessageLimits } from '../../term/limits.js';
import type { Dialer } from '../connections.js';
import { defaultWebSocket } from './default-websocket.js';
import { WebLink, type WebSocketLike } from './web-link.js';

export type WebSocketClass = new (url: string, protocol: string) => object;

/** The server's own limit holds if it is lower. A connection ends with its session. */
const SETTINGS = { maxCallsInFlight: 1_000, linger: 0 };

/** `heard` is called when the client has dealt with some news from the server. */
export function webDialer(
  url: URL,
  given: WebSocketClass | undefined,
  limits: MessageLimits,
  resumes: boolean,
  heard: () => void,
): Dialer {
  return {
    label: labelOf(url),
    async dial(signal) {
      const socket = new (given ?? ((await defaultWebSocket()) as WebSocketClass))(
        url.href,
        SUBPROTOCOL,
      ) as WebSocketLike;
      const abort = (): void => socket.close();
      return new Promise<MultiplexedConnection>((resolve, reject) => {
        // A browser tells a page nothing of why.
        const fail = ({ message }: { message?: string }): void =>
          reject(new Error(message || 'it is unreachable, or refused the WebSocket'));
        socket.addEventListener('error', fail);
        socket.addEventListener('close', fail);
        socket.addEventListener('open', () =>
          resolve(
            new MultiplexedConnection(new WebLink(socket, limits, heard), FEATURES, {
              ...SETTINGS,
              resumes,
            }),
          ),
        );
        signal.addEventListener('abort', abort);
        if (signal.aborted) abort();
      }).finally(() => signal.removeEventListener('abort', abort));
    },
  };
}
