import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import type { Link, Manner } from '../../protocol/link.js';
import { either, flag, must, object, portFrom } from '../../term/options.js';
import type { ClientTransport, DialRequest } from '../transport.js';
import { adaptedLink } from './adapted-link.js';
import {
  resolveAddress,
  resolveWire,
  WIRE_CHECKS,
  type SocketAddress,
  type WireOptions,
} from './socket-options.js';

/** How a client opens its sockets. */
export interface DialOptions extends WireOptions {
  /** Whether the server begins with a hello. Default: true. */
  hello?: boolean;
  /** Connects over TLS. */
  tls?: boolean | ConnectionOptions;
  /** The port to connect from, or the first and last of a range to pick a free one from. */
  localPort?: number | string | readonly [first: number | string, last: number | string];
}

const localPort = portFrom(1);

export const DIAL_CHECKS = {
  ...WIRE_CHECKS,
  hello: flag,
  tls: either(flag, object),
  localPort: either(
    localPort,
    must(
      'a range [first, last]',
      (range) =>
        Array.isArray(range) &&
        range.length === 2 &&
        !range.some(localPort) &&
        Number(range[0]) <= Number(range[1]),
    ),
  ),
};

/** How long a client that is closing waits for the server to take what it has sent, and to close. */
const CLOSE_TIMEOUT = 5_000;

/** Connects to a TCP, TLS or Unix socket. */
export class SocketDialer implements ClientTransport {
  readonly role = 'client';
  readonly label: string;
  private readonly address: ReturnType<typeof resolveAddress>;
  private readonly wire: ReturnType<typeof resolveWire>;

  constructor(
    address: SocketAddress,
    private readonly options: DialOptions,
  ) {
    this.address = resolveAddress(address);
    this.wire = resolveWire(options, options.hello !== false);
    this.label =
      'path' in this.address ? this.address.path : `${this.address.host}:${this.address.port}`;
  }

  async dial({ limits, signal }: DialRequest): Promise<{ link: Link; manner: Manner }> {
    const { format, manner, keepAlive } = this.wire;
    const plain = await this.connectFromFreePort(signal);
    const socket = this.options.tls ? await this.secure(plain, signal) : plain;
    const settings = {
      role: 'client',
      transport: this.options.tls ? 'tls' : 'path' in this.address ? 'unix' : 'tcp',
      format,
      limits,
      keepAlive,
      tcp: 'path' in this.address ? undefined : plain,
      idleTimeout: Infinity,
      drainTimeout: CLOSE_TIMEOUT,
    } as const;
    return { link: adaptedLink(socket, settings, manner), manner };
  }

  private async connectFromFreePort(signal: AbortSignal): Promise<Socket> {
    const wanted = this.options.localPort ?? 0;
    const [first, last] = typeof wanted === 'object' ? wanted : [wanted, wanted];
    for (let port = Number(first); ; port++) {
      try {
        return await ready(
          connect({ ...this.address, localPort: port || undefined }),
          'connect',
          signal,
        );
      } catch (error) {
        const { code } = error as NodeJS.ErrnoException;
        if (port === Number(last) || (code !== 'EADDRINUSE' && code !== 'EADDRNOTAVAIL'))
          throw error;
      }
    }
  }

  private secure(socket: Socket, signal: AbortSignal): Promise<Socket> {
    const host = 'host' in this.address ? this.address.host : undefined;
    const servername = host === undefined || isIP(host) ? undefined : host;
    const tls = typeof this.options.tls === 'object' ? this.options.tls : {};
    try {
      return ready(connectTls({ host, servername, ...tls, socket }), 'secureConnect', signal);
    } catch (error) {
      socket.destroy();
      throw error;
    }
  }
}

async function ready(socket: Socket, event: string, signal: AbortSignal): Promise<Socket> {
  try {
    await once(socket, event, { signal });
    return socket;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
