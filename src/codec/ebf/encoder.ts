import { checkDigits } from '../../term/digits.js';
import { UbfCodecError } from '../../term/error.js';
import type { MessageLimits } from '../../term/limits.js';
import { integer, isBinary, spell } from '../../term/term.js';
import { textToBytes } from '../../term/text.js';
import { ByteWriter } from '../byte-writer.js';
import { isMap, type ElixirMap } from './elixir/map.js';
import type { ErlangTerm } from './erlang-term.js';
import * as T from './tags.js';

const LONGEST_STRING = 0xffff;

/**
 * Writes an external term, version byte first. For a UBF term these are the bytes of
 * `term_to_binary(Term, [{minor_version, 1}])`, which old and new releases of OTP both read.
 */
export function encodeEbf(term: ErlangTerm, limits: MessageLimits): Uint8Array {
  const out = new ByteWriter(limits);
  out.count(1, 0);
  out.byte(T.VERSION);
  write(out, term, 0);
  return out.finish();
}

function write(out: ByteWriter, term: ErlangTerm, depth: number): void {
  if (typeof term === 'number') return writeNumber(out, term);
  if (typeof term === 'string') return writeString(out, term);
  if (typeof term === 'bigint') {
    const canonical = integer(term);
    return typeof canonical === 'number' ? writeNumber(out, canonical) : writeBig(out, term);
  }
  if (isErlangList(term)) return writeList(out, term, depth + 1);
  if (isBinary(term)) {
    out.byte(T.BINARY);
    out.int32(term.length);
    return out.bytes(term);
  }
  switch (term.$kind) {
    case 'atom':
      return writeAtom(out, term.name);
    case 'tuple':
      return writeTuple(out, term.items, depth + 1);
    case 'float':
      if (!Number.isFinite(term.value)) {
        throw new UbfCodecError('unencodable', `EBF has no form for ${term.value}`);
      }
      out.byte(T.NEW_FLOAT);
      return out.double(term.value);
    case 'proplist':
    case 'tagged':
      return isMap(term)
        ? writeMap(out, term, depth + 1)
        : writeTuple(out, spell(term)!, depth + 1);
    case 'pid':
      out.byte(T.NEW_PID);
      writeAtom(out, term.node);
      return [term.id, term.serial, term.creation].forEach((word) => out.int32(word));
    case 'reference':
      out.byte(T.NEWER_REFERENCE);
      out.int16(term.ids.length);
      writeAtom(out, term.node);
      return [term.creation, ...term.ids].forEach((word) => out.int32(word));
    case 'improper':
      out.count(term.items.length + 1, depth + 1);
      writeCells(out, term.items, depth + 1);
      return write(out, term.tail, depth + 1);
    case 'opaque':
      return out.bytes(term.bytes);
  }
}

const isErlangList = Array.isArray as (term: ErlangTerm) => term is readonly ErlangTerm[];

function writeTuple(out: ByteWriter, items: readonly ErlangTerm[], depth: number): void {
  out.count(items.length, depth);
  writeSize(out, items.length, T.SMALL_TUPLE, T.LARGE_TUPLE);
  for (let i = 0; i < items.length; i++) write(out, items[i]!, depth);
}

function writeMap(out: ByteWriter, { pairs }: ElixirMap, depth: number): void {
  out.count(pairs.length * 3, depth);
  out.byte(T.MAP);
  out.int32(pairs.length);
  for (const pair of pairs) for (const item of pair) write(out, item, depth);
}

function writeList(out: ByteWriter, items: readonly ErlangTerm[], depth: number): void {
  out.count(items.length, depth);
  if (items.every(isByte)) return writeByteList(out, items);
  writeCells(out, items, depth);
  out.byte(T.NIL);
}

function isByte(term: ErlangTerm): term is number {
  return typeof term === 'number' && term >= 0 && term <= 255;
}

function writeCells(out: ByteWriter, items: readonly ErlangTerm[], depth: number): void {
  out.byte(T.LIST);
  out.int32(items.length);
  for (let i = 0; i < items.length; i++) write(out, items[i]!, depth);
}

function writeByteList(out: ByteWriter, bytes: ArrayLike<number>): void {
  const { length } = bytes;
  if (length === 0) return out.byte(T.NIL);
  if (length <= LONGEST_STRING) {
    out.byte(T.STRING);
    out.int16(length);
    out.reserve(length).set(bytes, out.length);
    out.length += length;
    return;
  }
  out.byte(T.LIST);
  out.int32(length);
  const buffer = out.reserve(length * 2);
  for (let i = 0; i < length; i++) {
    buffer[out.length++] = T.SMALL_INTEGER;
    buffer[out.length++] = bytes[i]!;
  }
  out.byte(T.NIL);
}

function writeString(out: ByteWriter, text: string): void {
  writeSize(out, 2, T.SMALL_TUPLE, T.LARGE_TUPLE);
  writeAtom(out, '#S');
  const start = out.length;
  out.byte(T.STRING);
  out.int16(text.length);
  if (text !== '' && out.shortText(text, 0x7f)) return;
  out.length = start;
  writeByteList(out, textToBytes(text));
}

function writeAtom(out: ByteWriter, name: string): void {
  const start = out.length;
  out.byte(T.ATOM);
  out.int16(name.length);
  if (out.shortText(name, 0xff)) return;
  const tooLong = name.length > 2 * T.LONGEST_ATOM || [...name].length > T.LONGEST_ATOM;
  if (tooLong || !name.isWellFormed()) {
    throw new UbfCodecError(
      'unencodable',
      `an atom is not one that Erlang can hold: at most ${T.LONGEST_ATOM} Unicode characters`,
    );
  }
  if (!/[\u0100-\uffff]/.test(name)) return out.latin1(name);
  const bytes = Buffer.from(name);
  out.length = start;
  out.byte(bytes.length > 0xff ? T.ATOM_UTF8 : T.SMALL_ATOM_UTF8);
  if (bytes.length > 0xff) out.int16(bytes.length);
  else out.byte(bytes.length);
  out.bytes(bytes);
}

function writeNumber(out: ByteWriter, value: number): void {
  if (value >= 0 && value <= 255) {
    out.byte(T.SMALL_INTEGER);
    out.byte(value);
  } else if ((value | 0) === value) {
    out.byte(T.INTEGER);
    out.int32(value);
  } else {
    out.byte(T.SMALL_BIG);
    const sizeAt = out.length;
    out.int16(value < 0 ? 1 : 0);
    for (let rest = Math.abs(value); rest > 0; rest = Math.floor(rest / 256)) out.byte(rest % 256);
    out.buffer[sizeAt] = out.length - sizeAt - 2;
  }
}

function writeBig(out: ByteWriter, value: bigint): void {
  checkDigits(value, out.limits);
  const hex = (value < 0n ? -value : value).toString(16);
  const size = (hex.length + 1) >> 1;
  writeSize(out, size, T.SMALL_BIG, T.LARGE_BIG);
  out.byte(value < 0n ? 1 : 0);
  const buffer = out.reserve(size);
  for (let end = hex.length; end > 0; end -= 2) {
    buffer[out.length++] = (end > 1 ? nibble(hex, end - 2) << 4 : 0) | nibble(hex, end - 1);
  }
}

function nibble(hex: string, at: number): number {
  const code = hex.charCodeAt(at);
  return (code & 0xf) + 9 * (code >> 6);
}

function writeSize(out: ByteWriter, size: number, smallTag: number, largeTag: number): void {
  out.byte(size > 0xff ? largeTag : smallTag);
  if (size > 0xff) out.int32(size);
  else out.byte(size);
}
