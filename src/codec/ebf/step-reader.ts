import type { MessageLimits } from '../../term/limits.js';
import { tupleOf, type Term } from '../../term/term.js';
import { STEP_BYTES, type Steps } from '../steps.js';
import { elixirMap, type Pair } from './elixir/map.js';
import type { ErlangTerm } from './erlang-term.js';
import { TermReader } from './reader.js';
import { LIST, MAP, SMALL_TUPLE } from './tags.js';

/** A container whose items are being read. A map's keys and values take turns. */
interface Open {
  readonly tag: typeof SMALL_TUPLE | typeof LIST | typeof MAP;
  readonly items: ErlangTerm[];
  size: number;
  filled: number;
}

/** What `term` gives for a container, whose items come next. */
const OPENED: ErlangTerm = [];

/** Reads what `TermReader` or `MapReader` does, with a stack in place of recursion, so that it can pause. */
export class StepReader extends TermReader {
  private readonly open: Open[] = [];

  constructor(
    bytes: Buffer,
    offset: number,
    limits: MessageLimits,
    private readonly withMaps: boolean,
  ) {
    super(bytes, offset, limits);
  }

  *read(): Steps<Term> {
    this.count(1, 0);
    for (;;) {
      const term = this.readTo(this.offset + STEP_BYTES);
      if (term !== undefined) return term as Term;
      yield;
    }
  }

  /** Gives the whole term if it ends before this offset, or soon after. */
  private readTo(end: number): ErlangTerm | undefined {
    const { open } = this;
    while (this.offset < end) {
      const top = open.at(-1);
      const term = top && top.filled === top.size ? this.close(top) : this.term(open.length);
      if (term === OPENED) continue;
      const outer = open.at(-1);
      if (!outer) return term;
      outer.items[outer.filled++] = term;
    }
    return undefined;
  }

  protected override tupleOfSize(size: number): ErlangTerm {
    return this.begin(SMALL_TUPLE, size);
  }

  protected override listOfSize(size: number): ErlangTerm {
    return this.begin(LIST, size);
  }

  protected override foreign(tag: number, depth: number): ErlangTerm {
    if (tag !== MAP || !this.withMaps) return super.foreign(tag, depth);
    return this.begin(MAP, 2 * this.claimPairs(depth + 1));
  }

  private begin(tag: Open['tag'], size: number): ErlangTerm {
    this.open.push({ tag, items: this.roomFor(size), size, filled: 0 });
    return OPENED;
  }

  private close(top: Open): ErlangTerm {
    const { open } = this;
    const items = top.items as Term[];
    const tail = top.tag === LIST ? this.uint8() : undefined;
    if (tail === LIST) {
      top.size += this.claim(this.uint32(), open.length);
      return OPENED;
    }
    open.pop();
    if (tail !== undefined) return this.endList(items, tail, open.length + 1);
    if (top.tag === SMALL_TUPLE) return tupleOf(items);
    return elixirMap(
      Array.from({ length: top.size / 2 }, (_, i): Pair => [items[2 * i]!, items[2 * i + 1]!]),
    );
  }
}
