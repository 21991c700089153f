// Types as the search sees them: sets of terms, each a union of scalars and of rows of other sets.
// Strings, proplists and tags are rows too, since a contract may look inside them through the
// tuples that Erlang spells them as.
import { termsEqual } from '../../term/equal.js';
import {
  asBuffer,
  atom,
  isAtom,
  isBinary,
  isFloat,
  isInteger,
  isList,
  isTuple,
  spell,
  tupleOf,
  type Term,
} from '../../term/term.js';
import { bytesToText, textToBytes } from '../../term/text.js';
import { predefined, type TypeExpr } from '../syntax/tree.js';
import type { CompiledType } from '../types/compiled-type.js';
import { exampleOf } from '../types/example.js';
import { pairsOf, repeatedKey } from '../types/map.js';
import { TypeScope } from '../types/scope.js';
import { isTagShape, type Length, type Shape } from '../types/shape.js';

/** The items of a compound term: one set for each place, or one set for them all. */
export type Row =
  | { readonly items: readonly TermSet[] }
  | (Length & {
      readonly item: TermSet;
      /** The items are pairs, and no key repeats. */ readonly map?: true;
    });

export function isMapRow(row: Row): boolean {
  return 'item' in row && row.map === true;
}

/** The kinds of term that Erlang spells as a tuple, with the atom that marks each. */
const MARKERS = { string: '#S', proplist: '#P', tagged: '$TYPE' } as const;
type SpelledKind = keyof typeof MARKERS;
const SPELLED_KINDS = Object.keys(MARKERS) as SpelledKind[];

/** The row of a spelled kind is what follows its marker. */
export type RowKind = 'tuple' | 'list' | SpelledKind;
export const ROW_KINDS: readonly RowKind[] = ['tuple', 'list', ...SPELLED_KINDS];

export interface TermSet {
  readonly id: number;
  matches(term: Term): boolean;
  /** A readable member, if one is known. */
  example(): Term | undefined;
  /** The alternatives, as far as they say which integers, floats, atoms and binaries belong. */
  readonly shapes: readonly Shape[];
  rows(kind: RowKind): readonly Row[];
}

/** Whether each term fits its place in the row. How many there are is the caller's concern. */
export function itemsFit(row: Row, terms: readonly Term[]): boolean {
  return terms.every((term, i) => setAt(row, i).matches(term));
}

export function lengthOf(row: Row): Length {
  return 'items' in row ? { min: row.items.length, max: row.items.length } : row;
}

export function hasLength(row: Row, length: number): boolean {
  const { min, max } = lengthOf(row);
  return length >= min && length <= max;
}

export function setAt(row: Row, index: number): TermSet {
  return 'items' in row ? row.items[index]! : row.item;
}

/** The term that a row's items make. */
export function termOfRow(kind: RowKind, items: readonly Term[]): Term {
  if (kind === 'list') return items;
  return tupleOf(kind === 'tuple' ? items : [atom(MARKERS[kind]), ...items]);
}

const ANY = predefined('any');
const EVERY_BYTE = [[0, 255]] as const;
const UNBOUNDED = { min: 0, max: Infinity };

/** Makes one set for each type, so that sets can be told apart by their ids. */
export class TermSets {
  private count = 0;
  private readonly byType = new Map<CompiledType, TermSet>();
  private readonly byRanges = new Map<string, TermSet>();
  private readonly scope = new TypeScope(
    { name: '', version: '', dialect: '::', types: [], states: [], anystate: [] },
    'exact',
  );
  private readonly anything = this.ofExpr(ANY);
  private readonly byteList = this.listOf({ item: this.bytesIn(EVERY_BYTE), ...UNBOUNDED });

  /** What must follow each marker. A tuple that has this is not a tuple, but that kind of term. */
  private readonly spellings: Readonly<Record<SpelledKind, readonly TermSet[]>> = {
    string: [this.byteList],
    proplist: [
      this.listOf({ item: this.ofExpr({ kind: 'tuple', items: [ANY, ANY] }), ...UNBOUNDED }),
    ],
    tagged: [this.byteList, this.anything],
  };

  private readonly notTuples: readonly Row[] = SPELLED_KINDS.map((kind) => ({
    items: [this.ofExpr({ kind: 'atom', name: MARKERS[kind] }), ...this.spellings[kind]],
  }));

  /** The rows that every term of a kind is inside, and those that it is outside. */
  boundsOf(kind: RowKind): { inside: readonly Row[]; outside: readonly Row[] } {
    if (kind === 'tuple') return { inside: [], outside: this.notTuples };
    return { inside: kind === 'list' ? [] : [{ items: this.spellings[kind] }], outside: [] };
  }

