// Terms in Protocol Buffers. A list is a repeated field of a struct; anywhere else it is a message
// with the repeated field 1. A map has the bytes of a list of pairs.
//
// A level of a term is up to three messages, so the writer is folded into few calls: with one for
// each step, the deepest term that the limits allow would not fit the stack.
import type { Reader } from 'protobufjs/minimal.js';
import { isRepeated, UNDEFINED, unshared } from '../../schema/model.js';
import type { Enum, Field, List, Occasion, Scalar, ScalarValue } from '../../schema/model.js';
import type { Schema, Struct, Union } from '../../schema/model.js';
import type { MessageLimits } from '../../term/limits.js';
import { integer, isAtom, type Term } from '../../term/term.js';
import { trimmed } from '../trimmed.js';
import { ProtobufOutput } from './protobuf-output.js';
import { enter, orNoRoom, type SchemaReader, type Walker } from './walk.js';

interface Library {
  readonly Reader: typeof Reader;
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
  _: Library,
  schema: Union,
  term: Term,
  occasion: Occasion,
  limits: MessageLimits,
): Uint8Array {
  const out = new ProtobufOutput(limits);
  const field = schema.fields[orNoRoom(schema.choose(term, occasion))]!;
  new ProtobufWriter(out, occasion).field(field.number, field.schema, term, 0);
  return out.finish();
}

class ProtobufWriter {
  constructor(
    private readonly out: ProtobufOutput,
    private readonly occasion: Occasion,
  ) {}

  field(number: number, schema: Schema, term: Term, depth: number): void {
    const { out } = this;
    let open = 0;
    for (; schema.kind === 'union'; open++) {
      out.varint(number * 8 + DELIMITED);
      out.open();
      ({ number, schema } = schema.fields[orNoRoom(schema.choose(term, this.occasion))]!);
    }
    out.varint(number * 8 + wireTypeOf(schema));
    if (isLeaf(schema)) this.leaf(schema, term);
    else {
      out.open();
      open++;
    }
    if (schema.kind === 'list') this.repeated(1, schema, term, depth);
    else if (schema.kind === 'struct') {
      const inner = enter(out, schema, depth);
      const parts = schema.split(term);
      for (let i = 0; i < parts.length; i++) {
        const field = schema.fields[i]!;
        if (field.absent === UNDEFINED && isAtom(parts[i], 'undefined')) out.countTerms(1);
        else if (isRepeated(field)) this.repeated(field.number, field.schema, parts[i]!, inner);
        else this.field(field.number, field.schema, parts[i]!, inner);
      }
    }
    while (open-- > 0) out.close();
  }

  private repeated(number: number, list: List, term: Term, depth: number): void {
    const inner = enter(this.out, list, depth);
    const items = orNoRoom(list.split(term));
    const { item } = list;
    if (wireTypeOf(item) === DELIMITED) {
      for (let i = 0; i < items.length; i++) this.field(number, item, items[i]!, inner);
    } else if (items.length > 0) {
      this.out.varint(number * 8 + DELIMITED);
      this.out.open();
      for (let i = 0; i < items.length; i++) this.leaf(item as Scalar | Enum, items[i]!);
      this.out.close();
    }
  }

  private leaf(schema: Scalar | Enum, term: Term): void {
    const { out } = this;
    out.countTerms(1);
    if (schema.kind === 'enum')
      return out.varint(schema.symbols[orNoRoom(schema.indexOf(term))]!.number);
    const value = orNoRoom(schema.toValue(term, out));
    if (typeof value === 'boolean') out.byte(value ? 1 : 0);
    else if (schema.type === 'double') out.double(value as number);
    else if (typeof value === 'number' || typeof value === 'bigint') out.zigzag(value);
    else {
      out.open();
      if (typeof value === 'string') out.text(value);
      else out.bytes(value);
      out.close();
    }
  }
}

export function readProtobuf({ Reader }: Library, schema: Union, source: SchemaReader): Walker {
  return new ProtobufReader(new Reader(source.bytes), source, schema);
}

const placesByNumber = new WeakMap<object, Map<number, number>>();

function placeOf(all: readonly { number: number }[], number: number): number | undefined {
  if (all[number - 1]?.number === number) return number - 1;
  let places = placesByNumber.get(all);
  if (!places) placesByNumber.set(all, (places = new Map(all.map((one, i) => [one.number, i]))));
  return places.get(number);
}

type Parts = (Term | undefined)[];

/** A message, or a packed run of a list's items, that is being read. */
interface Open {
  readonly outer: Open | undefined;
  readonly schema: Struct | Union | List;
  readonly end: number;
  /** The depth of its parts. */
  readonly depth: number;
  readonly parts: Parts;
  /** Where its term goes. A run has none: its `parts` are those of its list. */
  readonly into: Parts | undefined;
  readonly slot: number;
}

