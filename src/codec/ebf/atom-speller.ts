// In UBF an atom is bytes, so a contract's 'café' is the five bytes of its UTF-8, and the Erlang
// reference makes a character of each: 'cafÃ©'. To any other Erlang program it is four characters.
// Only the atoms that a contract spells out are affected. What fills an `atom()` or a `term()` is
// the peer's own data, and is read as it is.
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { walk } from '../../contract/syntax/tree.js';
import type { CompiledType } from '../../contract/types/compiled-type.js';
import type { Shape } from '../../contract/types/shape.js';
import { respell } from '../../term/respell.js';
import { atom, childrenOf, isAtom, isList, isProplist, proplist, spell } from '../../term/term.js';
import { tuple, tupleOf, type Atom, type Term, type Tuple } from '../../term/term.js';
import { nameFromWire, wireName } from '../../term/text.js';

/** How an Erlang peer holds a contract's `'café'`: as its four characters, or its five bytes of UTF-8. */
export type AtomSpelling = 'characters' | 'bytes';

/** A contract's atoms beyond ASCII, from each spelling to the other. */
interface Words {
  readonly toBytes: ReadonlyMap<string, string>;
  readonly toCharacters: ReadonlyMap<string, string>;
}

const wordsByContract = new WeakMap<CompiledContract, Words>();

/** Reads a contract's atoms in either spelling, and writes them in the one that the peer last used. */
export class AtomSpeller {
  private constructor(
    readonly contract: CompiledContract,
    private readonly words: Words,
    public spelling: AtomSpelling,
  ) {}

  /** Gives nothing for a contract in which the two spellings are the same. */
  static for(contract: CompiledContract, spelling: AtomSpelling): AtomSpeller | undefined {
    const words = wordsByContract.get(contract) ?? wordsOf(contract);
    wordsByContract.set(contract, words);
    return words.toBytes.size > 0 ? new AtomSpeller(contract, words, spelling) : undefined;
  }

  write(term: Term): Term {
    if (this.spelling === 'bytes' || !this.isNeededFor(term)) return term;
    return respell(term, (name) => this.words.toCharacters.get(name) ?? name);
  }

  /** Whether a term holds one of the contract's atoms beyond ASCII, in either spelling. */
  isNeededFor(term: Term): boolean {
    const { toBytes, toCharacters } = this.words;
    if (isAtom(term)) return toBytes.has(term.name) || toCharacters.has(term.name);
    return typeof term === 'object' && childrenOf(term).some((child) => this.isNeededFor(child));
  }

  /** The term as the contract spells it, given that it is meant to be of one of these types. */
  read(term: Term, types: readonly CompiledType[]): Term {
    return this.readAs(term, shapesOf(types));
  }

  readState(state: Term): Term {
    const isState = (name: string): boolean => this.contract.tables.has(nameFromWire(name));
    return isAtom(state) ? this.readAtom(state, isState) : state;
  }

  private readAs(term: Term, shapes: readonly Shape[]): Term {
    if (typeof term !== 'object') return term;
    if (isAtom(term)) {
      return this.readAtom(term, (name) =>
        shapes.some((shape) => shape.kind === 'constant' && shape.name === name),
      );
    }
    const itemTypes = shapes.flatMap((shape) =>
      shape.kind === 'proplist' || (shape.kind === 'list' && isList(term)) ? shape.item : [],
    );
    const itemShapes = shapesOf(itemTypes);
    if (isList(term)) return term.map((item) => this.readAs(item, itemShapes));
    if (isProplist(term) && itemShapes.length > 0) {
      const pairs = term.pairs.map((pair) => this.readAs(tuple(...pair), itemShapes));
      return proplist(pairs.map((pair) => spell(pair) as Tuple<[Term, Term]>['items']));
    }
    const items = spell(term);
    return items ? this.readTuple(items, shapes) : term;
  }

  private readTuple(items: readonly Term[], shapes: readonly Shape[]): Term {
    let layouts = shapes.flatMap((shape) =>
      (shape.kind === 'tuple' || shape.kind === 'record') && shape.items.length === items.length
        ? [shape.items]
        : [],
    );
    const read = items.map((item, place) => {
      const types = layouts.map((layout) => layout[place]!);
      const term = this.read(item, types);
      // An atom tells alternatives apart, so that `{echo, café}` is not read as `{order, 'café'}` is.
      if (isAtom(term)) layouts = layouts.filter((layout) => layout[place]!.matches(term));
      return term;
    });
    return tupleOf(read);
  }

  private readAtom(given: Atom, isExpected: (name: string) => boolean): Atom {
    const inBytes = this.words.toBytes.get(given.name);
    const isBytes = this.words.toCharacters.has(given.name);
    // With both 'é' and 'Ã©' in a contract, one name has two readings, and shows nothing of the peer.
    if (inBytes !== undefined && isExpected(inBytes) && !(isBytes && this.spelling === 'bytes')) {
      this.spelling = 'characters';
      return atom(inBytes);
    }
    if (isBytes && inBytes === undefined) this.spelling = 'bytes';
    return given;
  }
}

function shapesOf(types: readonly CompiledType[]): Shape[] {
  return [...new Set(types)].flatMap(({ shapes }) => shapes);
}

function wordsOf({ tree, tables, records }: CompiledContract): Words {
  const leaves = tree.types.flatMap(({ type }) => [...walk(type)]);
  const pairs = [
    ...leaves.flatMap((leaf) => (leaf.kind === 'atom' ? leaf.name : [])),
    ...[...records].flat(2).map(nameFromWire),
    ...tables.keys(),
  ]
    .map((word) => [word, wireName(word)] as const)
    .filter(([word, bytes]) => word !== bytes);
  return {
    toBytes: new Map(pairs),
    toCharacters: new Map(pairs.map(([word, bytes]) => [bytes, word])),
  };
}
