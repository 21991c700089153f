import type { Decoder } from '../../codec/format.js';
import { nextWithMemoryCounter } from '../../codec/memory-counter.js';
import type { Term } from '../../term/term.js';

/** What holding a chunk costs besides its bytes. */
const CHUNK_OVERHEAD = 256;

/** Turns a socket's chunks into messages, and knows how much memory those not yet taken hold. */
export class SocketReader {
  /** What has come since the decoder last ran dry. */
  unread = 0;
  /** The bytes of the message under way and of those behind it, or a little more. */
  private bytes = 0;
  /** The cost of the terms built so far for the message under way. */
  private built = 0;

  constructor(
    private decoder: Decoder | undefined,
    /** Called as {@link held} grows during decoding. Throws to stop it. */
    private readonly grew: () => void,
  ) {}

  /** Bytes count twice: a buffer doubles as it grows, and text may take two for each. */
  get held(): number {
    return 2 * this.bytes + this.built;
  }

  get midMessage(): boolean {
    return this.decoder?.midMessage === true;
  }

  push(chunk: Buffer): void {
    if (!this.decoder) return;
    this.decoder.push(chunk);
    this.bytes += chunk.length;
    this.unread += chunk.length + CHUNK_OVERHEAD;
  }

  /** The next message, if it is complete. After it has thrown, there are no more. */
  next(): Term | undefined {
    const { decoder } = this;
    if (!decoder) return undefined;
    let message: Term | undefined;
    try {
      message = nextWithMemoryCounter(decoder, this.pay);
    } catch (error) {
      this.discard();
      throw error;
    }
    if (message === undefined) this.unread = 0;
    if (message !== undefined || !decoder.midMessage) {
      this.bytes = Math.min(this.bytes, this.unread);
      this.built = 0;
    }
    return message;
  }

  /** Lets go of all that was read, and takes no more. */
  discard(): void {
    this.decoder = undefined;
    this.unread = this.bytes = this.built = 0;
  }

  private readonly pay = (cost: number): void => {
    this.built += cost;
    this.grew();
  };
}
