import {
  allocate,
  allocateApart,
  copyInto,
  viewOf,
  writeLatin1,
  type Bytes,
} from '../term/bytes.js';
import { overLimit, type MessageLimits } from '../term/limits.js';
import { textToBytes, writeText } from '../term/text.js';
import { borrow, LARGE_BYTES, lend } from './recycling.js';
import { LimitCounter } from './limit-counter.js';

const SCRATCH_BYTES = 256 * 1024;
/** Up to this length a loop over the characters beats a call into Node. */
const SHORT_TEXT = 128;

/** One scratch buffer serves every message, since a message is written without a pause. */
let spare: Bytes | undefined;
const views = new WeakMap<Bytes, DataView>();

/** Collects the bytes of one message, and holds it to the limits. */
export class ByteWriter extends LimitCounter {
  buffer: Bytes = spare ?? allocateApart(SCRATCH_BYTES);
  length = 0;
  private knownView: DataView | undefined;

  constructor(limits: MessageLimits) {
    super(limits);
    spare = undefined;
  }

  /** A view of {@link buffer}. */
  get view(): DataView {
    if (this.knownView) return this.knownView;
    const { buffer } = this;
    if (!views.has(buffer)) views.set(buffer, viewOf(buffer));
    return (this.knownView = views.get(buffer)!);
  }

  /** Makes room for `count` more bytes, and gives the buffer to write them to. */
  reserve(count: number): Bytes {
    if (this.length + count > this.buffer.length) this.grow(this.length + count);
    return this.buffer;
  }

  byte(value: number): void {
    this.reserve(1)[this.length++] = value;
  }

  bytes(values: Uint8Array): void {
    const { length } = values;
    copyInto(this.reserve(length), this.length, values, 0, length);
    this.length += length;
  }

  /** Writes a safe integer in decimal. */
  digits(value: number): void {
    if (value < 0 || value > 0x7fffffff) return this.latin1(String(value));
    let count = 1;
    for (let bound = 10; value >= bound; bound *= 10) count++;
    const buffer = this.reserve(count);
    const start = this.length;
    this.length += count;
    for (let at = start + count - 1, rest = value | 0; at >= start; at--) {
      const next = (rest / 10) | 0;
      buffer[at] = 0x30 + rest - next * 10;
      rest = next;
    }
  }

  /** Writes each character as one byte. */
  latin1(text: string): void {
    writeLatin1(this.reserve(text.length), this.length, text);
    this.length += text.length;
  }

  /** Writes a string's bytes. */
  text(text: string): void {
    if (text.length > SHORT_TEXT) this.bytes(textToBytes(text));
    else this.length = writeText(this.reserve(text.length * 3), this.length, text);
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
    this.reserve(8);
    this.view.setFloat64(this.length, value);
    this.length += 8;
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
  finish(): Bytes {
    this.checkSize(this.length);
    const { buffer, length } = this;
    if (buffer.length > SCRATCH_BYTES) return lend(buffer, length);
    spare = buffer;
    const message = length < LARGE_BYTES ? allocate(length) : lend(borrow(length), length);
    copyInto(message, 0, buffer, 0, length);
    return message;
  }

  private grow(needed: number): void {
    // A caller may reserve a little more than it writes; `finish` has the exact check.
    if (needed > this.limits.maxMessageBytes + SCRATCH_BYTES) this.checkSize(needed);
    const grown = borrow(Math.max(needed + 1024, this.buffer.length * 2));
    copyInto(grown, 0, this.buffer, 0, this.length);
    if (this.buffer.length === SCRATCH_BYTES) spare = this.buffer;
    this.buffer = grown;
    this.knownView = undefined;
  }

  private checkSize(size: number): void {
    if (size > this.limits.maxMessageBytes) throw overLimit(this.limits, 'maxMessageBytes', size);
  }
}
