import { readLatin1, type Bytes } from '../../term/bytes.js';
import { UbfCodecError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { overLimit, type MessageLimits } from '../../term/limits.js';
import { integer } from '../../term/term.js';
import { bytesToText } from '../../term/text.js';
import { ByteQueue, ChunkQueue } from '../byte-queue.js';
import { Chunk } from '../chunk.js';
import { LimitCounter } from '../limit-counter.js';
import { IN_WORD, numberAt } from './json-number.js';
import type { JsonBuilder, JsonScalar } from './json-sink.js';

const QUOTE = 0x22;
const COMMA = 0x2c;
const COLON = 0x3a;
const OPEN_ARRAY = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;
const NUMBER = /^-?(?:0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;

/** What the grammar allows next, in the words of the error for anything else. */
type Expected =
  'a value' | "a value or ']'" | "',' or ']'" | 'a key' | "a key or '}'" | "':'" | "',' or '}'";

/**
 * Reads a stream of JSON values (RFC 8259, strictly) into a builder. A token that a chunk leaves
 * unfinished is carried over and never scanned again, so any cutting takes linear time.
 */
export class JsonReader<Result> {
  private readonly waiting = new ChunkQueue();
  private readonly chunk = new Chunk();
  private offset = 0;
  /** Added to an offset into the chunk, this gives the offset into the message. */
  private origin = 0;
  private readonly integers: LimitCounter;
  private begun = false;
  private done = false;

  private expected: Expected = 'a value';
  /** For each open container, what follows one of its values. */
  private readonly open: Expected[] = [];

  private token: 'string' | 'word' | undefined;
  private tokenAt = 0;
  private readonly partial = new ByteQueue();
  /** Whether the string so far is ASCII with no escape. */
  private plain = true;
  private afterBackslash = false;

  constructor(
    private readonly builder: JsonBuilder<Result>,
    private readonly limits: MessageLimits,
  ) {
    this.integers = new LimitCounter(limits);
  }

  get midMessage(): boolean {
    return this.begun;
  }

  push(bytes: Uint8Array): void {
    this.waiting.push(bytes);
  }

  next(): Result | undefined {
    for (;;) {
      this.run();
      if (this.done) return this.finish();
      if (this.begun) this.checkSize();
      const chunk = this.waiting.shift();
      this.origin += this.offset;
      this.chunk.load(chunk);
      this.offset = 0;
      if (chunk === undefined) return undefined;
    }
  }

  /** After `next` gave nothing and no more bytes will come: the value that only the end completes. */
  end(): Result | undefined {
    if (this.token !== 'word' || this.open.length > 0) return undefined;
    const bytes = this.partial.take();
    this.finishWord(bytes, 0, bytes.length);
    return this.finish();
  }

  private finish(): Result {
    this.checkSize();
    this.begun = this.done = false;
    this.integers.reset();
    return this.builder.take();
  }

  private checkSize(): void {
    const size = this.origin + this.offset;
    if (size > this.limits.maxMessageBytes) throw overLimit(this.limits, 'maxMessageBytes', size);
  }

  /** Reads on to the end of a message or of the chunk, and at most one byte past the size limit. */
  private run(): void {
    const chunk = this.chunk.bytes;
    let i = this.offset;
    if (!this.begun) {
      // White space between messages belongs to neither.
      while (i < chunk.length && isSpace(chunk[i]!)) i++;
      this.origin = -i;
      this.begun = i < chunk.length;
    }
    const end = Math.min(chunk.length, this.limits.maxMessageBytes + 1 - this.origin);
    if (this.token === 'string') i = this.string(i, end);
    else if (this.token === 'word') i = this.word(i, end);
    while (i < end && !this.done) i = isSpace(chunk[i]!) ? i + 1 : this.step(chunk[i]!, i, end);
    this.offset = i;
  }

  // Each reader below starts at an offset into the chunk and gives the offset where it stopped.

  private step(byte: number, i: number, end: number): number {
    const { expected, builder } = this;
    const value = expected === 'a value' || expected === "a value or ']'";
    this.tokenAt = this.origin + i;
    if (byte === QUOTE && (value || expected === 'a key' || expected === "a key or '}'")) {
      this.plain = true;
      return this.string(i + 1, end);
    }
    if (byte === COLON && expected === "':'") this.expected = 'a value';
    else if (byte === COMMA && expected === "',' or ']'") this.expected = 'a value';
    else if (byte === COMMA && expected === "',' or '}'") this.expected = 'a key';
    else if (byte === OPEN_OBJECT && value) {
      const after = builder.wholeObject?.(this.chunk, i, end) ?? i;
      if (after > i) {
        this.afterValue();
        return after;
      }
      builder.openObject();
      this.open.push("',' or '}'");
      this.expected = "a key or '}'";
    } else if (
      byte === CLOSE_OBJECT &&
      (expected === "',' or '}'" || expected === "a key or '}'")
    ) {
      builder.closeObject();
      this.open.pop();
      this.afterValue();
    } else if (byte === OPEN_ARRAY && value) {
      builder.openArray();
      this.open.push("',' or ']'");
      this.expected = "a value or ']'";
    } else if (
      byte === CLOSE_ARRAY &&
      (expected === "',' or ']'" || expected === "a value or ']'")
    ) {
      builder.closeArray();
      this.open.pop();
      this.afterValue();
    } else if (value && IN_WORD[byte] === 1) return this.word(i, end);
    else {
      const found = byte < 0x80 ? `'${printable(String.fromCharCode(byte))}'` : `the byte ${byte}`;
      throw this.malformed(`expected ${expected}, not ${found}`);
    }
    return i + 1;
  }

  private afterValue(): void {
    const { open } = this;
    this.done = open.length === 0;
    this.expected = this.done ? 'a value' : open[open.length - 1]!;
  }

  private string(start: number, end: number): number {
    const { partial } = this;
    const chunk = this.chunk.bytes;
    let { plain, afterBackslash } = this;
    let i = start;
    for (; i < end; i++) {
      const byte = chunk[i]!;
      if (byte < 0x20) throw this.malformed('a string holds a control character with no escape');
      if (afterBackslash) afterBackslash = false;
      else if (byte === QUOTE) break;
      else if (byte === BACKSLASH || byte >= 0x80) {
        afterBackslash = byte === BACKSLASH;
        plain = false;
      }
    }
    this.plain = plain;
    this.afterBackslash = afterBackslash;
    if (i === end || partial.length > 0) {
      partial.append(chunk, start, i);
      this.token = 'string';
      if (i === end) return i;
      this.finishString(this.unescape(bytesToText(partial.take())));
    } else if (plain) this.finishString(this.chunk.ascii(start, i));
    else this.finishString(this.unescape(bytesToText(chunk, start, i)));
    return i + 1;
  }

  private finishString(text: string): void {
    this.token = undefined;
    if (this.expected === 'a key' || this.expected === "a key or '}'") {
      this.builder.key(text);
      this.expected = "':'";
    } else {
      this.builder.scalar(text);
      this.afterValue();
    }
  }

  private unescape(text: string): string {
    if (!text.isWellFormed()) throw this.malformed('a string is not valid UTF-8');
    if (!text.includes('\\')) return text;
    try {
      text = JSON.parse(`"${text}"`) as string;
    } catch {
      throw this.malformed('a string holds an escape that JSON does not have');
    }
    if (!text.isWellFormed()) throw this.malformed('a string holds half of a surrogate pair');
    return text;
  }

  private word(start: number, end: number): number {
    const { partial } = this;
    const chunk = this.chunk.bytes;
    let i = start;
    while (i < end && IN_WORD[chunk[i]!] === 1) i++;
    if (i === end || partial.length > 0) {
      partial.append(chunk, start, i);
      this.token = 'word';
      if (i === end) return i;
      const bytes = partial.take();
      this.finishWord(bytes, 0, bytes.length);
    } else this.finishWord(chunk, start, i);
    return i;
  }

  private finishWord(bytes: Bytes, start: number, end: number): void {
    this.token = undefined;
    this.builder.scalar(numberAt(bytes, start, end) ?? this.meaning(readLatin1(bytes, start, end)));
    this.afterValue();
  }

  /** For a word that `numberAt` does not take. */
  private meaning(word: string): JsonScalar {
    if (word === 'null') return null;
    if (word === 'true' || word === 'false') return word === 'true';
    const match = NUMBER.exec(word);
    if (match === null) throw this.malformed(`'${printable(word, 40)}' is not a JSON value`);
    if (match[1] !== undefined || match[2] !== undefined) {
      throw this.malformed(`${printable(word, 40)} is too large for a float`);
    }
    this.integers.countDigits(word.length - (word.startsWith('-') ? 1 : 0));
    return integer(BigInt(word));
  }

  private malformed(problem: string): UbfCodecError {
    return new UbfCodecError('malformed', `${problem} (JSON, byte ${this.tokenAt})`);
  }
}

function isSpace(byte: number): boolean {
  return byte <= 0x20 && (byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09);
}
