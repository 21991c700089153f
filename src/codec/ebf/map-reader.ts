import type { Term } from '../../term/term.js';
import { elixirMap, type Pair } from './elixir/map.js';
import type { ErlangTerm } from './erlang-term.js';
import { TermReader } from './reader.js';
import { MAP } from './tags.js';

/** Also reads maps. */
export class MapReader extends TermReader {
  protected override foreign(tag: number, depth: number): ErlangTerm {
    if (tag !== MAP) return super.foreign(tag, depth);
    const size = this.claimPairs(depth + 1);
    const pairs: Pair[] = [];
    for (let i = 0; i < size; i++)
      pairs.push([this.term(depth + 1) as Term, this.term(depth + 1) as Term]);
    return elixirMap(pairs);
  }
}
