import type { MetadataSource } from '../../client/caller.js';
import {
  destinationOf,
  SESSION_CHECKS,
  type OpenSessionOptions,
} from '../../client/destination.js';
import { resolveReconnect } from '../../client/settings.js';
import type { BalanceOptions, ClientSettings, ReconnectOptions } from '../../client/settings.js';
import { isContract } from '../../contract/compiled-contract.js';
import type { ContractTypes } from '../../contract/contract.js';
import { resolveLimits, type Limits } from '../../protocol/limits.js';
import { mergeMetadata } from '../../protocol/metadata.js';
import { UbfError } from '../../term/error.js';
import {
  callback,
  checkOptions,
  duration,
  either,
  flag,
  must,
  object,
  wholeNumber,
} from '../../term/options.js';
import { dialersOf, type Route } from '../../transport/connect.js';
import {
  DIAL_CHECKS,
  SocketDialer,
  type DialOptions,
} from '../../transport/socket/socket-dialer.js';
import { ADDRESS_CHECKS, type SocketAddress } from '../../transport/socket/socket-options.js';
import type { ClientTransport } from '../../transport/transport.js';
import { ClientTelemetry } from '../observability/client-telemetry.js';
import type { UbfTelemetryOptions } from '../observability/telemetry.js';
import type { UbfClientSession } from './client-session.js';
import { SessionHandle } from './session.js';

export { destinationOf, type OpenSessionOptions };

/** Options for {@link UbfClient}. Times are in milliseconds. */
export interface UbfClientOptions<Types extends ContractTypes = ContractTypes>
  extends Omit<OpenSessionOptions<Types>, 'metadata'>, SocketAddress, DialOptions {
  /** For every message and start hook. A function is asked each time, in the caller's async context. */
  metadata?: MetadataSource;
  /** Several instances of the service, in place of one address. The first that answers is used, unless `balance`. */
  addresses?: readonly SocketAddress[];
  /** Spreads sessions, and a stateless contract's calls, over the addresses and all the records of their names. Default: false. */
  balance?: boolean | BalanceOptions;
  /** A way to the server other than a socket, such as `inProcess(server)`. */
  transport?: ClientTransport;
  /** Whether a call may be sent before the last is answered. The Erlang server needs false. Default: true. */
  pipelining?: boolean;
  /** Connections to spread a stateless service's calls over; with `balance`, to each instance. Default: 1. */
  poolSize?: number;
  /** For each call. Default: none. */
  timeout?: number;
  /** For each address: connecting, the hello and `startSession`. And again for `onSession`. Default: 10,000. */
  connectTimeout?: number;
  /** Whether a lost connection is restored in the background. A call always tries at once. Default: true. */
  reconnect?: boolean | ReconnectOptions;
  /** Brings each new default session to where calls expect it, say by logging on. Calls wait for it. */
  onSession?: (session: UbfClientSession<Types>) => unknown;
  /** OpenTelemetry spans, metrics and trace context. Default: on, once an SDK is registered. */
  telemetry?: boolean | UbfTelemetryOptions;
  limits?: Partial<Limits>;
}

/** How many milliseconds a connection with no sessions is kept for the next. It keeps no process alive. */
const LINGER = 5_000;

export function resolveClientOptions(
  given: UbfClientOptions,
): ClientSettings & { readonly route: Route } {
  const options = checkOptions('UbfClient', given, {
    ...SESSION_CHECKS,
    metadata: either(object, callback),
    ...ADDRESS_CHECKS,
    ...DIAL_CHECKS,
    addresses: must(
      'an array of one address or more',
      (value) => Array.isArray(value) && value.length > 0,
    ),
    transport: must(
      "a client's transport, such as inProcess(server)",
      (value) => (value as ClientTransport | null)?.role === 'client',
    ),
    balance: either(flag, object),
    pipelining: flag,
    poolSize: wholeNumber(1, 1_000),
    timeout: duration,
    connectTimeout: duration,
    reconnect: either(flag, object),
    onSession: callback,
    telemetry: either(flag, object),
    limits: object,
  });
  const { contract, service, args, startSession, poolSize = 1 } = options;
  if (poolSize > 1 && !(isContract(contract) && contract.isStateless)) {
    throw new UbfError(
      'invalid_setup',
      'UbfClient: a pool needs a contract with no states; for a stateful service, use openSession()',
    );
  }
  const { metadata, onSession, balance } = options;
  const spread = checkOptions('balance', typeof balance === 'object' ? balance : {}, {
    lookupInterval: duration,
  });
  const reconnect = resolveReconnect(options.reconnect);
  const route = {
    transports: transportsOf(options),
    destination: destinationOf({ contract, service, args, startSession }),
    limits: resolveLimits(options.limits),
    pipelining: options.pipelining ?? true,
    multiplex: options.multiplex,
    connectTimeout: options.connectTimeout ?? 10_000,
  };
  return {
    route,
    dialers: dialersOf(route, LINGER, reconnect.maxAttempts > 0),
    destination: route.destination,
    connectTimeout: route.connectTimeout,
    timeout: options.timeout ?? Infinity,
    metadata: typeof metadata === 'function' ? metadata : mergeMetadata(metadata),
    tracer: tracerOf(options),
    poolSize,
    balance: balance ? { lookupInterval: 30_000, ...spread } : undefined,
    reconnect,
    onSession: onSession && ((session) => onSession(new SessionHandle(session))),
  };
}

function tracerOf({ telemetry = true, ...target }: UbfClientOptions): ClientTelemetry | undefined {
  return telemetry ? new ClientTelemetry(telemetry === true ? {} : telemetry, target) : undefined;
}

function transportsOf(options: UbfClientOptions): ClientTransport[] {
  const { host, port, path, addresses, transport } = options;
  const hasAddress = host !== undefined || port !== undefined || path !== undefined;
  if ([hasAddress, addresses, transport].filter(Boolean).length > 1) {
    throw new UbfError(
      'invalid_setup',
      "UbfClient: give only one of an address, 'addresses' and 'transport'",
    );
  }
  if (transport && options.balance)
    throw new UbfError('invalid_setup', "UbfClient: 'balance' needs addresses, not a 'transport'");
  if (transport) return [transport];
  return (addresses ?? [{ host, port, path }]).map(
    (address) => new SocketDialer(checkOptions('an address', address, ADDRESS_CHECKS), options),
  );
}
