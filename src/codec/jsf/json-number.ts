import type { Bytes } from '../../term/bytes.js';
import { float, type Float } from '../../term/term.js';
import { decimalAt, digitsEnd, SAFE_DIGITS } from '../decimal.js';

const MINUS = 0x2d;
const ZERO = 0x30;

/** 1 for the bytes of a word: a number, `true`, `false` or `null`. */
export const IN_WORD: Uint8Array = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number(/[\w.+-]/.test(String.fromCharCode(byte))),
);

/** The number that a word spells, if it is a finite float or a short integer. */
export function numberAt(bytes: Bytes, start: number, end: number): number | Float | undefined {
  const first = bytes[start] === MINUS ? start + 1 : start;
  const digits = digitsEnd(bytes, first, end) - first;
  if (digits === 0 || (digits > 1 && bytes[first] === ZERO)) return undefined;
  if (first + digits < end) {
    const value = decimalAt(bytes, start, end);
    return Number.isFinite(value) ? float(value) : undefined;
  }
  if (digits > SAFE_DIGITS) return undefined;
  let value = 0;
  for (let at = first; at < end; at++) value = value * 10 + bytes[at]! - ZERO;
  return first === start ? value : 0 - value;
}
