// What the compiler checks of a decorated method. It cannot see which parameter has @Payload(), so
// it asks that one of those that are not contexts accepts the payload.
import type { Observable } from 'rxjs';
import type { Given } from '../../contract/contract.js';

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

/** The role of one parameter, for a method of this payload and subject. */
export type ParameterRole<Parameter, Payload, Subject> = 0 extends 1 & Parameter
  ? 'payload'
  : [NonNullable<Parameter>] extends [
        { readonly subject?: { readonly of: infer Declared }; moveTo(state: never): void },
      ]
    ? [Extract<Subject, Declared>] extends [never]
      ? 'wrong context'
      : 'context'
    : [Payload] extends [Parameter]
      ? 'payload'
      : 'other';

/** `unknown` if parameters in these roles fit, and otherwise a type that says what is wrong. */
export type ParameterVerdict<Roles, Payload> = 'wrong context' extends Roles
  ? { 'the UbfContext is typed for another rule or contract': never }
  : 'payload' extends Roles
    ? unknown
    : 'other' extends Roles
      ? { 'no parameter accepts the payload': Payload }
      : unknown;

/** A decorator for a method that takes this payload and gives this reply. */
export type CheckedDecorator<Payload, Reply, Subject> = <
  Method extends (...args: never[]) => Returns<Reply | Given<Reply>>,
>(
  target: object,
  key: string | symbol,
  descriptor: TypedPropertyDescriptor<Method> &
    (Method extends (...args: infer Args) => unknown
      ? ParameterVerdict<
          { [Index in keyof Args]-?: ParameterRole<Args[Index], Payload, Subject> }[number],
          Payload
        >
      : never),
) => void;
