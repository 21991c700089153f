import type { Contract, ContractTypes } from '../../contract/contract.js';
import { STOP } from '../../contract/syntax/tree.js';
import type { CallOptions } from '../../protocol/client/pending.js';
import { mergeMetadata } from '../../protocol/metadata.js';
import { urlCheck, webSocketUrl } from '../../protocol/multiplex/websocket.js';
import { soon } from '../../protocol/scheduling.js';
import { UbfError } from '../../term/error.js';
import { messageLimits, type MessageLimits } from '../../term/limits.js';
import {
  callback,
  checkOptions,
  duration,
  either,
  flag,
  object,
  text,
} from '../../term/options.js';
import type { Term } from '../../term/term.js';
import type { Caller, MetadataSource } from '../caller.js';
import { Client } from '../client.js';
import { ownDestination, SESSION_CHECKS } from '../destination.js';
import type { Session } from '../session.js';
import { resolveReconnect, type ReconnectOptions } from '../settings.js';
import { EventFeed } from './event-feed.js';
import { WebOpener, type WebSocketClass } from './web-opener.js';
import type { SessionSnapshot, WebCaller, WebSession } from './web-session.js';

/** Options for {@link connect}. Times are in milliseconds. */
export interface ConnectOptions<Types extends ContractTypes = ContractTypes> {
  /** The server's `webSocketEndpoint`. In a page it may be relative, as `/ubf` is. */
  url: string | URL;
  /** With a contract, calls take and give plain values, and both are checked. Without one, terms. */
  contract?: Contract<Types>;
  /** Default: the contract's name. With neither, the endpoint's `startService`. */
  service?: string;
  /** For the service's start hook: a term, or a plain value such as `{ user: 'ann' }`. */
  args?: unknown;
  /** For the start hook and every message. A function is asked each time. */
  metadata?: MetadataSource;
  /** For each call. Default: none. */
  timeout?: number;
  /** For connecting and the start hook. And again for `onSession`. Default: 10,000. */
  connectTimeout?: number;
  /** Whether a lost connection is restored in the background. A call always tries at once. Default: true. */
  reconnect?: boolean | ReconnectOptions;
  /** Brings each new session to where calls expect it, say by logging on. Calls wait for it. */
  onSession?: (session: WebCaller<Types>) => unknown;
  /** Hears of what has no caller to tell: an event that breaks the contract, or a failed attempt. Default: `console.warn`. */
  onError?: (error: Error) => void;
  limits?: Partial<MessageLimits>;
  /** Default: the platform's, or else that of the package `ws`. */
  WebSocket?: WebSocketClass;
}

/**
 * Opens a session over WebSocket. It rejects if the first attempt fails.
 *
 * @example
 * ```ts
 * const session = await connect({ url: 'wss://chat.example/ubf', contract: irc });
 * const [, nick] = await session.call('logon');
 * for await (const event of session.events()) show(event);
 * ```
 */
export async function connect<Types extends ContractTypes = ContractTypes>(
  options: ConnectOptions<Types>,
): Promise<WebSession<Types>> {
  const checked = checkOptions('connect', options as ConnectOptions, {
    url: urlCheck,
    contract: SESSION_CHECKS.contract,
    service: text,
    args: SESSION_CHECKS.args,
    metadata: either(object, callback),
    timeout: duration,
    connectTimeout: duration,
    reconnect: either(flag, object),
    onSession: callback,
    onError: callback,
    limits: object,
    WebSocket: callback,
  });
  if (!checked.url || typeof checked.contract === 'string')
    throw new UbfError(
      'invalid_setup',
      "connect: it needs a 'url', and takes no 'remote' contract",
    );
  const session = new LastingSession(checked);
  await session.open();
  return session as WebSession as WebSession<Types>;
}

class Calls implements WebCaller {
  constructor(
    readonly contract: Contract | undefined,
    protected readonly target: () => { readonly caller: Caller; readonly session?: Session },
  ) {}

  get state(): string | undefined {
    return this.target().session?.state;
  }

  get welcome(): Term | undefined {
    return this.target().session?.inner.welcome;
  }

  call(request: unknown, options?: CallOptions): Promise<never> {
    return this.send(undefined, request, options);
  }

  send(name: string | undefined, request: unknown, options?: CallOptions): Promise<never> {
    return this.target().caller.send('call', name, request, options).outcome as Promise<never>;
  }

