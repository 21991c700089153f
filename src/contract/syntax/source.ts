import { asBuffer } from '../../term/term.js';
import { bytesToText } from '../../term/text.js';

/**
 * A contract's text however it was saved: UTF-8 or UTF-16, with or without a byte-order mark, with
 * any line ends. Bytes that are not UTF-8 are kept, for the lexer to judge by where they stand.
 */
export function sourceText(source: string | Uint8Array): string {
  const text = typeof source === 'string' ? source : decodeBytes(asBuffer(source));
  return text.replace(/^\ufeff+/, '').replace(/\r+\n|\r/g, '\n');
}

function decodeBytes(bytes: Buffer): string {
  // A contract opens with an ASCII character, so without a mark a zero byte gives UTF-16 away.
  const [first, second] = bytes;
  const littleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const bigEndian = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  if (!littleEndian && !bigEndian) return bytesToText(bytes);
  const units = Buffer.from(bytes.subarray(0, bytes.length & ~1));
  return (bigEndian ? units.swap16() : units).toString('utf16le');
}
