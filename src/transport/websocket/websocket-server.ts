import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { asError, UbfError } from '../../term/error.js';
import type { Acceptor } from '../acceptor.js';
import type { ListenerAddress } from '../transport.js';
import { WebSocketListener, type WebSocketEndpointOptions } from './websocket-listener.js';

/** A WebSocket endpoint with an HTTP server of its own, which serves nothing else. */
export class WebSocketServer extends WebSocketListener {
  constructor(
    private readonly address: { readonly host: string; readonly port: number },
    options: WebSocketEndpointOptions,
    private readonly http = createServer((_, response) => response.writeHead(404).end()),
  ) {
    super(http, options);
  }

  override async open(acceptor: Acceptor): Promise<ListenerAddress> {
    const { address, http } = this;
    const opened = await super.open(acceptor);
    await once(http.listen(address), 'listening').catch((cause: unknown) => {
      const message = `cannot listen on ${address.host}:${address.port}: ${asError(cause).message}`;
      throw new UbfError('invalid_setup', message, { cause });
    });
    const bound = http.address() as AddressInfo;
    return { ...opened, host: bound.address, port: bound.port };
  }

  override async close(): Promise<void> {
    await super.close();
    await new Promise((resolve) => this.http.close(resolve).closeAllConnections());
  }
}