  stream(request: unknown, options?: CallOptions): AsyncGenerator<never, void, undefined> {
    return this.target().caller.stream(request, options) as AsyncGenerator<never, void, undefined>;
  }

  emit(name: string, event: unknown): Promise<void> {
    return this.target().caller.send('event', name, event).outcome as Promise<void>;
  }
}

/** A client's default session, as the whole of the client. */
class LastingSession extends Calls implements WebSession {
  readonly #client: Client;
  readonly #feed = new EventFeed();
  readonly #listeners = new Set<() => void>();
  #snapshot: SessionSnapshot = { state: undefined, status: 'reconnecting' };
  #hasGivenUp = false;
  #last: Session | undefined;
  #closed: Promise<void> | undefined;

  constructor(options: ConnectOptions) {
    const { url, contract, service, args, metadata, onSession, onError = console.warn } = options;
    super(contract, () => ({
      // At `stop` the client would open another session, where the last refuses with the reason.
      caller: this.#last?.state === STOP ? this.#last.caller : this.#client.caller,
      session: this.#isOver ? this.#last : this.#client.pool[0]!.current,
    }));
    const connectTimeout = options.connectTimeout ?? 10_000;
    const reconnect = resolveReconnect(options.reconnect);
    let loss: UbfError | undefined;
    this.#client = new Client(
      {
        destination: ownDestination({ contract, service: service ?? contract?.name, args }),
        connectTimeout,
        timeout: options.timeout ?? Infinity,
        metadata: typeof metadata === 'function' ? metadata : mergeMetadata(metadata),
        poolSize: 1,
        reconnect,
        onSession:
          onSession &&
          ((session) =>
            onSession(new Calls(contract, () => ({ caller: session.caller, session })))),
      },
      {
        report: (_, describe) => soon(() => onError(describe())),
        event: (event) => this.#feed.push(event),
        connected: () => {
          const session = (this.#last = this.#client.pool[0]!.current!);
          // At `stop`, the last events may still be on their way.
          const end = (): void => void (session.state === STOP && this.close());
          session.observe({ next: () => undefined, end });
          this.#hasGivenUp = false;
          this.#refresh();
        },
        disconnected: (reason) => {
          loss = reason;
          soon(this.#refresh);
        },
        retrying: this.#refresh,
        paused: this.#refresh,
        resumed: this.#refresh,
        gaveUp: () => {
          this.#hasGivenUp = true;
          soon(() => this.#feed.finish(loss));
          this.#refresh();
        },
      },
      new WebOpener({
        url: webSocketUrl(url),
        WebSocket: options.WebSocket,
        limits: messageLimits(options.limits),
        connectTimeout,
        resumes: reconnect.maxAttempts > 0,
        heard: this.#refresh,
      }),
    );
  }

  get status(): SessionSnapshot['status'] {
    if (this.#isOver) return 'closed';
    const { isConnected, isPaused } = this.#client.pool[0]!;
    if (isConnected && !isPaused) return 'connected';
    return this.#hasGivenUp ? 'disconnected' : 'reconnecting';
  }

  get #isOver(): boolean {
    return this.#closed !== undefined || this.#last?.state === STOP;
  }

  readonly subscribe = (listener: () => void): (() => void) => {
    const own = (): void => listener();
    this.#listeners.add(own);
    return () => void this.#listeners.delete(own);
  };

  readonly getSnapshot = (): SessionSnapshot => this.#snapshot;

  async open(): Promise<void> {
    const [session] = this.#client.pool;
    await session!.connect().catch(async (error: unknown) => {
      await this.#client.close();
      throw error;
    });
    session!.keepAlive();
  }

  events({ signal }: { signal?: AbortSignal } = {}): AsyncIterableIterator<unknown> {
    if (this.status === 'disconnected') this.#client.pool[0]!.connectInBackground();
    return this.#feed.read(signal);
  }

  close(): Promise<void> {
    if (!this.#closed) {
      this.#closed = this.#client.close();
      this.#feed.finish();
      this.#refresh();
    }
    return this.#closed;
  }

  readonly #refresh = (): void => {
    const { state, status } = this;
    if (state === this.#snapshot.state && status === this.#snapshot.status) return;
    this.#snapshot = { state, status };
    // Apart from the client's own work, which a listener that throws must not cut short.
    for (const listener of this.#listeners) soon(() => this.#listeners.has(listener) && listener());
  };
}
