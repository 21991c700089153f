import { UbfCodecError } from '../../term/error.js';
import { float, integer, type Term } from '../../term/term.js';
import type { ByteWriter } from '../byte-writer.js';
import type { Input } from './input.js';
import type { Protocol } from './protocol.js';
import * as W from './wire.js';

const VERSION = 1;
const [TRUE, FALSE] = [1, 2];
/** In place of a list's size, it says that the size follows. */
const LONG_LIST = 15;

/** Each type, at the place of its compact code. A bool has two codes, which are also its values. */
const TYPES: readonly (number | undefined)[] = [
  ...[undefined, W.BOOL, W.BOOL, W.BYTE, W.I16, W.I32, W.I64, W.DOUBLE, W.BINARY],
  ...[W.LIST, W.SET, W.MAP, W.STRUCT, W.UUID],
];

/** Thrift's compact protocol: integers take as few bytes as they need, and small things share a byte. */
export const COMPACT_PROTOCOL: Protocol = {
  readHeader(input) {
    if (!input.has(2)) return undefined;
    if (input.uint8(0) !== W.COMPACT_ID || (input.uint8(1) & 0x1f) !== VERSION) {
      throw input.malformed(
        input.int16(0) === (W.VERSION_1 << 16) >> 16
          ? 'this is the binary protocol, whose formats are ntbf and fntbf'
          : 'this is not version 1 of the compact protocol',
      );
    }
    const idEnd = varintEnd(input, 2, 32);
    const nameAt = idEnd && varintEnd(input, idEnd, 31);
    const length = nameAt && unsigned(input, idEnd, nameAt);
    if (!nameAt || !input.has(nameAt + length)) return undefined;
    return input.taken(nameAt + length, {
      name: input.binary(nameAt, length),
      type: input.uint8(1) >> 5,
      sequenceId: unsigned(input, 2, idEnd) | 0,
    });
  },

  readField(input, lastId) {
    if (!input.has(1)) return undefined;
    const byte = input.uint8(0);
    if (byte === W.STOP) return input.taken(1, W.NO_MORE_FIELDS);
    const [step, code] = [byte >> 4, byte & 0xf];
    const type = typeOf(input, code);
    const end = step > 0 ? 1 : varintEnd(input, 1, 16);
    if (!end) return undefined;
    const id = step > 0 ? lastId + step : zigzag(unsigned(input, 1, end));
    if (id > 0x7fff) throw input.malformed(`the field id ${id} is not an i16`);
    const value = type !== W.BOOL ? undefined : code === TRUE ? W.TRUE : W.FALSE;
    return input.taken(end, { type, id, value });
  },

  readCollection(input, isMap) {
    if (!input.has(1)) return undefined;
    const byte = input.uint8(0);
    if (!isMap) {
      const type = typeOf(input, byte & 0xf);
      if (byte >> 4 !== LONG_LIST) return input.taken(1, { keyType: type, type, size: byte >> 4 });
      const end = varintEnd(input, 1, 31);
      if (!end) return undefined;
      return input.taken(end, { keyType: type, type, size: unsigned(input, 1, end) });
    }
    const end = varintEnd(input, 0, 31);
    if (!end) return undefined;
    const size = unsigned(input, 0, end);
    if (size === 0) return input.taken(end, { keyType: W.VOID, type: W.VOID, size });
    if (!input.has(end + 1)) return undefined;
    const types = input.uint8(end);
    const [keyType, type] = [typeOf(input, types >> 4), typeOf(input, types & 0xf)];
    return input.taken(end + 1, { keyType, type, size });
  },

  readScalar(input, type) {
    switch (type) {
      case W.BOOL:
        return input.has(1) ? input.taken(1, boolOf(input)) : undefined;
      case W.DOUBLE:
        if (!input.has(8)) return undefined;
        return input.taken(8, float(input.bytes.readDoubleLE(input.offset)));
      case W.BYTE:
        return bytesAt(input, 0, 1);
      case W.UUID:
        return bytesAt(input, 0, W.UUID_BYTES);
      case W.BINARY: {
        const end = varintEnd(input, 0, 31);
        return end ? bytesAt(input, end, unsigned(input, 0, end)) : undefined;
      }
      default: {
        const end = varintEnd(input, 0, type === W.I16 ? 16 : type === W.I32 ? 32 : 64);
        return end ? input.taken(end, signedTo(input, end)) : undefined;
      }
    }
  },

  writeHeader(out, { name, type, sequenceId }) {
    out.byte(W.COMPACT_ID);
    out.byte((type << 5) | VERSION);
    writeVarint(out, sequenceId >>> 0);
    this.writeBinary(out, name);
  },

  writeField(out, type, id, lastId, bool) {
    const code = bool === false ? FALSE : codeOf(type);
    const step = id - lastId;
    if (step > 0 && step <= 15) return out.byte((step << 4) | code);
    out.byte(code);
    this.writeInteger(out, W.I16, id);
  },

  writeCollection(out, isMap, { keyType, type, size }) {
    if (!isMap) out.byte((Math.min(size, LONG_LIST) << 4) | codeOf(type));
    if (isMap || size >= LONG_LIST) writeVarint(out, size);
    if (isMap && size > 0) out.byte((codeOf(keyType) << 4) | codeOf(type));
  },

  writeBool: (out, value) => out.byte(value ? TRUE : FALSE),

  writeInteger(out, _, value) {
    if (typeof value === 'number' && Math.abs(value) < 2 ** 52)
      return writeVarint(out, value < 0 ? -2 * value - 1 : 2 * value);
    const wide = (BigInt(value) << 1n) ^ (BigInt(value) >> 63n);
    // The first four bytes take 28 bits, and what is left fits a number.
    for (let shift = 0n; shift < 28n; shift += 7n) out.byte(Number((wide >> shift) & 0x7fn) | 0x80);
    writeVarint(out, Number(wide >> 28n));
  },

  writeDouble(out, value) {
    out.length = out.reserve(8).writeDoubleLE(value, out.length);
  },

  writeBinary(out, bytes) {
    writeVarint(out, bytes.length);
    out.bytes(bytes);
  },
};

