import { readLatin1, type Bytes } from '../term/bytes.js';
import { atom, type Atom } from '../term/term.js';

export { binaryAt } from './short-text.js';

/** The same atom, without a table of recent ones. */
export function atomAt(bytes: Bytes, start: number, end: number): Atom {
  return atom(readLatin1(bytes, start, end));
}
