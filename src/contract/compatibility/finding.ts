import type { Term } from '../../term/term.js';

/** One call that both contracts allow, and the state that it leads to. */
export interface Exchange {
  readonly request: Term;
  readonly reply: Term;
  readonly next: string;
}

/** How a session comes to be in a state. */
export interface Conversation {
  readonly start: string;
  readonly exchanges: readonly Exchange[];
}

export type FindingKind =
  /** The service has another name. */
  | 'service_name'
  /** A session begins in another state. */
  | 'first_state'
  /** The client may send a request that the server refuses. */
  | 'request'
  /** The server may give a reply that the client does not expect. */
  | 'reply'
  /** The server may give a known reply, with a state that the client does not expect after it. */
  | 'next_state'
  /** The server may send an event that the client does not expect. */
  | 'server_event'
  /** The client may send an event that the server drops. */
  | 'client_event'
  /** A record's field has moved to a place that takes the same terms. */
  | 'field_order'
  /** Fields go by name, and only one end has a field that is not optional. */
  | 'field_required'
  /** An item has moved in a tuple, whose places only their types name. No end could mend it by name. */
  | 'item_order'
  /** The terms are the same, but JSON-RPC 2.0 reads or writes their plain form in another way. */
  | 'plain_json'
  /** A call that JSON-RPC served is now a state's, and so needs a session. */
  | 'needs_session'
  /** The terms are the same, but JSON spells them with other names. */
  | 'record_fields'
  /** The schema of `pbf` or `abf` has changed under the peers that were built on it. */
  | 'schema'
  /** A name, an id, a number or a type has changed on Thrift's wire. */
  | 'thrift'
  /** The search gave up, so there may be a break here. */
  | 'undecided';

/** One way in which a client of the old contract may fail with a server of the new. */
export interface Finding {
  readonly kind: FindingKind;
  /** What is wrong, in one line. It holds the contracts' names as they are, unescaped. */
  readonly summary: string;
  /** The state in which it happens, if it is a matter of one. */
  readonly state?: string;
  /** Further states that have the same finding. */
  readonly alsoIn: readonly string[];
  /** A shortest way to that state. */
  readonly conversation?: Conversation;
  /** The request that is refused, or that the breaking reply answers. */
  readonly request?: Term;
  readonly reply?: Term;
  /** The state that comes with the reply. */
  readonly next?: string;
  readonly event?: Term;
  /** Who sends the event. */
  readonly from?: 'client' | 'server';
  /** Why the other side does not take the message. */
  readonly reason?: string;
}

/** Whether a client of the old contract still works with a server of the new. */
export interface Comparison {
  /** `undecided` if no break was found, but some search gave up. */
  readonly verdict: 'safe' | 'breaking' | 'undecided';
  readonly findings: readonly Finding[];
  /** What breaks only clients that speak JSON, or sessions that a start hook begins elsewhere. */
  readonly cautions: readonly Finding[];
}
