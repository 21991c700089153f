import { NO_BYTES, readLatin1, viewOf, type Bytes } from '../term/bytes.js';

/** A string cut from another keeps all of it alive, so this is the most that a short string can cost. */
const WINDOW = 512;

/** The bytes that a decoder is reading, with what is worth making once for them. */
export class Chunk {
  bytes: Bytes = NO_BYTES;
  private knownView: DataView | undefined;
  /** Some of the bytes as text, from `textAt` on: one native call serves several short strings. */
  private text = '';
  private textAt = 0;

  /** Moves on to other bytes, or to none. */
  load(bytes: Bytes = NO_BYTES): void {
    this.bytes = bytes;
    this.knownView = undefined;
    this.text = '';
    this.textAt = 0;
  }

  get view(): DataView {
    return (this.knownView ??= viewOf(this.bytes));
  }

  /** Reads bytes that are known to be ASCII. */
  ascii(start: number, end: number): string {
    if (start < this.textAt || end > this.textAt + this.text.length) {
      const { bytes } = this;
      if (end - start > WINDOW / 2) return readLatin1(bytes, start, end);
      this.text = readLatin1(bytes, start, Math.min(bytes.length, start + WINDOW));
      this.textAt = start;
    }
    return this.text.slice(start - this.textAt, end - this.textAt);
  }
}
