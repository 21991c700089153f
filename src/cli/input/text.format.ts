import { ByteQueue, ChunkQueue } from '../../codec/byte-queue.js';
import type { Decoder, StreamFormat } from '../../codec/format.js';
import { formatTerm } from '../../term/format.js';
import { overLimit, type MessageLimits } from '../../term/limits.js';
import { NotationReader } from '../../term/notation.js';
import type { Term } from '../../term/term.js';
import { bytesToText } from '../../term/text.js';

/** The notation of contracts as a format: a message a line, though one that is read may span lines. */
export const text: StreamFormat = {
  name: 'text',
  framing: 'newline',
  encode: (term) => Buffer.from(formatTerm(term, Infinity)),
  createDecoder: ({ limits }) => new TextReader(limits),
};

/** Gathers lines until every bracket and quote in them is closed, so that each is parsed once. */
export class TextReader implements Decoder {
  private readonly chunks = new ChunkQueue();
  private chunk: Buffer | undefined;
  private readonly gathered = new ByteQueue();
  private reader: NotationReader | undefined;
  private line: number;
  private depth = 0;
  /** The character that ends the quotation or the comment that the scan is in. */
  private closer: string | undefined;
  private isEscaped = false;

  constructor(
    private readonly limits: MessageLimits,
    private firstLine = 1,
    /** Whether a message must have its lines to itself. */
    private readonly isOneALine = false,
  ) {
    this.line = firstLine;
  }

  get midMessage(): boolean {
    return this.gathered.length > 0;
  }

  push(bytes: Uint8Array): void {
    this.chunks.push(bytes);
  }

  next(): Term | undefined {
    while (!this.reader || this.reader.atEnd()) {
      if (!this.gather()) return undefined;
      this.open();
    }
    const message = this.reader.message();
    if (this.isOneALine && !this.reader.atEnd())
      this.reader.expected(
        'the end of the line (a request with arguments is a tuple, as in {join, "nest"})',
      );
    return message;
  }

  /** Reads the last line as it is, so that the parser says what an unfinished message lacks. */
  end(): Term | undefined {
    if (this.midMessage) this.open();
    return this.next();
  }

  private open(): void {
    this.reader = new NotationReader(
      bytesToText(this.gathered.take()),
      this.limits,
      this.firstLine,
    );
    this.firstLine = this.line;
    this.depth = 0;
  }

  private gather(): boolean {
    const { gathered, limits } = this;
    for (let chunk; (chunk = this.chunk ?? this.chunks.shift());) {
      const last = chunk.findIndex((byte) => this.endsMessage(String.fromCharCode(byte)));
      const end = last < 0 ? chunk.length : last + 1;
      if (gathered.length + end > limits.maxMessageBytes)
        throw overLimit(limits, 'maxMessageBytes', gathered.length + end);
      gathered.append(chunk, 0, end, limits.maxMessageBytes);
      this.chunk = end < chunk.length ? chunk.subarray(end) : undefined;
      if (last >= 0) return true;
    }
    return false;
  }

  private endsMessage(character: string): boolean {
    if (character === '\n') this.line++;
    if (this.isEscaped) this.isEscaped = false;
    else if (this.closer === undefined) {
      if ('{[<'.includes(character)) this.depth++;
      else if ('}]>'.includes(character)) this.depth--;
      else if ('"\'`%'.includes(character)) this.closer = character === '%' ? '\n' : character;
    } else if (character === this.closer) this.closer = undefined;
    else this.isEscaped = character === '\\' && this.closer !== '\n';
    return character === '\n' && this.closer === undefined && this.depth <= 0;
  }
}
