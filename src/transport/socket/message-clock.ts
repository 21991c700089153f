import type { Limits } from '../../protocol/limits.js';
import { startTimer, stopTimer } from '../../protocol/scheduling.js';
import { UbfLimitError } from '../../term/error.js';

/** Times a message that has begun to arrive, so that a peer cannot hold its bytes here for ever. */
export class MessageClock {
  private began: number | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly limits: Limits,
    private readonly expire: (error: Error) => void,
  ) {}

  /** All that has arrived is read, and the message is not complete. */
  waiting(): void {
    if (this.timer) return;
    const { messageStallTimeout, messageTimeout } = this.limits;
    const now = performance.now();
    const began = (this.began ??= now);
    const left = messageTimeout - (now - began);
    this.timer = startTimer(Math.max(1, Math.min(left, messageStallTimeout)), () => {
      const since = (start: number, limit: number): number =>
        Math.max(limit + 1, Math.round(performance.now() - start));
      this.expire(
        left < messageStallTimeout
          ? new UbfLimitError(
              'milliseconds for one message',
              'limits.messageTimeout',
              messageTimeout,
              since(began, messageTimeout),
            )
          : new UbfLimitError(
              'milliseconds of silence inside a message',
              'limits.messageStallTimeout',
              messageStallTimeout,
              since(now, messageStallTimeout),
            ),
      );
    });
  }

  /** More bytes have come. */
  heard(): void {
    if (!this.timer) return;
    stopTimer(this.timer);
    this.timer = undefined;
  }

  /** The message is complete, or no longer wanted. */
  stop(): void {
    this.heard();
    this.began = undefined;
  }
}
