import { Fifo } from '../../protocol/fifo.js';
import { asError, UbfLimitError } from '../../term/error.js';

/** How many messages may await Redis's answer. The rest wait here, where a lost connection spares them. */
const WINDOW = 1_000;
/** About what V8 spends on a waiting message besides its text. */
const OVERHEAD = 1_024;

interface Waiting {
  readonly message: string;
  readonly weight: number;
  readonly resolve: () => void;
  readonly reject: (error: Error) => void;
}

/** The messages that Redis has yet to confirm. They are sent in order, and never twice. */
export class Backlog {
  private readonly unsent = new Fifo<Waiting>();
  private inFlight = 0;
  private weight = 0;
  private flowing = false;
  private onEmpty: (() => void) | undefined;

  constructor(
    private readonly send: (message: string) => Promise<unknown>,
    private readonly maxBytes: number,
  ) {}

  /** Settles when Redis has the message, or it is lost. One of any size fits an empty backlog. */
  add(message: string): Promise<void> {
    const weight = OVERHEAD + Buffer.byteLength(message);
    const seen = this.weight + weight;
    if (this.weight > 0 && seen > this.maxBytes) {
      return Promise.reject(
        new UbfLimitError('bytes waiting for Redis', 'maxBacklogBytes', this.maxBytes, seen),
      );
    }
    this.weight = seen;
    return new Promise((resolve, reject) => {
      this.unsent.push({ message, weight, resolve, reject });
      this.flush();
    });
  }

  pause(): void {
    this.flowing = false;
  }

  resume(): void {
    this.flowing = true;
    this.flush();
  }

  /** Resolves once nothing is waiting. */
  emptied(): Promise<void> {
    return new Promise((resolve) => (this.weight === 0 ? resolve() : (this.onEmpty = resolve)));
  }

  /** Gives up on the messages that have not been sent. */
  discard(reason: Error): void {
    for (const waiting of this.unsent.takeAll()) this.settle(waiting, reason);
  }

  private flush(): void {
    while (this.flowing && this.inFlight < WINDOW && this.unsent.length > 0) {
      const waiting = this.unsent.shift()!;
      const answered = (error?: Error): void => {
        this.inFlight--;
        this.settle(waiting, error);
        this.flush();
      };
      this.inFlight++;
      this.send(waiting.message).then(
        () => answered(),
        (error: unknown) => answered(asError(error)),
      );
    }
  }

  private settle(waiting: Waiting, error: Error | undefined): void {
    this.weight -= waiting.weight;
    if (error) waiting.reject(error);
    else waiting.resolve();
    if (this.weight === 0) this.onEmpty?.();
  }
}
