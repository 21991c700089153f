import { allocate, utf8Bytes, type Bytes } from '../term/bytes.js';
import { overLimit } from '../term/limits.js';
import type { Term } from '../term/term.js';
import { ByteQueue, ChunkQueue } from './byte-queue.js';
import type { CodecContext, Decoder, Format, FramedFormat } from './format.js';
import type { Steps } from './steps.js';

const HEADER_BYTES = 4;
const NEWLINE = utf8Bytes('\n');
/** A frame up to this size is read in one go, which is faster. */
const LIGHT_BYTES = 512 * 1024;

/** A decoder whose `next` may give nothing because it has paused, and not for want of bytes. */
export interface PausingDecoder extends Decoder {
  readonly isPaused?: boolean;
}

/** A decoder for a format's messages as they travel on a stream. */
export function openDecoder(
  format: Format,
  context: CodecContext,
  mayPause = false,
): PausingDecoder {
  return format.framing === 'length'
    ? new FrameDecoder(format, context, mayPause)
    : format.createDecoder(context);
}

/** The steps that read this frame, if it is heavy and its format has them. */
export function stepsFor(
  format: FramedFormat,
  body: Uint8Array,
  context: CodecContext,
): Steps<Term> | undefined {
  const isHeavy = body.length > LIGHT_BYTES || format.isCompressed?.(body);
  return isHeavy ? format.decodeInSteps?.(body, context) : undefined;
}

/** Adds to `pieces` an encoded message with its framing, and gives the number of bytes added. */
export function frame(format: Format, message: Uint8Array, pieces: Uint8Array[]): number {
  switch (format.framing) {
    case 'length': {
      const header = allocate(HEADER_BYTES);
      for (let i = 0; i < HEADER_BYTES; i++) header[i] = message.length >>> (24 - 8 * i);
      pieces.push(header, message);
      return HEADER_BYTES + message.length;
    }
    case 'newline':
      pieces.push(message, NEWLINE);
      return message.length + 1;
    case 'none':
      pieces.push(message);
      return message.length;
  }
}

class FrameDecoder implements PausingDecoder {
  private readonly chunks = new ChunkQueue();
  private chunk: Bytes | undefined;
  private offset = 0;
  private readonly partial = new ByteQueue();
  /** The size of the frame being read, once its header is complete. */
  private size: number | undefined;
  private steps: Steps<Term> | undefined;

  constructor(
    private readonly format: FramedFormat,
    private readonly context: CodecContext,
    private readonly mayPause: boolean,
  ) {}

  get isPaused(): boolean {
    return this.steps !== undefined;
  }

  get midMessage(): boolean {
    return this.size !== undefined || this.partial.length > 0 || this.isPaused;
  }

  push(bytes: Uint8Array): void {
    this.chunks.push(bytes);
  }

  next(): Term | undefined {
    if (this.steps) return this.step(this.steps);
    if (this.size === undefined) {
      const header = this.read(HEADER_BYTES);
      if (header === undefined) return undefined;
      this.size = ((header[0]! << 24) | (header[1]! << 16) | (header[2]! << 8) | header[3]!) >>> 0;
      const { limits } = this.context;
      if (this.size > limits.maxMessageBytes) throw overLimit(limits, 'maxMessageBytes', this.size);
    }
    const body = this.read(this.size);
    if (body === undefined) return undefined;
    this.size = undefined;
    const steps = this.mayPause && stepsFor(this.format, body, this.context);
    return steps ? this.step(steps) : this.format.decode(body, this.context);
  }

  private step(steps: Steps<Term>): Term | undefined {
    const step = steps.next();
    this.steps = step.done ? undefined : steps;
    return step.done ? step.value : undefined;
  }

  private read(count: number): Bytes | undefined {
    while (this.partial.length < count) {
      const chunk = (this.chunk ??= this.chunks.shift());
      if (chunk === undefined) return undefined;
      const start = this.offset;
      const end = Math.min(chunk.length, start + count - this.partial.length);
      this.offset = end;
      if (end === chunk.length) {
        this.chunk = undefined;
        this.offset = 0;
      }
      if (end - start === count) return chunk.subarray(start, end);
      this.partial.append(chunk, start, end, count);
    }
    return this.partial.take();
  }
}
