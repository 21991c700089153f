// Terms in Protocol Buffers. A list is a repeated field of a struct; anywhere else it is a message
// with the repeated field 1. A map has the bytes of a list of pairs.
import type { Reader, Writer } from 'protobufjs/minimal.js';
import { isRepeated } from '../../schema/proto.js';
import { UNDEFINED } from '../../schema/model.js';
import type { Field, List, Occasion, Scalar, ScalarValue } from '../../schema/model.js';
import type { Schema, Struct, Union } from '../../schema/model.js';
import { overLimit, type MessageLimits } from '../../term/limits.js';
import { integer, isAtom, type Term } from '../../term/term.js';
import { LimitCounter } from '../limit-counter.js';
import { enter, orNoRoom, type SchemaReader } from './walk.js';

interface Library {
  readonly Reader: typeof Reader;
  readonly Writer: typeof Writer;
}

const [VARINT, FIXED64, DELIMITED, FIXED32] = [0, 1, 2, 5];

const SCALARS: Record<Scalar['type'], { wireType: number; zero: ScalarValue }> = {
  bool: { wireType: VARINT, zero: false },
  int32: { wireType: VARINT, zero: 0 },
  int64: { wireType: VARINT, zero: 0 },
  double: { wireType: FIXED64, zero: 0 },
  string: { wireType: DELIMITED, zero: '' },
  bytes: { wireType: DELIMITED, zero: Buffer.alloc(0) },
};

function wireTypeOf(schema: Schema): number {
  if (schema.kind === 'scalar') return SCALARS[schema.type].wireType;
  return schema.kind === 'enum' ? VARINT : DELIMITED;
}

export function writeProtobuf(
  { Writer }: Library,
  schema: Union,
  term: Term,
  occasion: Occasion,
  limits: MessageLimits,
): Uint8Array {
  const writer = new ProtobufWriter(Writer.create(), occasion, limits);
  writer.body(schema, term, 0);
  writer.checkSize(writer.out.len);
  return writer.out.finish();
}

class ProtobufWriter extends LimitCounter {
  /** At least this many bytes are in the strings and binaries so far. */
  private size = 0;

  constructor(
    readonly out: Writer,
    private readonly occasion: Occasion,
    limits: MessageLimits,
  ) {
    super(limits);
  }

  body(schema: Struct | Union | List, term: Term, depth: number): void {
    if (schema.kind === 'list') return this.repeated(1, schema, term, depth);
    if (schema.kind === 'union') {
      const field = schema.fields[orNoRoom(schema.choose(term, this.occasion))]!;
      return this.field(field.number, field.schema, term, depth);
    }
    const inner = enter(this, schema, depth);
    const parts = schema.split(term);
    for (let i = 0; i < parts.length; i++) {
      const [field, part] = [schema.fields[i]!, parts[i]!];
      if (field.absent === UNDEFINED && isAtom(part, 'undefined')) this.countTerms(1);
      else if (isRepeated(field)) this.repeated(field.number, field.schema, part, inner);
      else this.field(field.number, field.schema, part, inner);
    }
  }

  checkSize(size: number): void {
    if (size > this.limits.maxMessageBytes) throw overLimit(this.limits, 'maxMessageBytes', size);
  }

  private repeated(number: number, list: List, term: Term, depth: number): void {
    const inner = enter(this, list, depth);
    const items = orNoRoom(list.split(term));
    if (wireTypeOf(list.item) === DELIMITED) {
      for (const item of items) this.field(number, list.item, item, inner);
    } else if (items.length > 0) {
      this.out.uint32(number * 8 + DELIMITED).fork();
      for (const item of items) this.value(list.item, item, inner);
      this.out.ldelim();
    }
  }

  private field(number: number, schema: Schema, term: Term, depth: number): void {
    this.out.uint32(number * 8 + wireTypeOf(schema));
    this.value(schema, term, depth);
  }

  private value(schema: Schema, term: Term, depth: number): void {
    const { out } = this;
    if (schema.kind !== 'scalar' && schema.kind !== 'enum') {
      out.fork();
      this.body(schema, term, depth);
      return void out.ldelim();
    }
    this.countTerms(1);
    if (schema.kind === 'enum')
      return void out.uint32(schema.symbols[orNoRoom(schema.indexOf(term))]!.number);
    const value = orNoRoom(schema.toValue(term, this));
    if (typeof value === 'boolean') out.bool(value);
    else if (schema.type === 'double') out.double(value as number);
    else if (typeof value === 'number' && (value | 0) === value) out.sint32(value);
    else if (typeof value === 'number' || typeof value === 'bigint') {
      const whole = BigInt(value);
      out.sint64({ low: Number(whole & 0xffffffffn), high: Number(whole >> 32n), unsigned: false });
    } else {
      this.checkSize((this.size += value.length));
      if (typeof value === 'string') out.string(value);
      else out.bytes(value);
    }
  }
}

export function readProtobuf({ Reader }: Library, schema: Union, source: SchemaReader): Term {
  return new ProtobufReader(new Reader(source.bytes), source).body(schema, source.bytes.length, 0);
}

const placesByNumber = new WeakMap<object, Map<number, number>>();

function placeOf(all: readonly { number: number }[], number: number): number | undefined {
  if (all[number - 1]?.number === number) return number - 1;
  let places = placesByNumber.get(all);
  if (!places) placesByNumber.set(all, (places = new Map(all.map((one, i) => [one.number, i]))));
  return places.get(number);
}

class ProtobufReader {
  constructor(
    private readonly input: Reader,
    private readonly source: SchemaReader,
  ) {}

