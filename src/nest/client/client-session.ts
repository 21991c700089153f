import type { Observable } from 'rxjs';
import type { Contract, ContractTypes } from '../../contract/contract.js';
import type { MetaCommands } from '../../protocol/client/meta-commands.js';
import type { CallOptions } from '../../protocol/client/pending.js';
import type { Term } from '../../term/term.js';
import type {
  Argument,
  CheckedRequest,
  ItemOf,
  LoosePattern,
  ReplyTo,
  RequestOf,
} from './call-types.js';

/** What a client and each of its sessions can do. */
export interface UbfCaller<Types extends ContractTypes = ContractTypes> {
  /** The state, once a reply has named it. */
  readonly state: Types['state'] | undefined;
  /** The server's own commands, such as `info` and `contract`. */
  readonly meta: MetaCommands;

  /**
   * Makes a call. A breach by either end rejects with {@link UbfBreachError}, and the session goes on.
   * A value that could be either of two requests is refused: name the one you mean, with `send`.
   */
  call<const Request extends RequestOf<Types>, const Actual extends Argument = Request>(
    request: CheckedRequest<Types, Request, Actual>,
    options?: CallOptions,
  ): Promise<ReplyTo<Types, Request>>;

  /**
   * Makes a call whose reply is a list, and yields the items as they come. The call is made when the
   * first is asked for, and cancelled if the loop is left early. The state moves at the end.
   */
  stream<const Request extends RequestOf<Types>, const Actual extends Argument = Request>(
    request: CheckedRequest<Types, Request, Actual>,
    options?: CallOptions,
  ): AsyncGenerator<ItemOf<ReplyTo<Types, Request>>, void, undefined>;

  /** Nest's way to call: the pattern is the name of the request's type, and each subscription is a call. */
  send<Name extends keyof Types['calls']>(
    pattern: Name,
    request: Types['calls'][Name]['request'],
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
    event: Types['clientEvents'][Name],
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
