import { overLimit, type MessageLimits } from '../term/limits.js';

const SCRATCH_BYTES = 256 * 1024;

/** One scratch buffer serves every message, since a message is written without a pause. */
let spare: Buffer | undefined;

/** Collects the bytes of one message, and holds it to the limits. */
export class ByteWriter {
  buffer: Buffer = spare ?? Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  length = 0;
  private terms = 0;

  constructor(readonly limits: MessageLimits) {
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

  /** Accounts for `count` terms inside `depth` containers. */
  count(count: number, depth: number): void {
    if (depth > this.limits.maxDepth) throw overLimit(this.limits, 'maxDepth', depth);
    this.terms += count;
    if (this.terms > this.limits.maxTerms) throw overLimit(this.limits, 'maxTerms', this.terms);
  }

  /** The message. The writer is of no use afterwards. */
  finish(): Buffer {
    this.checkSize(this.length);
    if (this.buffer.length > SCRATCH_BYTES) return this.buffer.subarray(0, this.length);
    const message = Buffer.allocUnsafe(this.length);
    this.buffer.copy(message, 0, 0, this.length);
    spare = this.buffer;
    return message;
  }

  private grow(needed: number): void {
    // A caller may reserve a little more than it writes; `finish` has the exact check.
    if (needed > this.limits.maxMessageBytes + SCRATCH_BYTES) this.checkSize(needed);
    const grown = Buffer.allocUnsafeSlow(Math.max(needed + 1024, this.buffer.length * 2));
    this.buffer.copy(grown, 0, 0, this.length);
    if (this.buffer.length === SCRATCH_BYTES) spare = this.buffer;
    this.buffer = grown;
  }

  private checkSize(size: number): void {
    if (size > this.limits.maxMessageBytes) throw overLimit(this.limits, 'maxMessageBytes', size);
  }
}
