import type { INestApplication } from '@nestjs/common';
import type { Server } from 'node:http';
import { UbfError } from '../../term/error.js';
import { checkOptions } from '../../term/options.js';
import type { ServerTransport } from '../../transport/transport.js';
import {
  WEBSOCKET_CHECKS,
  WebSocketListener,
  type WebSocketEndpointOptions,
} from '../../transport/websocket/websocket-listener.js';

/**
 * Serves WebSocket on a hybrid app's own HTTP server, beside its gateways. It needs the package
 * `ws`. HTTP middleware does not run: guards find the upgrade request with {@link httpRequestOf}.
 *
 * @example
 * ```ts
 * const listeners = [{ port: 2000 }, webSocketEndpoint(app, { path: '/ubf' })];
 * app.connectMicroservice({ strategy: new UbfServer({ listeners }) }, { inheritAppConfig: true });
 * ```
 */
export function webSocketEndpoint(
  app: Pick<INestApplication, 'getHttpServer'>,
  options: WebSocketEndpointOptions = {},
): ServerTransport {
  const checked = checkOptions('webSocketEndpoint', options, WEBSOCKET_CHECKS);
  if (typeof app?.getHttpServer !== 'function') {
    throw new UbfError(
      'invalid_setup',
      'webSocketEndpoint: its first argument must be an HTTP app, from NestFactory.create()',
    );
  }
  return new WebSocketListener(app.getHttpServer() as Server, checked);
}
