// Finds a term that is inside some types and outside others. `A` is included in `B` exactly when
// nothing is inside `A` and outside `B`, and a term that is found shows why not.
//
// A goal that comes up again while it is still open is taken to have no term: if it has any, its
// smallest does not contain another. That is what ends the search on recursive types.
import { DEFAULT_MESSAGE_LIMITS } from '../../term/limits.js';
import { childrenOf, type Term } from '../../term/term.js';
import { scalarCovers } from '../overlap.js';
import type { CompiledType } from '../types/compiled-type.js';
import { pairsOf, repeatedKey } from '../types/map.js';
import { distinctTexts } from '../types/texts.js';
import { scalarProbes } from './scalar-probes.js';
import {
  hasLength,
  isMapRow,
  lengthOf,
  ROW_KINDS,
  itemsFit,
  setAt,
  termOfRow,
  TermSets,
  type Row,
  type RowKind,
  type TermSet,
} from './term-set.js';

/** Steps that one search may take, unless told otherwise. */
export const DEFAULT_BUDGET = 2_000_000;

/** Goals inside one another. Node's stack holds this many with room. */
const DEEPEST_GOAL = 500;
const { maxTerms, maxMessageBytes } = DEFAULT_MESSAGE_LIMITS;
/** Tried before a string is made byte by byte, since they read better. */
const PLAIN_STRINGS = ['text', '', 'é', '\n'];

/** Thrown when a search can neither find a term nor show that there is none. */
export class Undecided extends Error {}

interface Goal {
  readonly inside: readonly TermSet[];
  readonly outside: readonly TermSet[];
}

export class TermSearch {
  private readonly sets = new TermSets();
  private readonly found = new Map<string, Term>();
  /** The goals that have no term, in the order in which they were settled. */
  private readonly barren: string[] = [];
  private readonly isBarren = new Set<string>();
  /** The open goals, and whether anything has relied on each having no term. */
  private readonly open = new Map<string, boolean>();
  private stepsLeft = 0;

  constructor(private readonly budget: number = DEFAULT_BUDGET) {}

  /**
   * A term that matches all of `inside` and none of `outside`, and is not `except`, or `undefined`
   * if there is none. The types may be of different contracts.
   *
   * @throws {@link Undecided} if the budget runs out.
   */
  find(
    inside: readonly [CompiledType, ...CompiledType[]],
    outside: readonly CompiledType[] = [],
    except?: Term,
  ): Term | undefined {
    this.stepsLeft = this.budget;
    const settled = this.barren.length;
    try {
      const setOf = (type: CompiledType): TermSet => this.sets.of(type);
      const excluded = except === undefined ? [] : [this.sets.only(except)];
      const term = this.solve({
        inside: inside.map(setOf),
        outside: [...outside.map(setOf), ...excluded],
      });
      if (term === undefined) return undefined;
      if (
        !inside.every((type) => type.matches(term)) ||
        outside.some((type) => type.matches(term))
      ) {
        throw new Undecided('the search and the matchers disagree, which is a bug in nestjs-ubf');
      }
      return term;
    } catch (error) {
      this.open.clear();
      this.forgetSince(settled);
      throw error;
    }
  }

  private spend(steps: number): void {
    this.stepsLeft -= steps;
    if (this.stepsLeft < 0)
      throw new Undecided(`the search used up its budget of ${this.budget} steps`);
  }

  private forgetSince(count: number): void {
    for (const key of this.barren.splice(count)) this.isBarren.delete(key);
  }

  private solve(goal: Goal): Term | undefined {
    this.spend(goal.inside.length + goal.outside.length);
    if (goal.inside.some((set) => goal.outside.includes(set))) return undefined;
    const key = keyOf(goal);
    if (this.found.has(key) || this.isBarren.has(key)) return this.found.get(key);
    if (this.open.has(key)) {
      this.open.set(key, true);
      return undefined;
    }
    if (this.open.size >= DEEPEST_GOAL) throw new Undecided('the types are nested too deeply');

    const settled = this.barren.length;
    this.open.set(key, false);
    const term = this.search(goal);
    const wasReliedOn = this.open.get(key)!;
    this.open.delete(key);
    if (term === undefined) {
      this.barren.push(key);
      this.isBarren.add(key);
    } else {
      if (wasReliedOn) this.forgetSince(settled);
      this.found.set(key, term);
    }
    return term;
  }

