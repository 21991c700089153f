import { copyOf, NO_BYTES, readLatin1, roomFor, type Bytes } from '../../term/bytes.js';
import { overLimit, type MessageLimits } from '../../term/limits.js';
import { integer, type Term } from '../../term/term.js';
import { bytesToText } from '../../term/text.js';
import { ByteQueue, ChunkQueue } from '../byte-queue.js';
import { Chunk } from '../chunk.js';
import { SAFE_DIGITS } from '../decimal.js';
import type { Decoder } from '../format.js';
import { atomAt } from '../short-text.js';
import { readFlatTuple } from './flat-tuple.js';
import { describeByte, Machine, malformed } from './machine.js';
import * as syntax from './syntax.js';

// V8 folds a module's own constants into its loops, but loads an imported one at every use.
const {
  ATOM,
  BACKSLASH,
  BINARY,
  CLOSE,
  COMMA,
  COMMENT,
  CONS,
  END,
  LINE_FEED,
  MINUS,
  NIL,
  NINE,
  OPEN,
  RETURN,
  SPACE,
  STORE,
  STRING,
  TAB,
  TAG,
  ZERO,
} = syntax;

/** No token is under way. Otherwise `token` is the byte that opened it; MINUS for any integer. */
const NONE = -1;

/**
 * Cuts bytes into the tokens of UBF(a) and runs them on a {@link Machine}. A token that a chunk
 * leaves unfinished is carried over and never read again, so any cutting takes linear time.
 */
export class UbfDecoder implements Decoder {
  private readonly machine: Machine;
  private readonly waiting = new ChunkQueue();
  private readonly input = new Chunk();
  private chunk: Bytes = NO_BYTES;
  private offset = 0;
  /** Added to an offset into the chunk, this gives the offset into the message. */
  private origin = 0;

  private token = NONE;
  private tokenAt = 0;
  private readonly partial = new ByteQueue();
  private afterBackslash = false;
  /** The backslashes to take out of the quoted token under way. */
  private escapes = 0;
  private negative = false;
  private binaryLength = 0;

  constructor(private readonly limits: MessageLimits) {
    this.machine = new Machine(limits);
  }

  get midMessage(): boolean {
    return this.token !== NONE || !this.machine.isEmpty;
  }

  /** Whether comments or commas have come since the last message. They count towards the next one's size. */
  get hasLeftovers(): boolean {
    return this.origin > 0;
  }

  push(bytes: Uint8Array): void {
    this.waiting.push(bytes);
  }

  next(): Term | undefined {
    for (;;) {
      const term = this.run();
      if (term !== undefined) return term;
      this.origin += this.chunk.length;
      this.machine.checkSize(this.origin);
      this.chunk = this.waiting.shift() ?? NO_BYTES;
      this.offset = 0;
      this.input.load(this.chunk);
      if (this.chunk === NO_BYTES) return undefined;
    }
  }

  /** Reads on to the end of a message or of the chunk. */
  private run(): Term | undefined {
    const { chunk, machine } = this;
    let i = this.token === NONE || chunk.length === 0 ? this.offset : this.resume();
    while (i < chunk.length) {
      const byte = chunk[i]!;
      const at = this.origin + i++;
      switch (byte) {
        case COMMA:
          break;
        case SPACE:
        case LINE_FEED:
        case RETURN:
        case TAB:
          // White space between messages belongs to neither.
          if (at === 0) this.origin--;
          break;
        case OPEN: {
          const after = readFlatTuple(this.input, i, machine, at);
          if (after === i) machine.open(at);
          i = after;
          break;
        }
        case CLOSE:
          machine.close(at);
          break;
        case NIL:
          machine.nil(at);
          break;
        case CONS:
          machine.cons(at);
          break;
        case STRING:
        case ATOM:
        case TAG:
        case COMMENT:
          this.begin(byte, at);
          i = this.quoted(i);
          break;
        case BINARY:
          this.begin(byte, at);
          this.binaryLength = machine.binaryLength(at);
          i = this.binary(i);
          break;
        case STORE:
          this.begin(byte, at);
          if (i < chunk.length) i = this.registerName(i);
          break;
        case END:
          this.offset = i;
          this.origin = -i;
          return machine.end(at);
        default:
          if (byte === MINUS || (byte >= ZERO && byte <= NINE)) {
            this.begin(MINUS, at);
            this.negative = byte === MINUS;
            i = this.digits(this.negative ? i : i - 1);
          } else machine.recall(byte, at);
      }
    }
    return undefined;
  }

  private begin(token: number, at: number): void {
    this.token = token;
    this.tokenAt = at;
  }

  // Each reader below starts at an offset into the chunk and gives the offset where it stopped.

