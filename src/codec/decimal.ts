import { readLatin1, type Bytes } from '../term/bytes.js';

/** Any integer of this many digits is exact as a number. */
export const SAFE_DIGITS = 15;

const PLUS = 0x2b;
const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const LOWER_E = 0x65;
const POWERS_OF_TEN = Array.from({ length: SAFE_DIGITS + 1 }, (_, power) => Number(`1e${power}`));

/** The offset of the first byte from `start` on that is no digit, or `end`. */
export function digitsEnd(bytes: Uint8Array, start: number, end: number): number {
  let at = start;
  while (at < end && (bytes[at]! ^ ZERO) <= 9) at++;
  return at;
}

/** The number that these bytes spell, in the form `-1.5e3`, or NaN. */
export function decimalAt(bytes: Bytes, start: number, end: number): number {
  const first = bytes[start] === MINUS ? start + 1 : start;
  const point = digitsEnd(bytes, first, end);
  const hasPoint = point < end && bytes[point] === POINT;
  const last = hasPoint ? digitsEnd(bytes, point + 1, end) : point;
  if (point === first || last === point + 1) return NaN;
  if (last < end) {
    const signed = bytes[last + 1] === PLUS || bytes[last + 1] === MINUS;
    const power = last + (signed ? 2 : 1);
    const isExponent = (bytes[last]! | 0x20) === LOWER_E && power < end;
    if (!isExponent || digitsEnd(bytes, power, end) < end) return NaN;
  } else if (hasPoint && end - first - 1 <= SAFE_DIGITS) {
    // The digits and the power of ten are both exact, so their quotient is rounded correctly.
    let digits = 0;
    for (let at = first; at < end; at++) if (at !== point) digits = digits * 10 + bytes[at]! - ZERO;
    return (first === start ? digits : -digits) / POWERS_OF_TEN[end - point - 1]!;
  }
  return Number(readLatin1(bytes, start, end));
}
