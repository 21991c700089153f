import { ReplayLog } from '../multiplex/replay-log.js';
import { badFrame, type Head } from '../multiplex/frame.js';
import type { MultiplexedWire } from './multiplexed-wire.js';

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

  takeAck(head: Head | undefined): void {
    if (!this.log.acknowledge(head?.received ?? Infinity))
      throw badFrame('an ACK is ahead of what was sent');
  }

  /** Takes the server's answer to an opening or a resume. */
  take({ token, keepFor = 0, sent = 0 }: Head): void {
    this.token = token;
    this.keepFor = keepFor;
    this.catchUpTo = sent;
    this.nonce = undefined;
  }
}
