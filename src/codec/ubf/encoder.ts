import { UbfCodecError } from '../../term/error.js';
import { floatText } from '../../term/format.js';
import type { MessageLimits } from '../../term/limits.js';
import { isBinary, isList, spell, type Atom, type Term, type Tuple } from '../../term/term.js';
import { ByteWriter } from '../byte-writer.js';
import * as syntax from './syntax.js';

// V8 folds a module's own constants into its loops, but loads an imported one at every use.
const { ATOM, BACKSLASH, BINARY, CLOSE, COMMA, CONS, END, FLOAT_TAG, NIL, OPEN, STRING, TAG } =
  syntax;

/** Up to this length a loop over the characters beats a call into Node. */
const SHORT_TEXT = 128;

/** Writes a term as UBF(a). It uses no registers: they are optional, and cost time to find. */
export function encodeUbf(term: Term, limits: MessageLimits): Uint8Array {
  const out = new ByteWriter(limits);
  out.count(1, 0);
  write(out, term, 0);
  out.byte(END);
  return out.finish();
}

function write(out: ByteWriter, term: Term, depth: number): void {
  if (typeof term === 'string') writeText(out, term, STRING);
  else if (typeof term === 'number') out.digits(term);
  else if ((term as Atom).$kind === 'atom') writeAtom(out, (term as Atom).name);
  else if ((term as Tuple).$kind === 'tuple') writeTuple(out, (term as Tuple).items, depth + 1);
  else writeRarer(out, term as Exclude<Term, string | number | Atom | Tuple>, depth);
}

/** Kept apart, so that `write` is small enough to be inlined. */
function writeRarer(
  out: ByteWriter,
  term: Exclude<Term, string | number | Atom | Tuple>,
  depth: number,
): void {
  if (typeof term === 'bigint') out.latin1(out.decimal(term));
  else if (isList(term)) writeList(out, term, depth + 1);
  else if (isBinary(term)) {
    out.digits(term.length);
    out.byte(BINARY);
    out.bytes(term);
    out.byte(BINARY);
  } else if (term.$kind === 'float') writeFloat(out, term.value);
  else if (term.$kind === 'proplist' || syntax.floatIn(term.tag, term.value) !== undefined) {
    // The tuple form keeps a tagged string that only looks like a float from reading back as one.
    writeTuple(out, spell(term)!, depth + 1);
  } else {
    out.count(1, depth + 1);
    write(out, term.value, depth + 1);
    writeText(out, term.tag, TAG);
  }
}

function writeTuple(out: ByteWriter, items: readonly Term[], depth: number): void {
  out.count(items.length, depth);
  out.byte(OPEN);
  for (let i = 0; i < items.length; i++) {
    if (i > 0) out.byte(COMMA);
    write(out, items[i]!, depth);
  }
  out.byte(CLOSE);
}

function writeList(out: ByteWriter, items: readonly Term[], depth: number): void {
  out.count(items.length, depth);
  out.byte(NIL);
  for (let i = items.length - 1; i >= 0; i--) {
    write(out, items[i]!, depth);
    out.byte(CONS);
  }
}

function writeFloat(out: ByteWriter, value: number): void {
  if (!Number.isFinite(value))
    throw new UbfCodecError('unencodable', `UBF(a) has no form for ${value}`);
  writeText(out, floatText(value), STRING);
  writeText(out, FLOAT_TAG, TAG);
}

function writeAtom(out: ByteWriter, name: string): void {
  if (writeShortAscii(out, name, ATOM)) return;
  if (/[\u0100-\uffff]/.test(name)) {
    throw new UbfCodecError(
      'unencodable',
      'an atom has a character past U+00FF, and UBF(a) has one byte for each',
    );
  }
  out.byte(ATOM);
  const start = out.length;
  out.latin1(name);
  closeQuote(out, start, name, ATOM);
}

function writeText(out: ByteWriter, text: string, quote: number): void {
  if (writeShortAscii(out, text, quote)) return;
  out.byte(quote);
  const start = out.length;
  out.text(text);
  closeQuote(out, start, text, quote);
}

/** The common case. Writes nothing and gives false for any other text. */
function writeShortAscii(out: ByteWriter, text: string, quote: number): boolean {
  const { length } = text;
  if (length > SHORT_TEXT) return false;
  const buffer = out.reserve(length + 2);
  let at = out.length;
  buffer[at++] = quote;
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i);
    if (code > 0x7f || code === quote || code === BACKSLASH) return false;
    buffer[at++] = code;
  }
  buffer[at++] = quote;
  out.length = at;
  return true;
}

/** Escapes the bytes of a text where they lie, from `start` on, and writes its closing quote. */
function closeQuote(out: ByteWriter, start: number, text: string, quote: number): void {
  if (text.includes(String.fromCharCode(quote)) || text.includes('\\')) {
    const end = out.length;
    let escapes = 0;
    for (let at = start, { buffer } = out; at < end; at++) {
      if (buffer[at] === quote || buffer[at] === BACKSLASH) escapes++;
    }
    const buffer = out.reserve(escapes);
    out.length += escapes;
    for (let at = end - 1; escapes > 0; at--) {
      const byte = (buffer[at + escapes] = buffer[at]!);
      if (byte === quote || byte === BACKSLASH) buffer[at + --escapes] = BACKSLASH;
    }
  }
  out.byte(quote);
}
