import type { Bytes } from '../../term/bytes.js';
import { ByteWriter } from '../byte-writer.js';

/** The room for any varint of 64 bits. */
const LONGEST = 10;

/**
 * The bytes of Protocol Buffers. The library's writer keeps an object for each piece until the end,
 * which for a large message takes seconds and gigabytes.
 *
 * A length comes before what it measures, so one byte is left for it. The lengths that need more are
 * put in at the end, all in one pass, so that no byte is moved once for each level around it.
 */
export class ProtobufOutput extends ByteWriter {
  /** In order, two numbers for each run that is open or long: the offset of its length, and that length. */
  private readonly runs: number[] = [];
  private used = 0;
  /** The places in `runs` of those that are open. */
  private readonly opened: number[] = [];
  /** The bytes that the long lengths so far will add. */
  private extra = 0;

  /** Begins a run of bytes behind its length. */
  open(): void {
    const { runs } = this;
    this.opened.push(this.used);
    runs[this.used++] = this.length;
    this.byte(0);
    // Until it closes: where it begins in the finished message.
    runs[this.used++] = this.length + this.extra;
  }

  close(): void {
    const { runs } = this;
    const run = this.opened.pop()!;
    const length = this.length + this.extra - runs[run + 1]!;
    if (length < 0x80) {
      this.buffer[runs[run]!] = length;
      this.used = run;
    } else this.extra += sizeOf((runs[run + 1] = length)) - 1;
  }

  /** Writes an unsigned safe integer. */
  varint(value: number): void {
    this.length = writeVarint(this.reserve(LONGEST), this.length, value);
  }

  /** Writes a signed integer of up to 64 bits. */
  zigzag(value: number | bigint): void {
    if (typeof value === 'number' && Math.abs(value) < 2 ** 52)
      return this.varint(value < 0 ? -2 * value - 1 : 2 * value);
    const whole = BigInt(value);
    const bits = (whole << 1n) ^ (whole >> 63n);
    const low = Number(bits & 0x3fffn);
    this.byte(0x80 | low);
    this.byte(0x80 | (low >> 7));
    this.varint(Number(bits >> 14n));
  }

  override double(value: number): void {
    this.reserve(8);
    this.view.setFloat64(this.length, value, true);
    this.length += 8;
  }

  override finish(): Bytes {
    const { runs } = this;
    const buffer = this.reserve(this.extra);
    let end = this.length;
    this.length += this.extra;
    for (let run = this.used - 2, shift = this.extra; run >= 0; run -= 2) {
      const [at, length] = [runs[run]!, runs[run + 1]!];
      buffer.copyWithin(at + 1 + shift, at + 1, end);
      shift -= sizeOf(length) - 1;
      writeVarint(buffer, at + shift, length);
      end = at;
    }
    return super.finish();
  }
}

function sizeOf(length: number): number {
  return Math.ceil((32 - Math.clz32(length)) / 7);
}

function writeVarint(buffer: Bytes, at: number, value: number): number {
  for (; value >= 0x80; value = Math.floor(value / 0x80)) buffer[at++] = 0x80 | (value & 0x7f);
  buffer[at] = value;
  return at + 1;
}
