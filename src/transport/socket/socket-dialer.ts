import { lookup as systemLookup } from 'node:dns';
import { once } from 'node:events';
import { connect, isIP, type LookupFunction, type NetConnectOpts, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import type { Link, Manner } from '../../protocol/link.js';
import { UbfError } from '../../term/error.js';
import { callback, either, flag, must, object, portFrom } from '../../term/options.js';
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
  /** Connects over TLS. A function is asked for each connection, so it can give a renewed certificate. */
  tls?: boolean | ConnectionOptions | (() => ConnectionOptions | PromiseLike<ConnectionOptions>);
  /** Finds a host name's addresses. Default: `dns.lookup`. */
  lookup?: LookupFunction;
  /** The port to connect from, or the first and last of a range to pick a free one from. */
  localPort?: number | string | readonly [first: number | string, last: number | string];
}

const localPort = portFrom(1);

export const DIAL_CHECKS = {
  ...WIRE_CHECKS,
  hello: flag,
  tls: either(flag, object, callback),
  lookup: callback,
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
export const CLOSE_TIMEOUT = 5_000;

/** Connects to a TCP, TLS or Unix socket. */
export class SocketDialer implements ClientTransport {
  readonly role = 'client';
  readonly label: string;
  readonly resolve: ClientTransport['resolve'];
  private readonly address: ReturnType<typeof resolveAddress>;
  private readonly wire: ReturnType<typeof resolveWire>;

  constructor(
    address: SocketAddress,
    private readonly options: DialOptions,
    /** The one record of the host name to connect to. TLS still checks the name. */
    private readonly record?: string,
  ) {
    this.address = resolveAddress(address);
    this.wire = resolveWire(options, options.hello !== false);
    if ('path' in this.address) this.label = this.address.path;
    else {
      const { host, port } = this.address;
      this.label = `${host}:${port}${record ? ` (${record})` : ''}`;
      if (!record && !isIP(host))
        this.resolve = async () =>
          (await recordsOf(host, options.lookup)).map(
            (ip) => new SocketDialer(address, options, ip),
          );
    }
  }

  async dial({ limits, signal, isProbe }: DialRequest): Promise<{ link: Link; manner: Manner }> {
    const { format, manner, keepAlive } = this.wire;
    const given = this.options.tls;
    const tls = typeof given === 'function' ? await given() : given;
    // Nothing that a function gives may turn TLS off.
    if (typeof given === 'function' && object(tls))
      throw new UbfError('invalid_setup', "a client's 'tls' function must give an object");
    signal.throwIfAborted();
    const plain = await this.connectFromFreePort(signal, isProbe);
    const socket = tls ? await this.secure(plain, tls === true ? {} : tls, signal) : plain;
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

  private async connectFromFreePort(signal: AbortSignal, isProbe = false): Promise<Socket> {
    const wanted = this.options.localPort ?? 0;
    const [first, last] = typeof wanted === 'object' ? wanted : [wanted, wanted];
    const target = { ...this.address, ...(this.record && { host: this.record }) };
    for (let port = Number(first); ; port++) {
      try {
        const { lookup } = this.options;
        const options = { ...target, lookup, localPort: port || undefined };
        const socket = this.options.tls ? connect(options) : connectDirectly(options);
        return await ready(isProbe ? socket.unref() : socket, 'connect', signal);
      } catch (error) {
        const { code } = error as NodeJS.ErrnoException;
        if (port === Number(last) || (code !== 'EADDRINUSE' && code !== 'EADDRNOTAVAIL'))
          throw error;
      }
    }
  }

  private secure(socket: Socket, tls: ConnectionOptions, signal: AbortSignal): Promise<Socket> {
    const host = 'host' in this.address ? this.address.host : undefined;
    const servername = host === undefined || isIP(host) ? undefined : host;
    try {
      return ready(connectTls({ host, servername, ...tls, socket }), 'secureConnect', signal);
    } catch (error) {
      socket.destroy();
      throw error;
    }
  }
}

/** Reads never overlap, so every socket can read into this. */
const READ_BUFFER = Buffer.allocUnsafeSlow(64 * 1024);

/** Its chunks go straight to its listeners. By default Node makes a buffer and a tick for each. */
function connectDirectly(options: NetConnectOpts): Socket {
  // Some versions of Bun pass a buffer of their own, and leave ours unfilled.
  const callback = (size: number, filled: Uint8Array): boolean => {
    const chunk = Buffer.allocUnsafe(size);
    (filled as Buffer).copy(chunk, 0, 0, size);
    if (!socket.readableFlowing || socket.readableLength > 0) return socket.push(chunk);
    socket.emit('data', chunk);
    return true;
  };
  const socket = connect({ ...options, onread: { buffer: READ_BUFFER, callback } });
  return socket;
}

function recordsOf(host: string, lookup: LookupFunction = systemLookup): Promise<string[]> {
  return new Promise((resolve, reject) =>
    lookup(host, { all: true }, (error, found) => {
      if (error) reject(error);
      else resolve(Array.isArray(found) ? found.map(({ address }) => address) : [found]);
    }),
  );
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
