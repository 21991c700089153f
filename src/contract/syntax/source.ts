import { allocate, asBuffer, fromCodeUnits, viewOf, type Bytes } from '../../term/bytes.js';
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
export function savedLike(old: Uint8Array, text: string): Bytes {
  const before = decodeBytes(asBuffer(old));
  const lines = /^[^\n]*\r\n/.test(before) ? text.replaceAll('\n', '\r\n') : text;
  const marked = before.startsWith('\ufeff') ? `\ufeff${lines}` : lines;
  const encoding = encodingOf(old);
  if (encoding === 'utf8') return textToBytes(marked);
  const bytes = allocate(marked.length * 2);
  const view = viewOf(bytes);
  for (let i = 0; i < marked.length; i++) {
    view.setUint16(i * 2, marked.charCodeAt(i), encoding === 'utf16le');
  }
  return bytes;
}

function encodingOf([first, second]: Uint8Array): 'utf8' | 'utf16le' | 'utf16be' {
  // A contract opens with an ASCII character, so without a mark a zero byte gives UTF-16 away.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? 'utf16be' : 'utf8';
}

/** The text as it was saved, with its mark and its line ends. */
export function decodeBytes(bytes: Bytes): string {
  const encoding = encodingOf(bytes);
  if (encoding === 'utf8') return bytesToText(bytes);
  const view = viewOf(bytes);
  const units = new Uint16Array(bytes.length >> 1).map((_, i) =>
    view.getUint16(i * 2, encoding === 'utf16le'),
  );
  return fromCodeUnits(units, 0, units.length);
}
