import type { MessageLimits } from '../../term/limits.js';
import { LimitCounter } from '../limit-counter.js';
import type { JsonScalar, JsonSink } from './json-sink.js';
import type { JsonWriter } from './json-writer.js';
import type { Phrase } from './phrase.js';

/** Holds what is written to a tree's limits: each value and key is a term, and each container a level. */
export class LimitedSink implements JsonSink {
  private readonly counter: LimitCounter;
  private depth = 0;

  constructor(
    private readonly writer: JsonWriter,
    limits: MessageLimits,
  ) {
    this.counter = new LimitCounter(limits);
  }

  scalar(value: JsonScalar): void {
    this.counter.countTerms(1);
    this.writer.scalar(value);
  }

  key(name: string, phrase?: Phrase): void {
    this.counter.countTerms(1);
    this.writer.key(name, phrase);
  }

  openArray(): void {
    this.counter.count(1, ++this.depth);
    this.writer.openArray();
  }

  closeArray(): void {
    this.depth--;
    this.writer.closeArray();
  }

  openObject(): void {
    this.counter.count(1, ++this.depth);
    this.writer.openObject();
  }

  closeObject(): void {
    this.depth--;
    this.writer.closeObject();
  }
}
