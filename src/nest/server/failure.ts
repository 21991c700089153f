import type { HttpException } from '@nestjs/common';
import type { RpcException } from '@nestjs/microservices';
import type { CompiledType } from '../../contract/types/compiled-type.js';
import { explainValue } from '../../contract/types/misfit.js';
import { RECORD_KEY } from '../../contract/types/shape.js';
import type { UbfBreachError } from '../../protocol/breach.js';
import { INTERNAL_ERROR } from '../../protocol/messages.js';
import { type Call, type Result } from '../../protocol/server/call.js';
import type { Fault } from '../../protocol/server/fault.js';
import { breach, judge, judgeError } from '../../protocol/server/judge.js';
import { asError, isError } from '../../term/error.js';
import { asTerm } from '../../term/from-value.js';
import { isAtom, itemsOf, type Term } from '../../term/term.js';
import { wireName } from '../../term/text.js';

export interface Failure {
  readonly result: Result;
  /** Nothing is left to log: Nest has done it, or the refusal was meant. */
  readonly wasLogged: boolean;
}

/** What was seen on the way through Nest's pipeline. */
export interface Seen {
  /** What a guard, an interceptor, a pipe or the handler threw, before Nest made it anonymous. */
  readonly thrown: unknown;
  /** The breach that the contract interceptor raised. */
  readonly raised: UbfBreachError | undefined;
  /** Whether the guards let the call through. */
  readonly wasAdmitted: boolean;
}

/** What a call comes to when Nest's pipeline ends in an error. */
export function resultOfError(
  call: Call,
  error: unknown,
  { thrown, raised, wasAdmitted }: Seen,
): Failure {
  const ran = wasAdmitted ? {} : { ran: false };
  // No peer hears of a failed event or stop hook, so the log must.
  const isAnswered = !['event', 'stop', 'pause'].includes(call.kind);
  const original = raised ?? thrown;
  const payload = payloadOf(error);
  const byNest = payload === INTERNAL_ERROR;
  if (byNest || isError(payload) || payload === undefined || payload === null) {
    const cause = byNest ? (original ?? new Error(INTERNAL_ERROR)) : payload;
    if (raised && cause === raised)
      return { result: { status: 'server_broke_contract', error: raised }, wasLogged: byNest };
    const fault = { ...faultFor(cause), ...ran };
    // Below 500 it is an answer, unless all that the peer hears is "Internal server error".
    const isMeant = fault.status < 500 && isAnswered && call.session.hearsFaults;
    return {
      result: { status: 'failed', reason: INTERNAL_ERROR, error: asError(cause), fault },
      // Nest does not log an HttpException, such as a ValidationPipe throws, even in an RpcException.
      wasLogged: isMeant || (byNest && !isHttpException(unwrapped(cause))),
    };
  }
  if (call.kind === 'call') {
    const declared = declaredError(call, payload);
    if (declared) return { result: declared, wasLogged: true };
    const verdict = judge(call, payload);
    const types = call.rules.map(({ replyType }) => replyType);
    if (verdict.status === 'ok' && isMeantAs(types, payload, verdict.reply))
      return { result: verdict, wasLogged: true };
    const meant = call.session.definition.contract.errors.find(({ type }) =>
      resembles(type, payload),
    );
    if (meant) {
      const { term, ...mismatch } = explainValue(meant.type, payload);
      return { result: breach(call, term, mismatch), wasLogged: false };
    }
  }
  const message =
    messageOf(payload) ?? (isRpcException(original) ? original.message : INTERNAL_ERROR);
  const reason = (call.kind === 'call' ? undefined : asTerm(payload)) ?? message;
  const declared = call.session.definition.contract.errorOfValue(payload);
  const isRefusal = call.kind !== 'call' || !wasAdmitted;
  const usual = (call.kind !== 'call' && declared?.error.status) || (isRefusal ? 403 : 400);
  const result = {
    status: 'failed',
    reason,
    error: isError(original) ? original : new Error(message),
    fault: { ...faultIn(payload, usual), ...ran },
  } as const;
  return { result, wasLogged: isAnswered };
}

