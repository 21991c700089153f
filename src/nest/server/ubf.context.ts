import { BaseRpcContext } from '@nestjs/microservices';
import type { ContractTypes, Rule } from '../../contract/contract.js';
import type { Peer } from '../../protocol/link.js';
import type { Call, CallKind } from '../../protocol/server/call.js';
import type { UbfSession } from '../../protocol/server/session.js';
import type { Term } from '../../term/term.js';

/** The contract's types, for a context typed by a contract or by one of its rules. */
export type ContractOf<Subject> = Subject extends ContractTypes
  ? Subject
  : Subject extends Rule
    ? NonNullable<Subject['types']>['contract']
    : never;

/** The states that such a context may move to. */
export type NextStateOf<Subject> = Subject extends ContractTypes
  ? Subject['state']
  : Subject extends Rule
    ? NonNullable<Subject['types']>['rule']['next']
    : never;

/**
 * What `@Ctx()` gives a handler or a hook. Each call has its own.
 *
 * @typeParam Subject - A contract's types, as in `UbfContext<Irc>`, to have events and states
 * checked. Or a rule, as in `UbfContext<typeof irc.states.start.logon>`, to allow only that rule's
 * next states.
 * @typeParam Data - The type of `session.data`.
 */
export class UbfContext<
  Subject extends ContractTypes | Rule = ContractTypes,
  Data = Record<string, unknown>,
> extends BaseRpcContext<[pattern: string]> {
  /** For the compiler only; never set. */
  declare readonly subject?: { readonly of: Subject };
  readonly #call: Call;

  /** @internal */
  constructor(call: Call) {
    super([call.name ?? call.kind]);
    this.#call = call;
  }

  /** Whether this is a call, an incoming event or a hook. */
  get kind(): CallKind {
    return this.#call.kind;
  }

  /** In a restart hook, the session that asked, which may be of another service or of none. */
  get session(): UbfSession<ContractOf<Subject>, Data> {
    return this.#call.session as unknown as UbfSession<ContractOf<Subject>, Data>;
  }

  get peer(): Peer {
    return this.#call.session.peer;
  }

  /** The state in which the message came. */
  get state(): ContractOf<Subject>['state'] {
    return this.#call.table.name;
  }

  /** The message as it came, before it became a plain value. */
  get term(): Term {
    return this.#call.request;
  }

  /** Every rule that the request matched. The reply may be any that one of them allows. */
  get rules(): readonly Rule[] {
    return this.#call.rules;
  }

  /** What the caller sent beside the message, by lower-case name. Over HTTP, the headers. Empty for a classic peer. */
  get metadata(): Readonly<Record<string, string | undefined>> {
    return this.#call.metadata;
  }

  /** When the caller will stop waiting, in milliseconds since 1970, if it has said. */
  get deadline(): number | undefined {
    return this.#call.deadline;
  }

  /**
   * Fires when the caller has cancelled, timed out or gone, or the handler has run out of time, but
   * only while this call is still running. End work that outlives the call in the stop hook.
   */
  get signal(): AbortSignal {
    return this.#call.signal;
  }

  /** The name of the request's or the event's type. In a hook, its kind. */
  getPattern(): string {
    return this.args[0];
  }

  /**
   * Names the next state, where the reply allows several. The session moves only once the reply has
   * been checked, and not at all if the handler throws.
   */
  moveTo(state: NextStateOf<Subject>): void {
    this.#call.next = state;
  }
}
