import { writeUtf8, type Bytes } from '../../term/bytes.js';
import { UbfCodecError } from '../../term/error.js';
import { floatText } from '../../term/format.js';
import type { MessageLimits } from '../../term/limits.js';
import type { Float, Term } from '../../term/term.js';
import { ByteWriter } from '../byte-writer.js';
import { writeFlatRecord } from './flat-writer.js';
import type { JsonScalar, JsonSink } from './json-sink.js';
import { Phrase } from './phrase.js';
import type { RecordKeys } from './record-keys.js';

const QUOTE = 0x22;
const COMMA = 0x2c;
const COLON = 0x3a;
const OPEN_ARRAY = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;
const [TRUE, FALSE, NULL] = [new Phrase('true'), new Phrase('false'), new Phrase('null')];
/** Up to this length a loop over the characters beats a call into Node. */
const SHORT_TEXT = 128;
const NEEDS_ESCAPE = /[^ -\uffff]|["\\]/;
/** Escapes can make a text six times longer, so a long one meets the size limit piece by piece. */
const PIECE = 8 * 1024;

/** Writes one JSON value on one line, within the limits on bytes and digits. */
export class JsonWriter implements JsonSink {
  private readonly out: ByteWriter;
  private afterValue = false;

  constructor(limits: MessageLimits) {
    this.out = new ByteWriter(limits);
  }

  scalar(value: JsonScalar): void {
    this.separate(true);
    if (typeof value === 'string') this.string(value);
    else if (typeof value === 'number' && Number.isSafeInteger(value)) this.out.digits(value);
    else if (typeof value === 'boolean') this.phrase(value ? TRUE : FALSE);
    else if (value === null) this.phrase(NULL);
    else this.rarerNumber(value);
  }

  openArray(): void {
    this.separate(false);
    this.out.byte(OPEN_ARRAY);
  }

  closeArray(): void {
    this.out.byte(CLOSE_ARRAY);
    this.afterValue = true;
  }

  openObject(): void {
    this.separate(false);
    this.out.byte(OPEN_OBJECT);
  }

  key(name: string, phrase?: Phrase): void {
    this.separate(false);
    if (phrase) return this.phrase(phrase);
    this.string(name);
    this.out.byte(COLON);
  }

  closeObject(): void {
    this.out.byte(CLOSE_OBJECT);
    this.afterValue = true;
  }

  wholeRecord(items: readonly Term[], keys: RecordKeys): boolean {
    this.separate(false);
    return (this.afterValue = writeFlatRecord(this.out, items, keys));
  }

  /** The text. The writer is of no use afterwards. */
  finish(): Bytes {
    return this.out.finish();
  }

  private separate(completesValue: boolean): void {
    if (this.afterValue) this.out.byte(COMMA);
    this.afterValue = completesValue;
  }

  private phrase(phrase: Phrase): void {
    const { out } = this;
    out.reserve(phrase.room);
    out.length = phrase.write(out.view, out.length);
  }

  private rarerNumber(value: number | bigint | Float): void {
    const { out } = this;
    if (typeof value === 'bigint') return out.latin1(out.decimal(value));
    const number = typeof value === 'number' ? value : value.value;
    if (!Number.isFinite(number)) {
      throw new UbfCodecError('unencodable', `JSON has no form for ${number}`);
    }
    out.latin1(typeof value === 'number' ? String(number) : floatText(number));
  }

  private string(text: string): void {
    if (!this.shortPlainString(text)) this.anyString(text);
  }

  private anyString(text: string): void {
    const { out } = this;
    if (!text.isWellFormed()) {
      throw new UbfCodecError(
        'unencodable',
        'a string is not UTF-8, and JSON carries nothing else',
      );
    }
    if (text.length <= SHORT_TEXT && NEEDS_ESCAPE.test(text)) return out.text(JSON.stringify(text));
    out.byte(QUOTE);
    if (text.length <= SHORT_TEXT) out.text(text);
    else this.longText(text);
    out.byte(QUOTE);
  }

  private longText(text: string): void {
    const { out } = this;
    for (let start = 0, end; start < text.length; start = end) {
      end = start + PIECE;
      if ((text.codePointAt(end - 1) ?? 0) > 0xffff) end++;
      const piece = JSON.stringify(text.slice(start, end)).slice(1, -1);
      out.length += writeUtf8(out.reserve(piece.length * 3), out.length, piece);
    }
  }

  /** The common case. Writes nothing and gives false for any other text. */
  private shortPlainString(text: string): boolean {
    if (text.length > SHORT_TEXT) return false;
    const buffer = this.out.reserve(text.length + 2);
    let at = this.out.length;
    buffer[at++] = QUOTE;
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      if (code < 0x20 || code > 0x7f || code === QUOTE || code === BACKSLASH) return false;
      buffer[at++] = code;
    }
    buffer[at++] = QUOTE;
    this.out.length = at;
    return true;
  }
}
