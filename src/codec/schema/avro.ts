// Terms in Avro's binary encoding. An optional field is a union with null first, and a map has the
// bytes of a list of pairs.
import { UNDEFINED, unshared } from '../../schema/model.js';
import type {
  Field,
  List,
  Occasion,
  Scalar,
  ScalarValue,
  Schema,
  Union,
} from '../../schema/model.js';
import { overLimit, type MessageLimits } from '../../term/limits.js';
import { integer, isAtom, type Term } from '../../term/term.js';
import { ByteWriter } from '../byte-writer.js';
import { enter, orNoRoom, type SchemaReader } from './walk.js';

/** avsc's cursor. Its types would build a whole message before any limit could be checked. */
interface Tap {
  buf: Uint8Array;
  pos: number;
  readLong(): number;
  readDouble(): number;
  unpackLongBytes(): Buffer;
  writeLong(value: number): void;
  writeDouble(value: number): void;
  packLongBytes(littleEndian: Buffer): void;
}

interface Library {
  readonly Tap: new (bytes: Uint8Array) => Tap;
}

/** A tap's numbers are exact in this many bytes, which hold 49 bits with the sign. */
const EXACT_BYTES = 7;
const LONGEST = 10;

export function writeAvro(
  { Tap }: Library,
  schema: Union,
  term: Term,
  occasion: Occasion,
  limits: MessageLimits,
): Uint8Array {
  const out = new ByteWriter(limits);
  new AvroWriter(new Tap(out.buffer), out, occasion).value(schema, term, 0);
  return out.finish();
}

class AvroWriter {
  constructor(
    private readonly tap: Tap,
    private readonly out: ByteWriter,
    private readonly occasion: Occasion,
  ) {}

  /** `first`: the index of a union's first field, which is 1 behind a null. */
  value(schema: Schema, term: Term, depth: number, first = 0): void {
    const { out } = this;
    // A loop, here and in the reader, leaves the stack to the levels of the term.
    for (; schema.kind === 'union'; first = 0) {
      const index = orNoRoom(schema.choose(term, this.occasion));
      this.number(first + index);
      schema = schema.fields[index]!.schema;
    }
    if (first > 0) this.number(first);
    switch (schema.kind) {
      case 'scalar':
        out.countTerms(1);
        return this.scalar(schema, orNoRoom(schema.toValue(term, out)));
      case 'enum':
        out.countTerms(1);
        return this.number(orNoRoom(schema.indexOf(term)));
      case 'list': {
        const inner = enter(out, schema, depth);
        const items = orNoRoom(schema.split(term));
        if (items.length > 0) this.number(items.length);
        for (let i = 0; i < items.length; i++) this.value(schema.item, items[i]!, inner);
        return out.byte(0);
      }
      case 'struct': {
        const inner = enter(out, schema, depth);
        const parts = schema.split(term);
        for (let i = 0; i < parts.length; i++) {
          const field = schema.fields[i]!;
          const part = parts[i]!;
          if (field.absent === UNDEFINED && isAtom(part, 'undefined')) {
            out.countTerms(1);
            out.byte(0);
          } else this.value(field.schema, part, inner, field.absent === undefined ? 0 : 1);
        }
      }
    }
  }

  private scalar({ type }: Scalar, value: ScalarValue): void {
    const { out } = this;
    if (typeof value === 'boolean') out.byte(value ? 1 : 0);
    else if (typeof value === 'string') {
      this.number(Buffer.byteLength(value));
      out.text(value);
    } else if (typeof value === 'object') {
      this.number(value.length);
      out.bytes(value);
    } else this.number(value, type === 'double');
  }

  private number(value: number | bigint, isDouble = false): void {
    const { tap, out } = this;
    tap.buf = out.reserve(LONGEST);
    tap.pos = out.length;
    if (isDouble) tap.writeDouble(value as number);
    else if (typeof value === 'number' && Math.abs(value) < 2 ** 48) tap.writeLong(value);
    else {
      const bytes = Buffer.alloc(8);
      bytes.writeBigInt64LE(BigInt(value));
      tap.packLongBytes(bytes);
    }
    out.length = tap.pos;
  }
}

