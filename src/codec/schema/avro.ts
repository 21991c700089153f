// Terms in Avro's binary encoding. An optional field is a union with null first, and a map has the
// bytes of a list of pairs.
import { UNDEFINED, unshared } from '../../schema/model.js';
import type {
  List,
  Occasion,
  Scalar,
  ScalarValue,
  Schema,
  Struct,
  Union,
} from '../../schema/model.js';
import { overLimit, type MessageLimits } from '../../term/limits.js';
import { integer, isAtom, type Term } from '../../term/term.js';
import { ByteWriter } from '../byte-writer.js';
import { trimmed } from '../trimmed.js';
import { enter, orNoRoom, type SchemaReader, type Walker } from './walk.js';

/**
 * avsc's cursor. Its types would build a whole message before any limit could be checked. It is not
 * documented, so the peer range ends at the version that is tested.
 */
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
    // A loop leaves the stack to the levels of the term.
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

export function readAvro({ Tap }: Library, schema: Union, source: SchemaReader): Walker {
  return new AvroReader(new Tap(source.bytes), source, schema);
}

/** A struct or a list that is being read. */
interface Open {
  readonly outer: Open | undefined;
  readonly schema: Struct | List;
  readonly depth: number;
  readonly parts: Term[];
  /** The items left in a list's current block. */
  left: number;
}

class AvroReader implements Walker {
  private top: Open | undefined;
  /** Avro cannot pass over what it does not know, so this stands for all the rest as well. */
  private standIn: Term | undefined;

  constructor(
    private readonly tap: Tap,
    private readonly source: SchemaReader,
    private readonly message: Union,
  ) {}

  advance(moves: number): Term | undefined {
    for (let move = 0; move < moves; move++) {
      const term = this.top ? this.next(this.top) : this.value(this.message, 0);
      if (term === undefined) continue;
      if (this.top) this.top.parts.push(term);
      else if (this.standIn !== undefined || this.tap.pos === this.source.bytes.length) return term;
      else throw this.source.malformed('more follows the message');
    }
    return undefined;
  }

  /** The next part of what is open or, if there is none, its own term. */
  private next(top: Open): Term | undefined {
    const { schema, depth, parts } = top;
    // What is open is still closed around a stand-in: an event must not turn into a call.
    if (this.standIn !== undefined) {
      if (schema.kind === 'struct' && parts.length < schema.fields.length) return this.standIn;
    } else if (schema.kind === 'list') {
      if (top.left === 0) top.left = this.blockSize();
      if (top.left-- > 0) return this.value(schema.item, depth);
    } else if (parts.length < schema.fields.length) {
      const field = schema.fields[parts.length]!;
      return this.value(field.schema, depth, field.absent);
    }
    this.top = top.outer;
    return schema.join(schema.kind === 'list' ? trimmed(parts) : parts);
  }

  /** Gives nothing for a struct or a list, which it opens. `absent`: what a null stands for, if one may be here. */
  private value(schema: Schema, depth: number, absent?: Term): Term | undefined {
    const { source } = this;
    let index = absent !== undefined || schema.kind === 'union' ? Number(this.long()) : 0;
    if (absent !== undefined && index-- === 0) return source.leaf(unshared(absent));
    if (schema.kind === 'union') {
      const field = schema.fields[index];
      source.outermost ??= field;
      return field ? this.value(field.schema, depth) : (this.standIn = source.unknown(schema));
    }
    if (index !== 0) throw source.malformed(`an optional ${schema.name} has only two branches`);
    if (schema.kind === 'scalar') return source.scalar(schema, this.scalar(schema));
    if (schema.kind === 'enum')
      return source.leaf(schema.symbols[Number(this.long())]?.term ?? source.unknown(schema));
    this.top = { outer: this.top, schema, depth: enter(source, schema, depth), parts: [], left: 0 };
    return undefined;
  }

  private blockSize(): number {
    const { limits, terms } = this.source;
    let count = this.long();
    // A negative count is followed by the block's size, for readers that skip it.
    if (count < 0) [count] = [-count, this.long()];
    // An item may take no bytes, so only the limit bounds their number.
    if (count > limits.maxTerms - terms) throw overLimit(limits, 'maxTerms', count);
    return Number(count);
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
