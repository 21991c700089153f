import { utf8Bytes, viewOf } from '../../term/bytes.js';

/** A fixed text that messages repeat, such as a key. It is compared and written four bytes at a time. */
export class Phrase {
  /** In bytes. */
  readonly length: number;
  /** The bytes that {@link isAt} and {@link write} touch: up to three more. */
  readonly room: number;
  private readonly words: Int32Array;
  /** The bits of the last word that belong to the text. */
  private readonly lastBits: number;

  constructor(text: string) {
    const padded = utf8Bytes(`${text}\0\0\0`);
    const view = viewOf(padded);
    this.length = padded.length - 3;
    this.room = padded.length & ~3;
    this.words = new Int32Array(this.room / 4).map((_, i) => view.getInt32(i * 4, true));
    this.lastBits = (-1 >>> (8 * (this.room - this.length))) | 0;
  }

  /** Whether the text is at this offset. It is not seen if there is no room before `end`. */
  isAt(view: DataView, at: number, end: number): boolean {
    if (at + this.room > end) return false;
    const { words } = this;
    const last = words.length - 1;
    for (let i = 0; i < last; i++) if (view.getInt32(at + i * 4, true) !== words[i]) return false;
    return (view.getInt32(at + last * 4, true) & this.lastBits) === words[last];
  }

  /** Writes the text where there is room for it, and gives the offset after it. */
  write(view: DataView, at: number): number {
    const { words } = this;
    for (let i = 0; i < words.length; i++) view.setInt32(at + i * 4, words[i]!, true);
    return at + this.length;
  }
}

/** A key with its quotes and its colon. */
export function keyPhrase(name: string): Phrase {
  return new Phrase(`${JSON.stringify(name)}:`);
}