  private search(goal: Goal): Term | undefined {
    const { inside, outside } = goal;
    const meets = (term: Term | undefined): boolean => {
      if (term === undefined) return false;
      // Terms share their parts, but a matcher walks every one.
      this.spend(1 + (sizeOf(term) >> 4));
      return inside.every((set) => set.matches(term)) && !outside.some((set) => set.matches(term));
    };
    for (const set of inside) if (meets(set.example())) return set.example();
    if (inside.every((set) => set.shapes.some(hasScalars))) {
      for (const term of scalarProbes([...inside, ...outside].flatMap((set) => set.shapes))) {
        if (meets(term)) return term;
      }
    }
    for (const kind of ROW_KINDS) {
      if (inside.some((set) => set.rows(kind).length === 0)) continue;
      const isNarrowed = kind === 'string' && [...inside, ...outside].some(hasNarrowedStrings);
      const term =
        (kind === 'string' ? PLAIN_STRINGS.find(meets) : undefined) ??
        (isNarrowed ? searchTexts(goal, meets) : this.searchKind(kind, goal));
      if (term === undefined) continue;
      if (sizeOf(term) > maxTerms) throw new Undecided(TOO_LARGE);
      return term;
    }
    return undefined;
  }

  private searchKind(kind: RowKind, goal: Goal): Term | undefined {
    const bounds = this.sets.boundsOf(kind);
    const outside = [...goal.outside.flatMap((set) => set.rows(kind)), ...bounds.outside];
    for (const rows of combinations(goal.inside.map((set) => set.rows(kind)))) {
      const inside = [...rows, ...bounds.inside];
      this.spend(1 + (outside.length >> 4));
      for (const length of lengthsToTry(inside, outside)) {
        const rivals = outside.filter((row) => hasLength(row, length));
        const items =
          this.searchLength(length, inside, rivals) ?? this.searchRepeat(length, inside, rivals);
        if (!items) continue;
        if (inside.some(isMapRow) && repeatedKey(pairsOf(items)) >= 0)
          throw new Undecided('the terms that would tell are maps with several keys');
        return termOfRow(kind, items);
      }
    }
    return undefined;
  }

  /** A list that repeats an item is outside every map. */
  private searchRepeat(
    length: number,
    inside: readonly Row[],
    outside: readonly Row[],
  ): Term[] | undefined {
    if (length < 2 || inside.some(isMapRow) || !outside.some(isMapRow)) return undefined;
    const others = outside.filter((row) => !isMapRow(row));
    const items = this.searchLength(length - 1, inside, others);
    return items && [...items, items[0]!];
  }

  private searchLength(
    length: number,
    inside: readonly Row[],
    outside: readonly Row[],
  ): Term[] | undefined {
    if (![...inside, ...outside].every((row) => 'item' in row))
      return this.searchItems(length, inside, outside);
    // Where all places are alike, one item is enough to escape each row, and the rest can be copies.
    const items = this.searchItems(Math.min(length, outside.length || 1), inside, outside);
    if (items && length > maxTerms) throw new Undecided(TOO_LARGE);
    return items && Array.from({ length }, (_, i) => items[i] ?? items[0]!);
  }

  /**
   * Starts from any items that are inside. While some outside row matches them all, one of them
   * must leave that row, and each in turn is made to.
   */
  private searchItems(
    length: number,
    inside: readonly Row[],
    outside: readonly Row[],
  ): Term[] | undefined {
    const first: { goals: Goal[]; items: Term[] } = { goals: [], items: [] };
    for (let i = 0; i < length; i++) {
      const goal = { inside: [...new Set(inside.map((row) => setAt(row, i)))], outside: [] };
      const item = this.solve(goal);
      if (item === undefined) return undefined;
      first.goals.push(goal);
      first.items.push(item);
    }
    const placesAreAlike = outside.every((row) => 'item' in row);
    const tried = new Set<string>();
    const pending = [first];
    for (let next; (next = pending.pop());) {
      const { goals, items } = next;
      this.spend(1 + ((outside.length + sizeOf(items)) >> 4));
      const row = outside.find((each) => itemsFit(each, items));
      if (!row) return items;
      const rest = [...goals];
      const attempts = goals.flatMap((goal, i) => {
        const set = setAt(row, i);
        const narrower = { ...goal, outside: [...goal.outside, set] };
        const item = this.solve(narrower);
        if (item === undefined) return [];
        this.spend(length);
        const attempt = { goals: rest.with(i, narrower), items: items.with(i, item) };
        // This attempt covers every way out through this place, so later ones may stay inside it.
        // That pays only for scalars: intersections of compound types multiply their alternatives.
        if (!placesAreAlike && ROW_KINDS.every((kind) => set.rows(kind).length === 0)) {
          rest[i] = { ...goal, inside: [...goal.inside, set] };
        }
        const keys = attempt.goals.map(keyOf);
        const key = (placesAreAlike ? keys.sort() : keys).join(';');
        if (tried.has(key)) return [];
        tried.add(key);
        return attempt;
      });
      for (const attempt of attempts.reverse()) pending.push(attempt);
    }
    return undefined;
  }
}

