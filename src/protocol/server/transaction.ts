import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { Term } from '../../term/term.js';
import type { Metadata } from '../metadata.js';
import type { UbfSession } from './session.js';

/**
 * - `failed`: the handler threw, or a guard or a hook refused.
 * - `abandoned`: the connection closed before there was a reply.
 * - An event that the contract does not allow is dropped, with its sender to blame.
 */
export type TransactionStatus =
  'ok' | 'client_broke_contract' | 'server_broke_contract' | 'failed' | 'timeout' | 'abandoned';

/** One call or event, once it is over. */
export interface Transaction {
  readonly kind: 'call' | 'event_in' | 'event_out';
  /** Milliseconds since 1970. */
  readonly startedAt: number;
  /** Milliseconds. */
  readonly duration: number;
  readonly service: string;
  /** Absent for an event that was dropped before it was addressed to any session. */
  readonly session?: UbfSession;
  /** The state before, and the state after. */
  readonly state?: string;
  readonly nextState?: string;
  /** The contract's name for the request, or the meta command. Absent if it has none. */
  readonly name?: string;
  /** The request or the event. */
  readonly request: Term;
  readonly reply?: Term;
  readonly status: TransactionStatus;
  readonly error?: Error;
  /** The `UbfContext` that the handler was given, if the message reached one. */
  readonly context?: object;
  /** A function, so that a log that prints a transaction prints no token. @internal */
  readonly envelope?: () => { readonly metadata: Metadata; readonly statusCode: number };
  /** For an event with no session, the contract that says which of its parts are secret. @internal */
  readonly contract?: () => CompiledContract | undefined;
}

/**
 * What has become of a resumable session: its connection has gone, it has one again, it has been
 * stored for another instance, or it has ended without its client.
 */
export interface SessionChange {
  readonly kind: 'paused' | 'resumed' | 'moved' | 'lost';
  readonly session: UbfSession;
}

/** Hears of every call and event. It should be quick; what it throws is logged and ignored. */
export interface TransactionLog {
  record(transaction: Transaction): void | Promise<void>;
  /**
   * Wraps the start of each handler and hook, guards included, to give it an async context such as
   * a tracing span. It is given the `UbfContext`, and must call `run` once.
   */
  around?(context: object, run: () => void): void;
  sessionChanged?(change: SessionChange): void | Promise<void>;
  /** Awaited before the first message, and given a live view of this process's sessions, by id. */
  open?(sessions: ReadonlyMap<string, UbfSession>): void | Promise<void>;
  /** Awaited at shutdown, after the last transaction. */
  close?(): void | Promise<void>;
}
