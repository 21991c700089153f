import { overLimit, type MessageLimits } from '../term/limits.js';
import { borrow, LARGE_BYTES, lend } from './recycling.js';
import { Tally } from './tally.js';

const SCRATCH_BYTES = 256 * 1024;
/** Up to this length a loop over the characters beats a call into Node. */
const SHORT_TEXT = 128;

/** One scratch buffer serves every message, since a message is written without a pause. */
let spare: Buffer | undefined;

/** Collects the bytes of one message, and holds it to the limits. */
export class ByteWriter extends Tally {
  buffer: Buffer = spare ?? Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  length = 0;

  constructor(limits: MessageLimits) {
    super(limits);
    spare = undefined;
  }

  /** Makes room for `count` more bytes, and gives the buffer to write them to. */
  reserve(count: number): Buffer {
    if (this.length + count > this.buffer.length) this.grow(this.length + count);
    return this.buffer;
  }

  byte(value: number): void {
    this.reserve(1)[this.length++] = value;
  }

  bytes(values: Uint8Array): void {
    this.reserve(values.length).set(values, this.length);
    this.length += values.length;
  }

  /** Writes each character as one byte. */
  latin1(text: string): void {
    this.length += this.reserve(text.length).write(text, this.length, 'latin1');
  }

  /** Writes 16 bits, big-endian. */
  int16(value: number): void {
    const buffer = this.reserve(2);
    buffer[this.length++] = value >> 8;
    buffer[this.length++] = value;
  }

  /** Writes 32 bits, big-endian. */
  int32(value: number): void {
    const buffer = this.reserve(4);
    buffer[this.length++] = value >> 24;
    buffer[this.length++] = value >> 16;
    buffer[this.length++] = value >> 8;
    buffer[this.length++] = value;
  }

  double(value: number): void {
    this.length = this.reserve(8).writeDoubleBE(value, this.length);
  }

  /** Writes a short text whose characters are all at most `highest`. Else writes nothing. */
  shortText(text: string, highest: number): boolean {
    if (text.length > SHORT_TEXT) return false;
    const buffer = this.reserve(text.length);
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      if (code > highest) return false;
      buffer[this.length + i] = code;
    }
    this.length += text.length;
    return true;
  }

  /** The message. The writer is of no use afterwards. */
  finish(): Buffer {
    this.checkSize(this.length);
    const { buffer, length } = this;
    if (buffer.length > SCRATCH_BYTES) return lend(buffer, length);
    spare = buffer;
    const message =
      length < LARGE_BYTES ? Buffer.allocUnsafe(length) : lend(borrow(length), length);
    if (length > 64) buffer.copy(message, 0, 0, length);
    else for (let i = 0; i < length; i++) message[i] = buffer[i]!;
    return message;
  }

  private grow(needed: number): void {
    // A caller may reserve a little more than it writes; `finish` has the exact check.
    if (needed > this.limits.maxMessageBytes + SCRATCH_BYTES) this.checkSize(needed);
    const grown = borrow(Math.max(needed + 1024, this.buffer.length * 2));
    this.buffer.copy(grown, 0, 0, this.length);
    if (this.buffer.length === SCRATCH_BYTES) spare = this.buffer;
    this.buffer = grown;
  }

  private checkSize(size: number): void {
    if (size > this.limits.maxMessageBytes) throw overLimit(this.limits, 'maxMessageBytes', size);
  }
}
