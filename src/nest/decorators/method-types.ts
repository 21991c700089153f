// What the compiler checks of a decorated method. It cannot see which parameter has @Payload(), so
// it asks that one of those that are not contexts accepts the payload, or an item or field of it.
import type { Observable } from 'rxjs';
import type { Given } from '../../contract/contract.js';
import type { Listed, MisfitText, Or } from '../../contract/misfit-text.js';

/** What a handler may return: the reply, now or later. An Observable must emit once and complete. */
export type Returns<Reply> =
  | Reply
  | Streamed<Reply>
  | Observable<Reply>
  | PromiseLike<Reply | Streamed<Reply> | Observable<Reply>>;

/** A reply that is a list, given item by item. */
export type Streamed<Reply> = Reply extends readonly (infer Item)[]
  ? number extends Reply['length']
    ? AsyncIterable<Item>
    : never
  : never;

/** What `@Payload(key)` can pick from every one of these payloads, but for a tuple's tag. */
type KeyOfPart<Payload> = [Payload] extends [readonly unknown[]]
  ? Exclude<
      keyof Payload & `${number}`,
      Payload[0] extends string ? (string extends Payload[0] ? never : '0') : never
    >
  : [Payload] extends [object]
    ? keyof Payload
    : never;

type PartsAccepted<Parameter, Payload, Key = KeyOfPart<Payload>> = Key extends keyof Payload
  ? [Payload[Key]] extends [Parameter]
    ? Key
    : never
  : never;

interface Context<Declared = unknown> {
  readonly subject?: { readonly of: Declared };
  moveTo(state: never): void;
}

/** The role of one parameter. That of a context may also be typed for another transport's. */
type ParameterRole<Parameter, Payload, Subject> = 0 extends 1 & Parameter
  ? 'payload'
  : [Or<Extract<Parameter, Context>, 0>] extends [Context<infer Declared>]
    ? [Extract<Subject, Declared>] extends [never]
      ? 'wrong context'
      : 'context'
    : [Payload] extends [Parameter]
      ? 'payload'
      : [PartsAccepted<Parameter, Payload>] extends [never]
        ? 'other'
        : 'payload';

type RolesOf<Args extends unknown[], Payload, Subject> = {
  [Index in keyof Args]-?: ParameterRole<Args[Index], Payload, Subject>;
}[number];

type ParameterFault<Roles> = 'wrong context' extends Roles
  ? 'the UbfContext is typed for another rule or contract'
  : 'payload' extends Roles
    ? never
    : 'other' extends Roles
      ? 'no parameter accepts the payload, or an item or field of it'
      : never;

/** The reply that a method gives, however it gives it. */
type ReplyIn<Result> =
  Result extends Observable<infer Reply>
    ? Reply
    : Result extends AsyncIterable<infer Item>
      ? Item[]
      : Result;

type ReplyFault<Result, Reply> = Or<
  MisfitText<
    ReplyIn<Awaited<Result>>,
    Reply,
    'reply',
    '. Declare the return type, or add `as const`'
  >,
  'the reply does not fit'
>;

/** Holds a text, which the compiler would show as `string` if it stood alone. */
export interface Misfit<Text> {
  readonly misfit: Text;
}

type Named<Name, Fault> = Fault extends string
  ? Misfit<`${Or<Listed<Name extends string ? (string extends Name ? never : `${Name}()`) : never, 'and'>, 'this handler'>}: ${Fault}`>
  : never;

/**
 * A decorator for a method that takes this payload and gives this reply. For any other it returns
 * the text of what is wrong: a decorator's wrong result is the one error that takes a single line.
 * `Fitting` is the method's own type if its reply fits, which a conditional type alone could not
 * tell in a generic class.
 */
export type CheckedDecorator<Payload, Reply, Subject, Name = never> = <
  Method extends (...args: never[]) => unknown,
  Fitting extends (...args: never[]) => Returns<Reply | Given<Reply>>,
>(
  target: object,
  key: string | symbol,
  descriptor: TypedPropertyDescriptor<Method> | TypedPropertyDescriptor<Fitting>,
) => Or<
  Named<
    Name,
    [Method] extends [Fitting]
      ? ParameterFault<RolesOf<Parameters<Method>, Payload, Subject>>
      : ReplyFault<ReturnType<Method>, Reply>
  >,
  void
>;
