import type {
  ClassProvider,
  DynamicModule,
  FactoryProvider,
  INestMicroservice,
  LoggerService,
  ModuleMetadata,
  Type,
  ValueProvider,
} from '@nestjs/common';
import type { TestingModuleBuilder } from '@nestjs/testing';
import { isContract } from '../contract/compiled-contract.js';
import type { Contract, ContractTypes } from '../contract/contract.js';
import type { UbfClientOptions } from '../nest/client/client-options.js';
import type { UbfClient } from '../nest/client/ubf.client.js';
import type { UbfServerOptions } from '../nest/server/server-options.js';
import { UbfServer } from '../nest/server/ubf.server.js';
import { UbfError } from '../term/error.js';
import { callback, checkOptions, must, object } from '../term/options.js';
import { inProcess } from '../transport/local/local-transport.js';
import { monitorOf, withServerProbe } from './server-probe.js';
import { lastCallsOf } from './last-calls.js';
import { RecordingClient } from './recorded-events.js';
import { TestLogger } from './test-logger.js';
import type { VerifyOptions } from './verifier/verify-options.js';
import type { VerifyReport } from './verifier/report.js';
import { verifyOrThrow } from './verify-service.js';

/** What `Test.createTestingModule()` gives. */
interface Builder {
  compile(): Promise<unknown>;
}

/** Options for {@link bootUbf}. */
export interface BootOptions<Types extends ContractTypes = ContractTypes> {
  /** The service that the client talks to. */
  contract: Contract<Types>;
  /** Providers that replace those with the same token, in whichever module they are. */
  overrides?: readonly (ValueProvider | ClassProvider | FactoryProvider)[];
  /** Default: a free port of 127.0.0.1. */
  server?: UbfServerOptions;
  /** The address and the format follow the server's. */
  client?: Omit<UbfClientOptions<Types>, 'contract'>;
  /** Runs before the app listens: the place for global pipes, guards and filters. */
  setup?: (app: INestMicroservice) => unknown;
  /** Default: errors go to the console. */
  logger?: LoggerService | false;
}

/** A running app, and a client of it. */
export interface UbfTestApp<Types extends ContractTypes = ContractTypes> extends AsyncDisposable {
  /** `app.get()` finds its providers. */
  readonly app: INestMicroservice;
  readonly server: UbfServer;
  /** Connected, with its events recorded. `client.openSession()` gives further conversations. */
  readonly client: UbfClient<Types>;
  /** Runs {@link verifyService} against the app. It also finds faulty events, and shows the errors that the app logged. */
  verify(options?: VerifyOptions<Types>): Promise<VerifyReport>;
  /** Closes the client, its sessions and the app. */
  close(): Promise<void>;
}

const isOverride = (provider: unknown): boolean =>
  object(provider) === undefined &&
  'provide' in (provider as object) &&
  ['useValue', 'useClass', 'useFactory'].some((key) => key in (provider as object));

/**
 * Boots a Nest testing module as a UBF microservice, and connects a typed client to it.
 *
 * @param module - A module, the metadata of one, or a builder from `Test.createTestingModule()`.
 * @example
 * ```ts
 * await using chat = await bootUbf(IrcModule, { contract: irc });
 * await chat.client.call('logon');
 * expect(chat.client).toBeInState('active');
 * ```
 */
export async function bootUbf<Types extends ContractTypes>(
  module: Type<unknown> | DynamicModule | ModuleMetadata | Builder,
  options: BootOptions<Types>,
): Promise<UbfTestApp<Types>> {
  const {
    overrides = [],
    server: given = {},
    logger = new TestLogger(),
  } = checkOptions('bootUbf', options, {
    contract: must('a contract', isContract),
    overrides: must(
      'an array of providers with useValue, useClass or useFactory',
      (value) => Array.isArray(value) && value.every(isOverride),
    ),
    server: object,
    client: object,
    setup: callback,
    logger: must('a logger, or false', (value) => value === false || !object(value)),
  });
  if (!options.contract)
    throw new UbfError('invalid_setup', "bootUbf: the option 'contract' is needed");
  const server = new UbfServer(
    given.listeners || given.path ? given : { ...given, port: given.port ?? 0 },
  );
  const builder = await builderOf(module);
  for (const provider of overrides) override(builder, provider);
  const app = (await builder.compile()).createNestMicroservice({ strategy: server, logger });

  let client: UbfClient<Types> | undefined;
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> =>
    (closed ??= (async () => {
      await client?.close();
      await app.close();
    })());
  try {
    await options.setup?.(app);
    const monitor = monitorOf(server);
    await app.listen();
    const target = { ...wayTo(server, given, options.client), contract: options.contract };
    await (client = new RecordingClient(target)).connect();
    const verify = async (how: VerifyOptions<Types> = {}): Promise<VerifyReport> =>
      withServerProbe(await monitor(), (probe) => verifyOrThrow(target, how, probe));
    const dispose = (): Promise<void> => lastCallsOf([client!]).then(close);
    return { app, server, client, verify, close, [Symbol.asyncDispose]: dispose };
  } catch (error) {
    // What went wrong first is what the test must show.
    await close().catch(() => undefined);
    throw error;
  }
}

async function builderOf(module: Parameters<typeof bootUbf>[0]): Promise<TestingModuleBuilder> {
  if (typeof module !== 'function' && object(module))
    throw new UbfError(
      'invalid_setup',
      'bootUbf: give a module, its metadata, or a testing module builder',
    );
  if ('compile' in module) return module as TestingModuleBuilder;
  const { Test } = await import('@nestjs/testing').catch((cause: unknown) => {
    const message =
      'bootUbf cannot load @nestjs/testing; add it with npm install --save-dev @nestjs/testing';
    throw new UbfError('invalid_setup', message, { cause });
  });
  return Test.createTestingModule(
    typeof module === 'function' || 'module' in module ? { imports: [module] } : module,
  );
}

function override(
  builder: TestingModuleBuilder,
  provider: ValueProvider | ClassProvider | FactoryProvider,
): void {
  const by = builder.overrideProvider(provider.provide);
  if ('useValue' in provider) by.useValue(provider.useValue);
  else if ('useClass' in provider) by.useClass(provider.useClass);
  else by.useFactory({ factory: provider.useFactory, inject: provider.inject });
}

/** Over the server's socket if it has one plain one, and else within the process. */
function wayTo<Types extends ContractTypes>(
  server: UbfServer,
  { listeners, tls, format, values, simpleReplies, hello, multiplex }: UbfServerOptions,
  own: UbfClientOptions<Types> = {},
): UbfClientOptions<Types> {
  if (own.transport || own.addresses || own.port !== undefined || own.path !== undefined)
    return own;
  if (listeners || (tls && !own.tls)) return { transport: inProcess(server), ...own };
  const { host, port, path } = server.addresses[0]!;
  return {
    host,
    port,
    path,
    format,
    values,
    simpleReplies,
    hello: hello !== false,
    multiplex,
    ...own,
  };
}
