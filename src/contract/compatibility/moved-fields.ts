// Most formats write a record as a tuple, so only its place says which field a value is for. Two
// contracts can then allow the very same terms, and mean different things by them.
import { termsEqual } from '../../term/equal.js';
import { DEFAULT_MESSAGE_LIMITS } from '../../term/limits.js';
import type { Term } from '../../term/term.js';
import { wireName } from '../../term/text.js';
import type { LayoutChange } from '../layout-change.js';
import { BUILTINS } from '../syntax/dialect.js';
import { printAtom } from '../syntax/print.js';
import type { CompiledType } from '../types/compiled-type.js';
import { assemble } from '../types/example.js';
import { typesInside } from '../types/shape.js';
import { isCompound, type Shape } from '../types/shape.js';
import type { Finding } from './finding.js';
import { itemAt, sharedLength, type Compound } from './places.js';
import { layoutChange, recordChange } from './record-fields.js';
import { Undecided, type TermSearch } from './term-search.js';

export interface Move extends Pick<Finding, 'kind' | 'summary' | 'reason'> {
  /** Both types allow it, and they read different values under one name. */
  readonly message: Term;
}

type Embed = (part: Term) => Term;

/**
 * The names that have changed places, at any depth of the messages that both types allow. Where
 * fields go by name, also the records among `changes` that cannot travel.
 */
export function* movedFields(
  search: TermSearch,
  before: CompiledType,
  after: CompiledType,
  changes?: ReadonlyMap<string, LayoutChange>,
): Generator<Move> {
  const seen = new Map<CompiledType, Set<CompiledType>>();
  const pending: [CompiledType, CompiledType, Embed][] = [[before, after, (part) => part]];
  for (const [was, is, embed] of pending) {
    const partners = seen.get(was) ?? new Set();
    if (partners.has(is)) continue;
    seen.set(was, partners.add(is));
    for (const [a, b] of counterparts(was, is)) {
      const length = sharedLength(a, b);
      const items = length === undefined ? undefined : sharedItems(search, a, b, length);
      if (!items) continue;
      const whole: (items: Term[]) => Term = (parts) => embed(filled(a, b, parts, length!));
      items.forEach((_, i) =>
        pending.push([itemAt(a, i), itemAt(b, i), (part) => whole(items.with(i, part))]),
      );
      const name = a.kind === 'record' && b.kind === 'record' ? a.name : undefined;
      const change = name === undefined ? undefined : changes?.get(wireName(name));
      if (change?.problem !== undefined) {
        const summary = layoutChange(name!, change);
        yield { kind: 'field_required', summary, reason: change.problem, message: whole(items) };
      }
      for (const { name, from, to } of movedNames(a, b)) {
        const telling = madeToDiffer(search, a, b, items, from, to);
        if (!telling) continue;
        yield { ...describe(a, b, name), message: whole(telling) };
        break;
      }
    }
  }
}

/** The alternatives that one term could be. Two that both types spell alike go only with their twins. */
function* counterparts(was: CompiledType, is: CompiledType): Generator<[Compound, Compound]> {
  const spelled = ({ shapes }: CompiledType): Map<string, Compound> =>
    new Map(shapes.filter(isCompound).map((shape) => [spellingOf(shape), shape]));
  const [left, right] = [spelled(was), spelled(is)];
  const added = [...right].flatMap(([text, shape]) => (left.has(text) ? [] : shape));
  for (const [text, a] of left) {
    const twin = right.get(text);
    for (const b of twin ? [twin, ...added] : right.values())
      if (termKind(a) === termKind(b)) yield [a, b];
  }
}

function spellingOf(shape: Compound): string {
  const detail = 'min' in shape ? [shape.min, shape.max] : 'keys' in shape ? shape.keys : [];
  return JSON.stringify([shape.kind, detail, typesInside(shape).map(String)]);
}

function termKind({ kind }: Compound): Shape['kind'] {
  return kind === 'record' || kind === 'anyTuple' ? 'tuple' : kind;
}

/** A term for each place that both allow there. All places of two sequences are alike, and count as one. */
function sharedItems(
  search: TermSearch,
  a: Compound,
  b: Compound,
  length: number,
): Term[] | undefined {
  const items: Term[] = [];
  for (let i = 0; i < ('item' in a && 'item' in b ? 1 : length); i++) {
    const item = search.find([itemAt(a, i), itemAt(b, i)]);
    if (item === undefined) return undefined;
    items.push(item);
  }
  return items;
}

function filled(a: Compound, b: Compound, items: Term[], length: number): Term {
  if (length > DEFAULT_MESSAGE_LIMITS.maxTerms) throw new Undecided('the lists are too long');
  return assemble(
    'items' in b ? b : a,
    Array.from({ length }, (_, i) => items[i] ?? items[0]!),
  );
}

/** A record's places are named by its fields, and a tuple's by the contract's types that stand there. */
function* movedNames(
  a: Compound,
  b: Compound,
): Generator<{ name: string; from: number; to: number }> {
  if (!('items' in a && 'items' in b)) return;
  const namesOf = (shape: typeof a): string[][] =>
    shape.items.map(({ expr, scope }, i) => [
      ...(shape.kind === 'record' ? shape.keys.slice(Math.max(i - 1, 0), i) : []),
      ...(expr.kind === 'reference' &&
      !BUILTINS[scope.dialect].has(expr.name) &&
      (a.kind === 'tuple' || b.kind === 'tuple')
        ? [expr.name]
        : []),
    ]);
  const [was, is] = [namesOf(a), namesOf(b)];
  for (const [from, names] of was.entries()) {
    if (names.some((name) => is[from]!.includes(name))) continue;
    for (const name of names) {
      const to = is.findIndex((each, i) => each.includes(name) && !was[i]!.includes(name));
      if (to >= 0) yield { name, from, to };
    }
  }
}

/** The items with different terms in two places, unless those can only be the same. */
function madeToDiffer(
  search: TermSearch,
  a: Compound,
  b: Compound,
  items: Term[],
  ...places: [number, number]
): Term[] | undefined {
  if (!termsEqual(items[places[0]]!, items[places[1]]!)) return items;
  for (const i of places) {
    const other = search.find([itemAt(a, i), itemAt(b, i)], [], items[i]);
    if (other !== undefined) return items.with(i, other);
  }
  return undefined;
}

function describe(a: Compound, b: Compound, name: string): Omit<Move, 'message'> {
  const reason = `values go by their places, so the two ends take different ones for ${printAtom(name)}`;
  if (a.kind === 'record' && b.kind === 'record')
    return { kind: 'field_order', summary: recordChange(a.name, a.keys, b.keys), reason };
  const show = (shape: Compound): string =>
    shape.kind === 'record'
      ? `#${printAtom(shape.name)}{${shape.keys.map(printAtom).join(', ')}}`
      : `{${typesInside(shape).join(', ')}}`;
  return { kind: 'item_order', summary: `${show(a)} is now ${show(b)}`, reason };
}
