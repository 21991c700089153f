import {
  ConfigurableModuleBuilder,
  Inject,
  Logger,
  Module,
  type DynamicModule,
  type FactoryProvider,
  type ModuleMetadata,
  type OnApplicationShutdown,
  type OnModuleDestroy,
  type OnModuleInit,
  type Type,
} from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';
import { compiled } from '../contract/compiled-contract.js';
import type { Contract } from '../contract/contract.js';
import type { GroupAdapter } from '../protocol/server/group-adapter.js';
import { Hub } from '../protocol/server/hub.js';
import { Monitor } from '../protocol/server/monitor.js';
import type { SessionStore } from '../protocol/server/resume/session-store.js';
import type { TransactionLog } from '../protocol/server/transaction.js';
import { array, checkOptions, flag, must } from '../term/options.js';
import { UbfGroups, UbfSessions } from './groups.js';
import { destroyFirst } from './internals/modules.js';
import { runEarly, terminusHooks } from './internals/terminus.js';
import { problemLog } from './problem-log.js';
import { APP_PARTS, forEachServer, type LinkedServer } from './server/app-link.js';
import { checkServices, type ServiceOptions } from './server/server-options.js';
import { watchSigterm } from './server/sigterm.js';

/** Options for {@link UbfModule}. */
export interface UbfModuleOptions {
  /** Needed only for a service's texts and options, or for handlers that name it by a string. */
  services?: readonly (Contract | ServiceOptions)[];
  /** Carries events to groups and sessions. Default: within this process. */
  groupAdapter?: GroupAdapter;
  /** Where resumable sessions wait between instances. Default: in this app, so that they end with it. */
  sessionStore?: SessionStore;
  /** Told of every call and event. A class is taken from the app's providers, or else built by the injector. */
  transactionLogs?: readonly (TransactionLog | Type<TransactionLog>)[];
  /** Whether logged problems show the strings and binaries of the messages they quote. Default: false. */
  logPayloads?: boolean;
}

/** A provider that gives {@link UbfModule} its options. */
export interface UbfOptionsFactory {
  createUbfOptions(): UbfModuleOptions | Promise<UbfModuleOptions>;
}

/** Options for {@link UbfModule.forRootAsync}. Give one of `useFactory`, `useClass` and `useExisting`. */
export interface UbfModuleAsyncOptions extends Pick<ModuleMetadata, 'imports'> {
  useFactory?: (...dependencies: never[]) => UbfModuleOptions | Promise<UbfModuleOptions>;
  inject?: FactoryProvider['inject'];
  useClass?: Type<UbfOptionsFactory>;
  useExisting?: Type<UbfOptionsFactory>;
}

const { ConfigurableModuleClass: Configurable, MODULE_OPTIONS_TOKEN: OPTIONS } =
  new ConfigurableModuleBuilder<UbfModuleOptions>()
    .setFactoryMethodName('createUbfOptions')
    .build();

const STORE_METHODS: readonly (keyof SessionStore)[] = [
  'connect',
  'load',
  'save',
  'delete',
  'expired',
  'notify',
  'appendEvent',
  'readEvents',
  'close',
];

const hasMethod = (value: unknown, name: string): boolean =>
  typeof (value as Record<string, unknown> | null)?.[name] === 'function';

async function createHub(options: UbfModuleOptions): Promise<Hub> {
  const {
    services = [],
    groupAdapter,
    logPayloads,
  } = checkOptions('UbfModule', options, {
    services: array,
    logPayloads: flag,
    groupAdapter: must('an object with connect, publish and close methods', (value) =>
      ['connect', 'publish', 'close'].every((name) => hasMethod(value, name)),
    ),
    sessionStore: must('a SessionStore, such as new RedisSessionStore({ url })', (value) =>
      STORE_METHODS.every((name) => hasMethod(value, name)),
    ),
    transactionLogs: must(
      'an array of classes, or of objects with a record method',
      (logs) =>
        Array.isArray(logs) &&
        logs.every((log) => typeof log === 'function' || hasMethod(log, 'record')),
    ),
  });
  const report = problemLog(new Logger('UbfServer'), logPayloads);
  const hub = new Hub(new Monitor(report, logPayloads), groupAdapter, options.sessionStore);
  for (const { contract } of checkServices(services))
    hub.contracts.set(contract.name, compiled(contract));
  await hub.connect();
  return hub;
}

