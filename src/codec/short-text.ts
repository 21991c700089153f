import { copyOf, NO_BYTES, readLatin1, type Bytes } from '../term/bytes.js';
import { atom, type Atom } from '../term/term.js';
import { bytesToText } from '../term/text.js';
import { BINARY_COST, countMemory } from './memory-counter.js';

/** Up to this length, looking for ASCII first pays. */
const SHORT = 12;

/** Reads bytes as a string term. */
export function textAt(bytes: Bytes, start: number, end: number): string {
  let ascii = end - start <= SHORT;
  for (let at = start; ascii && at < end; at++) ascii = bytes[at]! < 0x80;
  return ascii ? readLatin1(bytes, start, end) : bytesToText(bytes, start, end);
}

/** Reads bytes as a binary term: a copy, so that it does not keep the whole input alive. */
export function binaryAt(bytes: Bytes, start: number, end: number): Bytes {
  if (start === end) return NO_BYTES;
  countMemory(BINARY_COST);
  return copyOf(bytes, start, end);
}

/** A fixed table: a new atom pushes out an old one, so peers cannot make it grow. */
const recent = new Array<Atom>(1024).fill(atom(''));
const LONGEST_RECENT = 32;

/** The atom with these bytes as its name. Protocols repeat a few atoms, so recent ones are reused. */
export function atomAt(bytes: Bytes, start: number, end: number): Atom {
  const length = end - start;
  if (length > LONGEST_RECENT) return atom(readLatin1(bytes, start, end));
  let hash = length;
  for (let at = start; at < end; at++) hash = (hash * 31 + bytes[at]!) | 0;
  const slot = hash & (recent.length - 1);
  const known = recent[slot]!;
  let same = known.name.length === length;
  for (let i = 0; same && i < length; i++) same = known.name.charCodeAt(i) === bytes[start + i];
  return same ? known : (recent[slot] = atom(readLatin1(bytes, start, end)));
}
