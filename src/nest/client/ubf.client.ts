import { Logger } from '@nestjs/common';
import { ClientProxy, type ReadPacket, type WritePacket } from '@nestjs/microservices';
import { EventEmitter } from 'node:events';
import { Observable, Subject } from 'rxjs';
import { BalancedClient } from '../../client/balanced-client.js';
import { Client } from '../../client/client.js';
import { Connections } from '../../client/connections.js';
import { Fleet } from '../../client/fleet.js';
import type { ClientSettings } from '../../client/settings.js';
import type { ContractTypes } from '../../contract/contract.js';
import { captureContext } from '../../protocol/async-context.js';
import { metaCommands, type MetaCommands } from '../../protocol/client/meta-commands.js';
import type { CallOptions } from '../../protocol/client/pending.js';
import { asError, UbfError } from '../../term/error.js';
import { problemLog } from '../problem-log.js';
import type {
  Argument,
  CheckedReply,
  CheckedRequest,
  ItemOf,
  LoosePattern,
  RequestOf,
  Sent,
} from '../../client/call-types.js';
import {
  destinationOf,
  resolveClientOptions,
  type OpenSessionOptions,
  type UbfClientOptions,
} from './client-options.js';
import type { UbfCaller, UbfClientSession } from './client-session.js';
import { ForgottenSessions } from './forgotten-sessions.js';
import { emitted, inSubscriberContext, replyOf } from './observables.js';
import { SessionHandle } from './session.js';

/** The values of a client's `status`. */
export type UbfClientStatus = 'connected' | 'disconnected' | 'reconnecting';

/** The events of a client's `on`. They are about its default session. */
export type UbfClientEvents = {
  /** There is a new session, and `onSession` has run. */
  connect: () => void;
  disconnect: (reason: UbfError) => void;
  reconnecting: (attempt: number, delay: number) => void;
  /** A resumable session has no connection, and its calls wait. `resume` or `disconnect` follows. */
  pause: (reason: UbfError) => void;
  resume: () => void;
};

/**
 * Calls a UBF service. Its own calls share one default session; {@link UbfClient.openSession} gives
 * a caller a conversation of its own.
 *
 * @example
 * ```ts
 * ClientsModule.register([{ name: 'IRC', customClass: UbfClient, options: { contract: irc, port: 2000 } }]);
 *
 * constructor(@Inject('IRC') private readonly irc: UbfClient<Irc>) {}
 * const [, nick] = await this.irc.call('logon');
 * ```
 */
