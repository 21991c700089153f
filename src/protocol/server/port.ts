import type { StateTable } from '../../contract/rules.js';
import type { Term } from '../../term/term.js';
import type { Peer } from '../link.js';
import type { Metadata } from '../metadata.js';
import type { Call, Result } from './call.js';
import type { Incoming } from './incoming.js';
import type { StopReason } from './lifecycle.js';
import type { OutgoingEvent } from './outgoing-event.js';
import type { ServerSession } from './session.js';
import type { StartThrottle } from './start-throttle.js';

/**
 * How a session reaches its peer: through a classic connection, through its share of a multiplexed
 * one, or through one HTTP exchange. A port carries messages, and knows nothing of the contract.
 */
export interface SessionPort {
  readonly peer: Peer;
  /** Whether replies carry no ids, and so must leave in the order of their requests. */
  readonly repliesInOrder: boolean;
  /** Whether the peer has stopped sending, and `next` has given all that it sent. */
  readonly exhausted: boolean;
  /** Whether the peer hears only the breach of a failed call, without its status and details. */
  readonly hidesFaults?: boolean;
  /** Shared by the sessions of one connection. */
  readonly throttle: StartThrottle;
  /** For the start hook of the service that the session begins in. */
  readonly metadata?: Metadata;

  /** The next message, or nothing until the dispatcher is woken. Throws if the input is not a message. */
  next(inFlight: number): Incoming | undefined;
  /** A message that was kept waiting starts now, and the time that it takes is its connection's. */
  chargeWork?(): void;
  /** The session has entered a service. */
  entered(session: ServerSession): void;
  /** The start hook of the service that it was to begin in has refused. */
  refused?(reason: Term, hook: Call): void;
  /** Without `next`, the reply takes no state. Throws, with nothing sent, if it cannot be carried. */
  sendReply(call: Call, reply: Term, next: StateTable | undefined): void;
  /** Throws as `sendReply` does. */
  sendBreach(call: Call, breach: Term, result: Result): void;
  /** The call has ended with no reply. */
  sendAbandoned?(call: Call): void;
  /** Throws as `sendReply` does. */
  sendEvent(event: OutgoingEvent): void;
  /** No more messages will be asked for. Replies may still be owed. */
  ending?(reason: StopReason, cause: Error | undefined): void;
  /** Lets go of the messages that were not asked for. Gives whether any is lost by that. */
  dropUnread(): boolean;
  /** Nothing more will be sent. */
  close(reason: StopReason): void;
  /** Cuts the peer off. The port then calls the dispatcher's `disconnect`. */
  abort(reason?: Error): void;
  /** Whether the session is kept under a token, so that no other may take its place. */
  readonly isResumable?: boolean;
  /** Where another instance could have the session: whether its stop hook is ours to run. */
  claimStop?(): Promise<boolean> | undefined;
  /** The stop hook is over, or has had its time. */
  stopped(): void;
}
