import type { INestApplication } from '@nestjs/common';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { compiled, isContract } from '../contract/compiled-contract.js';
import type { Contract } from '../contract/contract.js';
import { DEFAULT_LIMITS } from '../protocol/limits.js';
import { UbfError } from '../term/error.js';
import { checkOptions, must } from '../term/options.js';
import { connect } from '../transport/connect.js';
import type { Way } from '../transport/dialogue.js';
import type { ClientTransport } from '../transport/transport.js';
import { WEBSOCKET_CHECKS } from '../transport/websocket/websocket-listener.js';
import type { ConsoleServer } from './console-server.js';

/** Options for {@link mountConsole}. */
export interface ConsoleOptions {
  /** The service to show. */
  contract: Contract;
  /** How the console reaches it, such as `inProcess(server)`. */
  transport: ClientTransport;
  /** The app's global prefix is not added. Default: `/console`. */
  path?: string;
  /** The host names that it answers under besides localhost, such as `staging.example`. Default: none. */
  hosts?: readonly string[];
}

/** Fastify wraps Node's request and response. Express adds to them. */
type Wrapped<Raw> = Raw & { raw?: Raw; body?: unknown; hijack?(): void };

/**
 * Serves the live console on an Express or Fastify app. Whoever can reach its path can call the
 * service, so outside development put authentication before it. Call it before `app.listen()`.
 *
 * @example
 * ```ts
 * mountConsole(app, { contract: irc, transport: inProcess(server) });
 * ```
 */
export function mountConsole(
  app: Pick<INestApplication, 'getHttpAdapter'>,
  options: ConsoleOptions,
): void {
  const {
    contract,
    transport,
    path = '/console',
    hosts,
  } = checkOptions('mountConsole', options, {
    contract: must('a contract', isContract),
    transport: must(
      'a transport, such as inProcess(server)',
      (value) => (value as ClientTransport | null)?.role === 'client',
    ),
    path: WEBSOCKET_CHECKS.path,
    hosts: must(
      "an array of host names such as 'staging.example', with no port",
      (value) =>
        Array.isArray(value) &&
        value.every((host) => /^([\w.-]+|\[[\da-f:]+\])$/i.test(host as string)),
    ),
  });
  const fault = (problem: string): UbfError =>
    new UbfError('invalid_setup', `mountConsole: ${problem}`);
  if (!contract || !transport) throw fault("it needs a 'contract' and a 'transport'");
  if (typeof app?.getHttpAdapter !== 'function')
    throw fault('its first argument must be an HTTP app, from NestFactory.create()');
  if ((app as { isInitialized?: boolean }).isInitialized)
    throw fault('call it before app.init() and app.listen()');

  const route = {
    transports: [transport],
    limits: DEFAULT_LIMITS,
    pipelining: false,
    connectTimeout: 10_000,
  };
  const way: Way = {
    connect: (destination, listener) => connect({ ...route, destination }, listener),
  };
  const subject = { label: transport.label, way, contract: compiled(contract), timeout: 30_000 };
  let server: Promise<ConsoleServer> | undefined;
  const handle = async (
    request: Wrapped<IncomingMessage>,
    response: Wrapped<ServerResponse>,
  ): Promise<void> => {
    // Loaded only now, so that an app that never shows it pays nothing.
    server ??= import('./console-server.js').then(
      ({ ConsoleServer }) => new ConsoleServer(subject, { hosts }),
    );
    const loaded = await server;
    response.hijack?.();
    await loaded.serve(request.raw ?? request, response.raw ?? response, request.body);
  };
  const adapter = app.getHttpAdapter();
  const url = `/${path.replace(/^\/|\/$/g, '')}`;
  adapter.get(url, handle);
  adapter.post(url, handle);
  // An open page holds a request, for which a closing HTTP server would wait for ever.
  const close = adapter.close.bind(adapter);
  adapter.close = async (): Promise<unknown> => {
    await (await server)?.close();
    return close();
  };
}