export class UbfClient<Types extends ContractTypes = ContractTypes>
  extends ClientProxy<UbfClientEvents>
  implements UbfCaller<Types>
{
  // These are #private, so that no member of a later Nest can be shadowed.
  readonly #settings: ClientSettings;
  /** Where the client was made. */
  readonly #inOwnContext = captureContext();
  readonly #lifecycle = new EventEmitter();
  readonly #report = problemLog(new Logger('UbfClient'));
  readonly #meta = metaCommands((request) => this.#client.caller.exchange(request));
  /** Replaced by each `close()`. */
  #client: Client;
  #forgotten!: ForgottenSessions;
  /** Resolves when every `close()` so far is over. */
  #closed: Promise<unknown> | undefined;
  #incoming = new Subject<unknown>();

  constructor(options: UbfClientOptions<Types> = {}) {
    super();
    this.#settings = resolveClientOptions(options as UbfClientOptions);
    this.#client = this.#newClient();
  }

  // Narrowed here rather than by a type argument, which would keep the class from being a `customClass`.
  override get status(): Observable<UbfClientStatus> {
    return inSubscriberContext(super.status as Observable<UbfClientStatus>);
  }

  get state(): Types['state'] | undefined {
    return this.#client.state;
  }

  get meta(): MetaCommands {
    return this.#meta;
  }

  /** Opens the default session now. Otherwise the first call does. */
  async connect(): Promise<void> {
    await this.#client.connect();
  }

  /**
   * Closes every session of the client, rejects their calls and completes `events()`. Events that
   * wait for a connection get up to 5 seconds to be sent. A later call connects anew.
   */
  async close(): Promise<void> {
    const client = this.#client;
    this.#client = this.#newClient();
    const closed = client.close();
    const incoming = this.#incoming;
    this.#incoming = new Subject();
    incoming.complete();
    this.#announce('disconnected');
    await (this.#closed = Promise.all([this.#closed, closed]).then(() => undefined));
  }

  /** Resolves when the calls now under way, on any of its sessions, have settled. @internal */
  async callsFinished(): Promise<void> {
    await this.#client.callsFinished();
  }

  /**
   * Opens a conversation that no other caller shares. Close it, or hold it with `await using`.
   *
   * @param options - Default: the client's own.
   */
  async openSession<Other extends ContractTypes = Types>(
    options?: OpenSessionOptions<Other>,
  ): Promise<UbfClientSession<Other>> {
    const { destination, tracer } = this.#settings;
    const own = options === undefined ? destination : destinationOf(options, destination);
    const stamp = tracer?.stampOfCaller();
    const session = await this.#client.openSession(stamp ? { ...own, stamp } : own);
    const handle = new SessionHandle(session);
    this.#forgotten.watch(session, handle);
    return handle as UbfClientSession as UbfClientSession<Other>;
  }

  call<const Request extends RequestOf<Types>, const Actual extends Argument = Request>(
    request: CheckedRequest<Types, Request, Actual>,
    options?: CallOptions,
  ): Promise<CheckedReply<Types, Request, Actual>> {
    const { outcome } = this.#client.caller.send('call', undefined, request, options);
    return outcome as Promise<CheckedReply<Types, Request, Actual>>;
  }

  stream<const Request extends RequestOf<Types>, const Actual extends Argument = Request>(
    request: CheckedRequest<Types, Request, Actual>,
    options?: CallOptions,
  ): AsyncGenerator<ItemOf<CheckedReply<Types, Request, Actual>>, void, undefined> {
    return this.#client.caller.stream(request, options) as AsyncGenerator<never, void, undefined>;
  }

  // Nest's own `send` and `emit` refuse `undefined`, and drop it as a reply; here it is a value.
  override send<Name extends keyof Types['calls']>(
    pattern: Name,
    request: Sent<Types['calls'][Name]['request']>,
    options?: CallOptions,
  ): Observable<Types['calls'][Name]['reply']>;
  override send<Reply>(
    pattern: LoosePattern<Types>,
    request: unknown,
    options?: CallOptions,
  ): Observable<Reply>;
  override send(pattern: string, request: unknown, options?: CallOptions): Observable<unknown> {
    return replyOf(() =>
      this.#client.caller.send('call', pattern, this.#dispatched(pattern, request), options),
    );
  }

  override emit<Name extends keyof Types['clientEvents']>(
    pattern: Name,
    event: Sent<Types['clientEvents'][Name]>,
  ): Observable<undefined>;
  override emit<Result>(pattern: LoosePattern<Types>, event: unknown): Observable<Result>;
  override emit(pattern: string, event: unknown): Observable<unknown> {
    const message = this.#client.caller.send('event', pattern, this.#dispatched(pattern, event));
    return emitted(message, this.#report);
  }

  /** The default session's events, across reconnections. Subscribing connects, and keeps the process alive. */
  events(): Observable<Types['serverEvent']> {
    return new Observable((subscriber) => {
      const subscription = inSubscriberContext(this.#incoming).subscribe(subscriber);
      subscription.add(this.#client.pool[0]!.keepAlive());
      this.#client.pool[0]!.connectInBackground();
      return subscription;
    });
  }

  override on<
    Key extends keyof UbfClientEvents,
    Callback extends UbfClientEvents[Key] = UbfClientEvents[Key],
  >(event: Key, callback: Callback): void {
    const inContext = captureContext();
    this.#lifecycle.on(event, (...args: unknown[]) =>
      inContext(() => (callback as (...args: unknown[]) => void)(...args)),
    );
  }

  /** The default session's `net.Socket`. */
  unwrap<T>(): T {
    const carrier = this.#client.pool[0]!.current?.inner.wire.peer.carrier;
    if (carrier === undefined)
      throw new UbfError('invalid_setup', 'the UbfClient has no socket; has connect() resolved?');
    return carrier as T;
  }

  protected publish(
    { pattern, data }: ReadPacket<unknown>,
    callback: (packet: WritePacket) => void,
  ): () => void {
    const subscription = replyOf(() =>
      this.#client.caller.send('call', pattern as string, data),
    ).subscribe({
      next: (response) => callback({ response, isDisposed: true }),
      error: (err: unknown) => callback({ err, isDisposed: true }),
    });
    return () => subscription.unsubscribe();
  }

  protected dispatchEvent<T>({ pattern, data }: ReadPacket<unknown>): Promise<T> {
    return this.#client.caller.send('event', pattern as string, data).outcome as Promise<T>;
  }

  #newClient(): Client {
    const listener = {
      report: this.#report,
      event: (value: unknown) => this.#incoming.next(value),
      connected: () => this.#announce('connected', 'connect'),
      disconnected: (reason: UbfError) => this.#announce('disconnected', 'disconnect', reason),
      retrying: (attempt: number, delay: number) =>
        this.#announce('reconnecting', 'reconnecting', attempt, delay),
      paused: (reason: UbfError) => this.#announce('reconnecting', 'pause', reason),
      resumed: () => this.#announce('connected', 'resume'),
      gaveUp: () => this.#announce('disconnected'),
    };
    const [settings, inOwnContext] = [this.#settings, this.#inOwnContext];
    const {
      balance,
      dialers,
      destination: { contract },
    } = settings;
    const hasChoice = balance !== undefined || dialers.length > 1;
    const client =
      balance && typeof contract === 'object' && contract.isStateless
        ? new BalancedClient(settings, listener, inOwnContext)
        : new Client(
            settings,
            listener,
            hasChoice
              ? new Fleet(settings, inOwnContext)
              : new Connections(dialers, settings.connectTimeout, inOwnContext),
            inOwnContext,
          );
    this.#forgotten = new ForgottenSessions(client.opened, inOwnContext);
    return client;
  }

  /** The data once Nest's dispatch hook has seen it, in versions that have one. */
  #dispatched(pattern: string, data: unknown): unknown {
    return this.onDispatchHook ? this.createPacket(pattern, data).data : data;
  }

  #announce(status: UbfClientStatus, event?: keyof UbfClientEvents, ...args: unknown[]): void {
    this._status$.next(
      this.#client.pool.some(({ isConnected, isPaused }) => isConnected && !isPaused)
        ? 'connected'
        : status,
    );
    try {
      if (event) this.#lifecycle.emit(event, ...args);
    } catch (error) {
      this.#report('us', () => asError(error));
    }
  }
}
