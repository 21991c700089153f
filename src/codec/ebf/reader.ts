import { isUtf8 } from 'node:buffer';
import { checkDigits } from '../../term/digits.js';
import { UbfCodecError } from '../../term/error.js';
import type { MessageLimits } from '../../term/limits.js';
import { atom, float, integer, isAtom, tupleOf, type Atom, type Term } from '../../term/term.js';
import { bytesToText } from '../../term/text.js';
import { atomAt, binaryAt, textAt } from '../short-text.js';
import { LimitCounter } from '../limit-counter.js';
import { trimmed } from '../trimmed.js';
import { noMeaning, type ErlangTerm } from './erlang-term.js';
import * as T from './tags.js';

const OLD_FLOAT_BYTES = 31;
const OLD_FLOAT = /^[+-]?\d+\.\d+(e[+-]?\d+)?$/i;
/** Any magnitude of this many bytes is exact as a number. */
const SAFE_BYTES = 6;
/** V8 has no larger bigint. */
const LONGEST_BIG = 2 ** 27;

/** Reads the external terms that have a UBF meaning. It recurses once a level, up to `maxDepth`. */
export class TermReader extends LimitCounter {
  constructor(
    protected readonly bytes: Buffer,
    public offset: number,
    limits: MessageLimits,
  ) {
    super(limits);
  }

  /** Reads a term that lies inside `depth` containers, and that the caller has counted. */
  term(depth: number): ErlangTerm {
    const { bytes } = this;
    const tag = this.uint8();
    switch (tag) {
      case T.SMALL_INTEGER:
        return this.uint8();
      case T.INTEGER:
        return this.uint32() | 0;
      case T.ATOM:
      case T.SMALL_ATOM:
      case T.ATOM_UTF8:
      case T.SMALL_ATOM_UTF8:
        return this.atom(tag);
      case T.SMALL_TUPLE:
        return this.tuple(this.uint8(), depth + 1);
      case T.LARGE_TUPLE:
        return this.tuple(this.uint32(), depth + 1);
      case T.NIL:
        return this.roomFor(this.claim(0, depth + 1));
      case T.STRING:
        return this.endList(this.roomFor(this.claim(0, depth + 1)), tag, depth + 1);
      case T.LIST:
        return this.listOfSize(this.claim(this.uint32(), depth + 1), depth + 1);
      case T.BINARY:
        return binaryAt(bytes, this.skip(this.uint32()), this.offset);
      case T.BIT_BINARY:
        return this.bits(depth);
      case T.SMALL_BIG:
        return this.big(this.uint8());
      case T.LARGE_BIG:
        return this.big(this.uint32());
      case T.NEW_FLOAT:
        return this.float(bytes.readDoubleBE(this.skip(8)));
      case T.FLOAT: {
        const [text] = bytes
          .toString('latin1', this.skip(OLD_FLOAT_BYTES), this.offset)
          .split('\0');
        return this.float(OLD_FLOAT.test(text!) ? Number(text) : NaN);
      }
      default:
        return this.foreign(tag, depth);
    }
  }

  /** A term with no UBF meaning, whose tag has just been read. */
  protected foreign(tag: number, _depth: number): ErlangTerm {
    const what = T.FOREIGN[tag];
    throw this.malformed(what === undefined ? `${tag} is not the tag of a term` : noMeaning(what));
  }

  /** A list whose tail, which comes next, is no list. */
  protected improper(_items: ErlangTerm[], _depth: number): ErlangTerm {
    throw this.malformed(noMeaning('an improper list'));
  }

  protected atom(tag: number): Atom {
    const { bytes } = this;
    const small = tag === T.SMALL_ATOM || tag === T.SMALL_ATOM_UTF8;
    const start = this.skip(small ? this.uint8() : this.uint16());
    const end = this.offset;
    let bits = 0;
    if (tag >= T.ATOM_UTF8) for (let at = start; at < end; at++) bits |= bytes[at]!;
    if (bits >= 0x80 && !isUtf8(bytes.subarray(start, end))) {
      throw this.malformed('an atom is not valid UTF-8');
    }
    const term = bits < 0x80 ? atomAt(bytes, start, end) : atom(bytes.toString('utf8', start, end));
    if (end - start > T.LONGEST_ATOM && [...term.name].length > T.LONGEST_ATOM) {
      throw this.malformed(`an atom has more than ${T.LONGEST_ATOM} characters`);
    }
    return term;
  }

  private tuple(size: number, depth: number): ErlangTerm {
    const text = size === 2 ? this.string() : undefined;
    if (text !== undefined) return text;
    return this.tupleOfSize(this.claim(size, depth), depth);
  }

  protected tupleOfSize(size: number, depth: number): ErlangTerm {
    return tupleOf(this.items(size, depth) as Term[]);
  }

  /** Sizes that claim more terms than there are bytes must not cost memory before they fail. */
  protected roomFor(size: number): ErlangTerm[] {
    return new Array<ErlangTerm>(this.terms <= this.bytes.length ? size : 0);
  }

  private items(size: number, depth: number): ErlangTerm[] {
    const items = this.roomFor(size);
    for (let i = 0; i < size; i++) items[i] = this.term(depth);
    return items;
  }

