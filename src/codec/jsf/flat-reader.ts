import { atom, tupleOf, type Term } from '../../term/term.js';
import { bytesToText } from '../../term/text.js';
import type { Chunk } from '../chunk.js';
import type { CodecContext } from '../format.js';
import { atomAt, binaryAt } from '../short-text.js';
import { IN_WORD, numberAt } from './json-number.js';
import { Phrase } from './phrase.js';
import { recordKeys } from './record-keys.js';

export const [TRUE, FALSE, UNDEFINED] = [atom('true'), atom('false'), atom('undefined')];

const QUOTE = 0x22;
const COMMA = 0x2c;
const BACKSLASH = 0x5c;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;
const STRING = new Phrase('{"$S":"');
const ATOM = new Phrase('{"$A":"');
const RECORD = new Phrase('{"$R":"');
const CONSTANTS = [
  { phrase: new Phrase('true'), term: TRUE },
  { phrase: new Phrase('false'), term: FALSE },
  { phrase: new Phrase('null'), term: UNDEFINED },
];

/**
 * The short way through what most of a JSF message is: a string, an atom, or a record of scalars,
 * written with no space or escape and with its fields in order, and lying whole in one chunk.
 *
 * It raises no errors. For anything else it gives `undefined`, and the general reader starts on the
 * same bytes. It never goes into a container, so no byte is read more than three times.
 */
export class FlatReader {
  /** The offset after what was read last. */
  offset = 0;
  /** Whether the text that was passed last is ASCII. */
  private ascii = true;

  constructor(private readonly context: Pick<CodecContext, 'records'>) {}

  /** The term for the object that opens at `start`. */
  object(chunk: Chunk, start: number, end: number): Term | undefined {
    if (!RECORD.isAt(chunk.view, start, end)) return this.marked(chunk, start, end);
    const { bytes, view } = chunk;
    const nameEnd = this.textEnd(bytes, start + RECORD.length, end);
    if (nameEnd < 0) return undefined;
    const name = atomAt(bytes, start + RECORD.length, nameEnd);
    const fields = this.context.records.get(name.name);
    const phrases = fields && recordKeys(fields)?.phrases;
    if (!phrases || !(this.ascii || this.utf8(chunk, start, nameEnd))) return undefined;
    const items = new Array<Term>(phrases.length + 1);
    items[0] = name;
    let at = nameEnd + 1;
    for (let i = 0; i < phrases.length; i++) {
      const key = phrases[i]!;
      if (!key.isAt(view, at + 1, end) || bytes[at] !== COMMA) return undefined;
      const value = this.scalar(chunk, at + 1 + key.length, end);
      if (value === undefined) return undefined;
      items[i + 1] = value;
      at = this.offset;
    }
    if (at >= end || bytes[at] !== CLOSE_OBJECT) return undefined;
    this.offset = at + 1;
    return tupleOf(items);
  }

  private scalar(chunk: Chunk, start: number, end: number): Term | undefined {
    const { bytes } = chunk;
    if (start >= end) return undefined;
    const first = bytes[start]!;
    if (first === OPEN_OBJECT) return this.marked(chunk, start, end);
    if (first === QUOTE) {
      const close = this.textEnd(bytes, start + 1, end);
      if (close < 0 || !(this.ascii || this.utf8(chunk, start + 1, close))) return undefined;
      this.offset = close + 1;
      return binaryAt(bytes, start + 1, close);
    }
    if (first > 0x39) {
      const { phrase, term } = CONSTANTS[first === 0x74 ? 0 : first === 0x66 ? 1 : 2]!;
      this.offset = start + phrase.length;
      return phrase.isAt(chunk.view, start, end) ? term : undefined;
    }
    let at = start;
    while (at < end && IN_WORD[bytes[at]!] === 1) at++;
    this.offset = at;
    return numberAt(bytes, start, at);
  }

  /** A string or an atom. */
  private marked(chunk: Chunk, start: number, end: number): Term | undefined {
    const { bytes, view } = chunk;
    const isString = STRING.isAt(view, start, end);
    if (!isString && !ATOM.isAt(view, start, end)) return undefined;
    const from = start + STRING.length;
    const close = this.textEnd(bytes, from, end - 1);
    if (close < 0 || bytes[close + 1] !== CLOSE_OBJECT) return undefined;
    this.offset = close + 2;
    if (this.ascii) return isString ? chunk.ascii(from, close) : atomAt(bytes, from, close);
    const text = this.utf8(chunk, from, close);
    return isString || text === undefined ? text : atomAt(bytes, from, close);
  }

  /** The offset of the quote that closes a text with no escape, or -1. */
  private textEnd(bytes: Uint8Array, start: number, end: number): number {
    let bits = 0;
    for (let at = start; at < end; at++) {
      const byte = bytes[at]!;
      if (byte === QUOTE) {
        this.ascii = bits < 0x80;
        return at;
      }
      if (byte < 0x20 || byte === BACKSLASH) break;
      bits |= byte;
    }
    return -1;
  }

  private utf8(chunk: Chunk, start: number, end: number): string | undefined {
    const text = bytesToText(chunk.bytes, start, end);
    return text.isWellFormed() ? text : undefined;
  }
}
