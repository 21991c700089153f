// A handler sees a native message as plain values or as terms, depending on how closely its
// contract types the message. So every reader here takes both.
import { allocateApart } from '../../term/bytes.js';
import { NO_BYTES } from '../../term/bytes.js';
import { UbfError } from '../../term/error.js';
import { formatTerm, printable } from '../../term/format.js';
import { asTerm } from '../../term/from-value.js';
import { asBuffer, atom, binary, float, integer, tuple, tupleOf } from '../../term/term.js';
import { isAtom, isBinary, isFloat, isInteger, isTuple, type Term } from '../../term/term.js';
import { bytesToText } from '../../term/text.js';
import { UUID_BYTES } from './wire.js';

/** A Thrift type, and the JavaScript value that stands for it. */
export interface ThriftType<Value> {
  /** The type's atom in a native message, such as `T-I32`. */
  readonly name: string;
  /** The term for a value. */
  write(value: Value): Term;
  /** The value of a term, or of its plain form. */
  read(term: unknown): Value;
  /** What an absent field reads as: zero, false or empty. Without it, the type's fields are required. */
  zero?(): Value;
}

/**
 * A struct's fields or a method's arguments: for each name, its id, its type and, as in the IDL,
 * `'required'`, `'optional'` or neither. With neither it is always written, and reads as its type's
 * zero if it is absent.
 */
export type ThriftFields = Readonly<
  Record<
    string,
    readonly [id: number, type: ThriftType<unknown>, presence?: 'required' | 'optional']
  >
>;

/** The object that stands for a struct with these fields. */
export type ThriftStruct<Fields extends ThriftFields> = {
  -readonly [Name in keyof Fields as Fields[Name][2] extends 'optional' ? never : Name]: ReturnType<
    Fields[Name][1]['read']
  >;
} & {
  -readonly [
    Name in keyof Fields as Fields[Name][2] extends 'optional' ? Name : never
  ]?: ReturnType<Fields[Name][1]['read']>;
};

function scalar<Value>(
  name: string,
  wanted: string,
  zero: unknown,
  parse: (given: unknown) => Value | undefined,
  termOf: (value: Value) => Term,
): ThriftType<Value> {
  const read = (given: unknown): Value => parse(given) ?? mismatch(wanted, given);
  return { name, read, write: (value) => termOf(read(value)), zero: () => read(zero) };
}

function signed<Value extends number | bigint>(bits: number): ThriftType<Value> {
  const bound = 2 ** (bits - 1);
  const parse = (given: unknown): Value | undefined =>
    isInteger(given) && given >= -bound && given < bound
      ? (integer(BigInt(given)) as Value)
      : undefined;
  return scalar(`T-I${bits}`, `an i${bits}`, 0, parse, (value) => value);
}

const i8 = signed<number>(8);

export const SCALARS = {
  bool: scalar<boolean>(
    'T-BOOL',
    'a bool',
    false,
    (given) => [true, false].find((each) => given === each || nameOf(given) === String(each)),
    (value) => atom(String(value)),
  ),
  /** Thrift's `byte` and `i8`: -128 to 127. */
  byte: scalar<number>(
    'T-BYTE',
    'a byte',
    0,
    (given) =>
      isBinary(given) && given.length === 1 ? asBuffer(given).readInt8() : i8.read(given),
    (value) => Buffer.of(value),
  ),
  i16: signed<number>(16),
  i32: signed<number>(32),
  /** A bigint only beyond 2^53. */
  i64: signed<number | bigint>(64),
  double: scalar<number>(
    'T-DOUBLE',
    'a double',
    0,
    (given) => (isFloat(given) ? given.value : typeof given === 'number' ? given : undefined),
    float,
  ),
  string: scalar<string>(
    'T-BINARY',
    'a string',
    '',
    (given) =>
      isBinary(given)
        ? bytesToText(asBuffer(given))
        : typeof given === 'string'
          ? given
          : undefined,
    binary,
  ),
  binary: scalar<Uint8Array>(
    'T-BINARY',
    'a binary',
    NO_BYTES,
    (given) => (isBinary(given) ? given : undefined),
    binary,
  ),
  /** Its 16 bytes. */
  uuid: scalar<Uint8Array>(
    'T-UUID',
    'a UUID of 16 bytes',
    allocateApart(UUID_BYTES).fill(0),
    (given) => (isBinary(given) && given.length === UUID_BYTES ? given : undefined),
    binary,
  ),
};

export function sequence<Item>(head: 'list' | 'set', item: ThriftType<Item>): ThriftType<Item[]> {
  return {
    name: `T-${head.toUpperCase()}`,
    zero: () => [],
    write(values) {
      const items = Array.from(arrayOf(values), (value) => item.write(value as Item));
      return tuple(atom(head), atom(item.name), items);
    },
    read(term) {
      const [, type, items] = partsOf(term, head, 3);
      if (nameOf(type) !== item.name) mismatch(`a ${head} of ${item.name}`, term);
      return arrayOf(items).map((each) => item.read(each));
    },
  };
}

