import { atom, float, integer, type Term } from '../../term/term.js';
import type { Input } from './input.js';
import type { Protocol } from './protocol.js';
import { writeBinary, writeInt64 } from './ubf-writer.js';
import * as W from './wire.js';

const UNDEFINED = atom('undefined');

/** The bytes in a value, for the types where that is fixed. */
const WIDTHS: Readonly<Record<number, number>> = {
  ...{ [W.VOID]: 0, [W.BOOL]: 1, [W.BYTE]: 1, [W.I08]: 1, [W.I16]: 2, [W.I32]: 4 },
  ...{ [W.I64]: 8, [W.U64]: 8, [W.DOUBLE]: 8, [W.UUID]: W.UUID_BYTES },
};

/** Thrift's binary protocol: big-endian, with fixed widths. */
export const BINARY_PROTOCOL: Protocol = {
  /** The versioned header is version, type, name, id; the old one is name, type, id. */
  readHeader(input) {
    if (input.has(2) && input.uint8(0) === W.COMPACT_ID)
      throw input.malformed('this is the compact protocol, whose formats are ntcf and fntcf');
    if (!input.has(4)) return undefined;
    const versioned = input.int32(0) < 0;
    const version = input.int32(0) >>> 16;
    if (versioned && version !== W.VERSION_1) {
      throw input.malformed(`0x${version.toString(16)} is not version 1 of the binary protocol`);
    }
    const nameAt = versioned ? 8 : 4;
    const tail = versioned ? 4 : 5;
    const length = input.sized(nameAt - 4, tail);
    if (length < 0) return undefined;
    const type = input.uint8(versioned ? 3 : nameAt + length);
    const name = input.binary(nameAt, length);
    const sequenceId = input.int32(nameAt + length + tail - 4);
    return input.taken(nameAt + length + tail, { name, type, sequenceId });
  },

  readField(input) {
    if (!input.has(1)) return undefined;
    if (input.uint8(0) === W.STOP) return input.taken(1, W.NO_MORE_FIELDS);
    const type = typeAt(input, 0);
    return input.has(3) ? input.taken(3, { type, id: input.int16(1) }) : undefined;
  },

  readCollection(input, isMap) {
    const types = isMap ? 2 : 1;
    if (!input.has(types + 4)) return undefined;
    const [keyType, type] = [typeAt(input, 0), typeAt(input, types - 1)];
    return input.taken(types + 4, { keyType, type, size: input.size(types) });
  },

  readScalar(input, type) {
    const width = WIDTHS[type];
    if (width !== undefined)
      return input.has(width) ? input.taken(width, fixed(input, type, width)) : undefined;
    const length = input.sized(0, 0);
    return length < 0 ? undefined : input.taken(4 + length, input.binary(4, length));
  },

  writeHeader(out, { name, type, sequenceId }) {
    out.int32((W.VERSION_1 << 16) | type);
    writeBinary(out, name);
    out.int32(sequenceId);
  },

  writeField(out, type, id, _, bool) {
    out.byte(type);
    out.int16(id);
    if (bool !== undefined) this.writeBool(out, bool);
  },

  writeCollection(out, isMap, { keyType, type, size }) {
    if (isMap) out.byte(keyType);
    out.byte(type);
    out.int32(size);
  },

  writeBool: (out, value) => out.byte(value ? 1 : 0),

  writeInteger(out, type, value) {
    if (type === W.I16) out.int16(Number(value));
    else if (type === W.I32) out.int32(Number(value));
    else writeInt64(out, value);
  },

  writeDouble: (out, value) => out.double(value),
  writeBinary,
};

function typeAt(input: Input, at: number): number {
  const type = input.uint8(at);
  if (!W.VALUE_TYPES.atoms.has(type)) throw input.malformed(`${type} is not a Thrift type`);
  return type;
}

function fixed(input: Input, type: number, width: number): Term {
  switch (type) {
    case W.I32:
      return input.int32(0);
    case W.I64:
      return input.int64(0);
    case W.BOOL:
      return input.bool(0) ? W.TRUE : W.FALSE;
    case W.DOUBLE:
      return float(input.double(0));
    case W.I16:
      return input.int16(0);
    case W.I08:
      return input.bytes.readInt8(input.offset);
    case W.U64:
      return integer(input.bytes.readBigUInt64BE(input.offset));
    case W.VOID:
      return UNDEFINED;
    default:
      return input.binary(0, width);
  }
}