export function readAvro({ Tap }: Library, schema: Union, source: SchemaReader): Term {
  const tap = new Tap(source.bytes);
  const reader = new AvroReader(tap, source);
  const term = reader.value(schema, 0);
  if (reader.standIn === undefined && tap.pos < source.bytes.length)
    throw source.malformed('more follows the message');
  return term;
}

class AvroReader {
  /** Avro cannot pass over what it does not know, so this stands for all the rest as well. */
  standIn: Term | undefined;

  constructor(
    private readonly tap: Tap,
    private readonly source: SchemaReader,
  ) {}

  /** `absent`: what a null stands for, if one may be here. */
  value(schema: Schema, depth: number, absent?: Term): Term {
    const { source } = this;
    if (this.standIn !== undefined) return this.standIn;
    let index = absent !== undefined || schema.kind === 'union' ? Number(this.long()) : 0;
    if (absent !== undefined && index-- === 0) return source.leaf(unshared(absent));
    while (schema.kind === 'union') {
      const field: Field | undefined = schema.fields[index];
      if (!field) return (this.standIn = source.unknown(schema));
      source.outermost ??= field;
      schema = field.schema;
      index = schema.kind === 'union' ? Number(this.long()) : 0;
    }
    if (index !== 0) throw source.malformed(`an optional ${schema.name} has only two branches`);
    switch (schema.kind) {
      case 'scalar':
        return source.scalar(schema, this.scalar(schema));
      case 'enum':
        return source.leaf(schema.symbols[Number(this.long())]?.term ?? source.unknown(schema));
      case 'list':
        return schema.join(this.items(schema, enter(source, schema, depth)));
      case 'struct': {
        const inner = enter(source, schema, depth);
        const parts: Term[] = [];
        for (let i = 0, field; (field = schema.fields[i]); i++)
          parts.push(this.value(field.schema, inner, field.absent));
        return schema.join(parts);
      }
    }
  }

  private items({ item }: List, depth: number): Term[] {
    const { limits } = this.source;
    const items: Term[] = [];
    for (let count; this.standIn === undefined && (count = this.long()) !== 0;) {
      // A negative count is followed by the block's size, for readers that skip it.
      if (count < 0) {
        count = -count;
        this.long();
      }
      // An item may take no bytes, so only the limit bounds their number.
      if (count > limits.maxTerms - this.source.terms) throw overLimit(limits, 'maxTerms', count);
      for (let i = 0; i < count && this.standIn === undefined; i++)
        items.push(this.value(item, depth));
    }
    return items;
  }

  private scalar(schema: Scalar): ScalarValue {
    const { tap, source } = this;
    switch (schema.type) {
      case 'bool': {
        const byte = source.bytes[(tap.pos = this.after(1)) - 1]!;
        if (byte > 1) throw source.malformed('a boolean is neither 0 nor 1');
        return byte === 1;
      }
      case 'int32':
      case 'int64':
        return this.long();
      case 'double':
        this.after(8);
        return tap.readDouble();
      case 'string':
      case 'bytes': {
        const end = this.after(Number(this.long()));
        return source.run(schema, tap.pos, (tap.pos = end));
      }
    }
  }

  private long(): number | bigint {
    const { tap } = this;
    let size = 1;
    while (size < LONGEST && tap.buf[tap.pos + size - 1]! >= 0x80) size++;
    const end = this.after(size);
    if (size <= EXACT_BYTES) return tap.readLong();
    if (size === LONGEST && tap.buf[end - 1]! > 1)
      throw this.source.malformed('a number is over 64 bits');
    return integer(tap.unpackLongBytes().readBigInt64LE());
  }

  /** The offset after so many bytes, which must be there. */
  private after(size: number): number {
    const { buf, pos } = this.tap;
    if (size >= 0 && size <= buf.length - pos) return pos + size;
    throw this.source.malformed('a value runs past the end of the message');
  }
}
