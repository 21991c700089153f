import { textToBytes } from '../../term/text.js';
import { Fifo } from '../fifo.js';
import { nextTurn } from '../scheduling.js';
import { MAX_PART_BYTES, PART, type Frame, type Head } from './frame.js';

/** After this much in one turn of the event loop, other work gets a chance to send. */
const BYTES_A_TURN = 16 * MAX_PART_BYTES;
/** The memory that a waiting frame takes besides its bytes. */
const OVERHEAD = 256;

/** Where a writer's bytes go. */
export interface ByteSink {
  /** It may keep the bytes until they are sent. */
  write(bytes: Uint8Array): void;
  /** Whether it has enough for now. If so, it calls the writer's `resume` when it wants more. */
  readonly isFull: boolean;
}

interface Waiting {
  readonly session: number;
  /** The call that it must stay in order with, or 0 for all of its session. */
  readonly lane: number;
  /** The header with the head. */
  readonly prefix: Uint8Array;
  readonly body: Uint8Array | undefined;
}

/**
 * Turns frames into bytes. A large frame is cut into parts, which leave as the peer takes them, and
 * small frames pass it unless they must stay in order with it.
 */
export class FrameWriter {
  /** The memory that the waiting frames take. */
  held = 0;
  private readonly waiting = new Fifo<Waiting>();
  /** For each session with waiting frames, how many are in each lane. */
  private readonly lanes = new Map<number, Map<number, number>>();
  /** How much of the first waiting body has left. */
  private offset = 0;
  private sentThisTurn = 0;

  constructor(
    private readonly sink: ByteSink,
    /** Called as {@link held} falls, but never from inside `send`. */
    private readonly onProgress: () => void,
  ) {}

  /** `passes`: it may pass, and be passed by, the frames of its session's other calls. */
  send(frame: Frame, passes: boolean): void {
    const { session, head } = frame;
    const body = frame.body as Uint8Array | undefined;
    const size = body?.length ?? 0;
    const prefix = prefixOf(frame, head && bytesOf(head), size);
    const lane = passes ? frame.call : 0;
    let lanes = this.held === 0 ? undefined : this.lanes.get(session);
    if (size <= MAX_PART_BYTES && !(lanes && (lane === 0 || lanes.has(0) || lanes.has(lane)))) {
      this.sink.write(prefix);
      if (body) this.sink.write(body);
      return;
    }
    if (!lanes) this.lanes.set(session, (lanes = new Map<number, number>()));
    lanes.set(lane, (lanes.get(lane) ?? 0) + 1);
    this.held += OVERHEAD + prefix.length + size;
    this.waiting.push({ session, lane, prefix, body });
    if (this.waiting.length === 1) this.writeWaiting(false);
  }

  /** The sink wants more. */
  resume(): void {
    if (this.held === 0) return;
    this.writeWaiting(false);
    this.onProgress();
  }

  /** Writes all that waits, however full the sink is. */
  flush(): void {
    this.writeWaiting(true);
  }

  /** Drops all that waits. */
  discard(): void {
    this.waiting.takeAll();
    this.lanes.clear();
    this.held = 0;
  }

  private writeWaiting(all: boolean): void {
    const { sink } = this;
    for (let first; (first = this.waiting.first);) {
      const { prefix, body } = first;
      if (!body || body.length <= MAX_PART_BYTES) {
        sink.write(prefix);
        if (body) sink.write(body);
      } else {
        if (!all && (this.sentThisTurn >= BYTES_A_TURN || sink.isFull)) return;
        if (this.sentThisTurn === 0) nextTurn(this.beginTurn);
        const lead = this.offset === 0 ? prefix.length : 0;
        const piece = body.subarray(this.offset, (this.offset += MAX_PART_BYTES - lead));
        sink.write(prefixOf({ kind: PART, session: 0, call: 0 }, undefined, lead + piece.length));
        if (lead > 0) sink.write(prefix);
        sink.write(piece);
        this.sentThisTurn += piece.length;
        if (this.offset < body.length) continue;
        this.offset = 0;
      }
      this.forgetFirst();
    }
  }

  private forgetFirst(): void {
    const first = this.waiting.shift();
    // Writing may have made the sink give up, and discard everything.
    if (!first) return;
    const { session, lane, prefix, body } = first;
    this.held -= OVERHEAD + prefix.length + (body?.length ?? 0);
    const lanes = this.lanes.get(session)!;
    const left = lanes.get(lane)! - 1;
    if (left > 0) lanes.set(lane, left);
    else if (lanes.delete(lane) && lanes.size === 0) this.lanes.delete(session);
  }

  private readonly beginTurn = (): void => {
    this.sentThisTurn = 0;
    this.resume();
  };
}

const written = new WeakMap<Head, Uint8Array>();

/** A head that is sent again and again is frozen, and so is written out only once. */
function bytesOf(head: Head): Uint8Array {
  let bytes = written.get(head);
  if (bytes) return bytes;
  bytes = textToBytes(JSON.stringify(head));
  // A copy, since small buffers keep their whole pool alive.
  if (Object.isFrozen(head)) written.set(head, Uint8Array.from(bytes));
  return bytes;
}

function prefixOf(
  { kind, session, call }: Pick<Frame, 'kind' | 'session' | 'call'>,
  head: Uint8Array | undefined,
  bodySize: number,
): Uint8Array {
  const headSize = head?.length ?? 0;
  const size = 1 + sizeOf(session) + sizeOf(call) + sizeOf(headSize) + sizeOf(bodySize);
  const bytes = new Uint8Array(size + headSize);
  bytes[0] = kind;
  put(bytes, put(bytes, put(bytes, put(bytes, 1, session), call), headSize), bodySize);
  if (head) bytes.set(head, size);
  return bytes;
}

function sizeOf(number: number): number {
  return number < 0x80 ? 1 : 1 + sizeOf(Math.floor(number / 0x80));
}

/** Writes a number seven bits at a time, the lowest first, and gives where it ends. */
function put(bytes: Uint8Array, at: number, number: number): number {
  for (; number >= 0x80; number = Math.floor(number / 0x80)) bytes[at++] = 0x80 + (number % 0x80);
  bytes[at] = number;
  return at + 1;
}
