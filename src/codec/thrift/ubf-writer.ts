import { UbfCodecError } from '../../term/error.js';
import { isBinary, isList, spell, type Term } from '../../term/term.js';
import { textToBytes } from '../../term/text.js';
import type { ByteWriter } from '../byte-writer.js';
import * as W from './wire.js';

/** Writes a term that lies inside `depth` containers as the body of a `$UBF` message. */
export function writeUbf(out: ByteWriter, term: Term, depth: number): void {
  if (typeof term === 'string') {
    writeHead(out, W.UBF_STRING, W.BINARY);
    if (!writeShortText(out, term, 0x7f)) writeBinary(out, textToBytes(term));
  } else if (typeof term !== 'object') {
    if (typeof term === 'bigint' && BigInt.asIntN(64, term) !== term) {
      throw new UbfCodecError('unencodable', 'an integer does not fit the 64 bits that Thrift has');
    }
    writeHead(out, W.UBF_NUMBER, W.I64);
    writeInt64(out, term);
  } else if (isList(term)) writeItems(out, W.UBF_LIST, term, depth + 1);
  else if (isBinary(term)) {
    writeHead(out, W.UBF_BINARY, W.BINARY);
    writeBinary(out, term);
  } else if (term.$kind === 'atom') writeAtom(out, term.name);
  else if (term.$kind === 'float') {
    if (!Number.isFinite(term.value)) {
      throw new UbfCodecError('unencodable', `TBF has no form for ${term.value}`);
    }
    writeHead(out, W.UBF_NUMBER, W.DOUBLE);
    out.double(term.value);
  } else if (term.$kind === 'proplist') {
    out.count(term.pairs.length * 3, depth + 1);
    writeHead(out, W.UBF_PROPLIST, W.MAP);
    out.byte(W.STRUCT);
    out.byte(W.STRUCT);
    out.int32(term.pairs.length);
    for (const [key, value] of term.pairs) {
      writeUbf(out, key, depth + 1);
      writeUbf(out, value, depth + 1);
    }
  } else
    writeItems(out, W.UBF_TUPLE, term.$kind === 'tuple' ? term.items : spell(term)!, depth + 1);
  out.byte(W.STOP);
}

function writeHead(out: ByteWriter, letter: number, type: number): void {
  out.int32(2);
  out.int32((W.DOLLAR << 24) | (letter << 16) | (type << 8));
  out.byte(1);
}

function writeItems(out: ByteWriter, letter: number, items: readonly Term[], depth: number): void {
  out.count(items.length, depth);
  writeHead(out, letter, W.LIST);
  out.byte(W.STRUCT);
  out.int32(items.length);
  for (let i = 0; i < items.length; i++) writeUbf(out, items[i]!, depth);
}

function writeAtom(out: ByteWriter, name: string): void {
  if (name === 'true' || name === 'false') {
    writeHead(out, W.UBF_BOOLEAN, W.BOOL);
    return out.byte(name === 'true' ? 1 : 0);
  }
  writeHead(out, W.UBF_ATOM, W.BINARY);
  if (writeShortText(out, name, 0xff)) return;
  if (/[\u0100-\uffff]/.test(name)) {
    throw new UbfCodecError(
      'unencodable',
      'an atom has a character past U+00FF, and TBF has one byte for each',
    );
  }
  out.int32(name.length);
  out.latin1(name);
}

function writeShortText(out: ByteWriter, text: string, highest: number): boolean {
  out.int32(text.length);
  if (out.shortText(text, highest)) return true;
  out.length -= 4;
  return false;
}

export function writeBinary(out: ByteWriter, bytes: Uint8Array): void {
  out.int32(bytes.length);
  out.bytes(bytes);
}

/** Writes the low 64 bits. */
export function writeInt64(out: ByteWriter, value: number | bigint): void {
  if (typeof value === 'number') {
    out.int32(Math.floor(value / 2 ** 32));
    out.int32(value | 0);
  } else out.length = out.reserve(8).writeBigInt64BE(BigInt.asIntN(64, value), out.length);
}