function hasNarrowedStrings({ shapes }: TermSet): boolean {
  return shapes.some((shape) => 'patterns' in shape);
}

/** Rows of bytes cannot say what a pattern does, so such strings have a search of their own. */
function searchTexts({ inside, outside }: Goal, meets: (term: Term) => boolean): Term | undefined {
  const wide = outside.flatMap((set) => set.shapes);
  const isCovered = ({ shapes }: TermSet): boolean =>
    shapes.every((shape) =>
      shape.kind === 'string'
        ? wide.some((each) => scalarCovers(each, shape))
        : shape.kind !== 'any' && !isSpelled(shape),
    );
  if (inside.some(isCovered)) return undefined;
  const shapes = [...inside.flatMap((set) => set.shapes), ...wide];
  const strings = shapes.flatMap((shape) => (shape.kind === 'string' ? shape : []));
  const texts = distinctTexts(strings);
  let next = texts.next();
  for (; !next.done; next = texts.next()) if (meets(next.value)) return next.value;
  if (next.value && !shapes.some(isSpelled)) return undefined;
  // The search runs out before it reaches a high bound.
  const bounds = strings.flatMap(({ length }) => (length ? [length.min - 1, length.max + 1] : []));
  const long = bounds
    .filter((length) => length > 0 && length <= maxMessageBytes)
    .map((length) => 'a'.repeat(length))
    .find(meets);
  if (long !== undefined) return long;
  throw new Undecided('the patterns are too intricate to compare');
}

function isSpelled(shape: TermSet['shapes'][number]): boolean {
  return shape.kind === 'tuple' && shape.spelled && !shape.tag;
}

const TOO_LARGE = 'the terms that would tell are too large for a message';

function keyOf({ inside, outside }: Goal): string {
  const ids = (sets: readonly TermSet[]): string =>
    [...new Set(sets.map(({ id }) => id))].sort().join();
  return `${ids(inside)}-${ids(outside)}`;
}

function hasScalars({ kind }: TermSet['shapes'][number]): boolean {
  return ['any', 'integer', 'float', 'constant', 'atom', 'binary'].includes(kind);
}

const sizes = new WeakMap<object, number>();

function sizeOf(term: Term): number {
  if (typeof term !== 'object') return 1;
  if (!sizes.has(term))
    sizes.set(
      term,
      childrenOf(term).reduce((sum: number, child) => sum + sizeOf(child), 1),
    );
  return sizes.get(term)!;
}

/** Every way to take one from each list. */
function* combinations<Item>([first, ...rest]: readonly (readonly Item[])[]): Generator<Item[]> {
  if (!first) yield [];
  else for (const item of first) for (const others of combinations(rest)) yield [item, ...others];
}

/**
 * Between one bound of an outside row and the next, the same rows apply. There, a term that escapes
 * them needs at most one item for each, so longer ones show nothing new.
 */
function* lengthsToTry(inside: readonly Row[], outside: readonly Row[]): Generator<number> {
  const min = Math.max(...inside.map((row) => lengthOf(row).min));
  const max = Math.min(...inside.map((row) => lengthOf(row).max));
  if (min === max) yield min;
  if (min >= max) return;
  const cuts = outside.map(lengthOf).flatMap((length) => [length.min, length.max + 1]);
  const starts = [
    ...new Set([min, ...cuts.filter((cut) => cut > min && cut <= max && cut < Infinity)]),
  ].sort((a, b) => a - b);
  for (const [i, start] of starts.entries()) {
    const applying = outside.filter((row) => hasLength(row, start));
    // It takes two items to repeat a key.
    const rows = applying.length + Number(applying.some(isMapRow));
    const end = Math.min(max, (starts[i + 1] ?? Infinity) - 1, rows);
    yield start;
    for (let length = start + 1; length <= end; length++) yield length;
  }
}
