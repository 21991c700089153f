import { binaryAt } from '../short-text.js';
import type { ErlangTerm } from './erlang-term.js';
import { TermReader } from './reader.js';
import * as T from './tags.js';

const ATOM_TAGS = [T.ATOM, T.SMALL_ATOM, T.ATOM_UTF8, T.SMALL_ATOM_UTF8];
const MOST_REFERENCE_WORDS = 5;
/** A foreign value takes about as much memory as this many terms. */
const WEIGHT = 3;

/** Also reads the values with no UBF meaning, in the forms that nodes send since OTP 23. */
export class ForeignReader extends TermReader {
  /** How many opaque values enclose the term being read. */
  private passing = 0;

  protected override foreign(tag: number, depth: number): ErlangTerm {
    const start = this.offset - 1;
    this.count(WEIGHT - 1, depth);
    switch (tag) {
      case T.NEW_PID: {
        const [node, id, serial] = [this.name(), this.uint32(), this.uint32()];
        return { $kind: 'pid', node, id, serial, creation: this.uint32() };
      }
      case T.NEWER_REFERENCE: {
        const [length, node, creation] = [this.uint16(), this.name(), this.uint32()];
        if (length > MOST_REFERENCE_WORDS) throw this.malformed('a reference is too long');
        const ids = Array.from({ length }, () => this.uint32());
        return { $kind: 'reference', node, creation, ids };
      }
      case T.NEW_PORT:
      case T.V4_PORT:
        this.name();
        this.skip(tag === T.NEW_PORT ? 8 : 12);
        break;
      case T.NEW_FUN: {
        const size = this.uint32();
        if (size < 4) throw this.malformed('a fun is shorter than its own size field');
        this.skip(size - 4);
        break;
      }
      case T.EXPORT:
        this.passOver(3, depth + 1);
        break;
      case T.MAP:
        this.passOver(this.uint32() * 2, depth + 1);
        break;
      case T.BIT_BINARY:
        this.skip(this.uint32() + 1);
        break;
      default:
        return super.foreign(tag, depth);
    }
    // Nested maps would each copy the same bytes, so the inner ones, which nobody sees, copy none.
    const bytes = binaryAt(this.bytes, start, this.passing > 0 ? start : this.offset);
    return { $kind: 'opaque', what: T.FOREIGN[tag]!, bytes };
  }

  protected override improper(items: ErlangTerm[], depth: number): ErlangTerm {
    this.count(WEIGHT, depth);
    const tail = this.term(depth);
    return items.length === 0 ? tail : { $kind: 'improper', items, tail };
  }

  private passOver(count: number, depth: number): void {
    this.claim(count, depth);
    this.passing++;
    for (let i = 0; i < count; i++) this.term(depth);
    this.passing--;
  }

  private name(): string {
    const tag = this.uint8();
    if (!ATOM_TAGS.includes(tag)) throw this.malformed("a node's name is not an atom");
    return this.atom(tag).name;
  }
}
