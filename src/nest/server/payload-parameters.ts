// The compiler sees a parameter's type, but not which part of the request its decorator picks.
import type { CompiledRule } from '../../contract/rules.js';
import { RECORD_KEY } from '../../contract/types/shape.js';
import { didYouMean } from '../../term/near-miss.js';
import { payloadParameters } from '../internals/parameters.js';
import type { BoundMethod } from './bound-method.js';

/** Says which of a method's `@Payload` parameters cannot get what they ask for from these rules. */
export function payloadWarnings(
  { label, prototype, key }: BoundMethod,
  rules: readonly CompiledRule[],
): string[] {
  const alternatives = rules.flatMap(({ requestType }) => requestType.alternatives);
  const keys = alternatives.flatMap(({ shape, form }) => {
    if (form === 'term') return undefined;
    if (shape.kind === 'tuple') return shape.items.map((_, i) => String(i));
    return shape.kind === 'record' ? [...shape.keys, RECORD_KEY] : undefined;
  });
  if (keys.length === 0 || !keys.every((each) => each !== undefined)) return [];

  const request = `${rules[0]!.request}()`;
  const isTuple = alternatives.every(({ shape }) => shape.kind === 'tuple');
  const types = (Reflect.getMetadata('design:paramtypes', prototype, key) ?? []) as unknown[];
  return payloadParameters(prototype, key).flatMap(({ index, data, pipes }) => {
    const hint = isTuple ? ` It is a tuple: @Payload('1') picks the item after the first.` : '';
    if (typeof data === 'string' && data !== '') {
      if (keys.includes(data)) return [];
      return `${label}: ${request} has nothing for @Payload('${data}').${hint || didYouMean(data, keys)}`;
    }
    const type = types[index];
    if (!isTuple || pipes?.length || typeof type !== 'function') return [];
    if (type === Object || type === Array) return [];
    return `${label}: @Payload() gives all of ${request}, which is no ${type.name}.${hint}`;
  });
}
