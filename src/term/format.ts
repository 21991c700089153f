import { asBuffer, isBinary, isList, type Term } from './term.js';
import { bytesToText, isEscapedByte } from './text.js';

/** Control, format and separator characters could move a cursor, forge a log line or hide text. */
const UNSAFE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}\ufeff]/gu;
const SHORT_ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Text that is safe in a log line or a terminal: escaped, and cut at `maxLength`. */
export function printable(text: string, maxLength = 200): string {
  const shown = text.length > maxLength ? `${text.slice(0, maxLength)}…` : text;
  return shown.replace(UNSAFE, (character) => {
    const point = character.charCodeAt(0);
    if (point < 0x80 || isEscapedByte(point)) {
      return SHORT_ESCAPES[character] ?? `\\x${(point & 0xff).toString(16).padStart(2, '0')}`;
    }
    return `\\u{${point.toString(16)}}`;
  });
}

/** Whether an atom can be written without quotes. */
export function isBareAtom(name: string): boolean {
  return /^[a-z][a-zA-Z0-9_@]*$/.test(name);
}

/** The shortest digits that read back as this float, with a point in them. */
export function floatText(value: number): string {
  if (Object.is(value, -0)) return '-0.0';
  if (!Number.isFinite(value)) return String(value);
  // The same digits as `String` gives, but V8 keeps those, and a flood of them is dear to collect.
  const digits = JSON.stringify(value);
  if (digits.includes('.')) return digits;
  return digits.includes('e') ? digits.replace('e', '.0e') : `${digits}.0`;
}

/**
 * Writes a term in the notation of contracts, on one line and safe for a log or a terminal.
 * Past `maxLength` characters it ends in `…`.
 *
 * @example
 * ```ts
 * formatTerm(tuple(atom('join'), 'nest')); // {join, "nest"}
 * ```
 */
export function formatTerm(term: Term, maxLength = 200): string {
  let out = '';
  const quoted = (text: string, quote: string): string => {
    const escaped = text.slice(0, maxLength + 1).replaceAll('\\', '\\\\');
    return quote + printable(escaped.replaceAll(quote, `\\${quote}`), Infinity) + quote;
  };
  const each = <Item>(
    open: string,
    items: readonly Item[],
    close: string,
    put: (item: Item) => void,
  ): void => {
    out += open;
    for (let i = 0; i < items.length && out.length <= maxLength; i++) {
      if (i > 0) out += ', ';
      put(items[i]!);
    }
    out += close;
  };
  const write = (item: Term): void => {
    if (out.length > maxLength) return;
    if (typeof item === 'string') out += quoted(item, '"');
    else if (typeof item !== 'object') out += String(item);
    else if (isList(item)) each('[', item, ']', write);
    else if (isBinary(item)) {
      out += `<<${quoted(bytesToText(asBuffer(item), 0, Math.min(item.length, maxLength * 4)), '"')}>>`;
    } else if (item.$kind === 'atom')
      out += isBareAtom(item.name) ? item.name : quoted(item.name, "'");
    else if (item.$kind === 'float') out += floatText(item.value);
    else if (item.$kind === 'tuple') each('{', item.items, '}', write);
    else if (item.$kind === 'proplist') {
      each("{'#P', [", item.pairs, ']}', (pair) => each('{', pair, '}', write));
    } else {
      write(item.value);
      out += quoted(item.tag, '`');
    }
  };
  write(term);
  return out.length > maxLength ? `${out.slice(0, maxLength).toWellFormed()}…` : out;
}
