import { validateHeaderName, validateHeaderValue } from 'node:http';
import type { ConnectionOptions } from 'node:tls';
import { asError, UbfError } from '../../term/error.js';
import { callback, checkOptions, either, flag, must, object, oneOf } from '../../term/options.js';
import type { ClientTransport } from '../transport.js';
import { JsonRpcLink } from './json-rpc-link.js';
import { JSON_RPC_MANNER } from './manner.js';

/** Options for {@link jsonRpc}. */
export interface JsonRpcOptions {
  /** The endpoint, at `http:` or `https:`. */
  url: string | URL;
  /** `'1.1'` is what the Erlang server speaks. `'2.0'` needs the client to have a contract. Default: `'2.0'`. */
  version?: '1.1' | '2.0';
  /** Sent with every call. A function is asked before each one, in its caller's async context. */
  headers?:
    | Readonly<Record<string, string>>
    | (() => Readonly<Record<string, string>> | Promise<Readonly<Record<string, string>>>);
  /** Leaves out the second item of every request that is a tuple, for a server that fills it in. Default: false. */
  authInfo?: boolean;
  /** For `https:`, such as `ca`, `cert` and `key`. */
  tls?: ConnectionOptions;
}

/**
 * Reaches a service by JSON-RPC over HTTP. Each call is one request; there are no sessions or events.
 *
 * @example
 * ```ts
 * new UbfClient({ contract: calc, transport: jsonRpc({ url: 'http://127.0.0.1:3000/rpc' }) });
 * ```
 */
export function jsonRpc(options: JsonRpcOptions): ClientTransport {
  const given = checkOptions('jsonRpc', options, {
    url: must('a string or a URL', (value) => typeof value === 'string' || !object(value)),
    version: oneOf('1.1', '2.0'),
    headers: either(object, callback),
    authInfo: flag,
    tls: object,
  });
  const url = URL.canParse(String(given.url)) ? new URL(given.url) : undefined;
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:')
    throw new UbfError('invalid_setup', "jsonRpc: 'url' must be an http: or https: URL");
  if (given.tls && url.protocol === 'http:')
    throw new UbfError('invalid_setup', "jsonRpc: 'tls' needs an https: URL");
  const { version = '2.0', authInfo = false, headers = {}, tls } = given;
  if (typeof headers !== 'function') checkHeaders(headers);
  // Credentials and the query stay out of messages.
  const label = url.origin + url.pathname;
  const headersNow = async (): Promise<Readonly<Record<string, string>>> =>
    typeof headers === 'function' ? checkHeaders(await headers()) : headers;
  return {
    role: 'client',
    label,
    dial: ({ limits }) =>
      Promise.resolve({
        link: new JsonRpcLink({ url, label, version, authInfo, tls, limits, headers: headersNow }),
        manner: JSON_RPC_MANNER,
      }),
  };
}

function checkHeaders(headers: Readonly<Record<string, string>>): typeof headers {
  try {
    for (const [name, value] of Object.entries(headers)) {
      validateHeaderName(name);
      validateHeaderValue(name, value);
    }
    return headers;
  } catch (cause) {
    throw new UbfError('invalid_setup', `jsonRpc: 'headers': ${asError(cause).message}`, { cause });
  }
}
