// A UBF string is bytes, usually UTF-8. A byte that is not part of a valid sequence becomes the lone
// surrogate U+DC00 + byte, which valid UTF-8 never gives. So every string is a JavaScript string,
// and a Latin-1 peer gets back exactly the bytes that it sent.
import {
  allocate,
  fromCodeUnits,
  readLatin1,
  readUtf8,
  roomFor,
  utf8Bytes,
  writeLatin1,
  type Bytes,
} from './bytes.js';
import { UbfCodecError } from './error.js';

const ESCAPE_BASE = 0xdc00;
/** Up to this length, a loop here beats a native call. */
const SHORT = 12;
/** Where text is put together when no native call will do. */
const units = new Uint16Array(4_096);

/** Reads bytes as text, without loss. The text is well formed just if the bytes are UTF-8. */
export function bytesToText(bytes: Bytes, start = 0, end: number = bytes.length): string {
  if (end - start > SHORT) {
    const text = readUtf8(bytes, start, end);
    if (!text.includes('\ufffd')) return text;
  }
  let text = '';
  let size = 0;
  for (let at = start; at < end;) {
    const lead = bytes[at]!;
    const length = sequenceLength(bytes, at, end);
    let point = length === 0 ? ESCAPE_BASE + lead : length === 1 ? lead : lead & (0x7f >> length);
    for (let i = 1; i < length; i++) point = (point << 6) | (bytes[at + i]! & 0x3f);
    if (point > 0xffff) {
      units[size++] = 0xd7c0 + (point >> 10);
      point = 0xdc00 | (point & 0x3ff);
    }
    units[size++] = point;
    at += length || 1;
    if (size >= units.length - 1) {
      text += fromCodeUnits(units, 0, size);
      size = 0;
    }
  }
  return text + fromCodeUnits(units, 0, size);
}

/** The length of the valid UTF-8 sequence at this offset, or 0. */
function sequenceLength(bytes: Uint8Array, at: number, end: number): number {
  const lead = bytes[at]!;
  if (lead < 0x80) return 1;
  if (lead < 0xc2 || lead > 0xf4) return 0;
  const length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  if (at + length > end) return 0;
  // The second byte's range shuts out overlong forms, surrogates and what lies past U+10FFFF.
  let low = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
  let high = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
  for (let i = 1; i < length; i++) {
    const next = bytes[at + i]!;
    if (next < low || next > high) return 0;
    low = 0x80;
    high = 0xbf;
  }
  return length;
}

/** The bytes of a text: the inverse of {@link bytesToText}. */
export function textToBytes(text: string): Bytes {
  if (text.isWellFormed()) return utf8Bytes(text);
  const bytes = allocate(text.length * 3);
  return bytes.subarray(0, writeText(bytes, 0, text));
}

/** Writes a text's bytes where there is room for three a character, and gives the offset after. */
export function writeText(target: Uint8Array, at: number, text: string): number {
  for (let i = 0; i < text.length; i++) {
    const point = text.codePointAt(i)!;
    if (point < 0x80) target[at++] = point;
    else if (isEscapedByte(point)) target[at++] = point - ESCAPE_BASE;
    else if (point >= 0xd800 && point <= 0xdfff) {
      throw new UbfCodecError(
        'unencodable',
        `a string holds half of a surrogate pair (U+${point.toString(16).toUpperCase()}), which has no UTF-8 form`,
      );
    } else {
      let rest = point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
      if (rest === 3) i++;
      target[at++] = (0xff80 >> rest) | (point >> (6 * rest));
      while (rest-- > 0) target[at++] = 0x80 | ((point >> (6 * rest)) & 0x3f);
    }
  }
  return at;
}

/** Whether a code point stands for a byte that was not UTF-8. */
export function isEscapedByte(point: number): boolean {
  return point >= ESCAPE_BASE + 0x80 && point <= ESCAPE_BASE + 0xff;
}

/** Whether {@link textToBytes} takes this text. */
export function hasBytes(text: string): boolean {
  return text.isWellFormed() || !/[\ud800-\udc7f\udd00-\udfff]/u.test(text);
}

/** The atom name for a word of a contract: one character for each of its UTF-8 bytes. */
export function wireName(text: string): string {
  const bytes = roomFor(text.length * 3);
  return readLatin1(bytes, 0, writeText(bytes, 0, text));
}

/** The inverse of {@link wireName}. A name that is not made of bytes stays as it is. */
export function nameFromWire(name: string): string {
  let bits = 0;
  for (let i = 0; i < name.length; i++) bits |= name.charCodeAt(i);
  if (bits < 0x80 || bits > 0xff) return name;
  const bytes = roomFor(name.length);
  writeLatin1(bytes, 0, name);
  return bytesToText(bytes, 0, name.length);
}
