import { bytesEqual } from './bytes.js';
import { childrenOf, isAtom, isBinary, isFloat, isTagged, kindOf, type Term } from './term.js';

/** Whether two terms are the same term. */
export function termsEqual(a: Term, b: Term): boolean {
  if (typeof a !== 'object' || a === b) return a === b;
  if (kindOf(a) !== kindOf(b)) return false;
  if (isBinary(a)) return bytesEqual(a, b as Uint8Array);
  if (isAtom(a)) return isAtom(b, a.name);
  if (isFloat(a)) return isFloat(b) && Object.is(a.value, b.value);
  if (isTagged(a) && isTagged(b) && a.tag !== b.tag) return false;
  const [left, right] = [childrenOf(a), childrenOf(b)];
  return left.length === right.length && left.every((item, i) => termsEqual(item, right[i]!));
}
