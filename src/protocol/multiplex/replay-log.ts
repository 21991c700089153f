import { Fifo } from '../fifo.js';
import type { Frame } from './frame.js';

/** Acknowledging each frame would be dear, so that is done after this many, or this much. */
const FRAMES_AN_ACK = 32;
const BYTES_AN_ACK = 64 * 1024;
/** The memory that a frame takes besides its body. */
const OVERHEAD = 256;

/**
 * One end's account of a resumable session. Each end counts the frames that it has had, and keeps
 * those that it has sent until the other has acknowledged them, so that a new connection can go on
 * from exactly where the old one ended.
 */
export class ReplayLog {
  readonly unacknowledged = new Fifo<Frame>();
  /** The memory that those take. */
  bytes = 0;
  /** How many frames came before those. */
  acknowledged = 0;
  received = 0;
  private untold = 0;

  get sent(): number {
    return this.acknowledged + this.unacknowledged.length;
  }

  /** Whether any frame has come that the other end has not been told of. */
  get owesAck(): boolean {
    return this.untold > 0;
  }

  add(frame: Frame): void {
    this.unacknowledged.push(frame);
    this.bytes += OVERHEAD + (frame.body?.length ?? 0);
  }

  /** Lets go of the frames up to this count. Gives false if that is more than were sent. */
  acknowledge(count: number): boolean {
    if (count > this.sent) return false;
    for (; this.acknowledged < count; this.acknowledged++)
      this.bytes -= OVERHEAD + (this.unacknowledged.shift()!.body?.length ?? 0);
    return true;
  }

  /** Counts a frame from the other end, and says whether it is time to acknowledge. */
  count({ body }: Frame): boolean {
    this.received++;
    return (this.untold += BYTES_AN_ACK / FRAMES_AN_ACK + (body?.length ?? 0)) >= BYTES_AN_ACK;
  }

  /** The count to acknowledge. */
  tell(): number {
    this.untold = 0;
    return this.received;
  }
}
