import type { Term } from '../../term/term.js';
import { bytesToText } from '../../term/text.js';
import type { Chunk } from '../chunk.js';
import { SAFE_DIGITS } from '../decimal.js';
import { atomAt } from '../short-text.js';
import type { Machine } from './machine.js';
import * as syntax from './syntax.js';

// V8 folds a module's own constants into its loops, but loads an imported one at every use.
const { ATOM, BACKSLASH, CLOSE, COMMA, STRING, ZERO } = syntax;

/** The items so far. Reading never pauses, so this serves every decoder. */
const scratch = new Array<Term>(32).fill(0);

/**
 * The short way through what most of a message is: a tuple of a few atoms, strings and small
 * integers that lies whole in one chunk. Reads on from `start`, just after its `{`, which is at `at`
 * in the message. Gives the offset after the tuple; or, having done nothing, `start`.
 */
export function readFlatTuple(chunk: Chunk, start: number, machine: Machine, at: number): number {
  const { bytes } = chunk;
  const { length } = bytes;
  let size = 0;
  let i = start;
  while (i < length && size < scratch.length) {
    const first = bytes[i]!;
    const from = ++i;
    if (first === COMMA) continue;
    if (first === STRING || first === ATOM) {
      let bits = 0;
      for (let byte; i < length && (byte = bytes[i]!) !== first && byte !== BACKSLASH; i++) {
        bits |= byte;
      }
      if (i === length || bytes[i] !== first) break;
      if (first === ATOM) scratch[size++] = atomAt(bytes, from, i);
      else scratch[size++] = bits < 0x80 ? chunk.ascii(from, i) : bytesToText(bytes, from, i);
      i++;
    } else if ((first ^ ZERO) <= 9) {
      let value = first ^ ZERO;
      for (let digit; i < length && (digit = bytes[i]! ^ ZERO) <= 9; i++)
        value = value * 10 + digit;
      if (i - from >= SAFE_DIGITS) break;
      scratch[size++] = value;
    } else if (first === CLOSE) {
      const items = new Array<Term>(size);
      while (size-- > 0) {
        items[size] = scratch[size]!;
        scratch[size] = 0;
      }
      machine.flatTuple(items, at);
      return i;
    } else break;
  }
  while (size-- > 0) scratch[size] = 0;
  return start;
}