  /** The inside of `{'#S', Bytes}` as OTP writes it, read as one term. Else reads nothing. */
  private string(): string | undefined {
    const { bytes, offset } = this;
    const tag = bytes[offset];
    const small = tag === T.SMALL_ATOM || tag === T.SMALL_ATOM_UTF8;
    if (!small && tag !== T.ATOM && tag !== T.ATOM_UTF8) return undefined;
    if (bytes[offset + (small ? 2 : 3)] !== 0x23) return undefined;
    if (isAtom(this.atom(this.uint8()), '#S')) {
      const body = this.uint8();
      if (body === T.NIL) return '';
      if (body === T.STRING) return textAt(bytes, this.skip(this.uint16()), this.offset);
      const text = body === T.LIST ? this.longString(this.uint32()) : undefined;
      if (text !== undefined) return text;
    }
    this.offset = offset;
    return undefined;
  }

  private longString(length: number): string | undefined {
    const { bytes, offset } = this;
    const end = offset + length * 2;
    if (bytes[end] !== T.NIL) return undefined;
    for (let at = offset; at < end; at += 2) if (bytes[at] !== T.SMALL_INTEGER) return undefined;
    const content = Buffer.allocUnsafe(length);
    for (let i = 0; i < length; i++) content[i] = bytes[offset + i * 2 + 1]!;
    this.offset = end + 1;
    return bytesToText(content);
  }

  /** A tail that is a list continues the list, so a chain of tails is a loop and not depth. */
  protected listOfSize(first: number, depth: number): ErlangTerm {
    const items = this.items(first, depth);
    let tag = this.uint8();
    if (tag === T.NIL) return items;
    for (; tag === T.LIST; tag = this.uint8()) {
      const size = this.claim(this.uint32(), depth);
      for (let i = 0; i < size; i++) items.push(this.term(depth));
    }
    return this.endList(items, tag, depth);
  }

  /** `tag`: that of the last tail, which has just been read. */
  protected endList(items: ErlangTerm[], tag: number, depth: number): ErlangTerm {
    if (tag === T.STRING) {
      const size = this.claim(this.uint16(), depth);
      for (let i = 0; i < size; i++) items.push(this.bytes[this.offset++]!);
    } else if (tag !== T.NIL) {
      this.offset--;
      return this.improper(trimmed(items), depth);
    }
    return trimmed(items);
  }

  private bits(depth: number): ErlangTerm {
    const { offset } = this;
    const length = this.uint32();
    const bitsInLastByte = this.uint8();
    if (bitsInLastByte === (length === 0 ? 0 : 8)) {
      return binaryAt(this.bytes, this.skip(length), this.offset);
    }
    this.offset = offset;
    return this.foreign(T.BIT_BINARY, depth);
  }

  private big(length: number): number | bigint {
    const { bytes } = this;
    const negative = this.uint8() !== 0;
    const start = this.skip(length);
    let end = this.offset;
    while (end > start && bytes[end - 1] === 0) end--;
    if (end - start <= SAFE_BYTES) {
      const small = end === start ? 0 : bytes.readUIntLE(start, end - start);
      return negative ? 0 - small : small;
    }
    if (end - start >= LONGEST_BIG) throw this.malformed('an integer is too large for JavaScript');
    const magnitude =
      end - start <= 8
        ? (BigInt(bytes.readUIntLE(start + 4, end - start - 4)) << 32n) |
          BigInt(bytes.readUInt32LE(start))
        : BigInt(`0x${binaryAt(bytes, start, end).reverse().toString('hex')}`);
    checkDigits(magnitude, this.limits);
    return integer(negative ? -magnitude : magnitude);
  }

  private float(value: number): Term {
    if (!Number.isFinite(value)) throw this.malformed('a float is not a finite number');
    return float(value);
  }

  /** Counts the items that a container says it has. Each needs at least one byte. */
  protected claim(size: number, depth: number): number {
    if (size > this.bytes.length - this.offset) throw this.cutShort();
    this.count(size, depth);
    return size;
  }

  /** Reads a map's size. As in a proplist, a pair counts as three terms. */
  protected claimPairs(depth: number): number {
    const size = this.claim(this.uint32() * 2, depth) / 2;
    this.count(size, depth);
    return size;
  }

  /** Moves past `count` bytes, and gives the offset of the first. */
  protected skip(count: number): number {
    const start = this.offset;
    if (count > this.bytes.length - start) throw this.cutShort();
    this.offset += count;
    return start;
  }

  protected uint8(): number {
    return this.bytes[this.skip(1)]!;
  }

  protected uint16(): number {
    return this.bytes.readUInt16BE(this.skip(2));
  }

  protected uint32(): number {
    return this.bytes.readUInt32BE(this.skip(4));
  }

  protected malformed(problem: string): UbfCodecError {
    return malformed(problem, this.offset);
  }

  private cutShort(): UbfCodecError {
    return this.malformed('a term runs past the end of the message');
  }
}

export function malformed(problem: string, at: number, cause?: unknown): UbfCodecError {
  const options = cause === undefined ? undefined : { cause };
  return new UbfCodecError('malformed', `${problem} (EBF, byte ${at})`, options);
}
