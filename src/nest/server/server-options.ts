import { compiled, isContract } from '../../contract/compiled-contract.js';
import type { Contract } from '../../contract/contract.js';
import type { Limits } from '../../protocol/limits.js';
import { resolveResumable, type ResumableOptions } from '../../protocol/server/resume/options.js';
import { UbfError } from '../../term/error.js';
import {
  array,
  checkOptions,
  duration,
  either,
  flag,
  LONGEST_TIMER,
  object,
  text,
  wholeNumber,
} from '../../term/options.js';
import {
  LISTENER_CHECKS,
  SocketListener,
  type ListenerOptions,
} from '../../transport/socket/socket-listener.js';
import type { ServerTransport } from '../../transport/transport.js';

/** A service, and what its contract does not say. */
export interface ServiceOptions {
  contract: Contract;
  /** The answer to `info`. Default: the name and the version. */
  info?: string;
  /** The answer to `description`. Default: the same as `info`. */
  description?: string;
  /** Runs a stateless service's calls one at a time for each session, as a stateful one's always are. */
  serial?: boolean;
  /** Keeps a session when its connection goes, and hands it over at shutdown. Default: false. */
  resumable?: boolean | ResumableOptions;
}

/** Options for {@link UbfServer}. Times are in milliseconds. */
export interface UbfServerOptions extends ListenerOptions {
  /**
   * Every way to reach the server, in place of the single socket. A socket listener takes the
   * options that it leaves out, but for its address, from this object.
   */
  listeners?: readonly (ListenerOptions | ServerTransport)[];
  /** A name for the log, and for `inProcess(name)`. */
  name?: string;
  /** Serves only these. Default: those of `UbfModule`, and every contract that a handler mentions. */
  services?: readonly (Contract | ServiceOptions)[];
  limits?: Partial<Limits>;
  /** Default: 10,000. */
  maxConnections?: number;
  /** Sessions on all connections together. Default: `maxConnections`. */
  maxSessions?: number;
  /** Ends a session after this long with no message and no work. Default: never. */
  idleTimeout?: number;
  /** Fails a call whose handler takes longer. Default: never. */
  handlerTimeout?: number;
  /** How long calls under way get at shutdown, or once their peer has stopped sending. Default: 30,000. */
  drainTimeout?: number;
  /** How long it goes on serving after SIGTERM, while `isReady` is false. Default: 0. */
  shutdownDelay?: number;
  /** Whether `serverBrokeContract` shows the client the faulty reply. Default: true. */
  exposeFaultyReplies?: boolean;
  /** Whether peers may ask for `help`, `info`, `description`, `services` and `contract`. Default: true. */
  introspection?: boolean;
}

export function checkServerOptions(options: UbfServerOptions): UbfServerOptions {
  return checkOptions('UbfServer', options, {
    ...LISTENER_CHECKS,
    listeners: array,
    name: text,
    services: array,
    limits: object,
    maxConnections: wholeNumber(0),
    maxSessions: wholeNumber(0),
    idleTimeout: duration,
    handlerTimeout: duration,
    drainTimeout: duration,
    shutdownDelay: wholeNumber(0, LONGEST_TIMER),
    exposeFaultyReplies: flag,
    introspection: flag,
  });
}

export function checkServices(services: readonly (Contract | ServiceOptions)[]): ServiceOptions[] {
  return services.map((service) => {
    const options = (isContract(service) ? { contract: service } : service) as ServiceOptions;
    compiled(options?.contract);
    if (object(options.resumable) === undefined) resolveResumable(options.resumable);
    return checkOptions('a service', options, {
      contract: object,
      info: text,
      description: text,
      serial: flag,
      resumable: either(flag, object),
    });
  });
}

export function transportsOf(options: UbfServerOptions): ServerTransport[] {
  const { listeners, host, port, path, format, simpleReplies, multiplex, keepAlive, hello, tls } =
    options;
  const ageing = {
    maxConnectionAge: options.maxConnectionAge,
    maxConnectionAgeGrace: options.maxConnectionAgeGrace,
  };
  const shared = { format, simpleReplies, multiplex, keepAlive, hello, tls, ...ageing };
  const { values } = options;
  if (!listeners) return [new SocketListener({ ...shared, values, host, port, path })];
  if (port !== undefined || path !== undefined) {
    throw new UbfError(
      'invalid_setup',
      "UbfServer: with 'listeners', each has its own port or path",
    );
  }
  return listeners.map((listener) => {
    if (object(listener) === undefined && 'role' in listener) {
      if (listener.role === 'server') return listener;
      throw new UbfError('invalid_setup', "UbfServer: 'listeners' holds a client's transport");
    }
    const own = checkOptions('a listener', listener as ListenerOptions, LISTENER_CHECKS);
    // The server's `values` go with its `format`, and so are not for a listener that has another.
    const inherited = (own.format ?? format) === format ? { ...shared, values } : shared;
    return new SocketListener({ ...inherited, ...(own.path === undefined && { host }), ...own });
  });
}