/** The reply for a value that was thrown, if it is one of the contract's `@error` types. */
export function declaredError(call: Call, thrown: unknown): Result | undefined {
  const { errors } = call.session.definition.contract;
  if (errors.length === 0 || call.kind !== 'call') return undefined;
  const payload = unwrapped(thrown);
  const verdict =
    isError(payload) || payload === undefined || payload === null
      ? undefined
      : judgeError(call, payload);
  const types = errors.map(({ type }) => type);
  return verdict && isMeantAs(types, payload, verdict.reply) ? verdict : undefined;
}

/** What the caller may know of an exception. Of any but Nest's own two kinds, that is nothing. */
export function faultFor(error: unknown, usual = 400): Fault {
  const inner = unwrapped(error);
  if (isHttpException(inner)) {
    const status = inner.getStatus();
    return status < 500 ? { status, details: inner.getResponse() } : { status };
  }
  return isRpcException(error) && !isError(inner) ? faultIn(inner, usual) : { status: 500 };
}

/** A payload may name its own status, as `{ status: 404 }` or `{ statusCode: 404 }`. */
function faultIn(payload: unknown, usual: number): Fault {
  const { status, statusCode } = payload as { status?: unknown; statusCode?: unknown };
  const isStatus = (each: unknown): each is number =>
    Number.isInteger(each) && (each as number) >= 400 && (each as number) <= 599;
  return { status: [status, statusCode].find(isStatus) ?? usual, details: payload };
}

/** What was put in the `RpcException`, from any of the wrappings that Nest and filters give it. */
function payloadOf(error: unknown): unknown {
  if (isRpcException(error)) return error.getError();
  const wrapper = error as { status?: unknown; message?: unknown } | null | undefined;
  return wrapper?.status === 'error' && Object.keys(wrapper).length === 2 && 'message' in wrapper
    ? wrapper.message
    : error;
}

function messageOf(payload: unknown): string | undefined {
  const message =
    typeof payload === 'string' ? payload : (payload as { message?: unknown }).message;
  return typeof message === 'string' ? message : undefined;
}

/** Whether a payload that fits a reply does so by more than chance. */
function isMeantAs(types: readonly CompiledType[], payload: unknown, reply: Term): boolean {
  // A bare string is a message, as a guard's refusal is. It must not pass for a string reply.
  if (typeof payload === 'string') return isConstant(types, reply);
  if (typeof payload !== 'object' || Array.isArray(payload) || asTerm(payload) !== undefined)
    return true;
  // A record ignores other keys, so `{ code, message }` would fit any whose fields are optional.
  const keys = Object.keys(payload!).filter((key) => key !== RECORD_KEY);
  return types.some(({ shapes }) =>
    shapes.some(
      (shape) =>
        shape.kind === 'record' &&
        itemsOf(reply, wireName(shape.name), shape.items.length) !== undefined &&
        keys.every((key) => shape.keys.includes(key)),
    ),
  );
}

/** Whether a payload that does not fit a type has its tag, or just its fields. */
function resembles(type: CompiledType, payload: unknown): boolean {
  if (typeof payload !== 'object' || type.toTerm(payload, 0) !== undefined) return false;
  const { [RECORD_KEY]: name, ...fields } = payload as Record<string, unknown>;
  const keys = Object.keys(fields);
  return type.shapes.some((shape) => {
    if (shape.kind === 'tuple' && Array.isArray(payload))
      return shape.items[0]?.shapes.some(
        (tag) => tag.kind === 'constant' && tag.name === payload[0],
      );
    if (shape.kind !== 'record') return false;
    if (name !== undefined) return name === shape.name;
    return keys.length === shape.keys.length && keys.every((key) => shape.keys.includes(key));
  });
}

function isConstant(types: readonly CompiledType[], reply: Term): boolean {
  return types.some(({ shapes }) =>
    shapes.some((shape) => shape.kind === 'constant' && isAtom(reply, shape.name)),
  );
}

function unwrapped(error: unknown): unknown {
  return isRpcException(error) ? error.getError() : error;
}

function isRpcException(error: unknown): error is RpcException {
  return isError(error) && typeof (error as Partial<RpcException>).getError === 'function';
}

function isHttpException(error: unknown): error is HttpException {
  const { getStatus, getResponse } = (error ?? {}) as Partial<HttpException>;
  return isError(error) && typeof getStatus === 'function' && typeof getResponse === 'function';
}