function typeOf(input: Input, code: number): number {
  const type = TYPES[code];
  if (type === undefined) throw input.malformed(`${code} is not a type of the compact protocol`);
  return type;
}

function codeOf(type: number): number {
  const code = TYPES.indexOf(type);
  if (code > 0) return code;
  const { name } = W.VALUE_TYPES.atoms.get(type)!;
  throw new UbfCodecError('unencodable', `Thrift's compact protocol has no ${name}`);
}

/** An item of a collection. Earlier editions of the specification gave 0 for false. */
function boolOf(input: Input): Term {
  const byte = input.uint8(0);
  if (byte > FALSE) throw input.malformed(`a bool is 1 or 2, not ${byte}`);
  return byte === TRUE ? W.TRUE : W.FALSE;
}

function bytesAt(input: Input, at: number, length: number): Term | undefined {
  return input.has(at + length) ? input.taken(at + length, input.binary(at, length)) : undefined;
}

/** Where the varint at `at` ends, or 0 until it is whole. Throws if it has more than `bits`. */
function varintEnd(input: Input, at: number, bits: number): number {
  for (let left = bits; input.has(at + 1); left -= 7) {
    const byte = input.uint8(at++);
    if (left <= 7 && byte >> left > 0) throw input.malformed(`a number has more than ${bits} bits`);
    if (byte < 0x80) return at;
  }
  return 0;
}

/** A varint of at most seven bytes, or those bytes of a longer one. */
function unsigned(input: Input, at: number, end: number): number {
  let value = 0;
  while (end > at) value = value * 0x80 + (input.uint8(--end) & 0x7f);
  return value;
}

function zigzag(value: number): number {
  return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
}

function signedTo(input: Input, end: number): number | bigint {
  if (end <= 7) return zigzag(unsigned(input, 0, end));
  const wide = (BigInt(unsigned(input, 7, end)) << 49n) | BigInt(unsigned(input, 0, 7));
  return integer((wide >> 1n) ^ -(wide & 1n));
}

function writeVarint(out: ByteWriter, value: number): void {
  for (; value >= 0x80; value = Math.floor(value / 0x80)) out.byte((value % 0x80) | 0x80);
  out.byte(value);
}
