import { Logger } from '@nestjs/common';
import { Server, type CustomTransportStrategy, type MessageHandler } from '@nestjs/microservices';
import { EventEmitter } from 'node:events';
import { resolveLimits, type Limits } from '../../protocol/limits.js';
import { startTimer } from '../../protocol/scheduling.js';
import { createHost } from '../../protocol/server/host.js';
import { Hub } from '../../protocol/server/hub.js';
import { Monitor } from '../../protocol/server/monitor.js';
import { SessionKeeper } from '../../protocol/server/resume/keeper.js';
import type { Handler } from '../../protocol/server/service.js';
import type { TransactionLog } from '../../protocol/server/transaction.js';
import { UbfError } from '../../term/error.js';
import { Acceptor } from '../../transport/acceptor.js';
import { openLocalDoor } from '../../transport/local/local-transport.js';
import { serviceName, SocketListener } from '../../transport/socket/socket-listener.js';
import type { ListenerAddress, ServerTransport } from '../../transport/transport.js';
import { traceByDefault } from '../observability/telemetry.js';
import { problemLog } from '../problem-log.js';
import { APP_PARTS, type AppParts } from './app-link.js';
import { UBF_TRANSPORT, type BoundMethod } from './bound-method.js';
import { watchDefaultFilter } from '../internals/default-filter.js';
import { Exchange } from './exchange.js';
import { skippedGuardsWarning, watchGlobalGuards } from '../internals/global-guards.js';
import {
  checkServerOptions,
  checkServices,
  transportsOf,
  type ServiceOptions,
  type UbfServerOptions,
} from './server-options.js';
import { assembleServices } from './services.js';
import { watchSigterm } from './sigterm.js';
import type { UbfContext } from './ubf.context.js';

/** The values of a server's `status`. */
export type UbfServerStatus = 'connected' | 'disconnected';

/** The events of a server's `on`. */
export type UbfServerEvents = {
  listening: (addresses: readonly ListenerAddress[]) => void;
  close: () => void;
};

type Invoke = (payload: unknown, context: UbfContext) => Promise<unknown>;

/**
 * Serves an app's UBF handlers. `app.listen()` resolves to the first listener's address.
 *
 * @example
 * ```ts
 * const app = await NestFactory.createMicroservice(AppModule, { strategy: new UbfServer({ port: 2000 }) });
 * await app.listen();
 * ```
 */
