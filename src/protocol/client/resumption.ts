import type { UbfError } from '../../term/error.js';
import { ACK, badFrame, CLOSE, frame, PAUSE, type Frame, type Head } from '../multiplex/frame.js';
import { ReplayLog } from '../multiplex/replay-log.js';
import type { MultiplexedConnection } from './multiplexed-connection.js';
import type { MultiplexedWire } from './multiplexed-wire.js';
import { connectionLost } from './pending.js';

/** What a client keeps so that a session can go on over another connection. */
export class Resumption {
  readonly log = new ReplayLog();
  /** Set once the server has said that it keeps the session. It is changed by each resume. */
  token: string | undefined;
  /** For how many milliseconds the server waits. */
  keepFor = 0;
  /** How many of the server's frames must have come before we may write again. Infinite while there is no connection. */
  catchUpTo = 0;
  /** Set while it is being resumed. Called when that has worked, or the session has ended. */
  onSettled: (() => void) | undefined;
  /** The same for each try at one resume, so that a try whose answer was lost can be made again. */
  private nonce: string | undefined;

  constructor(readonly wire: MultiplexedWire) {}

  get isPaused(): boolean {
    return this.catchUpTo === Infinity;
  }

  get isBehind(): boolean {
    return this.log.received < this.catchUpTo;
  }

  /** What an `OPEN` says to resume the session. */
  get request(): Head {
    const { token, log } = this;
    this.nonce ??= crypto.getRandomValues(new Uint32Array(4)).join();
    return { token, nonce: this.nonce, received: log.tell(), sent: log.sent };
  }

  /** Counts a frame from the server. Gives true if it is about resuming alone, and has been dealt with. */
  intercept(next: Frame): boolean {
    if (!this.token) return false;
    const { kind } = next;
    if (kind === ACK) this.takeAck(next.head);
    else if (kind === PAUSE) this.takePause();
    else if (this.log.count(next) || kind === CLOSE) this.acknowledge();
    return kind === ACK || kind === PAUSE;
  }

  acknowledge(): void {
    if (this.log.owesAck) this.sendAck();
  }

  /** The session has lost its place on the connection. Gives false if it cannot wait for another. */
  pause(reason: UbfError): boolean {
    const { session, isLive } = this.wire;
    const { listener } = session;
    if (!this.token || !listener.paused || !isLive) return false;
    this.catchUpTo = Infinity;
    session.proceed();
    listener.paused(reason, this);
    return true;
  }

  /** Goes on over this connection. Gives false if the session has ended meanwhile. */
  rejoin(connection: MultiplexedConnection, id: number, head: Head): boolean {
    const { wire } = this;
    if (wire.isClosed) return false;
    this.takeAck(head);
    this.take(head);
    this.onSettled?.();
    wire.moveTo(connection, id);
    // This also shows that we have the new token, which spends the old one.
    this.sendAck();
    for (const each of this.log.unacknowledged) wire.transmit(wire.calls.renewed(each));
    wire.session.listener.resumed?.();
    wire.session.proceed();
    return true;
  }

  /** A resume hook has moved the state, or the session has gone back to a checkpoint. */
  takeChange(head: Head): void {
    const { wire } = this;
    wire.follow(head);
    if (!head.reset) return;
    const reason = connectionLost('its server died, and the session went on from its last answer');
    for (const pending of wire.takeCalls()) {
      wire.session.answered(pending);
      pending.lose(reason);
    }
  }

  /** Takes the server's answer to an opening or a resume. */
  take({ token, keepFor = 0, sent = 0 }: Head): void {
    this.token = token;
    this.keepFor = keepFor;
    this.catchUpTo = sent;
    this.nonce = undefined;
  }

  private takeAck(head: Head | undefined): void {
    if (!this.log.acknowledge(head?.received ?? Infinity))
      throw badFrame('an ACK is ahead of what was sent');
  }

  private takePause(): void {
    const reason = connectionLost('the session is moving');
    if (!this.pause(reason)) this.wire.end(reason, 'lost');
    this.wire.leave();
  }

  private sendAck(): void {
    this.wire.transmit(frame(ACK, 0, 0, { received: this.log.tell() }));
  }
}
