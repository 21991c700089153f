import { NO_BYTES } from '../../term/bytes.js';
import { atom, tuple, tupleOf, type Atom, type Term } from '../../term/term.js';
import { trimmed } from '../trimmed.js';
import type { Input } from './input.js';
import type { Protocol } from './protocol.js';
import * as W from './wire.js';

const [STRUCT, FIELD] = [atom('struct'), atom('field')];
const [LIST, SET, MAP] = [atom('list'), atom('set'), atom('map')];
/** A container was opened: there is no term yet. */
const OPENED = null;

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
  /** The id of the latest field, or the key of the pair under way. */
  key: Term | undefined;
}

/** Reads the struct of a plain Thrift message. The limits apply to the term that it becomes. */
export class NativeReader {
  private readonly open: Container[] = [];

  constructor(
    private readonly input: Input,
    private readonly protocol: Protocol,
  ) {}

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
      const field = this.protocol.readField(input, (top.key as number | undefined) ?? 0);
      if (field === undefined) return undefined;
      if (field.type === W.STOP) return this.close(top);
      input.count(6, top.depth);
      top.type = field.type;
      top.key = field.id;
      if (field.value !== undefined) return field.value;
    }
    return this.value(top.type, top.depth);
  }

  private value(type: number, depth: number): Term | typeof OPENED | undefined {
    if (type === W.LIST || type === W.SET || type === W.MAP) return this.collection(type, depth);
    if (type !== W.STRUCT) return this.protocol.readScalar(this.input, type);
    this.input.count(3, depth + 2);
    return this.begin(type, -1, depth + 3, W.STOP, W.STOP);
  }

  private collection(kind: number, depth: number): typeof OPENED | undefined {
    const { input } = this;
    const isMap = kind === W.MAP;
    const header = this.protocol.readCollection(input, isMap);
    if (header === undefined) return undefined;
    const { keyType, type, size } = header;
    if (W.holdsVoids(isMap, header)) throw input.malformed('a container holds voids');
    const inner = depth + (isMap && size > 0 ? 3 : 2);
    input.count(isMap ? 4 + size * 3 : 3 + size, inner);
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
