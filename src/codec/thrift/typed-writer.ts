// From the terms of a contract's own types, which are known to match, to those of native messages.
import { UUID_TEXT } from '../../contract/thrift/defaults.js';
import type { FieldLayout, Layout } from '../../contract/thrift/layout.js';
import { NO_BYTES } from '../../term/bytes.js';
import { UbfCodecError } from '../../term/error.js';
import { atom, binary, isAtom, tuple, type Atom, type Term, type Tuple } from '../../term/term.js';
import * as W from './wire.js';

const [STRUCT, FIELD] = [atom('struct'), atom('field')];

const WIRE_TYPES: Readonly<Record<Layout['kind'], number>> = {
  ...{ bool: W.BOOL, i8: W.BYTE, i16: W.I16, i32: W.I32, i64: W.I64, double: W.DOUBLE },
  ...{ string: W.BINARY, binary: W.BINARY, uuid: W.UUID, enum: W.I32 },
  ...{ list: W.LIST, set: W.SET, map: W.MAP, struct: W.STRUCT, union: W.STRUCT },
};

export function wireTypeOf({ kind }: Layout): Atom {
  return W.VALUE_TYPES.atoms.get(WIRE_TYPES[kind])!;
}

export function nativeStruct(fields: readonly Term[]): Term {
  return tuple(STRUCT, NO_BYTES, fields);
}

export function nativeField({ id, layout }: Pick<FieldLayout, 'id' | 'layout'>, value: Term): Term {
  return tuple(FIELD, NO_BYTES, wireTypeOf(layout), id, nativeValue(layout, value));
}

/** What Thrift has no form for, such as `undefined` in a list, is left for the encoder to refuse. */
export function nativeValue(layout: Layout, value: Term): Term {
  if (isAtom(value))
    return layout.kind === 'enum' ? (layout.numbers.get(value.name) ?? value) : value;
  switch (layout.kind) {
    case 'string':
      return binary(value as string);
    case 'uuid':
      if (!UUID_TEXT.test(value as string))
        throw new UbfCodecError(
          'unencodable',
          'a Thrift message needs a UUID in place of this string',
        );
      return Buffer.from((value as string).replaceAll('-', ''), 'hex');
    case 'list':
    case 'set': {
      const items = (value as readonly Term[]).map((item) => nativeValue(layout.item, item));
      return tuple(atom(layout.kind), wireTypeOf(layout.item), items);
    }
    case 'map': {
      const pairs = (value as readonly Tuple[]).map(({ items }) =>
        tuple(nativeValue(layout.key, items[0]!), nativeValue(layout.value, items[1]!)),
      );
      return tuple(atom('map'), wireTypeOf(layout.key), wireTypeOf(layout.value), pairs);
    }
    case 'struct': {
      const { items } = value as Tuple;
      const fields: Term[] = [];
      layout.fields.forEach((field, i) => {
        if (!isAtom(items[i + 1], 'undefined')) fields.push(nativeField(field, items[i + 1]!));
      });
      return nativeStruct(fields);
    }
    case 'union': {
      const [tag, member] = (value as Tuple).items;
      const field = layout.fields.find((each) => isAtom(tag, each.tag.name))!;
      return nativeStruct([nativeField(field, member!)]);
    }
    default:
      return value;
  }
}
