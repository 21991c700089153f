import { Logger } from '@nestjs/common';
import { ClientProxy, type ReadPacket, type WritePacket } from '@nestjs/microservices';
import { EventEmitter, setMaxListeners } from 'node:events';
import { Observable, Subject } from 'rxjs';
import type { ContractTypes } from '../../contract/contract.js';
import { captureContext } from '../../protocol/async-context.js';
import type { MetaCommands } from '../../protocol/client/meta-commands.js';
import type { CallOptions } from '../../protocol/client/pending.js';
import { asError, UbfError } from '../../term/error.js';
import { problemLog } from '../problem-log.js';
import type { LoosePattern, ReplyTo, RequestOf } from './call-types.js';
import { Caller } from './caller.js';
import {
  destinationOf,
  resolveClientOptions,
  type ClientSettings,
  type OpenSessionOptions,
  type UbfClientOptions,
} from './client-options.js';
import type { UbfCaller, UbfClientSession } from './client-session.js';
import { DefaultSession } from './default-session.js';
import { Session } from './session.js';
import { inSubscriberContext } from './subscriber-context.js';

/** The values of a client's `status`. */
export type UbfClientStatus = 'connected' | 'disconnected' | 'reconnecting';

/** The events of a client's `on`. They are about its default session. */
export type UbfClientEvents = {
  /** There is a new session, and `onSession` has run. */
  connect: () => void;
  disconnect: (reason: UbfError) => void;
  reconnecting: (attempt: number, delay: number) => void;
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
  readonly #caller: Caller;
  readonly #opened = new Set<Session>();
  readonly #lifecycle = new EventEmitter();
  readonly #report = problemLog(new Logger('UbfClient'));
  #pool: readonly DefaultSession[];
  /** Resolves when every `close()` so far is over. */
  #closed: Promise<unknown> | undefined;
  #incoming = new Subject<unknown>();
  #closing: AbortController | undefined;

  constructor(options: UbfClientOptions<Types> = {}) {
    super();
    const settings = (this.#settings = resolveClientOptions(options as UbfClientOptions));
    this.#pool = this.#newPool();
    this.#caller = new Caller(
      () => this.#leastLoaded(),
      settings.route.destination.contract,
      settings.timeout,
    );
  }

  // Narrowed here rather than by a type argument, which would keep the class from being a `customClass`.
  override get status(): Observable<UbfClientStatus> {
    return inSubscriberContext(super.status as Observable<UbfClientStatus>);
  }

  get state(): Types['state'] | undefined {
    return this.#pool[0]!.state;
  }

  get meta(): MetaCommands {
    return this.#caller.meta;
  }

  /** Opens the default session now. Otherwise the first call does. */
  async connect(): Promise<void> {
    await Promise.all(this.#pool.map((member) => member.connect()));
  }

  /**
   * Closes every session of the client, rejects their calls and completes `events()`. Events that
   * wait for a connection get up to 5 seconds to be sent. A later call connects anew.
   */
  async close(): Promise<void> {
    const reason = new UbfError('closed', 'the client was closed');
    this.#closing?.abort(reason);
    this.#closing = undefined;
    const closed = [
      this.#closePool(reason),
      ...[...this.#opened].map((session) => session.close()),
    ];
    const incoming = this.#incoming;
    this.#incoming = new Subject();
    incoming.complete();
    this.#announce('disconnected');
    await (this.#closed = Promise.all([this.#closed, ...closed]).then(() => undefined));
  }

  /** Resolves when the calls now under way, on any of its sessions, have settled. @internal */
  async callsFinished(): Promise<void> {
    await Promise.all([this.#caller, ...this.#opened].map(({ underWay }) => underWay.finished()));
  }

  /**
   * Opens a conversation that no other caller shares. Close it, or hold it with `await using`.
   *
   * @param options - Default: the client's own.
   */
  async openSession<Other extends ContractTypes = Types>(
    options: OpenSessionOptions<Other> = {},
  ): Promise<UbfClientSession<Other>> {
    const { route, timeout } = this.#settings;
    const destination = destinationOf(options, route.destination);
    const { signal } = (this.#closing ??= new AbortController());
    setMaxListeners(0, signal);
    const owner = {
      timeout,
      report: this.#report,
      ended: (ended: Session) => void this.#opened.delete(ended),
    };
    const session = await Session.open({ ...route, destination }, owner, signal);
    this.#opened.add(session);
    if (signal.aborted) await session.close();
    signal.throwIfAborted();
    return session as UbfClientSession as UbfClientSession<Other>;
  }

  call<const Request extends RequestOf<Types>>(
    request: Request,
    options?: CallOptions,
  ): Promise<ReplyTo<Types, Request>> {
    return this.#caller.call(undefined, request, options) as Promise<ReplyTo<Types, Request>>;
  }

  // Nest's own `send` and `emit` refuse `undefined`, and drop it as a reply; here it is a value.
  override send<Name extends keyof Types['calls']>(
    pattern: Name,
    request: Types['calls'][Name]['request'],
    options?: CallOptions,
  ): Observable<Types['calls'][Name]['reply']>;
  override send<Reply>(
    pattern: LoosePattern<Types>,
    request: unknown,
    options?: CallOptions,
  ): Observable<Reply>;
  override send(pattern: string, request: unknown, options?: CallOptions): Observable<unknown> {
    return this.#caller.send(pattern, () => this.#dispatched(pattern, request), options);
  }

  override emit<Name extends keyof Types['clientEvents']>(
    pattern: Name,
    event: Types['clientEvents'][Name],
  ): Observable<undefined>;
  override emit<Result>(pattern: LoosePattern<Types>, event: unknown): Observable<Result>;
  override emit(pattern: string, event: unknown): Observable<unknown> {
    return this.#caller.emit(pattern, this.#dispatched(pattern, event), (error) =>
      this.#report('us', () => error),
    );
  }

  /** The default session's events, across reconnections. Subscribing connects, and keeps the process alive. */
  events(): Observable<Types['serverEvent']> {
    return new Observable((subscriber) => {
      const subscription = inSubscriberContext(this.#incoming).subscribe(subscriber);
      subscription.add(this.#pool[0]!.keepAlive());
      this.#pool[0]!.connectInBackground();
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
    const carrier = this.#pool[0]!.current?.connection.link.peer.carrier;
    if (carrier === undefined)
      throw new UbfError('invalid_setup', 'the UbfClient has no socket; has connect() resolved?');
    return carrier as T;
  }

  protected publish(
    { pattern, data }: ReadPacket<unknown>,
    callback: (packet: WritePacket) => void,
  ): () => void {
    const subscription = this.#caller
      .send(pattern as string, () => data)
      .subscribe({
        next: (response) => callback({ response, isDisposed: true }),
        error: (err: unknown) => callback({ err, isDisposed: true }),
      });
    return () => subscription.unsubscribe();
  }

  protected dispatchEvent<T>({ pattern, data }: ReadPacket<unknown>): Promise<T> {
    return this.#caller.call(pattern as string, data, undefined, 'event') as Promise<T>;
  }

  #newPool(): DefaultSession[] {
    const listener = {
      report: this.#report,
      event: (value: unknown) => this.#incoming.next(value),
      connected: () => this.#announce('connected', 'connect'),
      disconnected: (reason: UbfError) => this.#announce('disconnected', 'disconnect', reason),
      retrying: (attempt: number, delay: number) =>
        this.#announce('reconnecting', 'reconnecting', attempt, delay),
      gaveUp: () => this.#announce('disconnected'),
    };
    return Array.from(
      { length: this.#settings.poolSize },
      () => new DefaultSession(this.#settings, listener, this.#inOwnContext),
    );
  }

  async #closePool(reason: UbfError): Promise<void> {
    const pool = this.#pool;
    const { underWay } = this.#caller;
    if (underWay.hasEvents) {
      // The old sessions stay only to write the events, so later calls need new ones.
      this.#pool = this.#newPool();
      await underWay.flushEvents(reason, () => pool.forEach((member) => member.retire(reason)));
    }
    await Promise.all(pool.map((member) => member.close()));
  }

  #leastLoaded(): DefaultSession {
    let best = this.#pool[0]!;
    for (let i = 1; i < this.#pool.length; i++)
      if (this.#pool[i]!.load < best.load) best = this.#pool[i]!;
    return best;
  }

  /** The data once Nest's dispatch hook has seen it, in versions that have one. */
  #dispatched(pattern: string, data: unknown): unknown {
    return this.onDispatchHook ? this.createPacket(pattern, data).data : data;
  }

  #announce(status: UbfClientStatus, event?: keyof UbfClientEvents, ...args: unknown[]): void {
    this._status$.next(this.#pool.some(({ current }) => current) ? 'connected' : status);
    try {
      if (event) this.#lifecycle.emit(event, ...args);
    } catch (error) {
      this.#report('us', () => asError(error));
    }
  }
}
