import { Fifo } from '../../protocol/fifo.js';
import { UbfLimitError } from '../../term/error.js';

/** A loop that falls this many events behind is ended, so that memory stays bounded. */
const MOST_UNREAD = 100_000;
/** This many are kept for the first loop, which may begin after the calls that raise them. */
const MOST_EARLY = 1_000;

interface Reader {
  readonly unread: Fifo<unknown>;
  end?: { readonly error?: Error };
  wake?(): void;
}

/** Gives each event to every loop that is reading them. */
export class EventFeed {
  private readonly readers = new Set<Reader>();
  private early: Fifo<unknown> | undefined = new Fifo();
  private isClosed = false;

  push(event: unknown): void {
    const { early } = this;
    early?.push(event);
    if (early && early.length > MOST_EARLY) early.shift();
    for (const reader of this.readers) {
      if (reader.unread.length < MOST_UNREAD) reader.unread.push(event);
      else
        this.end(
          reader,
          new UbfLimitError('unread events', 'events()', MOST_UNREAD, MOST_UNREAD + 1),
        );
      reader.wake?.();
    }
  }

  /** Ends the present loops, once they have had what is unread. With no error, later ones too. */
  finish(error?: Error): void {
    this.isClosed ||= !error;
    for (const reader of this.readers) this.end(reader, error);
  }

  /** It reads from now on, and not only from its first `next()`. */
  read(signal?: AbortSignal): AsyncGenerator<unknown, void, undefined> {
    const reader: Reader = { unread: this.early ?? new Fifo() };
    const leave = (): void => {
      signal?.removeEventListener('abort', leave);
      reader.unread.takeAll();
      this.end(reader);
    };
    const events = (async function* (): AsyncGenerator<unknown, void, undefined> {
      try {
        for (;;) {
          if (reader.unread.length > 0) yield reader.unread.shift();
          else if (reader.end?.error) throw reader.end.error;
          else if (reader.end) return;
          else await new Promise<void>((resolve) => (reader.wake = resolve));
        }
      } finally {
        leave();
      }
    })();
    // A generator's own `return` would wait for the next event, or do nothing if it had not begun.
    const finish = events.return.bind(events);
    events.return = (value) => (leave(), finish(value));
    this.early = undefined;
    this.readers.add(reader);
    signal?.addEventListener('abort', leave);
    if (signal?.aborted) leave();
    else if (this.isClosed) this.end(reader);
    return events;
  }

  private end(reader: Reader, error?: Error): void {
    reader.end = { error };
    this.readers.delete(reader);
    reader.wake?.();
  }
}
