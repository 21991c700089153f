// What the client's end of a link is to the rest of the client, whether classic or multiplexed.
import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { UbfError } from '../../term/error.js';
import type { Term } from '../../term/term.js';
import type { Peer } from '../link.js';
import type { Metadata } from '../metadata.js';
import type { Pending } from './pending.js';
import type { Resumption } from './resumption.js';
import type { ClientSession } from './session.js';

/** Which service a client wants to be in. */
export interface Destination {
  readonly contract?: CompiledContract | 'remote';
  readonly service?: string;
  /** Default: only if the connection does not seem to be in the service already. */
  readonly startSession?: boolean;
  readonly args?: Term;
  /** Whether `args` stands for a plain value, which a start hook of ours is then given. */
  readonly isPlain?: boolean;
  /** For the start hook. */
  readonly metadata?: Metadata;
  /** Adds the opener's trace to that. It is no reason to open a session where the first would do. */
  readonly stamp?: (metadata: Metadata | undefined) => Metadata | undefined;
  /** Set to open a session in name only, whose place a paused one then takes. */
  readonly resume?: Resumption;
}

/** Hears what a session has to say besides replies. */
export interface SessionListener {
  event(value: unknown): void;
  /** The server sent an event that the contract does not allow. */
  dropped(error: Error): void;
  /** The session has reached `stop`. Events may still come, until `closed`. */
  stopped?(reason: UbfError): void;
  /** The server is going away. Calls under way go on, but new ones are better made elsewhere. */
  warned?(reason: UbfError): void;
  /** A resumable session has no connection. It waits until it is resumed or ended. */
  paused?(reason: UbfError, resumption: Resumption): void;
  resumed?(): void;
  /** Called once. The code is `closed` if we closed it, or the session reached `stop`. */
  closed(reason: UbfError): void;
}

export interface Connection {
  /** Whether it takes more sessions than the one it was dialled for. */
  readonly isShared: boolean;
  /** Resolves once the link has closed. */
  readonly done: Promise<void>;
  /** The session may be used once its `opening`, if it has one, has resolved. */
  open(destination: Destination, listener: SessionListener): ClientSession;
  /** Closes the link, and with it any session. */
  close(): Promise<void>;
}

/** How one session's messages travel. It knows nothing of the contract. */
export interface SessionWire {
  readonly peer: Peer;
  readonly isMultiplexed: boolean;
  /** Set if the session can outlive its connection. */
  readonly resumption?: Resumption | undefined;
  /** The calls that have been written and not answered. */
  readonly inFlight: number;
  /** Whether such a call may yet move the state. */
  readonly isStateInDoubt: boolean;
  /** A call that was given up on, and behind which any other would have to wait. */
  readonly stuckOn: Pending | undefined;
  /** If not, it calls the session's `write` when there may be. */
  hasRoomFor(pending: Pending): boolean;
  /** Throws, with nothing sent, if the message cannot be carried. */
  send(pending: Pending): void;
  adopt(contract: CompiledContract): void;
  /** Gives up on the calls that await an answer, and gives them. */
  takeCalls(): Pending[];
  /** The session has reached `stop`. The wire ends it once no more events will come. */
  stopped(): void;
  /** `abandoned`: the calls that were under way. Resolves when the server has taken the last events. */
  close(abandoned: readonly Pending[]): Promise<void>;
}

/** The service to name in a `startSession`, unless the connection is where it should be already. */
export function serviceToStart(
  { contract, service, startSession, args }: Destination,
  greeted: string | undefined,
  native = false,
): string | undefined {
  const name = service ?? (typeof contract === 'object' ? contract.name : undefined);
  return (startSession ?? (!native && (greeted !== name || args !== undefined))) ? name : undefined;
}