export function map<Key, Value>(
  key: ThriftType<Key>,
  value: ThriftType<Value>,
): ThriftType<Map<Key, Value>> {
  return {
    name: 'T-MAP',
    zero: () => new Map(),
    write(entries) {
      if (Object.prototype.toString.call(entries) !== '[object Map]') mismatch('a Map', entries);
      const pairs = Array.from(entries, ([k, v]) => tupleOf([key.write(k), value.write(v)]));
      return tuple(atom('map'), atom(key.name), atom(value.name), pairs);
    },
    read(term) {
      const [, keyType, valueType, pairs] = partsOf(term, 'map', 4);
      // The compact protocol sends no types for an empty map.
      const fits = nameOf(keyType) === key.name && nameOf(valueType) === value.name;
      if (!fits && arrayOf(pairs).length > 0) {
        mismatch(`a map from ${key.name} to ${value.name}`, term);
      }
      const entries = arrayOf(pairs).map((pair) => (isTuple(pair) ? pair.items : arrayOf(pair)));
      return new Map(entries.map(([k, v]) => [key.read(k), value.read(v)]));
    },
  };
}

export function struct<const Fields extends ThriftFields>(
  fields: Fields,
): ThriftType<ThriftStruct<Fields>> {
  const declared = Object.entries(fields);
  const ids = new Set(declared.map(([, [id]]) => SCALARS.i16.read(id)));
  if (ids.size < declared.length) {
    throw new UbfError(
      'invalid_setup',
      `two of the Thrift fields ${Object.keys(fields).join(', ')} have the same id`,
    );
  }
  return {
    name: 'T-STRUCT',
    zero() {
      const entries = declared.flatMap(([name, [id, type, presence]]) =>
        presence === 'optional' ? [] : [[name, zeroOf(name, id, type)] as const],
      );
      return Object.fromEntries(entries) as ThriftStruct<Fields>;
    },
    write(value) {
      if (typeof value !== 'object' || value === null) mismatch('an object', value);
      const written = declared.flatMap(([name, [id, type, presence]]) => {
        const inherited = name in Object.prototype && !Object.hasOwn(value, name);
        const given = inherited ? undefined : (value as Record<string, unknown>)[name];
        if (given === undefined) return presence === 'optional' ? [] : missing(name, id, type);
        const term = inField(name, () => type.write(given));
        return [tuple(atom('field'), NO_BYTES, atom(type.name), id, term)];
      });
      return tuple(atom('struct'), NO_BYTES, written);
    },
    read(term) {
      const given = arrayOf(partsOf(term, 'struct', 3)[2]).map((each) => partsOf(each, 'field', 5));
      const entries = declared.flatMap(([name, [id, type, presence]]) => {
        // As in every Thrift library, a field with an unknown id or another type is passed over.
        const field = given.findLast((each) => each[3] === id && nameOf(each[2]) === type.name);
        if (field) return [[name, inField(name, () => type.read(field[4]))] as const];
        if (presence === 'required') missing(name, id, type);
        return presence === 'optional' ? [] : [[name, zeroOf(name, id, type)] as const];
      });
      return Object.fromEntries(entries) as ThriftStruct<Fields>;
    },
  };
}

/** The items of a tuple, as a term or as an array, that has this size and starts with this atom. */
export function partsOf(given: unknown, head: string, size: number): readonly unknown[] {
  const items: unknown = isTuple(given) ? given.items : given;
  const fits = Array.isArray(items) && items.length === size && nameOf(items[0]) === head;
  return fits ? items : mismatch(`a Thrift ${head}`, given);
}

/** The name of an atom, as a term or as a string. */
export function nameOf(given: unknown): string | undefined {
  return isAtom(given) ? given.name : typeof given === 'string' ? given : undefined;
}

function arrayOf(given: unknown): readonly unknown[] {
  return Array.isArray(given) ? given : mismatch('an array', given);
}

function inField<Result>(name: string, action: () => Result): Result {
  try {
    return action();
  } catch (cause) {
    if (!(cause instanceof UbfError)) throw cause;
    throw new UbfError(cause.code, `${printable(name)}: ${cause.message}`, { cause });
  }
}

function zeroOf(name: string, id: number, type: ThriftType<unknown>): unknown {
  return type.zero ? type.zero() : missing(name, id, type);
}

function missing(name: string, id: number, type: ThriftType<unknown>): never {
  throw new UbfError(
    'invalid_value',
    `the Thrift field '${printable(name)}' (id ${id}, ${type.name}) is missing`,
  );
}

export function mismatch(wanted: string, given: unknown): never {
  const term = asTerm(given);
  const shown = term === undefined ? `a value of type ${typeof given}` : formatTerm(term, 80);
  throw new UbfError('invalid_value', `${shown} is not ${wanted}`);
}
