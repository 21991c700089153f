import { elixirEbf } from '../../codec/ebf/elixir/elixir.format.js';
import type { Format } from '../../codec/format.js';
import { isBuiltIn, resolveFormat, type FormatName } from '../../codec/formats.js';
import type { Manner } from '../../protocol/link.js';
import { UbfError } from '../../term/error.js';
import { either, flag, object, oneOf, portFrom, text, wholeNumber } from '../../term/options.js';

export const DEFAULT_HOST = '127.0.0.1';
/** The port of the classic UBF examples. */
export const DEFAULT_PORT = 2000;
/** Shorter than the idle time of common load balancers and NAT gateways. */
export const DEFAULT_KEEP_ALIVE = 30_000;

/** A TCP address, or the path of a Unix socket. */
export interface SocketAddress {
  /** Default: `127.0.0.1`. */
  host?: string;
  /** A number, or a string of its digits. Default: 2000. A server takes 0 for any free port. */
  port?: number | string;
  /** A Unix socket, in place of a host and a port. */
  path?: string;
}

/** What both ends of a socket must agree on. */
export interface WireOptions {
  /** Default: `'ubf'`. */
  format?: FormatName | Format;
  /** With `'elixir'`, `ebf` carries binaries, `nil`, maps and structs. Default: `'erlang'`. */
  values?: 'erlang' | 'elixir';
  /** Replies come without the state. Default: false. */
  simpleReplies?: boolean;
  /**
   * Whether sessions share a connection when both ends are this package's. Default: true, but with
   * no hello both ends must say so.
   */
  multiplex?: boolean;
  /** Milliseconds between a server's pings, and of silence before TCP's own checks, or false. Default: 30,000. */
  keepAlive?: number | false;
}

export const ADDRESS_CHECKS = { host: text, port: portFrom(0), path: text };

export const WIRE_CHECKS = {
  format: either(text, object),
  values: oneOf('erlang', 'elixir'),
  simpleReplies: flag,
  multiplex: flag,
  keepAlive: either(wholeNumber(1_000, 32_767_000), oneOf(false)),
};

export function resolveAddress({
  host,
  port,
  path,
}: SocketAddress): { path: string } | { host: string; port: number } {
  if (path === undefined) return { host: host ?? DEFAULT_HOST, port: Number(port ?? DEFAULT_PORT) };
  if (host === undefined && port === undefined) return { path };
  throw new UbfError('invalid_setup', 'give either a path, or a host and a port, but not both');
}

export function resolveWire(
  options: WireOptions,
  hello: boolean,
): { format: Format; manner: Manner; keepAlive: number | false } {
  const isElixir = options.values === 'elixir';
  if (isElixir && (options.format !== 'ebf' || options.multiplex))
    throw new UbfError('invalid_setup', "values: 'elixir' needs format: 'ebf', and no 'multiplex'");
  const format = isElixir ? elixirEbf : resolveFormat(options.format ?? 'ubf');
  const native = format.native === true;
  const canMultiplex = isBuiltIn(format) && !native;
  if (options.multiplex && !canMultiplex)
    throw new UbfError(
      'invalid_setup',
      `'multiplex' needs a built-in format that has a hello, and '${format.name}' is not one`,
    );
  const multiplexes = canMultiplex && (options.multiplex ?? hello);
  return {
    format,
    manner: {
      format: format.name,
      hello: hello && !native,
      simpleReplies: native || options.simpleReplies === true,
      native,
      multiplex: multiplexes ? (hello ? 'offered' : 'always') : undefined,
    },
    keepAlive: options.keepAlive ?? DEFAULT_KEEP_ALIVE,
  };
}
