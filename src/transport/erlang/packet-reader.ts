import { ByteQueue } from '../../codec/byte-queue.js';

const HEADER_BYTES = 4;

/** The room that a packet has for who sends it to whom, besides the message itself. */
export const ENVELOPE_BYTES = 64 * 1024;

/** A packet, or the end of one. If it was too large to keep, `bytes` is only how it starts. */
export interface Excerpt {
  readonly bytes: Buffer;
  readonly size: number;
}

/** An excerpt without its first bytes. */
export function after({ bytes, size }: Excerpt, count: number): Excerpt {
  return { bytes: bytes.subarray(count), size: size - count };
}

/**
 * Cuts a stream into packets. A connection serves a whole node, so one process's oversized message
 * must not end it: its envelope is kept, to answer the sender, and the rest is let go as it comes.
 */
export class PacketReader {
  private readonly partial = new ByteQueue();
  private size: number | undefined;
  private seen = 0;

  constructor(
    private readonly maxMessageBytes: number,
    private readonly take: (packet: Excerpt) => void,
  ) {}

  get midPacket(): boolean {
    return this.size !== undefined || this.seen > 0;
  }

  /** The bytes kept of a packet that is not complete. */
  get held(): number {
    return this.partial.length;
  }

  push(chunk: Buffer): void {
    for (let start = 0; start < chunk.length || this.size === 0;) {
      const { size, seen } = this;
      const wanted = size ?? HEADER_BYTES;
      const end = Math.min(chunk.length, start + wanted - seen);
      const kept = wanted > this.maxMessageBytes + ENVELOPE_BYTES ? ENVELOPE_BYTES : wanted;
      const whole = end - start === kept && kept === wanted;
      if (!whole && seen < kept)
        this.partial.append(chunk, start, Math.min(end, start + kept - seen), kept);
      this.seen += end - start;
      if (this.seen < wanted) return;
      const bytes = whole ? chunk.subarray(start, end) : this.partial.take();
      start = end;
      this.seen = 0;
      this.size = size === undefined ? bytes.readUInt32BE() : undefined;
      if (size !== undefined) this.take({ bytes, size });
    }
  }
}