  of(type: CompiledType): TermSet {
    let set = this.byType.get(type);
    if (set) return set;
    const rows = new Map<RowKind, Row[]>();
    let example: Term | undefined;
    set = {
      id: this.count++,
      matches: (term) => type.matches(term),
      example: () => (example ??= exampleOf(type)),
      shapes: type.shapes,
      rows: (kind) => {
        if (!rows.has(kind))
          rows.set(
            kind,
            type.shapes.flatMap((shape) => this.rowOf(shape, kind) ?? []),
          );
        return rows.get(kind)!;
      },
    };
    this.byType.set(type, set);
    return set;
  }

  /** The set of one term. */
  only(term: Term): TermSet {
    const row = (items: readonly Term[]): Row[] => [
      { items: items.map((item) => this.only(item)) },
    ];
    const rowsOf = (kind: RowKind): Row[] => {
      if (kind === 'list') return isList(term) ? row(term) : [];
      if (isTuple(term)) return kind === 'tuple' ? row(term.items) : [];
      const [marker, ...rest] = spell(term) ?? [];
      return kind !== 'tuple' && isAtom(marker) && marker.name === MARKERS[kind] ? row(rest) : [];
    };
    const rows = new Map(ROW_KINDS.map((kind) => [kind, rowsOf(kind)]));
    return {
      id: this.count++,
      matches: (other) => termsEqual(term, other),
      example: () => term,
      shapes: scalarShapes(term),
      rows: (kind) => rows.get(kind)!,
    };
  }

  private rowOf(shape: Shape, kind: RowKind): Row | undefined {
    switch (shape.kind) {
      case 'any': {
        const row = { item: this.anything, min: shape.nonempty ? 1 : 0, max: Infinity };
        if (kind === 'tagged') return { items: this.spellings.tagged };
        return kind === 'tuple' || kind === 'list' ? row : { items: [this.listOf(row)] };
      }
      case 'string': {
        if (kind !== 'string') return undefined;
        const { text, allowed = EVERY_BYTE, min, max } = shape;
        const bytes =
          text === undefined
            ? { item: this.bytesIn(allowed), min, max }
            : { items: [...textToBytes(text)].map((byte) => this.bytesIn([[byte, byte]])) };
        return { items: [this.listOf(bytes)] };
      }
      case 'tuple':
      case 'record': {
        if (isTagShape(shape)) {
          const items = [this.only([...textToBytes(shape.tag)]), this.of(shape.items[2]!)];
          return kind === 'tagged' ? { items } : undefined;
        }
        if (kind === 'tuple') return { items: shape.items.map((item) => this.of(item)) };
        if (kind === 'list' || shape.kind === 'record' || !shape.spelled) return undefined;
        const [marker, ...rest] = shape.items;
        return marker!.matches(atom(MARKERS[kind]))
          ? { items: rest.map((item) => this.of(item)) }
          : undefined;
      }
      case 'list':
      case 'anyTuple':
      case 'proplist': {
        const row = { item: this.of(shape.item), min: shape.min, max: shape.max, map: shape.map };
        if (shape.kind !== 'proplist')
          return kind === (shape.kind === 'list' ? 'list' : 'tuple') ? row : undefined;
        if (kind === 'proplist') return { items: [this.listOf(row)] };
        return kind === 'list' && shape.bare ? row : undefined;
      }
      default:
        return undefined;
    }
  }

  private ofExpr(expr: TypeExpr): TermSet {
    return this.of(this.scope.compile(expr));
  }

  private listOf(row: Row): TermSet {
    return {
      id: this.count++,
      matches: (term) =>
        isList(term) &&
        hasLength(row, term.length) &&
        itemsFit(row, term) &&
        !(isMapRow(row) && repeatedKey(pairsOf(term)) >= 0),
      example: () => undefined,
      shapes: [],
      rows: (kind) => (kind === 'list' ? [row] : []),
    };
  }

  private bytesIn(ranges: readonly (readonly [number, number])[]): TermSet {
    const key = ranges.join(' ');
    if (!this.byRanges.has(key)) {
      const alternatives = ranges.map(([min, max]): TypeExpr => ({
        kind: 'range',
        min: BigInt(min),
        max: BigInt(max),
      }));
      const set = this.ofExpr({ kind: 'union', alternatives });
      this.byRanges.set(key, { ...set, example: () => 'a'.charCodeAt(0) });
    }
    return this.byRanges.get(key)!;
  }
}

function scalarShapes(term: Term): Shape[] {
  if (isInteger(term)) return [{ kind: 'integer', min: BigInt(term), max: BigInt(term) }];
  if (isFloat(term)) return [{ kind: 'float', value: term.value }];
  if (isAtom(term)) return [{ kind: 'constant', name: term.name, value: term.name }];
  return isBinary(term)
    ? [{ kind: 'binary', text: bytesToText(asBuffer(term)), ...UNBOUNDED }]
    : [];
}
