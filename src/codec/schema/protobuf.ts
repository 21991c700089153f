// Terms in Protocol Buffers. A list is a repeated field of a struct; anywhere else it is a message
// with the repeated field 1. A map has the bytes of a list of pairs.
//
// A level of a term is up to three messages, so the walks are folded into few calls: with one for
// each step, the deepest term that the limits allow would not fit the stack.
import type { Reader, Writer } from 'protobufjs/minimal.js';
import { isRepeated } from '../../schema/proto.js';
import { UNDEFINED, unshared } from '../../schema/model.js';
import type { Enum, Field, List, Occasion, Scalar, ScalarValue } from '../../schema/model.js';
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

function isLeaf(schema: Schema): schema is Scalar | Enum {
  return schema.kind === 'scalar' || schema.kind === 'enum';
}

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
  const field = schema.fields[orNoRoom(schema.choose(term, occasion))]!;
  writer.field(field.number, field.schema, term, 0);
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

  field(number: number, schema: Schema, term: Term, depth: number): void {
    const { out } = this;
    let open = 0;
    for (; schema.kind === 'union'; open++) {
      out.uint32(number * 8 + DELIMITED).fork();
      ({ number, schema } = schema.fields[orNoRoom(schema.choose(term, this.occasion))]!);
    }
    out.uint32(number * 8 + wireTypeOf(schema));
    if (isLeaf(schema)) this.leaf(schema, term);
    else {
      out.fork();
      open++;
    }
    if (schema.kind === 'list') this.repeated(1, schema, term, depth);
    else if (schema.kind === 'struct') {
      const inner = enter(this, schema, depth);
      const parts = schema.split(term);
      for (let i = 0; i < parts.length; i++) {
        const field = schema.fields[i]!;
        if (field.absent === UNDEFINED && isAtom(parts[i], 'undefined')) this.countTerms(1);
        else if (isRepeated(field)) this.repeated(field.number, field.schema, parts[i]!, inner);
        else this.field(field.number, field.schema, parts[i]!, inner);
      }
    }
    while (open-- > 0) out.ldelim();
  }

  checkSize(size: number): void {
    if (size > this.limits.maxMessageBytes) throw overLimit(this.limits, 'maxMessageBytes', size);
  }

  private repeated(number: number, list: List, term: Term, depth: number): void {
    const inner = enter(this, list, depth);
    const items = orNoRoom(list.split(term));
    const { item } = list;
    if (wireTypeOf(item) === DELIMITED) {
      for (let i = 0; i < items.length; i++) this.field(number, item, items[i]!, inner);
    } else if (items.length > 0) {
      this.out.uint32(number * 8 + DELIMITED).fork();
      for (let i = 0; i < items.length; i++) this.leaf(item as Scalar | Enum, items[i]!);
      this.out.ldelim();
    }
  }

  private leaf(schema: Scalar | Enum, term: Term): void {
    const { out } = this;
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
    const inner = schema.kind === 'union' ? depth : enter(this.source, schema, depth);
    // A struct's terms by place, a list's items, or a union's one term.
    const parts: (Term | undefined)[] = [];
    while (this.input.pos < end) {
      const tag = this.tag(end);
      const place = schema.kind === 'list' ? (tag >>> 3) - 1 : placeOf(schema.fields, tag >>> 3);
      if (place === undefined || (schema.kind === 'list' && place !== 0)) {
        this.skip(tag & 7, end);
        continue;
      }
      const field = schema.kind === 'list' ? undefined : schema.fields[place]!;
      this.source.outermost ??= field;
      const isMany = schema.kind === 'struct' && isRepeated(field!);
      const items = isMany ? ((parts[place] ??= []) as Term[]) : field ? undefined : parts;
      const inside = items ? ((field?.schema ?? schema) as List).item : field!.schema;
      if (items && (tag & 7) === DELIMITED && wireTypeOf(inside) !== DELIMITED) {
        const last = this.delimited(end);
        while (this.input.pos < last) items.push(this.leaf(inside as Scalar | Enum, last));
        continue;
      }
      if ((tag & 7) !== wireTypeOf(inside))
        throw this.source.malformed(`the wire type ${tag & 7} is not that of ${inside.name}`);
      const term = isLeaf(inside)
        ? this.leaf(inside, end)
        : this.body(inside, this.delimited(end), isMany ? inner + 1 : inner);
      const slot = schema.kind === 'union' ? 0 : place;
      if (items) items.push(term);
      else if (parts[slot] === undefined || isLeaf(inside)) parts[slot] = term;
      // Others would merge the two. No encoder writes that, and to keep one would lose the other.
      else throw this.source.malformed(`${schema.name} has more than one ${field!.name}`);
    }
    if (schema.kind === 'union') return parts[0] ?? this.source.leaf(this.source.unknown(schema));
    if (schema.kind === 'struct')
      for (let i = 0; i < schema.fields.length; i++)
        parts[i] = this.completed(schema.fields[i]!, parts[i], inner);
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
    if (absent !== undefined) return source.leaf(unshared(absent));
    if (schema.kind === 'scalar') return source.scalar(schema, SCALARS[schema.type].zero);
    return schema.kind === 'enum'
      ? source.leaf(source.unknown(schema))
      : this.body(schema, 0, depth);
  }

  private leaf(schema: Scalar | Enum, end: number): Term {
    const { input, source } = this;
    if (schema.kind === 'enum') {
      const place = placeOf(schema.symbols, this.varint(end));
      return source.leaf(
        place === undefined ? source.unknown(schema) : schema.symbols[place]!.term,
      );
    }
    if (wireTypeOf(schema) !== DELIMITED) return source.scalar(schema, this.number(schema, end));
    const last = this.delimited(end);
    const start = input.pos;
    input.pos = last;
    return source.scalar(schema, source.run(schema, start, last));
  }

  /** Reads a length, and gives the offset at which it ends. */
  private delimited(end: number): number {
    return this.after(this.varint(end), end);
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
    else if (wireType === DELIMITED) input.pos = this.delimited(end);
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
