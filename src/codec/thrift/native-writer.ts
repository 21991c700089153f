import { UbfCodecError } from '../../term/error.js';
import { isAtom, isBinary, isFloat, isInteger, isList, isTuple } from '../../term/term.js';
import { itemsOf, kindOf, type Term } from '../../term/term.js';
import type { ByteWriter } from '../byte-writer.js';
import { writeBinary, writeInt64 } from './ubf-writer.js';
import * as W from './wire.js';

/** Writes a plain Thrift value that lies inside `depth` containers, counted as the reader does. */
export function writeNative(out: ByteWriter, type: number, value: Term, depth: number): void {
  switch (type) {
    case W.STRUCT:
      return writeStruct(out, value, depth);
    case W.LIST:
    case W.SET:
      return writeList(out, type === W.SET ? 'set' : 'list', value, depth);
    case W.MAP:
      return writeMap(out, value, depth);
    case W.BINARY:
      if (!isBinary(value)) throw notA('a binary', value);
      return writeBinary(out, value);
    case W.UUID:
      if (!isBinary(value) || value.length !== W.UUID_BYTES)
        throw notA('a UUID of 16 bytes', value);
      return out.bytes(value);
    case W.BOOL:
      if (!isAtom(value, 'true') && !isAtom(value, 'false')) throw notA('a bool', value);
      return out.byte(isAtom(value, 'true') ? 1 : 0);
    case W.DOUBLE:
      if (!isFloat(value)) throw notA('a float', value);
      return out.double(value.value);
    case W.BYTE:
      return out.byte(isBinary(value) && value.length === 1 ? value[0]! : signed(value, 8));
    case W.I08:
      return out.byte(signed(value, 8));
    case W.I16:
      return out.int16(signed(value, 16));
    case W.I32:
      return out.int32(signed(value, 32));
    case W.I64:
      if (!isInteger(value) || value < -(2 ** 63) || value >= 2 ** 63) throw notA('an i64', value);
      return writeInt64(out, value);
    case W.U64:
      if (!isInteger(value) || value < 0 || value >= 2 ** 64) throw notA('a u64', value);
      return writeInt64(out, value);
    default:
      if (!isAtom(value, 'undefined')) throw notA('undefined, the one void value', value);
  }
}

function writeStruct(out: ByteWriter, struct: Term, depth: number): void {
  const [, name, fields] = itemsOf(struct, 'struct', 3) ?? [];
  if (!isBinary(name) || !isList(fields)) throw notA('{struct, Name, Fields}', struct);
  out.count(3, depth + 2);
  for (const field of fields) {
    const items = itemsOf(field, 'field', 5);
    if (!isBinary(items?.[1])) throw notA('{field, Name, Type, Id, Value}', field);
    const type = codeOf(W.VALUE_TYPES, items[2]!);
    out.count(6, depth + 3);
    out.byte(type);
    out.int16(signed(items[3]!, 16));
    writeNative(out, type, items[4]!, depth + 3);
  }
  out.byte(W.STOP);
}

function writeList(out: ByteWriter, head: string, list: Term, depth: number): void {
  const [, typeName, items] = itemsOf(list, head, 3) ?? [];
  if (!isList(items)) throw notA(`{${head}, Type, Items}`, list);
  out.count(3 + items.length, depth + 2);
  const type = writeItemType(out, typeName!);
  out.int32(items.length);
  for (const item of items) writeNative(out, type, item, depth + 2);
}

function writeMap(out: ByteWriter, map: Term, depth: number): void {
  const [, keyName, valueName, pairs] = itemsOf(map, 'map', 4) ?? [];
  if (!isList(pairs)) throw notA('{map, KeyType, ValueType, Pairs}', map);
  out.count(4 + pairs.length * 3, depth + (pairs.length > 0 ? 3 : 2));
  const keyType = writeItemType(out, keyName!);
  const valueType = writeItemType(out, valueName!);
  out.int32(pairs.length);
  for (const pair of pairs) {
    if (!isTuple(pair) || pair.items.length !== 2) throw notA('{Key, Value}', pair);
    writeNative(out, keyType, pair.items[0]!, depth + 3);
    writeNative(out, valueType, pair.items[1]!, depth + 3);
  }
}

function writeItemType(out: ByteWriter, name: Term): number {
  const type = codeOf(W.VALUE_TYPES, name);
  if (type === W.VOID) throw notA('a type that a container can hold', name);
  out.byte(type);
  return type;
}

export function codeOf({ codes }: W.Codes, name: Term): number {
  const code = isAtom(name) ? codes.get(name.name) : undefined;
  if (code === undefined) throw notA(`one of ${[...codes.keys()].join(', ')}`, name);
  return code;
}

export function signed(value: Term, bits: number): number {
  const bound = 2 ** (bits - 1);
  if (!isInteger(value) || value < -bound || value >= bound) throw notA(`an i${bits}`, value);
  return Number(value);
}

function notA(wanted: string, value: Term): UbfCodecError {
  return new UbfCodecError(
    'unencodable',
    `a Thrift message needs ${wanted} in place of this ${kindOf(value)}`,
  );
}
