import { UbfCodecError } from '../../term/error.js';
import { overLimit } from '../../term/limits.js';
import { float, isInteger, isList, tagged, tupleOf, type Term } from '../../term/term.js';
import { LimitCounter } from '../limit-counter.js';
import { BINARY_COST, countMemory, CONTAINER_COST, TERM_COST } from '../memory-counter.js';
import { floatIn } from './syntax.js';

interface Register {
  readonly term: Term;
  readonly depth: number;
  readonly terms: number;
  readonly bytes: number;
  readonly work: number;
}

// Each stack entry has these numbers beside it, in `notes`.
/** Levels of nesting in the entry. */
const DEPTH = 0;
/** 1 for a list still being built, whose items are in wire order: last first. */
const BACKWARDS = 1;
/** What the message held, with registers expanded, before the entry began. */
const TERMS_BEFORE = 2;
const BYTES_BEFORE = 3;
const NOTES = 4;

/** V8 makes a typed array of this size in its own heap, which is many times faster. */
const FIRST_STACK = 4;
/** A stack that grew beyond this is let go when its message ends. */
const SMALL_STACK = 32;
const SLOT_COST = 12;

/**
 * The stack machine that UBF(a) is a program for. Every `at` is an offset into the message.
 *
 * Registers share terms instead of copying them, so a few bytes can stand for a huge term. The
 * machine therefore measures the message as if every register were written out in full: `terms`
 * is what the stack holds then, and an integer's digits count each time that it is recalled.
 */
export class Machine extends LimitCounter {
  private stack: Term[] = [];
  private notes = new Int32Array(FIRST_STACK * NOTES);
  private size = 0;
  /** The stack entries below this one belong to enclosing tuples. */
  private floor = 0;
  /** For each open tuple: the floor, terms and bytes before it. */
  private readonly opened: number[] = [];
  private registers: (Register | undefined)[] | undefined;
  /** Terms put into registers or copied out of them: work that `terms` no longer shows. */
  private churn = 0;
  /** Bytes that registers added to the message, less those that they took out of it. */
  private expansion = 0;
  /** For each entry that holds long integers: the terms before it, and the work of converting them. */
  private readonly costly: number[] = [];

  get isEmpty(): boolean {
    return this.size === 0 && this.opened.length === 0 && this.registers === undefined;
  }

  /** Pushes a term with nothing inside it. */
  push(term: Term, at: number): void {
    this.place(term, 0, this.terms, at + this.expansion);
    this.countTerms(1);
  }

  /** `#` */
  nil(at: number): void {
    countMemory(CONTAINER_COST);
    this.place([], 1, this.terms, at + this.expansion);
    this.notes[(this.size - 1) * NOTES + BACKWARDS] = 1;
    this.countTerms(1);
  }

  /** `&` */
  cons(at: number): void {
    const index = this.size - 2;
    if (index < this.floor || !isList(this.stack[index])) {
      throw malformed("'&' needs a list and then an item before it", at);
    }
    const { notes } = this;
    if (notes[index * NOTES + BACKWARDS] === 0) {
      // The list came from a register, which must not see it grow.
      const shared = this.stack[index];
      this.spend(shared.length);
      countMemory(shared.length * SLOT_COST);
      this.stack[index] = shared.toReversed();
      notes[index * NOTES + BACKWARDS] = 1;
    }
    (this.stack[index] as Term[]).push(this.finished(index + 1));
    this.deepen(index, notes[(index + 1) * NOTES + DEPTH]! + 1);
    this.size--;
  }

  /** `{` */
  open(at: number): void {
    const depth = this.opened.push(this.floor, this.terms, at + this.expansion) / 3;
    this.checkDepth(depth);
    this.floor = this.size;
    this.countTerms(1);
  }

  /** `}` */
  close(at: number): void {
    const { opened, floor, notes } = this;
    if (opened.length === 0) throw malformed("'}' closes no tuple", at);
    countMemory(CONTAINER_COST);
    const items = new Array<Term>(this.size - floor);
    let depth = 0;
    for (let index = floor; index < this.size; index++) {
      items[index - floor] = this.finished(index);
      depth = Math.max(depth, notes[index * NOTES + DEPTH]!);
    }
    const bytesBefore = opened.pop()!;
    const termsBefore = opened.pop()!;
    this.floor = opened.pop()!;
    this.size = floor;
    this.place(tupleOf(items), 0, termsBefore, bytesBefore);
    this.deepen(floor, depth + 1);
  }

  /** `{`, terms with nothing inside them, and `}`. */
  flatTuple(items: Term[], at: number): void {
    this.checkDepth(this.opened.length / 3 + 1);
    countMemory(CONTAINER_COST + items.length * TERM_COST);
    this.place({ $kind: 'tuple', items }, 1, this.terms, at + this.expansion);
    this.countTerms(items.length + 1);
  }

  /** A tag in backquotes. */
  tag(tag: string, at: number): void {
    const index = this.top('a tag needs a term before it', at);
    const value = this.finished(index);
    if (tag === 'f' && typeof value === 'string') this.spend(value.length >> 5);
    const number = floatIn(tag, value);
    this.stack[index] = number === undefined ? tagged(tag, value) : float(number);
    if (number !== undefined) return;
    countMemory(TERM_COST);
    this.deepen(index, this.notes[index * NOTES + DEPTH]! + 1);
    this.countTerms(1);
  }

