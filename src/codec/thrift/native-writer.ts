import { UbfCodecError } from '../../term/error.js';
import { isAtom, isBinary, isFloat, isInteger, isList, isTuple } from '../../term/term.js';
import { itemsOf, kindOf, type Term } from '../../term/term.js';
import type { ByteWriter } from '../byte-writer.js';
import type { CollectionHeader, Protocol } from './protocol.js';
import * as W from './wire.js';

/** Writes plain Thrift values, and counts their terms as the reader does. */
export class NativeWriter {
  constructor(
    private readonly out: ByteWriter,
    private readonly protocol: Protocol,
  ) {}

  /** Writes a value that lies inside `depth` containers. */
  write(type: number, value: Term, depth: number): void {
    const { out, protocol } = this;
    switch (type) {
      case W.STRUCT:
        return this.struct(value, depth);
      case W.LIST:
      case W.SET:
        return this.list(type === W.SET ? 'set' : 'list', value, depth);
      case W.MAP:
        return this.map(value, depth);
      case W.BINARY:
        if (!isBinary(value)) throw notA('a binary', value);
        return protocol.writeBinary(out, value);
      case W.UUID:
        if (!isBinary(value) || value.length !== W.UUID_BYTES)
          throw notA('a UUID of 16 bytes', value);
        return out.bytes(value);
      case W.BOOL:
        return protocol.writeBool(out, boolOf(value));
      case W.DOUBLE:
        if (!isFloat(value)) throw notA('a float', value);
        return protocol.writeDouble(out, value.value);
      case W.BYTE:
        return out.byte(isBinary(value) && value.length === 1 ? value[0]! : signed(value, 8));
      case W.I08:
        return out.byte(signed(value, 8));
      case W.I16:
        return protocol.writeInteger(out, type, signed(value, 16));
      case W.I32:
        return protocol.writeInteger(out, type, signed(value, 32));
      case W.I64:
        if (!isInteger(value) || value < -(2 ** 63) || value >= 2 ** 63)
          throw notA('an i64', value);
        return protocol.writeInteger(out, type, value);
      case W.U64:
        if (!isInteger(value) || value < 0 || value >= 2 ** 64) throw notA('a u64', value);
        return protocol.writeInteger(out, type, value);
      default:
        if (!isAtom(value, 'undefined')) throw notA('undefined, the one void value', value);
    }
  }

  private struct(struct: Term, depth: number): void {
    const { out } = this;
    const [, name, fields] = itemsOf(struct, 'struct', 3) ?? [];
    if (!isBinary(name) || !isList(fields)) throw notA('{struct, Name, Fields}', struct);
    out.count(3, depth + 2);
    let lastId = 0;
    for (const field of fields) {
      const items = itemsOf(field, 'field', 5);
      if (!isBinary(items?.[1])) throw notA('{field, Name, Type, Id, Value}', field);
      const type = codeOf(W.VALUE_TYPES, items[2]!);
      const id = signed(items[3]!, 16);
      const bool = type === W.BOOL ? boolOf(items[4]!) : undefined;
      out.count(6, depth + 3);
      this.protocol.writeField(out, type, id, lastId, bool);
      if (bool === undefined) this.write(type, items[4]!, depth + 3);
      lastId = id;
    }
    out.byte(W.STOP);
  }

  private list(head: string, list: Term, depth: number): void {
    const [, typeName, items] = itemsOf(list, head, 3) ?? [];
    if (!isList(items)) throw notA(`{${head}, Type, Items}`, list);
    this.out.count(3 + items.length, depth + 2);
    const { type } = this.open(false, typeName!, typeName!, items.length);
    for (const item of items) this.write(type, item, depth + 2);
  }

  private map(map: Term, depth: number): void {
    const [, keyName, valueName, pairs] = itemsOf(map, 'map', 4) ?? [];
    if (!isList(pairs)) throw notA('{map, KeyType, ValueType, Pairs}', map);
    this.out.count(4 + pairs.length * 3, depth + (pairs.length > 0 ? 3 : 2));
    const { keyType, type } = this.open(true, keyName!, valueName!, pairs.length);
    for (const pair of pairs) {
      if (!isTuple(pair) || pair.items.length !== 2) throw notA('{Key, Value}', pair);
      this.write(keyType, pair.items[0]!, depth + 3);
      this.write(type, pair.items[1]!, depth + 3);
    }
  }

  private open(isMap: boolean, keyName: Term, typeName: Term, size: number): CollectionHeader {
    const [keyType, type] = [codeOf(W.VALUE_TYPES, keyName), codeOf(W.VALUE_TYPES, typeName)];
    const header = { keyType, type, size };
    if (W.holdsVoids(isMap, header)) throw notA('a type that a container can hold', typeName);
    this.protocol.writeCollection(this.out, isMap, header);
    return header;
  }
}

function boolOf(value: Term): boolean {
  if (!isAtom(value, 'true') && !isAtom(value, 'false')) throw notA('a bool', value);
  return isAtom(value, 'true');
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