export class UbfServer
  extends Server<UbfServerEvents, UbfServerStatus>
  implements CustomTransportStrategy
{
  override transportId: symbol = UBF_TRANSPORT;
  /** @internal */
  readonly [APP_PARTS]: AppParts = {};
  protected override readonly logger: Logger;

  // These are #private, so that no member of a later Nest can be shadowed.
  readonly #options: UbfServerOptions;
  readonly #limits: Limits;
  readonly #only: readonly ServiceOptions[] | undefined;
  readonly #transports: readonly ServerTransport[];
  readonly #methods: { method: BoundMethod; invoke: Invoke }[] = [];
  readonly #events = new EventEmitter();
  /** Nest's own start hook, which only calls on. */
  readonly #plainStart = this.onProcessingStartHook;
  #addresses: readonly ListenerAddress[] = [];
  #starting: Promise<void> | undefined;
  #closing: Promise<void> | undefined;
  #shutDown: (() => Promise<void>) | undefined;

  constructor(options: UbfServerOptions = {}) {
    super();
    watchGlobalGuards();
    watchDefaultFilter();
    this.#options = checkServerOptions(options);
    this.#limits = resolveLimits(options.limits);
    this.#only = options.services && checkServices(options.services);
    this.#transports = transportsOf(this.#options);
    this.logger = new Logger(
      options.name === undefined ? 'UbfServer' : `UbfServer ${options.name}`,
    );
  }

  /** Where each listener can be reached, in their order. Empty unless the server is listening. */
  get addresses(): readonly ListenerAddress[] {
    return this.#addresses;
  }

  /** Whether it should be sent new work: it is listening, and no shutdown has begun. */
  get isReady(): boolean {
    return this.#addresses.length > 0 && !this.#closing && !this[APP_PARTS].isLeaving;
  }

  /**
   * Asks each listener's `tls` function for its certificates now. Open connections are not touched.
   * Rejects if one cannot be used, and that listener keeps its last.
   */
  async reloadTls(): Promise<void> {
    const listeners = this.#transports.filter((transport) => transport instanceof SocketListener);
    if (!listeners.some(({ renewsTls }) => renewsTls))
      throw new UbfError('invalid_setup', "reloadTls() needs a listener whose 'tls' is a function");
    await Promise.all(listeners.map((listener) => listener.reloadTls()));
  }

  /** Takes only methods with a UBF decorator: Nest offers every server its plain `@MessagePattern` handlers too. */
  override addHandler(
    pattern: unknown,
    callback: MessageHandler,
    isEventHandler?: boolean,
    extras?: Record<string, unknown>,
  ): void {
    if (!extras?.ubf) return;
    this.#methods.push({ method: extras.ubf as BoundMethod, invoke: callback });
    super.addHandler(pattern, callback, isEventHandler, extras);
  }

  listen(callback: (error?: unknown, address?: ListenerAddress) => void): void {
    (this.#starting ??= this.#start()).then(
      () => callback(undefined, this.#addresses[0]),
      (error: unknown) => callback(error),
    );
  }

  /** Stops accepting, lets the calls under way finish, runs the stop hooks, and closes. */
  close(): Promise<void> {
    return (this.#closing ??= this.#stop());
  }

  on<
    Key extends keyof UbfServerEvents,
    Callback extends UbfServerEvents[Key] = UbfServerEvents[Key],
  >(event: Key, callback: Callback): void {
    this.#events.on(event, callback);
  }

  /** The `net.Server` of the first socket listener. */
  unwrap<T>(): T {
    const server = this.#transports.find(
      (transport) => transport instanceof SocketListener,
    )?.server;
    if (!server) throw new UbfError('invalid_setup', 'the UbfServer is not listening on a socket');
    return server as T;
  }

  async #start(): Promise<void> {
    const closing = this.#closing;
    this.#closing = undefined;
    await closing;
    try {
      await this.#open();
    } catch (error) {
      await this.#shutDown?.();
      this.#shutDown = this.#starting = undefined;
      throw error;
    }
    this._status$.next('connected');
    this.#events.emit('listening', this.#addresses);
  }

  async #open(): Promise<void> {
    const options = this.#options;
    const shared = await this[APP_PARTS].shared?.();
    const hub = shared?.hub ?? new Hub(new Monitor(problemLog(this.logger)));
    await traceByDefault(hub);
    const registrations = this.#methods.map(({ method, invoke }) => ({
      method,
      handler: ({ kind }: { kind: string }): Handler =>
        this.#handler(
          method,
          hub.monitor,
          kind === 'stop' || kind === 'pause'
            ? (...args) => this[APP_PARTS].callBare!(method, ...args)
            : invoke,
        ),
    }));
    const services = assembleServices(
      registrations,
      shared?.services ?? [],
      this.#only,
      (message) => this.logger.warn(message),
    );
    const warning = skippedGuardsWarning(this);
    if (warning) this.logger.warn(warning);
    for (const { contract } of services.values()) hub.contracts.set(contract.name, contract);
    await hub.connect();

    const host = createHost(services, hub, this.#limits, options);
    if ([...services.values()].some(({ resumable }) => resumable))
      host.keeper = new SessionKeeper(host);
    const { name, multiplex } = options;
    const acceptor = new Acceptor(host, {
      name,
      multiplex,
      startService: serviceName(options.startService),
    });
    const closeLocalDoor = openLocalDoor(this, acceptor);
    const awaitDelay = this.#delayShutdown();
    this.#shutDown = async () => {
      if (awaitDelay) await awaitDelay();
      closeLocalDoor();
      for (const transport of this.#transports) transport.stopAccepting();
      await Promise.all([host.roster.drain(host.drainTimeout), host.keeper?.drain()]);
      // A session may have been accepted while its connection was being warned.
      await host.keeper?.drain();
      if (!shared) await hub.vault.endStored();
      await Promise.all(this.#transports.map((transport) => transport.close()));
    };
    const addresses: ListenerAddress[] = [];
    for (const transport of this.#transports) addresses.push(await transport.open(acceptor));
    this.#addresses = addresses;
  }

  /** Gives the way to wait for what is left of `shutdownDelay`, if SIGTERM has come by then. */
  #delayShutdown(): (() => Promise<void> | undefined) | undefined {
    const { shutdownDelay } = this.#options;
    this[APP_PARTS].isLeaving = false;
    if (!shutdownDelay) return undefined;
    let delay: Promise<void> | undefined;
    const stopWatching = watchSigterm(() => {
      this[APP_PARTS].isLeaving = true;
      delay = new Promise((resolve) => startTimer(shutdownDelay, resolve));
    });
    return () => {
      stopWatching();
      return delay;
    };
  }

  async #stop(): Promise<void> {
    const starting = this.#starting;
    this.#starting = undefined;
    await starting?.catch(() => undefined);
    if (!this.#shutDown) return;
    await this.#shutDown();
    this.#shutDown = undefined;
    this.#addresses = [];
    this._status$.next('disconnected');
    this.#events.emit('close');
  }

  /** Runs a method for a call, inside the transaction logs' wrappers and Nest's processing hooks. */
  #handler({ label }: BoundMethod, monitor: Monitor, invoke: Invoke): Handler {
    const onEnd = (context: UbfContext): void =>
      this.onProcessingEndHook?.(this.transportId, context);
    const wrappers = monitor.logs.filter((log) => log.around !== undefined);
    return (call) => {
      const exchange = new Exchange(call, label, monitor, onEnd);
      const { context } = exchange;
      const fail = (error: unknown): void => exchange.error(error);
      const proceed = (): Promise<void> =>
        invoke(call.payload, context).then((result) => exchange.follow(result), fail);
      try {
        if (wrappers.length === 0 && this.onProcessingStartHook === this.#plainStart)
          void proceed();
        else this.#startWrapped(wrappers, context, proceed, fail);
      } catch (error) {
        fail(error);
      }
    };
  }

  #startWrapped(
    wrappers: readonly TransactionLog[],
    context: UbfContext,
    proceed: () => Promise<void>,
    fail: (error: unknown) => void,
  ): void {
    let start = (): void => {
      const hooked: unknown = this.onProcessingStartHook(this.transportId, context, proceed);
      (hooked as Promise<void> | undefined)?.catch?.(fail);
    };
    for (const log of wrappers) {
      const inner = start;
      start = () => log.around!(context, inner);
    }
    start();
  }
}
