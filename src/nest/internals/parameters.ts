// Nest's record of a method's decorated parameters. It exports neither the key nor the numbers.
import type { ContextId, ExternalContextCreator } from '@nestjs/core';

const PARAMETERS = '__routeArguments__';
const PAYLOAD = 3;
const CONTEXT = 6;

const SOURCE = {
  exchangeKeyForValue: (type: number, _key: unknown, [payload, context]: unknown[]): unknown =>
    type === PAYLOAD ? payload : type === CONTEXT ? context : null,
};

interface Parameter {
  readonly index: number;
  readonly data?: unknown;
  readonly pipes?: readonly unknown[];
}

/** The parameters of a method that have `@Payload()`. */
export function payloadParameters(prototype: object, key: string | symbol): Parameter[] {
  const all = (Reflect.getMetadata(PARAMETERS, prototype.constructor, key) ?? {}) as object;
  return Object.entries<Parameter>({ ...all })
    .filter(([slot]) => slot.startsWith(`${PAYLOAD}:`))
    .map(([, parameter]) => parameter);
}

/** The arguments that Nest would give a method, but with no pipes, which `contexts.create` always applies. */
export async function unpipedArguments(
  contexts: ExternalContextCreator,
  { instance, key, contextId }: { instance: object; key: string | symbol; contextId: ContextId },
  payload: unknown,
  context: object,
): Promise<unknown[]> {
  const parameters = contexts
    .getMetadata(instance, key as string, PARAMETERS, SOURCE, 'rpc')
    .getParamsMetadata('', contextId);
  const args: unknown[] = parameters.length > 0 ? [] : [payload, context];
  for (const { index, extractValue } of parameters)
    args[index] = await (extractValue as (...given: unknown[]) => unknown)(payload, context);
  return args;
}
