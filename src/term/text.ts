// A UBF string is bytes, usually UTF-8. A byte that is not part of a valid sequence becomes the lone
// surrogate U+DC00 + byte, which valid UTF-8 never gives. So every string is a JavaScript string,
// and a Latin-1 peer gets back exactly the bytes that it sent.
import { isUtf8 } from 'node:buffer';
import { UbfCodecError } from './error.js';

const ESCAPE_BASE = 0xdc00;

/** Reads bytes as text, without loss. */
export function bytesToText(bytes: Buffer, start = 0, end: number = bytes.length): string {
  const text = bytes.toString('utf8', start, end);
  if (!text.includes('\ufffd')) return text;
  const range = bytes.subarray(start, end);
  return isUtf8(range) ? text : escapeInvalid(range);
}

function escapeInvalid(bytes: Buffer): string {
  const units = Buffer.allocUnsafe(bytes.length * 2);
  let size = 0;
  for (let at = 0; at < bytes.length;) {
    const lead = bytes[at]!;
    const length = sequenceLength(bytes, at);
    let point = length === 0 ? ESCAPE_BASE + lead : length === 1 ? lead : lead & (0x7f >> length);
    for (let i = 1; i < length; i++) point = (point << 6) | (bytes[at + i]! & 0x3f);
    if (point > 0xffff) {
      size = units.writeUInt16LE(0xd7c0 + (point >> 10), size);
      point = 0xdc00 | (point & 0x3ff);
    }
    size = units.writeUInt16LE(point, size);
    at += length || 1;
  }
  return units.toString('utf16le', 0, size);
}

/** The length of the valid UTF-8 sequence at this offset, or 0. */
function sequenceLength(bytes: Buffer, at: number): number {
  const lead = bytes[at]!;
  if (lead < 0x80) return 1;
  if (lead < 0xc2 || lead > 0xf4) return 0;
  const length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  // The second byte's range shuts out overlong forms, surrogates and what lies past U+10FFFF.
  let low = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
  let high = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
  for (let i = 1; i < length; i++) {
    const next = bytes[at + i];
    if (next === undefined || next < low || next > high) return 0;
    low = 0x80;
    high = 0xbf;
  }
  return length;
}

/** The bytes of a text: the inverse of {@link bytesToText}. */
export function textToBytes(text: string): Buffer {
  if (text.isWellFormed()) return Buffer.from(text, 'utf8');
  const bytes = Buffer.allocUnsafe(Buffer.byteLength(text));
  let size = 0;
  for (const character of text) {
    const point = character.codePointAt(0)!;
    if (point < 0x80) bytes[size++] = point;
    else if (point < 0xd800 || point > 0xdfff) size += bytes.write(character, size);
    else if (isEscapedByte(point)) bytes[size++] = point - ESCAPE_BASE;
    else {
      throw new UbfCodecError(
        'unencodable',
        `a string holds half of a surrogate pair (U+${point.toString(16).toUpperCase()}), which has no UTF-8 form`,
      );
    }
  }
  return bytes.subarray(0, size);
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
  return textToBytes(text).toString('latin1');
}

/** The inverse of {@link wireName}. A name that is not made of bytes stays as it is. */
export function nameFromWire(name: string): string {
  return /[\u0080-\u00ff]/.test(name) && !/[\u0100-\uffff]/.test(name)
    ? bytesToText(Buffer.from(name, 'latin1'))
    : name;
}
