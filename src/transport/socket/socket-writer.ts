import type { Socket } from 'node:net';
import { ByteQueue } from '../../codec/byte-queue.js';
import type { Format } from '../../codec/format.js';
import { isBuiltIn } from '../../codec/formats.js';
import { frame } from '../../codec/framing.js';
import { LARGE_BYTES, recycle } from '../../codec/recycling.js';
import { atEndOfTick } from '../../protocol/scheduling.js';

/** Pieces up to this size on average are joined, since copying them costs less than writing them apart. */
const SMALL_PIECE = 2_048;
/** Writes to a peer that is behind are gathered up to this size. */
const JOINED_BYTES = 64 * 1024;
/** A piece costs far more memory than a short message's bytes, so no more than this are gathered. */
const MOST_PIECES = 4_096;
/** Replies go out this many at a time, so that a client works on some while the server works on more. */
const REPLIES_A_WRITE = 32;
/** After this many ticks with a single message, the next is not kept waiting for company. */
const LONE_TICKS = 4;

/** Gathers all that is sent on a socket during one tick into one write. */
export class SocketWriter {
  /** The writers with something to write. One callback serves them all, however wide a broadcast. */
  private static due: SocketWriter[] = [];

  private pieces: Uint8Array[] = [];
  private size = 0;
  private replies = 0;
  private isDue = false;
  /** The messages of this tick, and how many ticks before it in a row had just one. */
  private messages = 0;
  private loneTicks = 0;
  /** Small writes to a peer that is behind. Node would keep each apart, at many times its size. */
  private readonly backlog = new ByteQueue();
  /** The bytes added since the peer last caught up, less those that other sockets share. */
  private own = 0;
  /** A message whose memory can be used again, if the kernel takes all of it at once. */
  private large: Uint8Array | undefined;

  constructor(
    private readonly socket: Socket,
    /** Called when {@link held} may have changed. */
    private readonly changed: () => void,
    private readonly out: { write(bytes: Uint8Array): unknown } = socket,
  ) {}

  /** The bytes that the peer has yet to take, as far as this process can tell. */
  get unsent(): number {
    return this.size + this.backlog.length + this.socket.writableLength;
  }

  /** The memory that this peer alone holds by being behind. */
  get held(): number {
    const { own, socket } = this;
    const isKept = own > 0 && !socket.destroyed && (this.isBehind || socket.writableEnded);
    return isKept ? Math.min(own, this.unsent) : 0;
  }

  addMessage(format: Format, message: Uint8Array, isReply: boolean): void {
    if (this.pieces.length >= MOST_PIECES) this.flush();
    const size = frame(format, message, this.pieces);
    this.size += size;
    this.own += size;
    // A user's format might keep the bytes that it gave.
    if (size >= LARGE_BYTES && isBuiltIn(format)) this.large = message;
    this.endMessage(isReply);
    this.flushLater();
  }

  /** Call when all of a message has been added. */
  endMessage(isReply: boolean, sessions = 1): void {
    // Sessions that each wait for one reply would fill only one write, and so leave each end idle by turns.
    const areFew = sessions > REPLIES_A_WRITE / 2 && sessions < 2 * REPLIES_A_WRITE;
    const isFull = isReply && ++this.replies >= (areFew ? REPLIES_A_WRITE / 2 : REPLIES_A_WRITE);
    if ((++this.messages === 1 && this.loneTicks === LONE_TICKS) || isFull) this.flush();
  }

  /** `isShared`: another socket was given the same bytes, and accounts for them. */
  addFramed(bytes: Uint8Array, isShared: boolean): void {
    if (this.pieces.length >= MOST_PIECES) this.flush();
    this.flushLater();
    this.pieces.push(bytes);
    this.size += bytes.length;
    if (!isShared || bytes.length < JOINED_BYTES) this.own += bytes.length;
  }

  flush(): void {
    const { pieces, size, socket, backlog } = this;
    if (pieces.length === 0) return;
    this.pieces = [];
    this.size = this.replies = 0;
    if (!socket.writable) return;
    if (size < JOINED_BYTES && this.isBehind) {
      for (const piece of pieces) backlog.append(piece, 0, piece.length, JOINED_BYTES);
      if (backlog.length >= JOINED_BYTES) this.writeBacklog();
    } else {
      this.writeBacklog();
      this.write(pieces, size);
    }
    if (this.large && this.unsent === 0) recycle(this.large);
    this.large = undefined;
    if (this.isBehind) this.changed();
    else this.own = 0;
  }

  /** Hands everything to the socket: it has drained, or is about to be closed. */
  flushAll(): void {
    this.flush();
    this.writeBacklog();
    this.own = Math.min(this.own, this.unsent);
    this.changed();
  }

  /** If so, a `drain` event is due. */
  get isBehind(): boolean {
    return this.socket.writableNeedDrain && this.socket.writableLength > 0;
  }

  private write(pieces: Uint8Array[], size: number): void {
    const { socket } = this;
    if (pieces.length === 1) this.out.write(pieces[0]!);
    else if (size < pieces.length * SMALL_PIECE) this.out.write(join(pieces, size));
    else {
      socket.cork();
      for (const piece of pieces) this.out.write(piece);
      socket.uncork();
    }
  }

  private writeBacklog(): void {
    if (this.backlog.length === 0) return;
    const bytes = this.backlog.take();
    if (this.socket.writable) this.out.write(bytes);
  }

  private flushLater(): void {
    if (this.isDue) return;
    this.isDue = true;
    if (SocketWriter.due.push(this) === 1) atEndOfTick(SocketWriter.flushDue);
  }

  private static readonly flushDue = (): void => {
    const { due } = SocketWriter;
    SocketWriter.due = [];
    for (const writer of due) {
      writer.loneTicks = writer.messages === 1 ? Math.min(writer.loneTicks + 1, LONE_TICKS) : 0;
      writer.messages = 0;
      writer.isDue = false;
      writer.flush();
    }
  };
}

/** `Buffer.concat`, but with no call into Node for a newline or a length. */
function join(pieces: readonly Uint8Array[], size: number): Buffer {
  const joined = Buffer.allocUnsafe(size);
  let at = 0;
  for (const piece of pieces) {
    const { length } = piece;
    if (length > 8) joined.set(piece, at);
    else for (let i = 0; i < length; i++) joined[at + i] = piece[i]!;
    at += length;
  }
  return joined;
}
