import { roomFor, utf8Bytes, type Bytes } from '../../term/bytes.js';
import { UbfCodecError } from '../../term/error.js';
import { overLimit } from '../../term/limits.js';
import { atom, isList, isTuple, proplist, tupleOf, type Term } from '../../term/term.js';
import { wireName, writeText } from '../../term/text.js';
import type { Chunk } from '../chunk.js';
import type { CodecContext } from '../format.js';
import { BINARY_COST, countMemory } from '../memory-counter.js';
import { recordOf } from '../record.js';
import { binaryAt } from '../short-text.js';
import { LimitCounter } from '../limit-counter.js';
import { FALSE, FlatReader, TRUE, UNDEFINED } from './flat-reader.js';
import type { JsonBuilder, JsonScalar } from './json-sink.js';
import { isAscii } from './record-keys.js';
import { Stack } from './stack.js';

/**
 * A key is a term only in a proplist, which is known when its object closes. Until then, this many
 * keys may be held beyond the limit on terms: room for those of every open tuple and record.
 */
const SPARE_KEYS = 50_000;
/** Up to this length a loop over the characters beats a native call. */
const SHORT_TEXT = 16;

/** An object with more keys than this is all but surely a proplist, too long to convert as it closes. */
const MANY_KEYS = 1_024;

/** A JSON string after `$A`, `$S` or `$R`: a name, a string or a binary, as its object turns out. */
class Text {
  constructor(readonly text: string) {}
}

interface Container {
  readonly outer: Container | undefined;
  readonly isObject: boolean;
  /** Where its values begin on the stack. */
  readonly start: number;
  /** The most levels of nesting in any of the values, as a term. */
  depth: number;
  /** The keys after the first {@link MANY_KEYS}, as binaries. */
  laterKeys?: Bytes[];
}

/** Builds the term that a JSF value stands for. The limits apply to the term, not to its JSON. */
export class TermBuilder implements JsonBuilder<Term> {
  private readonly counter: LimitCounter;
  private top: Container = { outer: undefined, isObject: false, start: 0, depth: 0 };
  private readonly values = new Stack<Term | Text>();
  private readonly keys = new Stack<string>();
  private readonly flat: FlatReader;
  private openArrays = 0;
  private openObjects = 0;

  constructor(private readonly context: Pick<CodecContext, 'limits' | 'records'>) {
    this.counter = new LimitCounter(context.limits);
    this.flat = new FlatReader(context);
  }

  scalar(value: JsonScalar): void {
    const { keys, values } = this;
    this.counter.count(1, 0);
    if (typeof value === 'string') {
      const key = this.top.isObject ? keys.top : undefined;
      values.push(key === '$A' || key === '$S' || key === '$R' ? new Text(value) : bytesOf(value));
    } else if (typeof value === 'boolean') values.push(value ? TRUE : FALSE);
    else values.push(value ?? UNDEFINED);
  }

  openArray(): void {
    this.counter.count(1, ++this.openArrays);
    this.open(false);
  }

  closeArray(): void {
    this.openArrays--;
    this.close(this.values.takeFrom(this.top.start) as Term[], this.top.depth + 1);
  }

  wholeObject(chunk: Chunk, start: number, end: number): number {
    const { counter, flat } = this;
    // Near a limit, the general way finds just where it is passed.
    if (this.openObjects >= counter.limits.maxDepth) return start;
    const term = flat.object(chunk, start, end);
    if (term === undefined) return start;
    const depth = isTuple(term) ? 1 : 0;
    const terms = isTuple(term) ? term.items.length + 1 : 1;
    if (counter.terms + terms > counter.limits.maxTerms) return start;
    counter.count(terms, depth);
    this.add(term, depth);
    return flat.offset;
  }

  openObject(): void {
    // Every open object around this one is a level, so this bounds what never closes.
    this.counter.count(0, this.openObjects++);
    this.open(true);
  }

  key(name: string): void {
    const { limits, terms } = this.counter;
    const held = terms + 2 * (this.keys.size + 1);
    if (held > limits.maxTerms + 2 * SPARE_KEYS) throw overLimit(limits, 'maxTerms', held);
    countMemory(BINARY_COST);
    this.keys.push(name);
    if (this.values.size - this.top.start >= MANY_KEYS)
      (this.top.laterKeys ??= []).push(bytesOf(name));
  }

  closeObject(): void {
    const { start, depth, laterKeys } = this.top;
    this.openObjects--;
    if (start === this.values.size) {
      this.counter.count(1, 0);
      return this.close(proplist([]), 1);
    }
    const values = this.values.takeFrom(start);
    const keys = this.keys.takeFrom(this.keys.size - values.length);
    const marked = keys.length === 1 ? unmark(keys[0]!, values[0]!) : undefined;
    if (marked !== undefined) return this.close(marked, depth);
    if (keys.includes('$R')) {
      this.counter.count(1, 0);
      return this.close(this.record(keys, values), depth + 1);
    }
    // A pair is a term besides its key and its value, as it is in every format.
    this.counter.count(1 + 2 * keys.length, 0);
    const keyAt = (i: number): Bytes =>
      i < MANY_KEYS ? bytesOf(keys[i]!) : laterKeys![i - MANY_KEYS]!;
    this.close(proplist(keys.map((_, i) => [keyAt(i), termOf(values[i]!)])), depth + 1);
  }

  take(): Term {
    this.counter.reset();
    this.top.depth = 0;
    return this.values.pop() as Term;
  }

  private open(isObject: boolean): void {
    this.top = { outer: this.top, isObject, start: this.values.size, depth: 0 };
  }

  private close(term: Term, depth: number): void {
    this.counter.count(0, depth);
    this.top = this.top.outer!;
    this.add(term, depth);
  }

  private add(term: Term, depth: number): void {
    this.values.push(term);
    if (depth > this.top.depth) this.top.depth = depth;
  }

  private record(keys: readonly string[], values: readonly (Term | Text)[]): Term {
    const marker = keys.indexOf('$R');
    const name = values[marker];
    if (!(name instanceof Text)) throw malformed('$R must hold a string');
    const fields: [string, Term][] = [];
    keys.forEach((key, i) => i === marker || fields.push([nameOf(key), termOf(values[i]!)]));
    return recordOf(nameOf(name.text), fields, this.context.records, malformed);
  }
}

/** The term for an object with just this member, if its key is a marker. */
function unmark(key: string, value: Term | Text): Term | undefined {
  if (key === '$T') {
    if (isList(value)) return tupleOf(value);
    throw malformed('$T must hold an array');
  }
  if (key !== '$A' && key !== '$S') return undefined;
  if (value instanceof Text) return key === '$A' ? atom(nameOf(value.text)) : value.text;
  if (key === '$A' && (value === TRUE || value === FALSE || value === UNDEFINED)) return value;
  throw malformed(`${key} must hold a string`);
}

function termOf(value: Term | Text): Term {
  return value instanceof Text ? bytesOf(value.text) : value;
}

function bytesOf(text: string): Bytes {
  if (text.length > SHORT_TEXT) {
    countMemory(BINARY_COST);
    return utf8Bytes(text);
  }
  const bytes = roomFor(text.length * 3);
  return binaryAt(bytes, 0, writeText(bytes, 0, text));
}

function nameOf(text: string): string {
  return isAscii(text) ? text : wireName(text);
}

function malformed(problem: string): UbfCodecError {
  return new UbfCodecError('malformed', `${problem} (JSF)`);
}
