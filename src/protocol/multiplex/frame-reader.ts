import { ByteQueue, ChunkQueue, joined, type Pieces } from '../../codec/byte-queue.js';
import { asBuffer } from '../../term/bytes.js';
import type { MessageLimits } from '../../term/limits.js';
import { bytesToText } from '../../term/text.js';
import {
  badFrame,
  MAX_HEAD_BYTES,
  MAX_PART_BYTES,
  parseHead,
  PART,
  type Body,
  type Frame,
  type Head,
} from './frame.js';

/** A kind, then a session, a call and the sizes of the head and the body. */
const HEADER_FIELDS = 5;
/** Seven bytes of seven bits keep every number exact. */
const LARGEST_SCALE = 128 ** 6;

/**
 * Turns a stream of bytes into frames, with the same result however the stream is cut. A body that
 * is over the limit is skipped, and only its length is given, so that other sessions can go on.
 */
export class FrameReader {
  private readonly chunks = new ChunkQueue();
  private chunk: Uint8Array | undefined;
  private offset = 0;
  private readonly header = [0, 0, 0, 0, 0];
  /** The field of the header that is being read. After the last come the head, and then the body. */
  private field = 0;
  private scale = 1;
  private head: Head | undefined;
  private readonly partial = new ByteQueue();
  private skipped = 0;
  /** Reads the frames that were cut into parts. */
  private parts: FrameReader | undefined;

  constructor(
    private readonly limits: MessageLimits,
    private readonly isOfParts = false,
  ) {}

  get midMessage(): boolean {
    return this.field > 0 || this.parts?.midMessage === true;
  }

  /** The bytes that it keeps for frames that are not whole yet. */
  get held(): number {
    return this.partial.length + (this.parts?.held ?? 0);
  }

  /** Takes more bytes. The reader may keep them, so the caller must not change them. */
  push(bytes: Uint8Array): void {
    this.chunks.push(bytes);
  }

  /** The next frame, or `undefined` until more bytes come. After it throws, the stream is over. */
  next(): Frame | undefined {
    for (;;) {
      const frame = this.parts?.next() ?? this.read();
      if (frame?.kind !== PART) return frame;
      const body = frame.body as Uint8Array | undefined;
      if (this.isOfParts) throw badFrame('a part inside a part');
      if (body) (this.parts ??= new FrameReader(this.limits, true)).push(body);
    }
  }

  private read(): Frame | undefined {
    const { header } = this;
    if (this.field < HEADER_FIELDS && !this.readHeader()) return undefined;
    if (this.field === HEADER_FIELDS) {
      const size = header[3]!;
      if (size > MAX_HEAD_BYTES) throw badFrame(`its head is over ${MAX_HEAD_BYTES} bytes`);
      const bytes = size === 0 ? undefined : this.take(size);
      if (size > 0 && !bytes) return undefined;
      this.head = bytes && parseHead(bytesToText(asBuffer(joined(bytes))));
      this.field++;
    }
    const length = header[4]!;
    const isPart = header[0] === PART;
    if (isPart && length > MAX_PART_BYTES) throw badFrame(`a part is over ${MAX_PART_BYTES} bytes`);
    let body: Body | undefined;
    if (length > 0) {
      // A part is passed on as it comes, so that its bytes are not copied twice.
      if (isPart)
        body = this.current() && this.take(Math.min(length, this.chunk!.length - this.offset));
      else body = length > this.limits.maxMessageBytes ? this.skip(length) : this.take(length);
      if (!body) return undefined;
    }
    const { head } = this;
    if ((header[4] = length - (body?.length ?? 0)) === 0) this.field = 0;
    this.head = undefined;
    return { kind: header[0]!, session: header[1]!, call: header[2]!, head, body };
  }

  private readHeader(): boolean {
    const { header } = this;
    for (let chunk; (chunk = this.current());) {
      let { offset, field, scale } = this;
      while (offset < chunk.length && field < HEADER_FIELDS) {
        const byte = chunk[offset++]!;
        if (field === 0) header[field++] = byte;
        else {
          header[field] = scale === 1 ? byte & 0x7f : header[field]! + (byte & 0x7f) * scale;
          if (byte < 0x80) {
            field++;
            scale = 1;
          } else if ((scale *= 128) > LARGEST_SCALE) throw badFrame('a number is too long');
        }
      }
      this.offset = offset;
      this.field = field;
      this.scale = scale;
      if (field === HEADER_FIELDS) return true;
    }
    return false;
  }

  private take(count: number): Uint8Array | Pieces | undefined {
    const { partial } = this;
    for (let chunk; partial.length < count && (chunk = this.current());) {
      const start = this.offset;
      const end = (this.offset = Math.min(chunk.length, start + count - partial.length));
      if (end - start === count) return chunk.subarray(start, end);
      partial.append(chunk, start, end, count);
    }
    return partial.length === count ? partial.takePieces() : undefined;
  }

  private skip(length: number): { length: number } | undefined {
    for (let chunk; this.skipped < length && (chunk = this.current());) {
      const count = Math.min(chunk.length - this.offset, length - this.skipped);
      this.offset += count;
      this.skipped += count;
    }
    if (this.skipped < length) return undefined;
    this.skipped = 0;
    return { length };
  }

  /** The chunk that has bytes left at `offset`. */
  private current(): Uint8Array | undefined {
    if (this.chunk && this.offset < this.chunk.length) return this.chunk;
    this.offset = 0;
    return (this.chunk = this.chunks.shift());
  }
}
