// Frames over the WebSocket of the web platform, which cannot be paused and tells of no drain.
import { BodyCodec } from '../../codec/body-codec.js';
import type { CodecContext } from '../../codec/format.js';
import { ubf } from '../../codec/ubf/ubf.format.js';
import type { FrameLink, LinkOwner, Peer } from '../../protocol/link.js';
import { FrameReader } from '../../protocol/multiplex/frame-reader.js';
import { FrameWriter, type ByteSink } from '../../protocol/multiplex/frame-writer.js';
import { EVENT, type Body, type Frame } from '../../protocol/multiplex/frame.js';
import { sendInMessages } from '../../protocol/multiplex/websocket.js';
import { soon, startRealTimer, stopTimer, type Timer } from '../../protocol/scheduling.js';
import { asBuffer, joinBytes } from '../../term/bytes.js';
import { DEFAULT_MESSAGE_LIMITS, type MessageLimits } from '../../term/limits.js';
import type { Term } from '../../term/term.js';

/** What the client uses of a WebSocket. That of the package `ws` has it too. */
export interface WebSocketLike {
  binaryType: string;
  readonly bufferedAmount: number;
  send(data: Uint8Array): void;
  close(code?: number): void;
  addEventListener(
    type: 'open' | 'message' | 'error' | 'close',
    listener: (event: never) => void,
  ): void;
}

type Records = CodecContext['records'];

/** Past this much unsent output, sessions hold their messages back. */
const HIGH_WATER = 256 * 1024;
/** Milliseconds between looks at whether it has left. */
const POLL = 10;
/** A codec keeps nothing between messages, and one for each of many links would always be cold. */
const SHARED = new BodyCodec(ubf, DEFAULT_MESSAGE_LIMITS, 'client');

export class WebLink implements FrameLink, ByteSink {
  readonly peer: Peer = { transport: 'websocket', format: 'ubf' };
  readonly exhausted = false;
  activity = 0;
  sessions = 0;
  private owner: LinkOwner | undefined;
  private readonly reader: FrameReader;
  private readonly writer = new FrameWriter(this, () => this.owner?.wake());
  private readonly codec: BodyCodec;
  /** What was written in this tick, which leaves as one message. */
  private pieces: Uint8Array[] = [];
  private size = 0;
  private poll: Timer | undefined;
  private isClosed = false;
  /** Whether a frame has come that could change a session's state, as no event can. */
  private hasNews = false;

  constructor(
    private readonly socket: WebSocketLike,
    limits: MessageLimits,
    /** Called when the owner has dealt with some news. */
    private readonly heard: () => void,
  ) {
    this.reader = new FrameReader(limits);
    this.codec = limits === DEFAULT_MESSAGE_LIMITS ? SHARED : new BodyCodec(ubf, limits, 'client');
    // `ws` and Bun give Buffers by default, which spares a copy.
    if (socket.binaryType === 'blob') socket.binaryType = 'arraybuffer';
    socket.addEventListener('message', ({ data }: { data: ArrayBuffer | Uint8Array | string }) => {
      if (typeof data === 'string') return this.abort(new Error('the server sent text'));
      if (this.isClosed) return;
      this.activity++;
      this.reader.push('length' in data ? data : asBuffer(new Uint8Array(data)));
      this.owner?.wake();
      if (this.hasNews) heard();
      this.hasNews = false;
    });
    socket.addEventListener('close', () => this.abort());
  }

  get congested(): boolean {
    return this.isFull || this.writer.held > HIGH_WATER;
  }

  get isFull(): boolean {
    return this.size + this.socket.bufferedAmount > HIGH_WATER || this.poll !== undefined;
  }

  attach(owner: LinkOwner): void {
    this.owner = owner;
  }

  receiveFrame(): Frame | undefined {
    const next = this.reader.next();
    if (next && next.kind !== EVENT) this.hasNews = true;
    return next;
  }

  sendFrame(frame: Frame, passes: boolean): void {
    if (!this.isClosed) this.writer.send(frame, passes);
  }

  write(bytes: Uint8Array): void {
    this.size += bytes.length;
    if (this.pieces.push(bytes) === 1) soon(() => this.flush());
  }

  takeTurn(): boolean {
    return true;
  }

  encode(term: Term, records: Records): Body {
    return this.codec.encode(term, records);
  }

  encodeShared({ term }: { term: Term }, records: Records): Body {
    return this.encode(term, records);
  }

  decode(body: Body, records: Records): Term {
    return this.codec.decode(body, records);
  }

  keepProcessAlive(): void {
    // An open WebSocket always does.
  }

  close(): void {
    this.writer.flush();
    this.abort();
  }

  /** The socket's own `close` event is not waited for: with the network down, it takes a minute. */
  abort(reason?: Error): void {
    if (this.isClosed) return;
    this.flush();
    this.isClosed = true;
    this.writer.discard();
    stopTimer(this.poll);
    this.socket.close(1000);
    soon(() => {
      this.owner?.closed(reason);
      this.heard();
    });
  }

  private flush(): void {
    const wasFull = this.isFull;
    if (!this.isClosed && this.size > 0) sendInMessages(joinBytes(this.pieces), this.socket);
    this.pieces = [];
    this.size = 0;
    if ((wasFull || this.isFull) && !this.isClosed) this.poll ??= this.watch();
  }

  private watch(): Timer | undefined {
    const before = this.socket.bufferedAmount;
    return startRealTimer(POLL, () => {
      this.poll = undefined;
      if (this.socket.bufferedAmount < before) this.activity++;
      if (this.isFull) return void (this.poll = this.watch());
      this.writer.resume();
      this.owner?.wake();
    });
  }
}
