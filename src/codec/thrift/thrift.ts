import { UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { atom, binary, tuple, type Term, type Tuple } from '../../term/term.js';
import {
  applicationException,
  blameArguments,
  EXCEPTION_KINDS,
  readException,
} from './exception.js';
import type { ThriftExceptionKind } from './exception.js';
import { replyName } from './message.js';
import { map, mismatch, nameOf, partsOf, SCALARS, sequence, struct } from './types.js';
import type { ThriftFields, ThriftStruct, ThriftType } from './types.js';

/** What a native message says of itself. */
export interface ThriftHeader {
  /** The method's name. */
  readonly name: string;
  /** `T-CALL`, `T-REPLY`, `T-EXCEPTION` or `T-ONEWAY`. */
  readonly type: string;
  readonly sequenceId: number;
}

/** Builds and reads the messages of one method. A message may be a term or its plain form. */
export interface ThriftMethod<Args, Result, Thrown> {
  readonly name: string;
  /** A request. */
  call(args: Args, sequenceId?: number): Tuple;
  /** A one-way message, to send as an event. */
  oneway(args: Args, sequenceId?: number): Tuple;
  /**
   * The arguments of a request or of a one-way message. It throws if a required one is missing; a
   * handler that lets that through answers with Thrift's `PROTOCOL_ERROR`.
   */
  args(message: unknown): Args;
  /** The reply that returns a result. */
  reply(request: unknown, result: Result): Tuple;
  /** The reply that raises one of the exceptions that the method declares. */
  raise(request: unknown, thrown: Thrown): Tuple;
  /**
   * The result in a reply. For an exception it throws a `UbfError` with the code `refused`, whose
   * `cause` is `{ [name]: exception }` if the method declares it, and `{ message, kind }` if not.
   */
  result(reply: unknown): Result;
}

function header(message: unknown): ThriftHeader {
  const [, name, type, sequenceId] = partsOf(message, 'message', 5);
  return {
    name: SCALARS.string.read(name),
    type: nameOf(type) ?? mismatch('a Thrift message type', type),
    sequenceId: SCALARS.i32.read(sequenceId),
  };
}

function method<
  const Args extends ThriftFields,
  Result = void,
  const Throws extends ThriftFields = Record<never, never>,
>(
  name: string,
  signature: { args: Args; returns?: ThriftType<Result>; throws?: Throws },
): ThriftMethod<ThriftStruct<Args>, Result, Partial<ThriftStruct<Throws>>> {
  const args = struct(signature.args);
  // A reply is a struct with the result as field 0, or a declared exception under its own id.
  const success = struct<ThriftFields>(
    signature.returns ? { result: [0, signature.returns, 'required'] } : {},
  );
  const failure = struct<ThriftFields>(
    Object.fromEntries(
      Object.entries(signature.throws ?? {}).map(([key, [id, type]]) => [
        key,
        [id, type, 'optional'] as const,
      ]),
    ),
  );
  const message = (called: Uint8Array, type: string, sequenceId: number, body: Term): Tuple =>
    tuple(atom('message'), called, atom(type), SCALARS.i32.write(sequenceId), body);
  const answer = (request: unknown, body: Term): Tuple => {
    const asked = header(request);
    return message(replyName(binary(asked.name)), 'T-REPLY', asked.sequenceId, body);
  };
  const refused = (reason: string, cause: unknown): UbfError =>
    new UbfError('refused', `the Thrift method '${name}' failed: ${printable(reason)}`, { cause });
  const bodyOf = (given: unknown): unknown => partsOf(given, 'message', 5)[4];

  return {
    name,
    call: (values, sequenceId = 0) =>
      message(binary(name), 'T-CALL', sequenceId, args.write(values)),
    oneway: (values, sequenceId = 0) =>
      message(binary(name), 'T-ONEWAY', sequenceId, args.write(values)),
    args(request) {
      const body = bodyOf(request);
      try {
        return args.read(body);
      } catch (error) {
        throw blameArguments(error);
      }
    },
    reply: (request, result) => answer(request, success.write({ result })),
    raise(request, thrown) {
      const body = failure.write(thrown);
      if (Object.keys(failure.read(body)).length === 1) return answer(request, body);
      throw new UbfError(
        'invalid_value',
        `raise takes exactly one exception that '${name}' declares`,
      );
    },
    result(reply) {
      const { type } = header(reply);
      if (type === 'T-EXCEPTION') {
        const exception = readException(bodyOf(reply));
        throw refused(exception.message || exception.kind, exception);
      }
      if (type !== 'T-REPLY') mismatch('a Thrift reply', reply);
      const thrown = failure.read(bodyOf(reply));
      const [declared] = Object.keys(thrown);
      if (declared !== undefined) throw refused(`it raised '${declared}'`, thrown);
      return success.read(bodyOf(reply)).result as Result;
    },
  };
}

/**
 * Builders and readers for native Thrift messages, which follow the shape of Thrift's IDL.
 *
 * @example
 * ```ts
 * // i32 add(1: i32 a, 2: i32 b)
 * const add = thrift.method('add', {
 *   args: { a: [1, thrift.i32], b: [2, thrift.i32] },
 *   returns: thrift.i32,
 * });
 * const { a, b } = add.args(request);
 * return add.reply(request, a + b);
 * ```
 */
export const thrift = {
  ...SCALARS,
  list: <Item>(item: ThriftType<Item>): ThriftType<Item[]> => sequence('list', item),
  /** A set is an array, in wire order. */
  set: <Item>(item: ThriftType<Item>): ThriftType<Item[]> => sequence('set', item),
  map,
  /** A struct, an exception or, with every field optional, a union. */
  struct,
  /** A method of a service. Without `returns` it is `void`. */
  method,
  /** The name, type and sequence id of any native message. */
  header,
  /** The reply that fails a request with Thrift's standard application exception. */
  exception(request: unknown, message: string, kind: ThriftExceptionKind = 'internalError'): Tuple {
    if (!EXCEPTION_KINDS.includes(kind)) mismatch(`one of ${EXCEPTION_KINDS.join(', ')}`, kind);
    const { name, sequenceId } = header(request);
    return applicationException(binary(name), sequenceId, SCALARS.string.read(message), kind);
  },
};