  /** Reads a message that ends at `end`. Fields that the schema lacks are passed over. */
  body(schema: Struct | Union | List, end: number, depth: number): Term {
    const { input, source } = this;
    if (schema.kind === 'list') {
      const inner = enter(source, schema, depth);
      const items: Term[] = [];
      while (input.pos < end) {
        const tag = this.tag(end);
        if (tag >>> 3 === 1) this.items(schema, tag & 7, end, inner, items);
        else this.skip(tag & 7, end);
      }
      return schema.join(items);
    }
    const { fields } = schema;
    const isUnion = schema.kind === 'union';
    const inner = isUnion ? depth : enter(source, schema, depth);
    const parts: (Term | undefined)[] = [];
    while (input.pos < end) {
      const tag = this.tag(end);
      const place = placeOf(fields, tag >>> 3);
      const field = place === undefined ? undefined : fields[place];
      if (!field) this.skip(tag & 7, end);
      else if (!isUnion && isRepeated(field))
        this.items(field.schema, tag & 7, end, inner + 1, (parts[place!] ??= []) as Term[]);
      else {
        const slot = isUnion ? 0 : place!;
        // Others would merge the two. No encoder writes that, and to keep one would lose the other.
        if (parts[slot] !== undefined && 'fields' in field.schema)
          throw source.malformed(`${schema.name} has more than one ${field.name}`);
        parts[slot] = this.value(field.schema, tag & 7, end, inner);
      }
    }
    if (isUnion) return parts[0] ?? source.leaf(source.unknown(schema));
    for (let i = 0; i < fields.length; i++) parts[i] = this.completed(fields[i]!, parts[i], inner);
    return schema.join(parts as Term[]);
  }

  /** A field's term, once all of its message has been read. One that was left out is its zero. */
  private completed(field: Field, part: Term | undefined, depth: number): Term {
    const { source } = this;
    if (isRepeated(field)) {
      enter(source, field.schema, depth);
      return field.schema.join((part ?? []) as Term[]);
    }
    const { schema, absent } = field;
    if (part !== undefined) return part;
    if (absent !== undefined) return source.leaf(absent);
    if (schema.kind === 'scalar') return source.scalar(schema, SCALARS[schema.type].zero);
    return schema.kind === 'enum'
      ? source.leaf(source.unknown(schema))
      : this.body(schema, 0, depth);
  }

  /** Adds one item, or a packed run of them. */
  private items({ item }: List, wireType: number, end: number, depth: number, items: Term[]): void {
    const own = wireTypeOf(item);
    if (wireType !== DELIMITED || own === DELIMITED)
      return void items.push(this.value(item, wireType, end, depth));
    const last = this.after(this.varint(end), end);
    while (this.input.pos < last) items.push(this.value(item, own, last, depth));
  }

  private value(schema: Schema, wireType: number, end: number, depth: number): Term {
    const { input, source } = this;
    if (wireType !== wireTypeOf(schema))
      throw source.malformed(`the wire type ${wireType} is not that of ${schema.name}`);
    if (schema.kind === 'enum') {
      const place = placeOf(schema.symbols, this.varint(end));
      return source.leaf(
        place === undefined ? source.unknown(schema) : schema.symbols[place]!.term,
      );
    }
    if (wireType === DELIMITED) {
      const last = this.after(this.varint(end), end);
      if (schema.kind !== 'scalar') return this.body(schema, last, depth);
      const start = input.pos;
      input.pos = last;
      return source.scalar(schema, source.run(schema, start, last));
    }
    return source.scalar(schema as Scalar, this.number(schema as Scalar, end));
  }

  private number({ type }: Scalar, end: number): ScalarValue {
    const { input } = this;
    if (type === 'bool') return this.varint(end) !== 0;
    if (type === 'double') return (this.after(8, end), input.double());
    if (this.varintSize(end) < 5) return input.sint32();
    const { low, high } = input.sint64();
    return integer((BigInt(high) << 32n) | BigInt(low >>> 0));
  }

  private tag(end: number): number {
    const tag = this.varint(end);
    if (tag < 8 || tag > 0xffffffff)
      throw this.source.malformed("a field's number is out of range");
    return tag;
  }

  private skip(wireType: number, end: number): void {
    const { input } = this;
    // Each takes as long as a term does, so a flood of them must meet the same limit.
    this.source.countTerms(1);
    if (wireType === VARINT) input.pos = this.after(this.varintSize(end), end);
    else if (wireType === DELIMITED) input.pos = this.after(this.varint(end), end);
    else if (wireType === FIXED64) input.pos = this.after(8, end);
    else if (wireType === FIXED32) input.pos = this.after(4, end);
    else throw this.source.malformed(`proto3 has no wire type ${wireType}`);
  }

  /** An unsigned number. It is inexact only where it is far too large for any use. */
  private varint(end: number): number {
    if (this.varintSize(end) < 5) return this.input.uint32();
    const { low, high } = this.input.uint64();
    return (high >>> 0) * 2 ** 32 + (low >>> 0);
  }

  /** The library knows nothing of where an inner message ends, and cuts long numbers short. */
  private varintSize(end: number): number {
    const { buf, pos } = this.input;
    let size = 1;
    while (size < 10 && buf[pos + size - 1]! >= 0x80) size++;
    this.after(size, end);
    if (size === 10 && buf[pos + 9]! > 1) throw this.source.malformed('a number is over 64 bits');
    return size;
  }

  /** The offset after so many bytes, which must be there. */
  private after(size: number, end: number): number {
    if (size <= end - this.input.pos) return this.input.pos + size;
    throw this.source.malformed('a field runs past the end of its message');
  }
}
