import { atom, type Atom } from '../term/term.js';
import { bytesToText } from '../term/text.js';
import { BINARY_COST, charge } from './meter.js';

/** Up to this length, building a string here beats a call into Node. */
const SHORT = 12;

export const NO_BYTES: Buffer = Buffer.alloc(0);

/** Reads bytes as one character each. */
export function latin1(bytes: Buffer, start: number, end: number): string {
  if (end - start > SHORT) return bytes.toString('latin1', start, end);
  let text = '';
  let at = start;
  for (; at + 4 <= end; at += 4) {
    text += String.fromCharCode(bytes[at]!, bytes[at + 1]!, bytes[at + 2]!, bytes[at + 3]!);
  }
  for (; at < end; at++) text += String.fromCharCode(bytes[at]!);
  return text;
}

/** A string cut from another keeps all of it alive, so this is the most that a short string can cost. */
const WINDOW = 512;

/** Reads many short ASCII strings from one buffer, with one call into Node for several of them. */
export class TextWindow {
  private text = '';
  private start = 0;

  /** Reads on in the same bytes as last time, unless {@link clear} was called in between. */
  read(bytes: Buffer, start: number, end: number): string {
    if (end > this.start + this.text.length) {
      if (end - start > WINDOW / 2) return bytes.toString('latin1', start, end);
      this.text = bytes.toString('latin1', start, Math.min(bytes.length, start + WINDOW));
      this.start = start;
    }
    return this.text.slice(start - this.start, end - this.start);
  }

  clear(): void {
    this.text = '';
    this.start = 0;
  }
}

/** Reads bytes as a string term. */
export function textAt(bytes: Buffer, start: number, end: number): string {
  let ascii = end - start <= SHORT;
  for (let at = start; ascii && at < end; at++) ascii = bytes[at]! < 0x80;
  return ascii ? latin1(bytes, start, end) : bytesToText(bytes, start, end);
}

/** Reads bytes as a binary term: a copy, so that it does not keep the whole input alive. */
export function binaryAt(bytes: Buffer, start: number, end: number): Buffer {
  if (start === end) return NO_BYTES;
  charge(BINARY_COST);
  const copy = Buffer.allocUnsafe(end - start);
  if (end - start > 64) bytes.copy(copy, 0, start, end);
  else for (let at = start; at < end; at++) copy[at - start] = bytes[at]!;
  return copy;
}

/** A fixed table: a new atom pushes out an old one, so peers cannot make it grow. */
const recent = new Array<Atom>(1024).fill(atom(''));
const LONGEST_RECENT = 32;

/** The atom with these bytes as its name. Protocols repeat a few atoms, so recent ones are reused. */
export function atomAt(bytes: Buffer, start: number, end: number): Atom {
  const length = end - start;
  if (length > LONGEST_RECENT) return atom(bytes.toString('latin1', start, end));
  let hash = length;
  for (let at = start; at < end; at++) hash = (hash * 31 + bytes[at]!) | 0;
  const slot = hash & (recent.length - 1);
  const known = recent[slot]!;
  let same = known.name.length === length;
  for (let i = 0; same && i < length; i++) same = known.name.charCodeAt(i) === bytes[start + i];
  return same ? known : (recent[slot] = atom(bytes.toString('latin1', start, end)));
}