class ProtobufReader implements Walker {
  private top: Open | undefined;
  private readonly result: Parts = [];

  constructor(
    private readonly input: Reader,
    private readonly source: SchemaReader,
    message: Union,
  ) {
    this.top = this.open(message, source.bytes.length, 0, this.result, 0);
  }

  advance(moves: number): Term | undefined {
    for (let move = 0; this.top && move < moves; move++) {
      const { top } = this;
      const { end, parts, into } = top;
      if (this.input.pos >= end) {
        if (into) into[top.slot] = this.termOf(top);
        this.top = top.outer;
      } else if (into) this.field(top);
      else {
        const { item } = top.schema as List;
        this.value(item, wireTypeOf(item), end, top.depth, parts, parts.length);
      }
    }
    return this.result[0];
  }

  private open(schema: Open['schema'], end: number, at: number, into: Parts, slot: number): Open {
    const depth = schema.kind === 'union' ? at : enter(this.source, schema, at);
    return { outer: this.top, schema, end, depth, parts: [], into, slot };
  }

  /** Reads a message's next field. One that the schema lacks is passed over. */
  private field({ schema, end, depth, parts }: Open): void {
    const tag = this.tag(end);
    if (schema.kind === 'list')
      return tag >>> 3 === 1
        ? this.items(schema, tag & 7, end, depth, parts)
        : this.skip(tag & 7, end);
    const place = placeOf(schema.fields, tag >>> 3);
    if (place === undefined) return this.skip(tag & 7, end);
    const field = schema.fields[place]!;
    this.source.outermost ??= field;
    if (schema.kind === 'struct' && isRepeated(field))
      return this.items(field.schema, tag & 7, end, depth + 1, (parts[place] ??= []) as Parts);
    const slot = schema.kind === 'union' ? 0 : place;
    // Others would merge the two. No encoder writes that, and to keep one would lose the other.
    if (parts[slot] !== undefined && !isLeaf(field.schema))
      throw this.source.malformed(`${schema.name} has more than one ${field.name}`);
    this.value(field.schema, tag & 7, end, depth, parts, slot);
  }

  private termOf({ schema, depth, parts }: Open): Term {
    if (schema.kind === 'list') return schema.join(trimmed(parts as Term[]));
    if (schema.kind === 'union') return parts[0] ?? this.source.leaf(this.source.unknown(schema));
    const { fields } = schema;
    for (let i = 0; i < fields.length; i++) parts[i] = this.completed(fields[i]!, parts[i], depth);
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
      : this.termOf(this.open(schema, 0, depth, [], 0));
  }

  /** Adds one item, or opens a packed run of them. */
  private items(schema: List, wireType: number, end: number, depth: number, parts: Parts): void {
    if (wireType !== DELIMITED || wireTypeOf(schema.item) === DELIMITED)
      return this.value(schema.item, wireType, end, depth, parts, parts.length);
    const last = this.delimited(end);
    this.top = { outer: this.top, schema, end: last, depth, parts, into: undefined, slot: 0 };
  }

  /** Puts a value's term in its slot, or opens the message that will. */
  private value(
    schema: Schema,
    wireType: number,
    end: number,
    depth: number,
    into: Parts,
    slot: number,
  ): void {
    if (wireType !== wireTypeOf(schema))
      throw this.source.malformed(`the wire type ${wireType} is not that of ${schema.name}`);
    if (isLeaf(schema)) into[slot] = this.leaf(schema, end);
    else this.top = this.open(schema, this.delimited(end), depth, into, slot);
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
    const bits = this.wideVarint(end);
    if (typeof bits === 'number') return bits % 2 === 0 ? bits / 2 : -(bits + 1) / 2;
    return integer((bits >> 1n) ^ -(bits & 1n));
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
    return this.varintSize(end) < 5 ? this.input.uint32() : Number(this.wideVarint(end));
  }

  /** The library's 64-bit numbers need the package `long`, which a bundler or the app may take from it. */
  private wideVarint(end: number): number | bigint {
    const { buf, pos } = this.input;
    const size = this.varintSize(end);
    let [low, high] = [0, 0];
    for (let i = 3; i >= 0; i--) low = low * 0x80 + (buf[pos + i]! & 0x7f);
    for (let i = size - 1; i >= 4; i--) high = high * 0x80 + (buf[pos + i]! & 0x7f);
    this.input.pos += size;
    return size <= 7 ? high * 2 ** 28 + low : (BigInt(high) << 28n) | BigInt(low);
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
