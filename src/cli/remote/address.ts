import { readFileSync } from 'node:fs';
import { isIPv6 } from 'node:net';
import { FORMATS, type FormatName } from '../../codec/formats.js';
import type { Destination, SessionListener } from '../../protocol/client/connection.js';
import type { ClientSession } from '../../protocol/client/session.js';
import { DEFAULT_LIMITS } from '../../protocol/limits.js';
import { asError, UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { didYouMean } from '../../term/near-miss.js';
import type { Term } from '../../term/term.js';
import { connect, type Route } from '../../transport/connect.js';
import type { Way } from '../../transport/dialogue.js';
import { SocketDialer, type DialOptions } from '../../transport/socket/socket-dialer.js';
import type { SocketAddress } from '../../transport/socket/socket-options.js';
import { wrongUse } from '../output/exit.js';
import { HelloProbe } from './hello-probe.js';
import { readTyped } from '../../term/typed-term.js';

/** What an address such as `ubf://127.0.0.1:2000/irc?tls` says. */
export interface Address {
  readonly socket: SocketAddress;
  /** Without `hello`, the server may send one or not. */
  readonly dial: DialOptions;
  readonly service: string | undefined;
  readonly args: Term | undefined;
  readonly connectTimeout: number;
}

const PARTS = /^([^:]+):\/\/(\[[^\]]*\]|[^:/?]*)(?::([^/?]*))?(?:\/([^?]*))?(?:\?(.*))?$/s;

const OPTIONS = [
  'args',
  'simpleReplies',
  'values',
  'hello',
  'tls',
  'ca',
  'cert',
  'key',
  'servername',
  'path',
  'connectTimeout',
] as const;

type OptionName = (typeof OPTIONS)[number];

/** Whether an argument is meant as a server's address, well formed or not, and so is no file's name. */
export function isAddress(text: string): boolean {
  return /^[a-z][a-z0-9+.-]+:\/\//i.test(text);
}

/**
 * The way to the service at an address. It makes one call at a time and does not insist on a hello,
 * so it suits the Erlang servers too. The service defaults to the name of the contract.
 */
export function routeTo(
  address: string,
  { contract, metadata }: Pick<Destination, 'contract' | 'metadata'> = {},
): Route {
  const { socket, dial, service, args, connectTimeout } = parseAddress(address);
  if (args !== undefined && service === undefined && typeof contract !== 'object')
    throw badAddress(address, 'args are for a service, and it names none');
  const dialer = new SocketDialer(socket, dial);
  return {
    transports: [dial.hello === undefined ? new HelloProbe(dialer) : dialer],
    destination: { contract, service, args, metadata },
    limits: DEFAULT_LIMITS,
    pipelining: false,
    connectTimeout,
  };
}

/** The same, for a session that a person holds. */
export function wayTo(address: string): Way {
  const { dial, service } = parseAddress(address);
  return {
    service,
    isNative: FORMATS[dial.format as FormatName].native,
    simpleReplies: dial.simpleReplies,
    connect: (destination, listener) => connectTo(routeTo(address, destination), listener),
  };
}

/** Opens a session. Where a server answers but is not understood, the error names the likely causes. */
export async function connectTo(route: Route, listener: SessionListener): Promise<ClientSession> {
  try {
    return await connect(route, listener);
  } catch (error) {
    const { code, message, cause } = error as UbfError;
    if (!(cause instanceof UbfError) || cause.code !== 'connection_lost') throw error;
    const hint =
      'Does the address have the right format? A server may also need ?tls, ?simpleReplies or ?values=elixir.';
    throw new UbfError(code, `${message.trimEnd()}\n${hint}`, { cause });
  }
}

/** @throws {@link UbfError} with the code `invalid_setup`, and what is wrong with it. */
export function parseAddress(address: string): Address {
  try {
    return read(address);
  } catch (error) {
    throw badAddress(address, asError(error).message);
  }
}

/** An address without its options, which may hold a password. */
export function addressLabel(address: string): string {
  return address.replace(/\?.*/s, '').replace(/\/\/[^/]*@/, '//');
}

function badAddress(address: string, problem: string): UbfError {
  return wrongUse(`cannot use the address ${printable(addressLabel(address))}: ${problem}`);
}

