import { asBuffer } from '../term/term.js';
import { NO_BYTES } from './short-text.js';

const FIRST_CAPACITY = 64;

/**
 * Gathers the pieces of one token or frame. It grows by doubling as bytes arrive, so a peer pays
 * with real bytes for all that it makes us hold, and a byte at a time costs no more than a chunk.
 */
export class ByteQueue {
  private buffer: Buffer | undefined;
  length = 0;

  /** Adds `bytes[start..end]`. `total`, if known, is the size at which growing stops. */
  append(bytes: Uint8Array, start: number, end: number, total = Infinity): void {
    if (start === end) return;
    const needed = this.length + end - start;
    if (this.buffer === undefined || needed > this.buffer.length) {
      const grown = Buffer.allocUnsafe(
        Math.max(needed, Math.min(total, Math.max(needed * 2, FIRST_CAPACITY))),
      );
      this.buffer?.copy(grown, 0, 0, this.length);
      this.buffer = grown;
    }
    if (end - start > 16) asBuffer(bytes).copy(this.buffer, this.length, start, end);
    else for (let i = start; i < end; i++) this.buffer[this.length + i - start] = bytes[i]!;
    this.length = needed;
  }

  /** Gives all that was added, and starts again. */
  take(): Buffer {
    const bytes = this.buffer?.subarray(0, this.length) ?? NO_BYTES;
    this.buffer = undefined;
    this.length = 0;
    return bytes;
  }
}

/** Chunks that wait to be read. Unlike `Array.shift`, taking one stays cheap however many wait. */
export class ChunkQueue {
  private incoming: Buffer[] = [];
  /** Last first. */
  private outgoing: Buffer[] = [];

  push(bytes: Uint8Array): void {
    if (bytes.length > 0) this.incoming.push(asBuffer(bytes));
  }

  shift(): Buffer | undefined {
    if (this.outgoing.length === 0) {
      if (this.incoming.length <= 1) return this.incoming.pop();
      [this.outgoing, this.incoming] = [this.incoming.reverse(), this.outgoing];
    }
    return this.outgoing.pop();
  }
}