  /** `~`: the length of the binary that follows. {@link binary} then takes its place. */
  binaryLength(at: number): number {
    const need = "'~' needs a length before it";
    const length = this.stack[this.top(need, at)];
    if (!isInteger(length) || length < 0) throw malformed(need, at);
    if (length > this.limits.maxMessageBytes)
      throw overLimit(this.limits, 'maxMessageBytes', length);
    this.checkSize(at + Number(length));
    return Number(length);
  }

  binary(bytes: Uint8Array): void {
    countMemory(BINARY_COST);
    this.stack[this.size - 1] = bytes;
  }

  /** `>` and a register's name. */
  store(name: number, at: number): void {
    const index = this.top("'>' needs a term before it", at);
    const { notes } = this;
    const terms = this.terms - notes[index * NOTES + TERMS_BEFORE]!;
    const bytes = at + this.expansion - notes[index * NOTES + BYTES_BEFORE]!;
    const depth = notes[index * NOTES + DEPTH]!;
    const term = this.finished(index);
    this.size--;
    this.terms -= terms;
    let work = 0;
    for (const { costly } = this; costly.length > 0 && costly.at(-2)! >= this.terms; costly.pop()) {
      work += costly.pop()!;
    }
    (this.registers ??= [])[name] = { term, depth, terms, bytes, work };
    this.expansion -= bytes + 2;
    this.spend(terms);
  }

  /** A register's name. */
  recall(name: number, at: number): void {
    const register = this.registers?.[name];
    if (register === undefined) {
      throw malformed(
        `${describeByte(name)} is not UBF(a) here, nor a register that was stored`,
        at,
      );
    }
    this.place(register.term, register.depth, this.terms, at + this.expansion);
    this.expansion += register.bytes - 1;
    this.countDecimalWork(register.work);
    this.countTerms(register.terms);
    this.checkSize(at + 1);
  }

  /** `$`: gives the message, and is ready for the next. */
  end(at: number): Term {
    if (this.opened.length > 0) throw malformed("'$' comes inside a tuple", at);
    if (this.size !== 1)
      throw malformed(`'$' needs exactly one term before it, not ${this.size}`, at);
    this.checkSize(at + 1);
    const term = this.finished(0);
    if (this.stack.length > SMALL_STACK) {
      this.stack = [];
      this.notes = new Int32Array(SMALL_STACK * NOTES);
    } else for (let index = 0; index < this.stack.length; index++) this.stack[index] = 0;
    this.reset();
    this.size = this.churn = this.expansion = 0;
    if (this.costly.length > 0) this.costly.length = 0;
    this.registers = undefined;
    return term;
  }

  /** Throws if a message of `length` bytes so far is too large, as sent or as expanded. */
  checkSize(length: number): void {
    const size = length + Math.max(0, this.expansion);
    if (size > this.limits.maxMessageBytes) throw overLimit(this.limits, 'maxMessageBytes', size);
  }

  override countDecimalWork(work: number): void {
    super.countDecimalWork(work);
    if (work > 0) this.costly.push(this.terms, work);
  }

  private place(term: Term, depth: number, termsBefore: number, bytesBefore: number): void {
    countMemory(TERM_COST);
    const base = this.size * NOTES;
    if (base === this.notes.length) {
      const grown = new Int32Array(base * 2);
      grown.set(this.notes);
      this.notes = grown;
    }
    const { notes } = this;
    notes[base + DEPTH] = depth;
    notes[base + BACKWARDS] = 0;
    notes[base + TERMS_BEFORE] = termsBefore;
    notes[base + BYTES_BEFORE] = bytesBefore;
    this.stack[this.size++] = term;
  }

  /** The entry as a term: a list that was being built is turned the right way round. */
  private finished(index: number): Term {
    const term = this.stack[index]!;
    if (this.notes[index * NOTES + BACKWARDS] === 0) return term;
    this.notes[index * NOTES + BACKWARDS] = 0;
    // A grown array keeps spare room, which would outweigh a short list many times over.
    return (term as Term[]).length < 16
      ? (term as Term[]).toReversed()
      : (term as Term[]).reverse();
  }

  private top(need: string, at: number): number {
    if (this.size === this.floor) throw malformed(need, at);
    return this.size - 1;
  }

  private deepen(index: number, depth: number): void {
    this.checkDepth(depth);
    if (depth > this.notes[index * NOTES + DEPTH]!) this.notes[index * NOTES + DEPTH] = depth;
  }

  /** Building a term by doubling stores twice its size in all, so that much is allowed. */
  private spend(terms: number): void {
    this.churn += terms;
    if (this.churn > 2 * this.limits.maxTerms) throw overLimit(this.limits, 'maxTerms', this.churn);
  }
}

export function malformed(problem: string, at: number): UbfCodecError {
  return new UbfCodecError('malformed', `${problem} (UBF(a), byte ${at})`);
}

export function describeByte(byte: number): string {
  return byte > 0x20 && byte < 0x7f
    ? `'${String.fromCharCode(byte)}'`
    : `byte 0x${byte.toString(16).padStart(2, '0')}`;
}
