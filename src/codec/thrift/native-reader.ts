import { NO_BYTES } from '../../term/bytes.js';
import { atom, float, integer, tuple, tupleOf, type Atom, type Term } from '../../term/term.js';
import { binaryAt } from '../short-text.js';
import { trimmed } from '../trimmed.js';
import type { Input } from './input.js';
import * as W from './wire.js';

const [TRUE, FALSE, UNDEFINED] = [atom('true'), atom('false'), atom('undefined')];
const [STRUCT, FIELD] = [atom('struct'), atom('field')];
const [LIST, SET, MAP] = [atom('list'), atom('set'), atom('map')];
/** A container was opened: there is no term yet. */
const OPENED = null;

/** The bytes in a value, for the types where that is fixed. */
const WIDTHS: Readonly<Record<number, number>> = {
  ...{ [W.VOID]: 0, [W.BOOL]: 1, [W.BYTE]: 1, [W.I08]: 1, [W.I16]: 2, [W.I32]: 4 },
  ...{ [W.I64]: 8, [W.U64]: 8, [W.DOUBLE]: 8, [W.UUID]: W.UUID_BYTES },
};

interface Container {
  readonly kind: number;
  readonly items: Term[];
  /** The number of items or pairs; for a struct, none is known. */
  readonly size: number;
  /** How many containers of the resulting term lie around each value. */
  readonly depth: number;
  readonly keyType: number;
  /** The type of the values; in a struct, of the field under way, or STOP between fields. */
  type: number;
  /** The id of the field under way, or the key of the pair under way. */
  key: Term | undefined;
}

/** Reads the struct of a plain Thrift message. The limits apply to the term that it becomes. */
export class NativeReader {
  private readonly open: Container[] = [];

  constructor(private readonly input: Input) {}

  /** The struct, which lies inside `depth` containers, or `undefined` until more bytes come. */
  read(depth: number): Term | undefined {
    const { open } = this;
    if (open.length === 0) this.value(W.STRUCT, depth);
    for (;;) {
      const term = this.step(open[open.length - 1]!);
      if (term === undefined) return undefined;
      if (term === OPENED) continue;
      if (open.length === 0) return term;
      add(open[open.length - 1]!, term);
    }
  }

  private step(top: Container): Term | typeof OPENED | undefined {
    const { input } = this;
    if (top.kind !== W.STRUCT) {
      if (top.items.length === top.size) return this.close(top);
      const key = top.kind === W.MAP && top.key === undefined;
      return this.value(key ? top.keyType : top.type, top.depth);
    }
    if (top.type === W.STOP) {
      if (!input.has(1)) return undefined;
      if (input.uint8(0) === W.STOP) {
        input.offset++;
        return this.close(top);
      }
      const type = this.type(0);
      if (!input.has(3)) return undefined;
      input.count(6, top.depth);
      top.type = type;
      top.key = input.int16(1);
      input.offset += 3;
    }
    return this.value(top.type, top.depth);
  }

  private value(type: number, depth: number): Term | typeof OPENED | undefined {
    const { input } = this;
    const width = WIDTHS[type];
    if (width !== undefined) {
      if (!input.has(width)) return undefined;
      const term = this.fixed(type, width);
      input.offset += width;
      return term;
    }
    if (type === W.BINARY) {
      const length = input.sized(0, 0);
      if (length < 0) return undefined;
      input.offset += 4 + length;
      return binaryAt(input.bytes, input.offset - length, input.offset);
    }
    if (type !== W.STRUCT) return this.collection(type, depth);
    input.count(3, depth + 2);
    return this.begin(type, -1, depth + 3, W.STOP, W.STOP);
  }

  private fixed(type: number, width: number): Term {
    const { input } = this;
    switch (type) {
      case W.I32:
        return input.int32(0);
      case W.I64:
        return input.int64(0);
      case W.BOOL:
        return input.bool(0) ? TRUE : FALSE;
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
        return binaryAt(input.bytes, input.offset, input.offset + width);
    }
  }

  private collection(kind: number, depth: number): typeof OPENED | undefined {
    const { input } = this;
    const isMap = kind === W.MAP;
    const types = isMap ? 2 : 1;
    if (!input.has(types + 4)) return undefined;
    const [keyType, type, size] = [this.type(0), this.type(types - 1), input.size(types)];
    // Voids take no bytes, so a peer could make us build millions of them for nothing.
    if (keyType === W.VOID || type === W.VOID) throw input.malformed('a container holds voids');
    const inner = depth + (isMap && size > 0 ? 3 : 2);
    input.count(isMap ? 4 + size * 3 : 3 + size, inner);
    input.offset += types + 4;
    return this.begin(kind, size, inner, keyType, type);
  }

  private begin(kind: number, size: number, depth: number, keyType: number, type: number): null {
    this.open.push({ kind, items: [], size, depth, keyType, type, key: undefined });
    return OPENED;
  }

  private close({ kind, items, keyType, type }: Container): Term {
    this.open.pop();
    if (kind === W.STRUCT) return tuple(STRUCT, NO_BYTES, trimmed(items));
    if (kind === W.MAP) return tuple(MAP, typeAtom(keyType), typeAtom(type), trimmed(items));
    return tuple(kind === W.SET ? SET : LIST, typeAtom(type), trimmed(items));
  }

  private type(at: number): number {
    const type = this.input.uint8(at);
    if (!W.VALUE_TYPES.atoms.has(type)) throw this.input.malformed(`${type} is not a Thrift type`);
    return type;
  }
}

function add(container: Container, value: Term): void {
  const { kind, items, key } = container;
  if (kind === W.STRUCT) {
    items.push(tuple(FIELD, NO_BYTES, typeAtom(container.type), key!, value));
    container.type = W.STOP;
  } else if (kind !== W.MAP) items.push(value);
  else if (key === undefined) container.key = value;
  else {
    items.push(tupleOf([key, value]));
    container.key = undefined;
  }
}

function typeAtom(type: number): Atom {
  return W.VALUE_TYPES.atoms.get(type)!;
}
