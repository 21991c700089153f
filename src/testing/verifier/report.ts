/**
 * - `wrong_reply`: a reply that no rule allows.
 * - `wrong_state`: a good reply, with a state that may not follow it.
 * - `wrong_event`: an event that the contract does not allow then.
 * - `crash`: the handler failed, or the connection was lost.
 * - `timeout`: no reply.
 * - `refused_legal`: a legal request was refused.
 * - `accepted_illegal`: an illegal request was not refused.
 * - `moved_on_refusal`: an illegal request was refused, but the state changed.
 * - `missed_coverage`: no fault, but less was reached than the option `coverage` asks for.
 */
export type FailureKind =
  | 'wrong_reply'
  | 'wrong_state'
  | 'wrong_event'
  | 'crash'
  | 'timeout'
  | 'refused_legal'
  | 'accepted_illegal'
  | 'moved_on_refusal'
  | 'missed_coverage';

/** One message of a conversation and its answer, in the notation of contracts. */
export interface ReportedTurn {
  readonly kind: 'call' | 'illegal' | 'event';
  readonly state: string;
  readonly sent: string;
  /** Absent for an event, a refusal, or where none came. */
  readonly reply?: string;
  /** The state after it, if the server named one. */
  readonly next?: string;
}

/** A fault in a service, and the conversation that shows it. */
export interface VerifyFailure {
  readonly kind: FailureKind;
  readonly message: string;
  readonly conversation: readonly ReportedTurn[];
  /** The number of messages in the conversation that first showed it. */
  readonly originalLength: number;
  /** Whether shrinking ran to its end, ran out of time, or could not make the fault happen again. */
  readonly shrinking: 'complete' | 'cut_short' | 'unrepeatable';
  /** The errors that the server logged during the conversation, if it runs in this process. */
  readonly serverLog: readonly string[];
}

/** One outcome of one rule, and how often it was seen. */
export interface TransitionCount {
  /** Absent, like `next`, in an anystate rule. */
  readonly state?: string;
  readonly request: string;
  readonly reply: string;
  readonly next?: string;
  readonly count: number;
}

/** A rule that a run did not get past: it was never carried out, or never led to a state that it may. */
export interface Gap {
  /** Absent in an anystate rule. */
  readonly state?: string;
  readonly request: string;
  /** How often it was answered, and with which types of reply. */
  readonly calls: number;
  readonly replies: readonly string[];
  /** The missed states that lie directly behind it. */
  readonly leadsTo: readonly string[];
  /** The types and fields of its request that `values` could give, and those that it gave. */
  readonly supply: readonly string[];
  readonly supplied: readonly string[];
}

/** What a verification did and found. `toString()` lays it out for people. */
export interface VerifyReport {
  readonly service: string;
  readonly seed: number;
  readonly conversations: number;
  /** The legal requests that were answered as the contract allows. */
  readonly calls: number;
  /** The illegal requests that were refused with the state unchanged. */
  readonly refusals: number;
  readonly states: { readonly reached: readonly string[]; readonly missed: readonly string[] };
  readonly transitions: {
    readonly reached: readonly TransitionCount[];
    readonly missed: readonly TransitionCount[];
  };
  /** The server's events, by the name of their type. */
  readonly events: { readonly reached: readonly string[]; readonly missed: readonly string[] };
  /** Where it was held up. With any, the run was shallow, and says little of what lies behind them. */
  readonly gaps: readonly Gap[];
  readonly failure?: VerifyFailure;
  toString(): string;
}
