import { createHash } from 'node:crypto';
import { formatTerm } from '../../../term/format.js';
import { childrenOf, isFloat, kindOf, type Term } from '../../../term/term.js';
import { isMap, type ElixirMap, type Pair } from './map.js';

/** Without these, a map inside the keys of others would be spelled out once for each of them. */
const digests = new WeakMap<ElixirMap, string>();

/** Erlang cannot read a map in which a key repeats. */
export function hasDistinctKeys(pairs: readonly Pair[]): boolean {
  return new Set(pairs.map(([key]) => identityOf(key))).size === pairs.length;
}

/** The same for two values that some release of OTP takes for the same key, as it does 0.0 and -0.0. */
function identityOf(value: Term): string {
  if (isFloat(value)) return `${value.value + 0}f`;
  if (isMap(value)) {
    if (!digests.has(value)) {
      const content = value.pairs.map(identityOf).sort().join();
      digests.set(value, `%${createHash('sha256').update(content).digest('base64')}`);
    }
    return digests.get(value)!;
  }
  const inner = childrenOf(value);
  return inner.length > 0
    ? `${kindOf(value)}(${inner.map(identityOf).join()})`
    : formatTerm(value, Infinity);
}
