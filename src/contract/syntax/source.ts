import { asBuffer } from '../../term/term.js';
import { bytesToText, textToBytes } from '../../term/text.js';

/**
 * A contract's text however it was saved: UTF-8 or UTF-16, with or without a byte-order mark, with
 * any line ends. Bytes that are not UTF-8 are kept, for the lexer to judge by where they stand.
 */
export function sourceText(source: string | Uint8Array): string {
  const text = typeof source === 'string' ? source : decodeBytes(asBuffer(source));
  return text.replace(/^\ufeff+/, '').replace(/\r+\n|\r/g, '\n');
}

/** The bytes of a new text for a file, with the encoding, mark and line ends of its old bytes. */
export function savedLike(old: Uint8Array, text: string): Buffer {
  const before = decodeBytes(asBuffer(old));
  const lines = /^[^\n]*\r\n/.test(before) ? text.replaceAll('\n', '\r\n') : text;
  const marked = before.startsWith('\ufeff') ? `\ufeff${lines}` : lines;
  const encoding = encodingOf(old);
  if (encoding === 'utf8') return textToBytes(marked);
  const units = Buffer.from(marked, 'utf16le');
  return encoding === 'utf16be' ? units.swap16() : units;
}

function encodingOf([first, second]: Uint8Array): 'utf8' | 'utf16le' | 'utf16be' {
  // A contract opens with an ASCII character, so without a mark a zero byte gives UTF-16 away.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? 'utf16be' : 'utf8';
}

function decodeBytes(bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  if (encoding === 'utf8') return bytesToText(bytes);
  const units = Buffer.from(bytes.subarray(0, bytes.length & ~1));
  return (encoding === 'utf16be' ? units.swap16() : units).toString('utf16le');
}
