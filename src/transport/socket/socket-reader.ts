import type { BodyCodec } from '../../codec/body-codec.js';
import type { CodecContext, Decoder } from '../../codec/format.js';
import type { PausingDecoder } from '../../codec/framing.js';
import { withMemoryCounter, nextWithMemoryCounter } from '../../codec/memory-counter.js';
import { RecordWatch } from '../../codec/wrong-record.js';
import { FrameReader } from '../../protocol/multiplex/frame-reader.js';
import { START, type Body, type Frame } from '../../protocol/multiplex/frame.js';
import type { MessageLimits } from '../../term/limits.js';
import { isBinary, type Term } from '../../term/term.js';

/** What holding a chunk costs besides its bytes. */
const CHUNK_OVERHEAD = 256;

/** A body that is decoded in steps. */
interface Decoding {
  readonly body: Body;
  readonly steps: Iterator<void, Term>;
  readonly watch: RecordWatch;
  /** Set after the last step. Gives the term, or throws. */
  outcome?: () => Term;
}

/**
 * Turns a socket's chunks into messages or, once the peer has begun to multiplex, into frames. It
 * knows how much memory those not yet taken hold.
 */
export class SocketReader {
  /** What has come since the decoder last ran dry. */
  unread = 0;
  hasFrames = false;
  private frames: FrameReader | undefined;
  /** Set while frames may begin. Until that is known, chunks wait here. */
  private expecting:
    | { readonly limits: MessageLimits; readonly onlyFirst: boolean; readonly chunks: Buffer[] }
    | undefined;
  /** The bytes of the message under way and of those behind it, or a little more. */
  private bytes = 0;
  /** The cost of the terms built so far for the message under way. */
  private built = 0;
  private ahead: Decoding | undefined;

  constructor(
    private decoder: PausingDecoder | undefined,
    /** Called as {@link held} grows during decoding. Throws to stop it. */
    private readonly grew: () => void,
  ) {}

  /** Bytes count twice: a buffer doubles as it grows, and text may take two for each. */
  get held(): number {
    return 2 * this.bytes + this.built;
  }

  get midMessage(): boolean {
    return (this.frames ?? this.decoder)?.midMessage === true;
  }

  /** Whether a classic message has all come, and each `next` decodes a little more of it. */
  get isPaused(): boolean {
    return this.decoder?.isPaused === true;
  }

  /** From now on frames may begin: with the next byte only, or else between any two messages. */
  expectFrames(limits: MessageLimits, onlyFirst: boolean): void {
    this.expecting = { limits, onlyFirst, chunks: [] };
  }

  /** There is nothing but frames. */
  beginFrames(limits: MessageLimits): void {
    this.frames = new FrameReader(limits);
    this.decoder = undefined;
    this.hasFrames = true;
  }

  push(chunk: Buffer): void {
    const target = this.frames ?? this.expecting?.chunks ?? this.decoder;
    if (!target) return;
    target.push(chunk);
    this.bytes += chunk.length;
    this.unread += chunk.length + CHUNK_OVERHEAD;
  }

  /**
   * The next message or frame, if it is complete. It gives nothing once, where the frames begin.
   * After it has thrown, there are no more.
   */
  next(): Term | Frame | undefined {
    const { decoder, frames } = this;
    if (!decoder && !frames) return undefined;
    // Its session may have ended, and never asked for it.
    if (this.ahead) this.forgetBody();
    let next: Term | Frame | undefined;
    try {
      if (frames) next = frames.next();
      else
        do next = nextWithMemoryCounter(decoder!, this.pay);
        while (next === undefined && !decoder!.isPaused && this.feed(decoder!));
    } catch (error) {
      this.discard();
      throw error;
    }
    if (this.frames !== frames || this.isPaused) return undefined;
    if (next === undefined) this.unread = 0;
    if (frames) this.bytes = Math.min(this.bytes, this.unread + frames.held);
    else if (next !== undefined || !decoder!.midMessage) {
      this.bytes = Math.min(this.bytes, this.unread);
      this.built = 0;
    }
    return next;
  }

  /** Reads a frame's body, within the memory that may be had. */
  decode(codec: BodyCodec, body: Body, records: CodecContext['records']): Term {
    try {
      if (this.ahead?.body === body && this.ahead.outcome) return this.ahead.outcome();
      return withMemoryCounter(() => codec.decode(body, records), this.pay);
    } finally {
      this.forgetBody();
    }
  }

  /** Does a little of what `decode` will do for this body, and says whether that was the last. */
  decodeStep(codec: BodyCodec, body: Body, records: CodecContext['records']): boolean {
    const isFirst = !this.ahead;
    const ahead = (this.ahead ??= {
      body,
      steps: codec.decodeInSteps(body, records),
      watch: new RecordWatch(),
    });
    try {
      // One that was skipped for its length holds nothing.
      if (isFirst && (isBinary(body) || 'pieces' in body)) this.pay(body.length);
      const step = (): Term | undefined => ahead.steps.next().value as Term | undefined;
      const term = ahead.watch.read(() => withMemoryCounter(step, this.pay));
      if (term !== undefined) ahead.outcome = () => ahead.watch.standIn ?? term;
    } catch (error) {
      ahead.outcome = () => {
        throw error;
      };
    }
    return ahead.outcome !== undefined;
  }

  /** Lets go of all that was read, and takes no more. */
  discard(): void {
    this.decoder = this.frames = this.expecting = this.ahead = undefined;
    this.unread = this.bytes = this.built = 0;
  }

  private forgetBody(): void {
    this.ahead = undefined;
    if (this.built > 0) this.pay(-this.built);
  }

  /** Gives a decoder that has run dry the bytes up to where frames could next begin. Says whether it did. */
  private feed(decoder: Decoder): boolean {
    const { expecting } = this;
    const chunk = expecting?.chunks.shift();
    if (!expecting || !chunk) return false;
    const begins = chunk[0] === START && !decoder.midMessage;
    if (begins || expecting.onlyFirst) {
      const target = begins ? (this.frames = new FrameReader(expecting.limits)) : decoder;
      for (const each of [chunk, ...expecting.chunks]) target.push(each);
      this.expecting = undefined;
      if (begins) this.decoder = undefined;
      return !(this.hasFrames = begins);
    }
    const end = chunk.indexOf(START, 1);
    if (end > 0) expecting.chunks.unshift(chunk.subarray(end));
    decoder.push(end > 0 ? chunk.subarray(0, end) : chunk);
    return true;
  }

  private readonly pay = (cost: number): void => {
    this.built += cost;
    this.grew();
  };
}
