import { readLatin1 } from '../../term/bytes.js';
import { printable } from '../../term/format.js';
import { float, isAtom, proplist, tupleOf, type Term } from '../../term/term.js';
import type { CodecContext } from '../format.js';
import { recordOf } from '../record.js';
import { atomAt, binaryAt, textAt } from '../short-text.js';
import { trimmed } from '../trimmed.js';
import type { Input } from './input.js';
import * as W from './wire.js';

/** The struct's name with its length, then the type and the id of its one field. */
const HEAD = 9;
/** A container was opened: there is no term yet. */
const OPENED = null;

interface Container {
  readonly letter: number;
  /** In a proplist or a record, keys and values take turns. */
  readonly items: Term[];
  readonly size: number;
}

/** Reads the body of a `$UBF` message, where every term is a named struct with one field. */
export class UbfReader {
  private readonly open: Container[] = [];

  constructor(
    private readonly input: Input,
    private readonly context: CodecContext,
  ) {}

  /** The term, which lies inside `depth` containers, or `undefined` until more bytes come. */
  read(depth: number): Term | undefined {
    const { open } = this;
    let top = open.at(-1);
    for (;;) {
      let term: Term | typeof OPENED | undefined;
      if (top === undefined) term = this.value(depth);
      else if (top.items.length === top.size) term = this.close(top);
      else if (top.letter === W.UBF_RECORD && top.items.length % 2 === 0) term = this.key();
      else term = this.value(depth + open.length);
      if (term === undefined) return undefined;
      top = open.at(-1);
      if (term === OPENED) continue;
      if (top === undefined) return term;
      top.items.push(term);
    }
  }

  private value(depth: number): Term | typeof OPENED | undefined {
    const { input } = this;
    if (!input.has(4)) return undefined;
    if (input.int32(0) !== 2)
      throw input.malformed('a UBF value must be a struct named $ and a letter');
    if (!input.has(HEAD)) return undefined;
    if (input.uint8(4) !== W.DOLLAR || input.int16(7) !== 1) throw this.unknown();
    const letter = input.uint8(5);
    const type = input.uint8(6);
    if (type === W.BINARY) return this.bytes(letter);
    if (type === W.LIST && (letter === W.UBF_TUPLE || letter === W.UBF_LIST)) {
      return this.container(letter, 1, depth + 1);
    }
    if (type === W.MAP && (letter === W.UBF_PROPLIST || letter === W.UBF_RECORD)) {
      return this.container(letter, 2, depth + 1);
    }
    if (type === W.BOOL && letter === W.UBF_BOOLEAN) {
      return input.has(HEAD + 2)
        ? this.stop(HEAD + 1, input.bool(HEAD) ? W.TRUE : W.FALSE)
        : undefined;
    }
    if (letter !== W.UBF_NUMBER || (type !== W.I64 && type !== W.DOUBLE)) throw this.unknown();
    if (!input.has(HEAD + 9)) return undefined;
    if (type === W.I64) return this.stop(HEAD + 8, input.int64(HEAD));
    const value = input.double(HEAD);
    if (!Number.isFinite(value)) throw input.malformed('a float is not a finite number');
    return this.stop(HEAD + 8, float(value));
  }

  private bytes(letter: number): Term | undefined {
    const { input } = this;
    const make = letter === W.UBF_ATOM ? atomAt : letter === W.UBF_STRING ? textAt : binaryAt;
    if (make === binaryAt && letter !== W.UBF_BINARY) throw this.unknown();
    const length = input.sized(HEAD, 1);
    if (length < 0) return undefined;
    const start = input.offset + HEAD + 4;
    return this.stop(HEAD + 4 + length, make(input.bytes, start, start + length));
  }

  /** `width` is 1 for a Thrift list and 2 for a map. */
  private container(letter: number, width: number, depth: number): typeof OPENED | undefined {
    const { input } = this;
    if (!input.has(HEAD + width + 4)) return undefined;
    const first = letter === W.UBF_RECORD ? W.BINARY : W.STRUCT;
    if (input.uint8(HEAD) !== first || input.uint8(HEAD + width - 1) !== W.STRUCT) {
      throw input.malformed(`the items of $${String.fromCharCode(letter)} have the wrong type`);
    }
    const size = input.size(HEAD + width);
    // A pair is a term besides its key and its value, as it is in every format.
    input.count(letter === W.UBF_PROPLIST ? size * 3 : size, depth);
    input.offset += HEAD + width + 4;
    this.open.push({ letter, items: [], size: size * width });
    return OPENED;
  }

  private key(): string | undefined {
    const { input } = this;
    const length = input.sized(0, 0);
    if (length < 0) return undefined;
    input.offset += 4 + length;
    return readLatin1(input.bytes, input.offset - length, input.offset);
  }

  private close({ letter, items }: Container): Term | undefined {
    if (!this.input.has(1)) return undefined;
    this.open.pop();
    if (letter === W.UBF_TUPLE) return this.stop(0, tupleOf(trimmed(items)));
    if (letter === W.UBF_LIST) return this.stop(0, trimmed(items));
    const pairs: [Term, Term][] = [];
    for (let i = 0; i < items.length; i += 2) pairs.push([items[i]!, items[i + 1]!]);
    return this.stop(0, letter === W.UBF_RECORD ? this.record(pairs) : proplist(trimmed(pairs)));
  }

  private record(pairs: [Term, Term][]): Term {
    const malformed = (problem: string): Error => this.input.malformed(problem);
    const marker = pairs.findIndex(([key]) => key === '');
    const name = pairs[marker]?.[1];
    if (!isAtom(name)) throw malformed('a record needs its name, an atom, under the empty key');
    const fields = pairs.toSpliced(marker, 1) as [string, Term][];
    return recordOf(name.name, fields, this.context.records, malformed);
  }

  /** Moves past the struct's stop byte, which is `at` bytes on. */
  private stop(at: number, term: Term): Term {
    const { input } = this;
    if (input.uint8(at) !== W.STOP) throw input.malformed('a UBF value has more than one field');
    input.offset += at + 1;
    return term;
  }

  private unknown(): Error {
    const { input } = this;
    const name = printable(readLatin1(input.bytes, input.offset + 4, input.offset + 6));
    return input.malformed(
      `no UBF value is a struct '${name}' with a field ${input.int16(7)} of type ${input.uint8(6)}`,
    );
  }
}
