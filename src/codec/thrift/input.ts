import { NO_BYTES } from '../../term/bytes.js';
import { UbfCodecError } from '../../term/error.js';
import { overLimit } from '../../term/limits.js';
import { integer } from '../../term/term.js';
import { LimitCounter } from '../limit-counter.js';
import { binaryAt } from '../short-text.js';

/**
 * The bytes at hand. A reader looks ahead from `offset`, and moves it only past a whole unit: a
 * header, or a value with nothing inside it. So it can stop anywhere, and start that unit again.
 * Every `at` below counts from `offset`.
 */
export class Input extends LimitCounter {
  bytes: Buffer = NO_BYTES;
  offset = 0;
  /** Added to `offset`, this gives the offset into the message. */
  origin = 0;
  /** What the last {@link has} that failed asked for. */
  needed = 0;

  /** Whether `count` bytes are at hand. Throws if they would make the message too large. */
  has(count: number): boolean {
    const size = this.origin + this.offset + count;
    if (size > this.limits.maxMessageBytes) throw overLimit(this.limits, 'maxMessageBytes', size);
    if (this.offset + count <= this.bytes.length) return true;
    this.needed = count;
    return false;
  }

  /** The length written at `at`, once it, that many bytes and `more` are all at hand. Else -1. */
  sized(at: number, more: number): number {
    if (!this.has(at + 4)) return -1;
    const length = this.size(at);
    return this.has(at + 4 + length + more) ? length : -1;
  }

  /** Moves past a unit of `count` bytes, and gives what was read of it. */
  taken<Unit>(count: number, unit: Unit): Unit {
    this.offset += count;
    return unit;
  }

  binary(at: number, length: number): Buffer {
    return binaryAt(this.bytes, this.offset + at, this.offset + at + length);
  }

  uint8(at: number): number {
    return this.bytes[this.offset + at]!;
  }

  int16(at: number): number {
    return ((this.uint8(at) << 24) >> 16) | this.uint8(at + 1);
  }

  int32(at: number): number {
    const { bytes } = this;
    const i = this.offset + at;
    return (bytes[i]! << 24) | (bytes[i + 1]! << 16) | (bytes[i + 2]! << 8) | bytes[i + 3]!;
  }

  int64(at: number): number | bigint {
    const value = this.int32(at) * 2 ** 32 + (this.int32(at + 4) >>> 0);
    return Number.isSafeInteger(value)
      ? value
      : integer(this.bytes.readBigInt64BE(this.offset + at));
  }

  double(at: number): number {
    return this.bytes.readDoubleBE(this.offset + at);
  }

  bool(at: number): boolean {
    const byte = this.uint8(at);
    if (byte > 1) throw this.malformed(`a bool is 0 or 1, not ${byte}`);
    return byte === 1;
  }

  /** A length or a number of items. */
  size(at: number): number {
    const size = this.int32(at);
    if (size < 0) throw this.malformed(`the size ${size} is negative`);
    return size;
  }

  malformed(problem: string): UbfCodecError {
    return new UbfCodecError('malformed', `${problem} (Thrift, byte ${this.origin + this.offset})`);
  }
}