function read(address: string): Address {
  const [, scheme, host = '', port, path = '', query = ''] = PARTS.exec(address) ?? [];
  if (scheme === undefined) throw wrongUse('write it as in ubf://127.0.0.1:2000/irc');
  const format = scheme.toLowerCase();
  if (!Object.hasOwn(FORMATS, format)) {
    throw wrongUse(
      `there is no format '${printable(format)}'; the formats are ${Object.keys(FORMATS).join(', ')}`,
    );
  }
  if (`${host}${port}`.includes('@'))
    throw wrongUse('it takes no user or password; give start arguments as ?args=TERM');
  const options = new Query(query);
  const socketPath = options.text('path');
  if (socketPath !== undefined && (host !== '' || port !== undefined))
    throw wrongUse('a Unix socket has no host or port, as in ubf:///irc?path=/run/irc.sock');
  const args = options.text('args');
  const values = options.text('values');
  if (values !== undefined && values !== 'erlang' && values !== 'elixir')
    throw wrongUse('values must be erlang or elixir');
  if (values === 'elixir' && format !== 'ebf') throw wrongUse('values=elixir needs ebf://');
  return {
    socket: socketPath === undefined ? tcpAddress(host, port) : { path: socketPath },
    dial: {
      format: format as FormatName,
      hello: options.flag('hello'),
      simpleReplies: options.flag('simpleReplies'),
      values,
      tls: tlsOf(options),
    },
    service: decoded(path.replace(/\/$/, '')) || undefined,
    args: args === undefined ? undefined : readTyped(args),
    connectTimeout: whole('connectTimeout', options.text('connectTimeout'), 2 ** 31 - 1) ?? 10_000,
  };
}

function tcpAddress(host: string, port: string | undefined): SocketAddress {
  if (port?.includes(':')) throw wrongUse('an IPv6 host goes in brackets, as in [::1]:2000');
  if (host === '') throw wrongUse('it names no host');
  const bracketed = /^\[(.*)\]$/s.exec(host)?.[1];
  const name = decoded(bracketed ?? host);
  if (bracketed === undefined ? !/^[\p{L}\p{N}._-]+$/u.test(name) : !isIPv6(name))
    throw wrongUse(`${printable(host)} is not a host`);
  return { host: name, port: whole('the port', port, 65_535) };
}

function tlsOf(options: Query): DialOptions['tls'] {
  const [ca, cert, key] = (['ca', 'cert', 'key'] as const).map((name) => options.file(name));
  const servername = options.text('servername');
  const isImplied = (ca ?? cert ?? key ?? servername) !== undefined;
  if (options.flag('tls') === false && isImplied)
    throw wrongUse('ca, cert, key and servername need TLS, and tls=false turns it off');
  if (key && !cert) throw wrongUse('a key needs its cert');
  if (!isImplied) return options.flag('tls');
  return { ca, cert, key: key ?? cert, ...(servername !== undefined && { servername }) };
}

/** Unlike `URLSearchParams`, it leaves `+` alone, since terms have it. */
class Query {
  private readonly values = new Map<string, string | undefined>();

  constructor(query: string) {
    for (const pair of query.split('&').filter(Boolean)) {
      const [name = '', value] = pair.split(/=(.*)/s);
      if (!(OPTIONS as readonly string[]).includes(name)) {
        const hint = didYouMean(name, OPTIONS) || ` The options are ${OPTIONS.join(', ')}.`;
        throw wrongUse(`there is no option '${printable(name)}'.${hint}`);
      }
      if (this.values.has(name)) throw wrongUse(`${name} is given twice`);
      this.values.set(name, value === undefined ? undefined : decoded(value));
    }
  }

  text(name: OptionName): string | undefined {
    const value = this.values.get(name);
    if (this.values.has(name) && !value) throw wrongUse(`${name} needs a value`);
    return value;
  }

  flag(name: OptionName): boolean | undefined {
    if (!this.values.has(name)) return undefined;
    const value = this.values.get(name) ?? 'true';
    if (value !== 'true' && value !== 'false') throw wrongUse(`${name} must be true or false`);
    return value === 'true';
  }

  file(name: OptionName): Buffer | undefined {
    const path = this.text(name);
    return path === undefined ? undefined : readFileSync(path);
  }
}

function whole(what: string, text: string | undefined, most: number): number | undefined {
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= most) return Number(text);
  throw wrongUse(`${what} must be a whole number from 1 to ${most}`);
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw wrongUse('a % must begin the escape of UTF-8 text; for the sign itself, write %25');
  }
}
