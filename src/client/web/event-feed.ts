import { Fifo } from '../../protocol/fifo.js';
import { soon } from '../../protocol/scheduling.js';
import { UbfLimitError } from '../../term/error.js';

/** A loop that falls this many events behind is ended, so that memory stays bounded. */
const MOST_UNREAD = 100_000;
/** This many are kept for the first loop, which may begin after the calls that raise them. */
const MOST_EARLY = 1_000;

type Step = IteratorResult<unknown, undefined>;

const DONE: Step = { done: true, value: undefined };

/** Gives each event to every loop that is reading them. */
export class EventFeed {
  private loops: readonly EventLoop[] = [];
  private early: Fifo<unknown> | undefined = new Fifo();
  private isClosed = false;

  push(event: unknown): void {
    const { early } = this;
    early?.push(event);
    if (early && early.length > MOST_EARLY) early.shift();
    for (const loop of this.loops) loop.push(event);
  }

  /** Ends the present loops, once they have had what is unread. With no error, later ones too. */
  finish(error?: Error): void {
    this.isClosed ||= !error;
    for (const loop of this.loops) loop.end(error);
  }

  /** It reads from now on, and not only from its first `next()`. */
  read(signal?: AbortSignal): EventLoop {
    const leave = (): void => void loop.return();
    let { early } = this;
    soon(() => (early = undefined));
    const loop = new EventLoop(early ?? new Fifo(), (unread) => {
      // React's strict mode leaves a loop as soon as it has begun, and then begins the real one.
      if (early && unread === early) this.early = early;
      this.loops = this.loops.filter((other) => other !== loop);
      signal?.removeEventListener('abort', leave);
    });
    this.early = undefined;
    this.loops = [...this.loops, loop];
    signal?.addEventListener('abort', leave);
    if (signal?.aborted) leave();
    else if (this.isClosed) loop.end();
    return loop;
  }
}

/** Not a generator, whose `return` would have to wait for the next event. */
class EventLoop implements AsyncIterableIterator<unknown, undefined> {
  /** Never are both unread events and these there at once. */
  private readonly waiting: ((step: Step | Promise<Step>) => void)[] = [];
  private ending: { error?: Error } | undefined;

  constructor(
    private unread: Fifo<unknown>,
    /** Is given the events that will never be read, if the loop is left. */
    private readonly onEnd: (unread?: Fifo<unknown>) => void,
  ) {}

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<Step> {
    const { unread, ending } = this;
    if (unread.length > 0) return Promise.resolve({ done: false, value: unread.shift() });
    if (!ending) return new Promise((resolve) => this.waiting.push(resolve));
    this.ending = {};
    return ending.error ? Promise.reject(ending.error) : Promise.resolve(DONE);
  }

  return(): Promise<Step> {
    this.onEnd(this.unread);
    this.unread = new Fifo();
    this.end();
    return this.next();
  }

  push(value: unknown): void {
    const resolve = this.waiting.shift();
    if (resolve) resolve({ done: false, value });
    else if (this.unread.length < MOST_UNREAD) this.unread.push(value);
    else this.end(new UbfLimitError('unread events', 'events()', MOST_UNREAD, MOST_UNREAD + 1));
  }

  end(error?: Error): void {
    this.ending = { error };
    this.onEnd();
    for (const resolve of this.waiting.splice(0)) resolve(this.next());
  }
}
