import type { Socket } from 'node:net';
import type { Format } from '../../codec/format.js';
import { frame } from '../../codec/framing.js';

/** Pieces up to this size in all are joined, since copying them costs less than writing them apart. */
const JOINED_BYTES = 64 * 1024;

/** Gathers all that is sent on a socket during one tick into one write. */
export class SocketWriter {
  /** The writers with something to write. One callback serves them all, however wide a broadcast. */
  private static due: SocketWriter[] = [];

  private pieces: Uint8Array[] = [];
  private size = 0;

  constructor(private readonly socket: Socket) {}

  /** The bytes that the peer has yet to take, as far as this process can tell. */
  get unsent(): number {
    return this.size + this.socket.writableLength;
  }

  addMessage(format: Format, message: Uint8Array): void {
    this.schedule();
    this.size += frame(format, message, this.pieces);
  }

  addFramed(bytes: Uint8Array): void {
    this.schedule();
    this.pieces.push(bytes);
    this.size += bytes.length;
  }

  flush(): void {
    const { pieces, size, socket } = this;
    if (pieces.length === 0) return;
    this.pieces = [];
    this.size = 0;
    if (!socket.writable) return;
    if (pieces.length === 1) socket.write(pieces[0]!);
    else if (size <= JOINED_BYTES || size < pieces.length * 1024)
      socket.write(Buffer.concat(pieces, size));
    else {
      socket.cork();
      for (const piece of pieces) socket.write(piece);
      socket.uncork();
    }
  }

  private schedule(): void {
    if (this.pieces.length === 0 && SocketWriter.due.push(this) === 1)
      process.nextTick(SocketWriter.flushAll);
  }

  private static readonly flushAll = (): void => {
    const { due } = SocketWriter;
    SocketWriter.due = [];
    for (const writer of due) writer.flush();
  };
}
