import { CLOSE, frame, PAUSE, type Body, type Frame, type Head } from '../../multiplex/frame.js';
import type { StopReason } from '../lifecycle.js';
import type { Member, MultiplexedConnection } from '../multiplexed-connection.js';

/** What an attachment tells the session that it carries. */
export interface Attached {
  readonly inner: { decodeAhead(body: Body): boolean };
  receive(frame: Frame): void;
  /** Its connection has gone, or its client has let go of it. */
  pause(): void;
  /** Its server wants it off this connection. */
  handOver(): void;
  wake(): void;
}

/** A resumable session's place on one connection, from its opening or its resume until it is paused. */
export class Attachment implements Member {
  /** Not set while the resume is being decided. */
  session: Attached | undefined;
  isReleased = false;

  constructor(
    readonly id: number,
    readonly connection: MultiplexedConnection,
  ) {}

  receive(next: Frame): void {
    if (next.kind === PAUSE || (next.kind === CLOSE && !this.session)) this.disconnect();
    else this.session?.receive(next);
  }

  decodeAhead(body: Body): boolean {
    return this.session?.inner.decodeAhead(body) ?? true;
  }

  wake(): void {
    this.session?.wake();
  }

  finish(_: StopReason): void {
    if (this.session) this.session.handOver();
    else this.release(CLOSE, { code: 'unavailable', message: 'the server is going away' });
  }

  /** A client that means to end a session says so. A proxy that is cut off only closes. */
  hangUp(): void {
    this.disconnect();
  }

  disconnect(): void {
    if (this.session) this.session.pause();
    else this.release();
  }

  send(kind: number, head?: Head): void {
    this.connection.link.sendFrame(frame(kind, this.id, 0, head), false);
  }

  /** Gives up its place, with a last frame if there is a kind. */
  release(kind?: number, head?: Head): void {
    if (this.isReleased) return;
    const { connection } = this;
    this.isReleased = true;
    this.session = undefined;
    if (kind !== undefined) this.send(kind, head);
    connection.forget(this);
    connection.freePlace();
    connection.stopped();
  }
}
