import type { INestApplication } from '@nestjs/common';
import type { IncomingMessage } from 'node:http';
import type { Contract } from '../../contract/contract.js';
import type { Peer } from '../../protocol/link.js';
import { UbfError } from '../../term/error.js';
import {
  callback,
  checkOptions,
  either,
  must,
  object,
  oneOf,
  text,
  wholeNumber,
} from '../../term/options.js';
import type { Term } from '../../term/term.js';
import { JsonRpcListener } from '../../transport/http/json-rpc-listener.js';
import type { ServerTransport } from '../../transport/transport.js';
import { isInitialized } from '../internals/http-app.js';
import { mountOnExpress } from './express-mount.js';
import { mountOnFastify } from './fastify-mount.js';

/**
 * Options for {@link jsonRpcEndpoint}.
 *
 * @typeParam Request - The request object of the app's HTTP platform.
 */
export interface JsonRpcEndpointOptions<Request = IncomingMessage> {
  /** Takes POST requests here and at the paths below. The app's global prefix is not added. Default: `/rpc`. */
  path?: string;
  /** Default: the server's `startService`, or its only service. */
  service?: string | Contract;
  /** Serves only this version. Default: both. */
  version?: '1.1' | '2.0';
  /** Calls in one batch. Default: 100. */
  maxBatchSize?: number;
  /** Gives the second item of every request that is a tuple. Callers leave it out, and cannot set it. */
  authInfo?: (request: Request) => Term | undefined | Promise<Term | undefined>;
}

/**
 * Serves a service's stateless calls as JSON-RPC 1.1 and 2.0, on a hybrid app's own HTTP server.
 * Call it before `app.init()` or `app.listen()`. The app's middleware runs before it. Global
 * guards, pipes, interceptors and filters apply only with `inheritAppConfig`.
 *
 * @example
 * ```ts
 * const listeners = [{ port: 2000 }, jsonRpcEndpoint(app, { path: '/rpc' })];
 * app.connectMicroservice({ strategy: new UbfServer({ listeners }) }, { inheritAppConfig: true });
 * ```
 */
export function jsonRpcEndpoint<Request = IncomingMessage>(
  app: Pick<INestApplication, 'getHttpAdapter'>,
  options: JsonRpcEndpointOptions<Request> = {},
): ServerTransport {
  const {
    path = '/rpc',
    service,
    maxBatchSize = 100,
    ...rest
  } = checkOptions('jsonRpcEndpoint', options, {
    path: must(
      'a path such as /rpc, with no parameter or wildcard',
      (value) => typeof value === 'string' && /^\/?([\w.~@-]+(\/|$))*$/.test(value),
    ),
    service: either(text, object),
    version: oneOf('1.1', '2.0'),
    maxBatchSize: wholeNumber(1, 100_000),
    authInfo: callback,
  });
  const fault = (problem: string): UbfError =>
    new UbfError('invalid_setup', `jsonRpcEndpoint: ${problem}`);
  if (typeof app?.getHttpAdapter !== 'function')
    throw fault('its first argument must be an HTTP app, from NestFactory.create()');
  if (isInitialized(app))
    throw fault('call it before app.init() and app.listen(); the server may start after them');

  const adapter = app.getHttpAdapter();
  const listener = new JsonRpcListener({
    ...rest,
    path: `/${path.replace(/^\/|\/$/g, '')}`,
    service: typeof service === 'object' ? service.name : service,
    maxBatchSize,
  });
  const taken = paths.get(adapter) ?? new Set<string>();
  const key = listener.settings.path;
  if (taken.has(key)) throw fault(`the app already has an endpoint at ${listener.settings.path}`);
  paths.set(adapter, taken.add(key));
  const platform = adapter.getType();
  if (platform === 'express') mountOnExpress(adapter, listener);
  else if (platform === 'fastify') mountOnFastify(adapter, listener);
  else throw fault(`it needs Express or Fastify, not '${platform}'`);
  return listener;
}

/** The paths of each app's endpoints. */
const paths = new WeakMap<object, Set<string>>();

/**
 * The HTTP request behind a call, as Express or Fastify gives it to a controller. Over WebSocket,
 * Node's own upgrade request. For a call that came another way, `undefined`.
 *
 * @example
 * ```ts
 * const token = httpRequestOf(context.switchToRpc().getContext<UbfContext>())?.headers.authorization;
 * ```
 */
export function httpRequestOf<Request = IncomingMessage>(context: {
  readonly peer: Peer;
}): Request | undefined {
  const { transport, carrier } = context.peer;
  return transport === 'http' || transport === 'websocket' ? (carrier as Request) : undefined;
}
