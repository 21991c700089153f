import type { ContractTypes, Given } from '../contract/contract.js';
import type {
  Distance,
  IsWidened,
  Kind,
  Listed,
  MisfitText,
  MissingKeys,
  Nearest,
  OneOf,
  Or,
} from '../contract/misfit-text.js';
import type { CallOptions } from '../protocol/client/pending.js';

/** Any request of a contract. */
export type RequestOf<Types extends ContractTypes> =
  Types['calls'][keyof Types['calls']]['request'];

/** A value as a caller may give it. The union lets generic code pass on a `Value` that it was given. */
export type Sent<Value> = Value | Given<Value>;

/** Anything. It is a constraint all the same, which {@link Refused} needs. */
export type Argument = unknown;

/**
 * The parameter of a call. Both `Request` and `Actual` are inferred from the argument, and they differ
 * only if it is no request as it stands: then, unless it will do as a {@link Given} one, this is the
 * text of what is wrong. Comparing the two, and not the
 * argument with the contract, lets a generic function pass its own request on.
 */
export type CheckedRequest<Types extends ContractTypes, Request, Actual> = [Actual] extends [
  Request,
]
  ? Request | Actual
  : Refused<Types, Request, Actual>;

/** While `Actual` is generic, the compiler tries its constraint here: so an override sees a request. */
type Refused<Types extends ContractTypes, Request, Actual> = Actual extends Request
  ? never
  : unknown extends Actual
    ? Request
    : Actual extends Given<Request>
      ? Actual
      : RequestFault<Types['calls'], Actual> | Completions<Types['calls'], Actual>;

type Calls = ContractTypes['calls'];

type NearestRules<All extends Calls, Actual> = Nearest<
  { [Name in keyof All]: [Distance<Actual, All[Name]['request']>, Name] }[keyof All]
>;

/** A request that is still being typed is wrong too, and an editor must have something to offer. */
type Completions<All extends Calls, Actual> = All[Or<NearestRules<All, Actual>, keyof All> &
  keyof All]['request'] extends infer Near
  ? Actual extends readonly unknown[]
    ? Items<
        | (0 extends 1 & Actual[number] ? never : Actual[number])
        | TagsAndObjects<Extract<Near, readonly unknown[]>>
      >
    : Actual extends object
      ? Incomplete<Exclude<Extract<Near, object>, readonly unknown[]>, Actual>
      : never
  : never;

type TagsAndObjects<Near extends readonly unknown[]> = Near[0] | Extract<Near[number], object>;

type Incomplete<Near, Actual> = Near extends unknown
  ? [MissingKeys<Actual, Near>] extends [never]
    ? never
    : Near
  : never;

/** Fits no array. It shares no key with one either, or the compiler would add lines to say why. */
interface Items<Item> {
  readonly [index: number]: Item;
  readonly '': never;
}

type RequestFault<All extends Calls, Actual> =
  NearestRules<All, Actual> extends infer Name extends keyof All & string
    ? [Name] extends [never]
      ? `no request is ${Kind<Actual> extends 'an object' ? 'such an object' : Kind<Actual>}${IsWidened<Actual, All[keyof All]['request']> extends true ? Mend : ''}`
      : [Name] extends [OneOf<Name>]
        ? `${Name}(): ${Or<MisfitText<Actual, All[Name]['request'], 'request', Mend>, 'the request does not fit'>}`
        : `the request is like ${Listed<`${Name}()`, 'and'>}, but fits none. Name the rule, with send()`
    : never;

type Mend = '. Declare its type, or write it in the call';

/** The replies that a request may get. */
export type ReplyTo<Types extends ContractTypes, Request> = Request extends unknown
  ? {
      [Name in keyof Types['calls']]: Request extends Sent<Types['calls'][Name]['request']>
        ? Types['calls'][Name]['reply']
        : never;
    }[keyof Types['calls']]
  : never;

/** In just this form, a subclass's `call` that is written with {@link ReplyTo} still fits. */
export type CheckedReply<Types extends ContractTypes, Request, Actual> = ReplyTo<
  Types,
  CheckedRequest<Types, Request, Actual>
>;

/** A pattern for a client that has no generated types. With them, there is none. */
export type LoosePattern<Types extends ContractTypes> = string extends keyof Types['calls']
  ? string
  : never;

/** The items of those of a request's replies that are lists. */
export type ItemOf<Reply> = unknown extends Reply
  ? unknown
  : Reply extends readonly (infer Item)[]
    ? number extends Reply['length']
      ? Item
      : never
    : never;

/** The calls that every kind of client makes in the same way. */
export interface TypedCalls<Types extends ContractTypes> {
  /**
   * Makes a call. A breach by either end rejects with {@link UbfBreachError}, and the session goes on.
   * A value that could be either of two requests is refused: name the one you mean, with `send`.
   */
  call<const Request extends RequestOf<Types>, const Actual extends Argument = Request>(
    request: CheckedRequest<Types, Request, Actual>,
    options?: CallOptions,
  ): Promise<CheckedReply<Types, Request, Actual>>;

  /**
   * Makes a call whose reply is a list, and yields the items as they come. The call is made when the
   * first is asked for, and cancelled if the loop is left early. The state moves at the end.
   */
  stream<const Request extends RequestOf<Types>, const Actual extends Argument = Request>(
    request: CheckedRequest<Types, Request, Actual>,
    options?: CallOptions,
  ): AsyncGenerator<ItemOf<CheckedReply<Types, Request, Actual>>, void, undefined>;
}