/**
 * Provides {@link UbfGroups} and {@link UbfSessions} to the whole app, and drains its UBF servers
 * before any provider is destroyed. Import it once, in the root module.
 */
@Module({
  providers: [
    { provide: Hub, useFactory: createHub, inject: [OPTIONS] },
    { provide: UbfGroups, useFactory: (hub: Hub) => new UbfGroups(hub), inject: [Hub] },
    { provide: UbfSessions, useFactory: (hub: Hub) => new UbfSessions(hub), inject: [Hub] },
  ],
  exports: [UbfGroups, UbfSessions],
})
export class UbfModule implements OnModuleInit, OnModuleDestroy, OnApplicationShutdown {
  readonly #servers: LinkedServer[] = [];
  readonly #hub: Hub;
  readonly #addLogs: () => Promise<void>;
  readonly #modules: ModulesContainer;
  #stopWatching: (() => void) | undefined;
  #hasHeardSigterm = false;

  /** @internal */
  constructor(
    @Inject(OPTIONS) options: UbfModuleOptions,
    @Inject(Hub) hub: Hub,
    @Inject(ModulesContainer) modules: ModulesContainer,
    @Inject(ModuleRef) injector: ModuleRef,
  ) {
    this.#hub = hub;
    this.#modules = modules;
    let logsAdded: Promise<void> | undefined;
    this.#addLogs = () => (logsAdded ??= addLogs(hub, options.transactionLogs ?? [], injector));
    forEachServer(modules, (server) => {
      this.#servers.push(server);
      server[APP_PARTS].shared = async () => {
        await this.#addLogs();
        if (terminusHooks(modules).length > 0)
          this.#stopWatching ??= watchSigterm(() => (this.#hasHeardSigterm = true));
        return { hub, services: checkServices(options.services ?? []) };
      };
    });
    // Nest closes its servers only once the modules are destroyed. Going first is the one way to
    // drain calls while the providers that they use are still alive.
    destroyFirst(modules, UbfModule);
  }

  static forRoot(options: UbfModuleOptions = {}): DynamicModule {
    return { ...Configurable.register(options), module: UbfModule, global: true };
  }

  static forRootAsync(options: UbfModuleAsyncOptions): DynamicModule {
    return {
      ...Configurable.registerAsync(options as Parameters<typeof Configurable.registerAsync>[0]),
      module: UbfModule,
      global: true,
    };
  }

  onModuleInit(): Promise<void> {
    return this.#addLogs();
  }

  async onModuleDestroy(): Promise<void> {
    this.#stopWatching?.();
    if (this.#hasHeardSigterm) {
      for (const server of this.#servers) server[APP_PARTS].isLeaving = true;
      await Promise.all(terminusHooks(this.#modules).map(runEarly));
    }
    await Promise.all(this.#servers.map((server) => server.close()));
    await this.#hub.vault.endStored();
  }

  async onApplicationShutdown(): Promise<void> {
    await this.#hub.close();
    await this.#hub.monitor.close();
  }
}

async function addLogs(
  { monitor, sessions }: Hub,
  logs: NonNullable<UbfModuleOptions['transactionLogs']>,
  injector: ModuleRef,
): Promise<void> {
  const provided = (type: Type<TransactionLog>): TransactionLog | undefined => {
    try {
      return injector.get(type, { strict: false });
    } catch {
      return undefined;
    }
  };
  for (const given of logs) {
    const log =
      typeof given === 'function' ? (provided(given) ?? (await injector.create(given))) : given;
    await log.open?.(sessions);
    monitor.logs.push(log);
  }
}
