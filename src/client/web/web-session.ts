import type { Contract, ContractTypes } from '../../contract/contract.js';
import type { CallOptions } from '../../protocol/client/pending.js';
import type { Term } from '../../term/term.js';
import type { Sent, TypedCalls } from '../call-types.js';

/** What can be sent in a session. */
export interface WebCaller<Types extends ContractTypes = ContractTypes> extends TypedCalls<Types> {
  readonly contract: Contract<Types> | undefined;
  /** The state, while there is a session. */
  readonly state: Types['state'] | undefined;
  /** What the service's start hook replied. */
  readonly welcome: Term | undefined;

  /** Makes a call by the name of the request's type, as a value that could be either of two needs. */
  send<Name extends keyof Types['calls']>(
    name: Name,
    request: Sent<Types['calls'][Name]['request']>,
    options?: CallOptions,
  ): Promise<Types['calls'][Name]['reply']>;

  /** Sends an event, by the name of its type. Resolves once it is written. */
  emit<Name extends keyof Types['clientEvents']>(
    name: Name,
    event: Sent<Types['clientEvents'][Name]>,
  ): Promise<void>;
}

/** Where a session stands. It is the same object until something in it changes. */
export interface SessionSnapshot<Types extends ContractTypes = ContractTypes> {
  readonly state: Types['state'] | undefined;
  /** `disconnected`: the attempts have run out, and only a call or `events()` makes another. `closed` is final. */
  readonly status: 'connected' | 'reconnecting' | 'disconnected' | 'closed';
}

/** What {@link connect} gives: a session that comes back when its connection is lost. */
export interface WebSession<Types extends ContractTypes = ContractTypes> extends WebCaller<Types> {
  readonly status: SessionSnapshot['status'];
  /** Calls the listener when the state or the status changes. Gives the way to stop. It needs no `this`. */
  readonly subscribe: (listener: () => void) => () => void;
  /** For `useSyncExternalStore(session.subscribe, session.getSnapshot)`. */
  readonly getSnapshot: () => SessionSnapshot<Types>;

  /**
   * The server's events from now on, across reconnections. The first loop also gets the last 1,000
   * from before it began. It ends when the session is closed or the signal fires, and throws if
   * reconnecting is given up.
   */
  events(options?: { signal?: AbortSignal }): AsyncIterableIterator<Types['serverEvent']>;

  /** Rejects the calls under way, ends `events()`, and closes the connection. */
  close(): Promise<void>;
}
