import { NO_BYTES } from '../../term/bytes.js';
import { UbfError } from '../../term/error.js';
import { formatTerm, printable } from '../../term/format.js';
import { asBuffer, atom, binary, isAtom, isBinary, itemsOf, tuple } from '../../term/term.js';
import type { Term, Tuple } from '../../term/term.js';
import { bytesToText } from '../../term/text.js';
import { nativeItems, replyName } from './message.js';
import { SCALARS, struct } from './types.js';

/** The kinds of `TApplicationException`, by their number on the wire. */
export const EXCEPTION_KINDS = [
  'unknown',
  'unknownMethod',
  'invalidMessageType',
  'wrongMethodName',
  'badSequenceId',
  'missingResult',
  'internalError',
  'protocolError',
] as const;

/** A kind of Thrift's standard application exception. */
export type ThriftExceptionKind = (typeof EXCEPTION_KINDS)[number];

/** Shared by name, since a handler may use another copy of the package than its server. */
const BAD_ARGUMENTS = Symbol.for('nestjs-ubf.thrift.bad-arguments');

/** Marks an error as the caller's fault, so that {@link replaceBreach} tells the caller of it. */
export function blameArguments(error: unknown): unknown {
  return error instanceof UbfError
    ? Object.defineProperty(error, BAD_ARGUMENTS, { value: true })
    : error;
}

/** The `T-EXCEPTION` message that answers a call with a standard application exception. */
export function applicationException(
  called: Uint8Array,
  sequenceId: Term,
  text: string,
  kind: ThriftExceptionKind,
): Tuple {
  const fields = [
    tuple(atom('field'), NO_BYTES, atom('T-BINARY'), 1, binary(text.toWellFormed())),
    tuple(atom('field'), NO_BYTES, atom('T-I32'), 2, EXCEPTION_KINDS.indexOf(kind)),
  ];
  const body = tuple(atom('struct'), NO_BYTES, fields);
  return tuple(atom('message'), replyName(called), atom('T-EXCEPTION'), sequenceId, body);
}

const APPLICATION_EXCEPTION = struct({
  message: [1, SCALARS.string],
  kind: [2, SCALARS.i32],
});

/** What the body of a `T-EXCEPTION` message says. */
export function readException(body: unknown): { message: string; kind: ThriftExceptionKind } {
  const { message, kind } = APPLICATION_EXCEPTION.read(body);
  return { message, kind: EXCEPTION_KINDS[kind] ?? 'unknown' };
}

/** A Thrift caller gets an exception that its library understands. A UBF caller gets the breach. */
export function replaceBreach(breach: Term, request: Term, cause?: Error): Term {
  const native = nativeItems(request);
  if (native === undefined) return breach;
  const [, name, type, sequenceId] = native;
  if (cause && BAD_ARGUMENTS in cause)
    return applicationException(name, sequenceId, cause.message, 'protocolError');
  const response = itemsOf(breach, 'serverBrokeContract', 3)?.[1];
  if (response !== undefined) {
    const text = `serverBrokeContract: ${describe(response)}`;
    return applicationException(name, sequenceId, text, 'internalError');
  }
  const method = printable(bytesToText(asBuffer(name), 0, Math.min(name.length, 800)));
  const text = `clientBrokeContract: no rule accepts this ${type.name} of '${method}' now`;
  const kind = isAtom(type, 'T-CALL') ? 'unknownMethod' : 'invalidMessageType';
  return applicationException(name, sequenceId, text, kind);
}

/** A failed handler's response is `{error, Reason}`, whose reason reads better alone. */
function describe(response: Term): string {
  const reason = itemsOf(response, 'error', 2)?.[1] ?? response;
  if (isBinary(reason)) return printable(bytesToText(asBuffer(reason)), 1000);
  return typeof reason === 'string' ? printable(reason, 1000) : formatTerm(reason);
}
