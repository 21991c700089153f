import type { Float, Term } from '../../term/term.js';
import type { Chunk } from '../chunk.js';
import type { Phrase } from './phrase.js';
import type { RecordKeys } from './record-keys.js';

/** A JSON value with nothing inside it. Numbers are as in terms, so `3.0` is not `3`. */
export type JsonScalar = null | boolean | string | number | bigint | Float;

/**
 * Takes one JSON value piece by piece, in the order of its text. Bytes, trees and terms can each
 * be written to a sink and built by one, so any of the three becomes another with no copy between.
 */
export interface JsonSink {
  scalar(value: JsonScalar): void;
  openArray(): void;
  closeArray(): void;
  openObject(): void;
  /** The name of the member whose value comes next, and its `keyPhrase` if that is at hand. */
  key(name: string, phrase?: Phrase): void;
  closeObject(): void;
  /** A chance to take a record whole. Gives false to be given it piece by piece. */
  wholeRecord?(items: readonly Term[], keys: RecordKeys): boolean;
}

/** A sink that makes something of each whole value. It holds the value to the limits. */
export interface JsonBuilder<Result> extends JsonSink {
  /** Gives what the value made, and is ready for the next. */
  take(): Result;
  /**
   * A chance to take the whole object that opens at `start` straight from its bytes. Gives the offset
   * after it, or `start` to be given it piece by piece.
   */
  wholeObject?(chunk: Chunk, start: number, end: number): number;
}
