import type { Observable } from 'rxjs';
import type { LoosePattern, Sent, TypedCalls } from '../../client/call-types.js';
import type { Contract, ContractTypes } from '../../contract/contract.js';
import type { MetaCommands } from '../../protocol/client/meta-commands.js';
import type { CallOptions } from '../../protocol/client/pending.js';
import type { Term } from '../../term/term.js';

/** What a client and each of its sessions can do. */
export interface UbfCaller<Types extends ContractTypes = ContractTypes> extends TypedCalls<Types> {
  /** The state, once a reply has named it. */
  readonly state: Types['state'] | undefined;
  /** The server's own commands, such as `info` and `contract`. */
  readonly meta: MetaCommands;

  /** Nest's way to call: the pattern is the name of the request's type, and each subscription is a call. */
  send<Name extends keyof Types['calls']>(
    pattern: Name,
    request: Sent<Types['calls'][Name]['request']>,
    options?: CallOptions,
  ): Observable<Types['calls'][Name]['reply']>;
  send<Reply>(
    pattern: LoosePattern<Types>,
    request: unknown,
    options?: CallOptions,
  ): Observable<Reply>;

  /** Sends an event now. The pattern is the name of its type. */
  emit<Name extends keyof Types['clientEvents']>(
    pattern: Name,
    event: Sent<Types['clientEvents'][Name]>,
  ): Observable<undefined>;
  emit<Result>(pattern: LoosePattern<Types>, event: unknown): Observable<Result>;

  /** The server's events, from now on. Subscribe before making the call that raises one. */
  events(): Observable<Types['serverEvent']>;
}

/** A conversation of one's own. It is not restored if its connection is lost. */
export interface UbfClientSession<Types extends ContractTypes = ContractTypes>
  extends UbfCaller<Types>, AsyncDisposable {
  /** The contract that the session checks against, if it has one. */
  readonly contract: Contract<Types> | undefined;
  /** What the service's start hook replied, if `startSession` was sent. */
  readonly welcome: Term | undefined;
  /** Whether it takes no more calls: it was closed or lost, or has reached `stop`. */
  readonly ended: boolean;
  /** Rejects the calls under way, completes `events()`, and ends the session. `await using` lets the calls finish first. */
  close(): Promise<void>;
}
