import { once } from 'node:events';
import { createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import {
  createServer as createTlsServer,
  type Server as TlsServer,
  type TlsOptions,
} from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import type { Contract } from '../../contract/contract.js';
import { startTimer, stopTimer, type Timer } from '../../protocol/scheduling.js';
import type { Ageing } from '../../protocol/server/ageing.js';
import { asError, UbfError, UbfLimitError } from '../../term/error.js';
import { callback, duration, either, flag, object, text } from '../../term/options.js';
import type { Acceptor } from '../acceptor.js';
import type { ListenerAddress, ServerTransport } from '../transport.js';
import { adaptedLink } from './adapted-link.js';
import type { SocketSettings } from './socket-link.js';
import {
  ADDRESS_CHECKS,
  resolveAddress,
  resolveWire,
  WIRE_CHECKS,
  type SocketAddress,
  type WireOptions,
} from './socket-options.js';
import { removeIfStale } from './stale-socket.js';

/** One socket that a server listens on. */
export interface ListenerOptions extends SocketAddress, WireOptions, Ageing {
  /** The name in the hello, or false for no hello. Default: the start service's name, or `meta_server`. */
  hello?: string | boolean;
  /** The service that a connection begins in. Default: none, so a client begins with `startSession`. */
  startService?: string | Pick<Contract, 'name'>;
  /**
   * Serves TLS. With `requestCert`, guards find the client's certificate in `ctx.peer`. A function is
   * asked again every minute, and by `reloadTls()`, so it can give a renewed certificate.
   */
  tls?: TlsOptions | (() => TlsOptions | PromiseLike<TlsOptions>);
}

export const LISTENER_CHECKS = {
  ...ADDRESS_CHECKS,
  ...WIRE_CHECKS,
  hello: either(text, flag),
  startService: either(text, object),
  tls: either(object, callback),
  maxConnectionAge: duration,
  maxConnectionAgeGrace: duration,
};

/** Linux caps this at its own limit; Node's 511 drops connections when thousands come at once. */
const BACKLOG = 4_096;

/** Milliseconds between the times that a `tls` function is asked. */
const TLS_RELOAD = 60_000;

export function serviceName(service: ListenerOptions['startService']): string | undefined {
  return typeof service === 'object' ? service.name : service;
}

/** Node would listen regardless, and fail every handshake. */
function checkTls(tls: TlsOptions | undefined): TlsOptions {
  if (tls && ((tls.key && tls.cert) || (tls.pfx ?? tls.SNICallback ?? tls.pskCallback))) return tls;
  throw new UbfError(
    'invalid_setup',
    "a listener's 'tls' needs a key and a cert, or else a pfx, an SNICallback or a pskCallback",
  );
}

/** Listens on a TCP, TLS or Unix socket. */
export class SocketListener implements ServerTransport {
  readonly role = 'server';
  server: Server | undefined;
  private readonly address: ReturnType<typeof resolveAddress>;
  private readonly wire: ReturnType<typeof resolveWire>;
  /** Every TLS connection's own socket, which is all there is until its handshake ends. */
  private readonly rawSockets = new Set<Socket>();
  private closed: Promise<unknown> | undefined;
  /** What the `tls` function last gave that could be used. */
  private tls: TlsOptions | undefined;
  private reloads = 0;
  private nextReload: Timer | undefined;

  constructor(private readonly options: ListenerOptions) {
    this.address = resolveAddress(options);
    this.wire = resolveWire(options, options.hello !== false);
    if (typeof options.tls === 'object') checkTls(options.tls);
    if (options.maxConnectionAgeGrace !== undefined && options.maxConnectionAge === undefined)
      throw new UbfError('invalid_setup', "'maxConnectionAgeGrace' needs a 'maxConnectionAge'");
  }

  get renewsTls(): boolean {
    return typeof this.options.tls === 'function';
  }

  async open(acceptor: Acceptor): Promise<ListenerAddress> {
    const { options, address } = this;
    const { format, manner, keepAlive } = this.wire;
    const { limits, drainTimeout, hub } = acceptor.host;
    const endpoint = acceptor.prepare({
      ...manner,
      helloName: typeof options.hello === 'string' ? options.hello : undefined,
      startService: serviceName(options.startService),
      pingInterval: keepAlive === false ? undefined : keepAlive,
      maxConnectionAge: options.maxConnectionAge,
      maxConnectionAgeGrace: options.maxConnectionAgeGrace,
      replaceBreach: format.replaceBreach?.bind(format),
    });
    const transport = options.tls ? 'tls' : 'path' in address ? 'unix' : 'tcp';
    const settings: SocketSettings = {
      role: 'server',
      transport,
      format,
      limits,
      idleTimeout: acceptor.host.idleTimeout,
      drainTimeout,
      keepAlive,
      simpleReplies: manner.simpleReplies,
    };
    const place = 'path' in address ? address.path : `${address.host}:${address.port}`;
    try {
      this.tls = typeof options.tls === 'function' ? checkTls(await options.tls()) : options.tls;
      const server = this.createServer(
        acceptor,
        (socket) => void acceptor.accept(adaptedLink(socket, settings, manner), endpoint),
      );
      if ('path' in address) await removeIfStale(address.path);
      await once(server.listen({ ...address, backlog: BACKLOG }), 'listening');
      server.on('error', (error) => hub.monitor.report('us', () => error));
      this.server = server;
      if (this.renewsTls) this.reloadLater(acceptor);
    } catch (cause) {
      throw new UbfError('invalid_setup', `cannot listen on ${place}: ${asError(cause).message}`, {
        cause,
      });
    }
    if ('path' in address) return { transport, format: format.name, path: address.path };
    const bound = this.server.address() as AddressInfo;
    return {
      transport,
      format: format.name,
      host: bound.address,
      port: bound.port,
    };
  }

  /** Asks the `tls` function for the certificates of new connections. If that fails, the old ones stay. */
  async reloadTls(): Promise<void> {
    const { options, server } = this;
    if (typeof options.tls !== 'function' || !server?.listening) return;
    const reload = ++this.reloads;
    try {
      const tls = checkTls(await options.tls());
      // A new context forgets the keys with which clients resume their TLS sessions.
      if (reload !== this.reloads || (tls !== this.tls && isDeepStrictEqual(tls, this.tls))) return;
      (server as TlsServer).setSecureContext(tls);
      this.tls = tls;
    } catch (cause) {
      const message = `cannot renew the TLS certificate, so the last one stays: ${asError(cause).message}`;
      throw new UbfError('invalid_setup', message, { cause });
    }
  }

  stopAccepting(): void {
    stopTimer(this.nextReload);
    const { server } = this;
    if (server?.listening) this.closed = new Promise((resolve) => server.close(resolve));
  }

  async close(): Promise<void> {
    this.stopAccepting();
    for (const socket of this.rawSockets) socket.destroy();
    await this.closed;
  }

  private reloadLater(acceptor: Acceptor): void {
    this.nextReload = startTimer(TLS_RELOAD, () => {
      this.reloadLater(acceptor);
      this.reloadTls().catch((error: Error) => acceptor.host.hub.monitor.report('us', () => error));
    })?.unref();
  }

  private createServer({ host }: Acceptor, accept: (socket: Socket) => void): Server {
    const { tls } = this;
    const { maxConnections } = host.roster;
    if (!tls) return createServer({ allowHalfOpen: true }, accept);
    const handshakeTimeout = Math.min(host.limits.messageStallTimeout, 120_000);
    const server = createTlsServer({ handshakeTimeout, ...tls }, (socket) => {
      // Set only now: a peer that leaves during the handshake is owed nothing.
      socket.allowHalfOpen = true;
      accept(socket);
    });
    server.on('connection', (socket: Socket) => {
      // Handshakes count too, or peers that never finish one would have no limit.
      if (this.rawSockets.size >= maxConnections) {
        host.hub.monitor.report(
          'peer',
          () =>
            new UbfLimitError('connections', 'maxConnections', maxConnections, maxConnections + 1),
        );
        return void socket.destroy();
      }
      this.rawSockets.add(socket.once('close', () => this.rawSockets.delete(socket)));
    });
    server.on('tlsClientError', (cause, socket) => {
      host.hub.monitor.report(
        'peer',
        () =>
          new UbfError('connection_failed', `a TLS handshake failed: ${cause.message.trim()}`, {
            cause,
          }),
      );
      socket.destroy();
    });
    return server;
  }
}