  private resume(): number {
    if (this.token === MINUS) return this.digits(0);
    if (this.token === BINARY) return this.binary(0);
    return this.token === STORE ? this.registerName(0) : this.quoted(0);
  }

  private digits(start: number): number {
    const { chunk, partial } = this;
    let value = 0;
    let end = start;
    for (; end < chunk.length; end++) {
      const digit = chunk[end]! - ZERO;
      if (digit < 0 || digit > 9) break;
      value = value * 10 + digit;
    }
    const count = partial.length + end - start;
    if (count > this.limits.maxIntegerDigits)
      throw overLimit(this.limits, 'maxIntegerDigits', count);
    let term: Term = this.negative ? 0 - value : value;
    if (end === chunk.length || partial.length > 0) {
      partial.append(chunk, start, end);
      if (end === chunk.length) return end;
      term = this.exactInteger(partial.take(), 0, count);
    } else if (count > SAFE_DIGITS) term = this.exactInteger(chunk, start, end);
    if (count === 0) throw malformed("'-' needs digits after it", this.tokenAt);
    this.token = NONE;
    this.machine.push(term, this.tokenAt);
    return end;
  }

  private exactInteger(bytes: Bytes, start: number, end: number): number | bigint {
    this.machine.countDigits(end - start);
    const magnitude = BigInt(readLatin1(bytes, start, end));
    return integer(this.negative ? -magnitude : magnitude);
  }

  private quoted(start: number): number {
    const { chunk, partial, token: quote } = this;
    let end = this.afterBackslash ? this.escaped(start) : start;
    let bits = 0;
    for (const { length } = chunk; end < length; end++) {
      const byte = chunk[end]!;
      if (byte === quote) break;
      bits |= byte;
      if (byte === BACKSLASH) {
        this.escapes++;
        this.afterBackslash = true;
        if (end + 1 < length) end = this.escaped(end + 1) - 1;
      }
    }
    if (end === chunk.length || partial.length > 0) {
      partial.append(chunk, start, end);
      if (end === chunk.length) return end;
      const bytes = partial.take();
      this.finishQuoted(bytes, 0, bytes.length, false);
    } else this.finishQuoted(chunk, start, end, bits < 0x80);
    return end + 1;
  }

  private escaped(offset: number): number {
    const byte = this.chunk[offset]!;
    if (byte !== this.token && byte !== BACKSLASH) {
      throw malformed(
        `a backslash may escape only itself and the closing quote, not ${describeByte(byte)}`,
        this.origin + offset,
      );
    }
    this.afterBackslash = false;
    return offset + 1;
  }

  private finishQuoted(bytes: Bytes, start: number, end: number, ascii: boolean): void {
    const { token, tokenAt, escapes } = this;
    if (escapes > 0) {
      const size = end - start - escapes;
      this.escapes = 0;
      return this.finishQuoted(unescaped(bytes, start, size), 0, size, false);
    }
    this.token = NONE;
    if (token === ATOM) this.machine.push(atomAt(bytes, start, end), tokenAt);
    else if (token !== COMMENT) {
      const text = ascii ? this.input.ascii(start, end) : bytesToText(bytes, start, end);
      if (token === STRING) this.machine.push(text, tokenAt);
      else this.machine.tag(text, tokenAt);
    }
  }

  private binary(start: number): number {
    const { chunk, partial, binaryLength } = this;
    const end = Math.min(chunk.length, start + binaryLength - partial.length);
    const isWhole = partial.length === 0 && end < chunk.length;
    if (!isWhole) partial.append(chunk, start, end, binaryLength);
    if (end === chunk.length) return end;
    if (chunk[end] !== BINARY) {
      throw malformed(
        `a binary of ${binaryLength} bytes must be followed by '~'`,
        this.origin + end,
      );
    }
    this.token = NONE;
    if (!isWhole) this.machine.binary(partial.take());
    else this.machine.binary(start === end ? NO_BYTES : copyOf(chunk, start, end));
    return end + 1;
  }

  private registerName(offset: number): number {
    const name = this.chunk[offset]!;
    if (syntax.isReserved(name)) {
      throw malformed(
        `${describeByte(name)} is reserved, and cannot name a register`,
        this.tokenAt + 1,
      );
    }
    this.token = NONE;
    this.machine.store(name, this.tokenAt);
    return offset + 1;
  }
}

/** Bytes that begin with the first `size` from `start` on, less the backslashes that escape. */
function unescaped(bytes: Bytes, start: number, size: number): Bytes {
  const plain = roomFor(size);
  for (let i = 0, at = start; i < size; i++, at++) {
    plain[i] = bytes[bytes[at] === BACKSLASH ? ++at : at]!;
  }
  return plain;
}
