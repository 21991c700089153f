import { allocate, asBuffer, copyInto, joinBytes, NO_BYTES, type Bytes } from '../term/bytes.js';

const FIRST_CAPACITY = 64;
/** A piece of this size is worth keeping as it is, and small ones are gathered up to it. */
const BLOCK = 16 * 1024;

/** Bytes that came apart. Joining them costs a copy into fresh memory, which a stream's decoder does not need. */
export interface Pieces {
  readonly pieces: readonly Uint8Array[];
  readonly length: number;
}

export function joined<Whole extends Uint8Array>(bytes: Whole | Pieces): Whole | Bytes {
  return 'pieces' in bytes ? joinBytes(bytes.pieces) : bytes;
}

/**
 * Gathers the pieces of one token or frame. It holds only what has arrived, so a peer pays with real
 * bytes for all that it makes us hold. Large pieces are copied once, when all are there; the caller
 * must not change them meanwhile.
 */
export class ByteQueue {
  private blocks: Uint8Array[] | undefined;
  /** Where small pieces go. It grows by doubling, so a byte at a time costs no more than a chunk. */
  private tail: Bytes | undefined;
  private tailLength = 0;
  length = 0;

  /** Adds `bytes[start..end]`. `total`, if known, is the size at which growing stops. */
  append(bytes: Uint8Array, start: number, end: number, total = Infinity): void {
    const count = end - start;
    if (count === 0) return;
    if (count >= BLOCK || this.tailLength >= BLOCK) this.closeTail();
    if (count >= BLOCK) (this.blocks ??= []).push(bytes.subarray(start, end));
    else {
      const tail = this.reserve(count, total - this.length);
      copyInto(tail, this.tailLength, bytes, start, end);
      this.tailLength += count;
    }
    this.length += count;
  }

  /** Gives all that was added, in memory of its own, and starts again. */
  take(): Bytes {
    return joined(this.takePieces());
  }

  /** As {@link take}, but large pieces are left where they are. */
  takePieces(): Bytes | Pieces {
    if (this.blocks) this.closeTail();
    const { blocks: pieces, length } = this;
    const bytes = pieces ? { pieces, length } : this.filledTail();
    this.blocks = this.tail = undefined;
    this.length = this.tailLength = 0;
    return bytes;
  }

  private reserve(count: number, atMost: number): Bytes {
    const { tail, tailLength } = this;
    const needed = tailLength + count;
    if (tail && needed <= tail.length) return tail;
    const wanted = Math.min(tailLength + atMost, BLOCK, Math.max(needed * 2, FIRST_CAPACITY));
    const grown = allocate(Math.max(needed, wanted));
    if (tail) copyInto(grown, 0, tail, 0, tailLength);
    return (this.tail = grown);
  }

  private filledTail(): Bytes {
    const { tail = NO_BYTES, tailLength } = this;
    return tail.length === tailLength ? tail : tail.subarray(0, tailLength);
  }

  private closeTail(): void {
    if (this.tailLength > 0) (this.blocks ??= []).push(this.filledTail());
    this.tail = undefined;
    this.tailLength = 0;
  }
}

/** Chunks that wait to be read. Unlike `Array.shift`, taking one stays cheap however many wait. */
export class ChunkQueue {
  private incoming: Bytes[] = [];
  /** Last first. */
  private outgoing: Bytes[] = [];

  push(bytes: Uint8Array): void {
    if (bytes.length > 0) this.incoming.push(asBuffer(bytes));
  }

  shift(): Bytes | undefined {
    if (this.outgoing.length === 0) {
      if (this.incoming.length <= 1) return this.incoming.pop();
      [this.outgoing, this.incoming] = [this.incoming.reverse(), this.outgoing];
    }
    return this.outgoing.pop();
  }
}
