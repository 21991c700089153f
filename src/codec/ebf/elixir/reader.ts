// Elixir's values as the terms that a contract's types make of them. A term in Erlang's own spelling
// is always read as itself, which is how a peer says which of two look-alikes it means.
import { isUtf8 } from 'node:buffer';
import { convertEach } from '../../../contract/record-converter.js';
import type { CompiledType } from '../../../contract/types/compiled-type.js';
import { entryTypes, repeatedKey } from '../../../contract/types/map.js';
import { isDateShape, isTagShape } from '../../../contract/types/shape.js';
import type { RecordShape, SequenceShape, Shape } from '../../../contract/types/shape.js';
import { formatTerm, printable } from '../../../term/format.js';
import type { MessageLimits } from '../../../term/limits.js';
import {
  asBuffer,
  atom,
  binary,
  isAtom,
  isBinary,
  isList,
  isProplist,
  kindOf,
} from '../../../term/term.js';
import { isTagged, isTuple, proplist, spell, tagged, tuple, tupleOf } from '../../../term/term.js';
import type { Term, Tuple } from '../../../term/term.js';
import { bytesToText, nameFromWire, wireName } from '../../../term/text.js';
import { LimitCounter } from '../../limit-counter.js';
import { CONTAINER_COST, countMemory, TERM_COST } from '../../memory-counter.js';
import { standInFor } from '../../wrong-record.js';
import { dateOfStruct, isCalendarStruct } from './calendar.js';
import { Choice, type Option } from './choice.js';
import { isMap, moduleOf, NIL, UNDEFINED, type ElixirMap, type Pair } from './map.js';

/** A term, and the alternative that it was read as. */
export interface Reading {
  readonly term: Term;
  readonly shape: Shape;
}

/** Says why a map is not a record. Most are only the wrong alternative, and are never asked. */
type Refusal = () => string;

/** Each step into a value that does not fit reads its part again, so the steps are few. */
const DEEPEST_GUESS = 8;

/** Reads the values of one message. */
export class ElixirReader {
  /** Without this, a recursive union would take time exponential in the depth of the value. */
  private readonly memory = new Map<Choice, Map<Term, Reading | undefined>>();
  /** Counts the fields that maps leave out. */
  private readonly implied: LimitCounter;
  /** Why a guess could make no record of a map, which no term would show. */
  private problem: string | undefined;

  constructor(limits: MessageLimits) {
    this.implied = new LimitCounter(limits);
  }

  /** Gives nothing if the value fits no alternative, or fits two that only a name tells apart. */
  read(shapes: readonly Shape[], value: Term): Reading | undefined {
    const choice = Choice.of(shapes);
    const options = choice.forValue(value);
    if (options.length < 2 || typeof value !== 'object') return this.bestOf(options, value);
    let known = this.memory.get(choice);
    if (!known) this.memory.set(choice, (known = new Map<Term, Reading | undefined>()));
    if (!known.has(value)) {
      countMemory(TERM_COST + CONTAINER_COST);
      known.set(value, this.bestOf(options, value));
    }
    return known.get(value);
  }

  /** The term that was most likely meant, so that a breach can name the part at fault. */
  guess(shapes: readonly Shape[], value: Term): Term {
    const term = this.likeliest(shapes, value, 0);
    return this.problem === undefined ? term : standInFor(this.problem);
  }

  private likeliest(shapes: readonly Shape[], value: Term, depth: number): Term {
    const fitting = this.read(shapes, value);
    if (fitting) return fitting.term;
    const options = Choice.of(shapes).forValue(value);
    const size = isTuple(value) ? value.items.length : undefined;
    const [shape, other] = options
      .map((option) => option.shape)
      .filter((each) => size === undefined || ('items' in each && each.items.length === size));
    if (!shape || other || depth > DEEPEST_GUESS) return untyped(value);
    if (shape.kind === 'binary' && isBinary(value)) return value;
    const inner = (type: CompiledType, item: Term): Term =>
      this.likeliest(type.shapes, item, depth + 1);
    if (isTagShape(shape))
      return isTagged(value) ? untyped(value) : tagged(shape.tag, inner(shape.items[2]!, value));
    if ('items' in shape) {
      const items = this.itemsOf(shape, value);
      if (typeof items === 'object')
        return tupleOf(items.map((item, i) => inner(shape.items[i]!, item)));
      this.problem ??= items?.();
      return untyped(value);
    }
    const items = 'item' in shape && (isList(value) ? value : pairsIn(shape, value));
    if (!items) return untyped(value);
    const terms = items.map((item) => inner(shape.item, item));
    return shape.kind === 'proplist' ? tupleOf([atom('#P'), terms]) : terms;
  }

  private bestOf(options: readonly Option[], value: Term): Reading | undefined {
    let [best, bestRank, isTied]: [Reading | undefined, number, boolean] = [undefined, 9, false];
    for (const option of options) {
      const term = this.as(option, value);
      if (term === undefined) continue;
      const { shape } = option;
      const rank = options.length > 1 ? rankOf(shape, value, term) : 0;
      if (rank === 0) return { term, shape };
      if (rank < bestRank) [best, bestRank, isTied] = [{ term, shape }, rank, false];
      else if (rank === bestRank) isTied ||= differInName(best!.shape, shape);
    }
    return isTied ? undefined : best;
  }

  private as({ shape, matches }: Option, value: Term): Term | undefined {
    const checked = (term: Term): Term | undefined => (matches(term) ? term : undefined);
    if (isDateShape(shape) && isMap(value)) return dateOfStruct(value, matches);
    switch (shape.kind) {
      case 'any':
      case 'anyTuple':
        return shape.kind === 'any' || isTuple(value) ? checked(untyped(value)) : undefined;
      case 'constant': {
        if (!isAtom(value)) return undefined;
        if (value.name === shape.name) return value;
        const isMeant =
          value.name === (shape.name === 'undefined' ? 'nil' : nameFromWire(shape.name));
        return isMeant ? atom(shape.name) : undefined;
      }
      case 'string':
        return checked(isBinary(value) ? textOf(value) : value);
      case 'tuple':
      case 'record': {
        if (isTagShape(shape)) {
          const hasTag = isTagged(value) && value.tag === shape.tag;
          const term = this.read(shape.items[2]!.shapes, hasTag ? value.value : value)?.term;
          if (term === undefined) return undefined;
          return hasTag && term === value.value ? value : tagged(shape.tag, term);
        }
        const items = this.itemsOf(shape, value);
        const terms = typeof items === 'object' && this.each(items, (i) => shape.items[i]!);
        if (!terms) return undefined;
        if (terms === items && !isMap(value)) return value;
        const term = tupleOf(terms);
        return isTuple(term) || (shape.kind === 'tuple' && shape.spelled) ? term : undefined;
      }
      case 'list':
      case 'proplist':
        return this.sequence(shape, value);
      default:
        return checked(value);
    }
  }

  private each(
    items: readonly Term[],
    typeAt: (index: number) => CompiledType,
  ): readonly Term[] | undefined {
    const terms = convertEach(items, (item, i) => this.read(typeAt(i).shapes, item)?.term);
    if (terms && terms !== items) countCopy(items.length);
    return terms;
  }

  private itemsOf(
    shape: Extract<Shape, { items: unknown }>,
    value: Term,
  ): readonly Term[] | Refusal | undefined {
    if (isMap(value)) return shape.kind === 'record' ? this.fields(shape, value) : undefined;
    const items =
      isTuple(value) || (shape.kind === 'tuple' && shape.spelled) ? spell(value) : undefined;
    return items?.length === shape.items.length ? items : undefined;
  }

  /**
   * A record's items in order. A map may leave a field out, but must have no other key, which would
   * be a slip. A struct always has all its keys, and may have more than the contract wants.
   */
  private fields(shape: RecordShape, map: ElixirMap): Term[] | Refusal {
    const module = moduleOf(map);
    const record = (): string => `the record ${printable(shape.name, 80)}`;
    const struct = (name = module!): string => `%${printable(name, 80)}{}`;
    if (module && (shape.struct ? module !== shape.struct : isCalendarStruct(map)))
      return () => `${struct()} is not ${shape.struct ? struct(shape.struct) : record()}`;
    const names = fieldNames(shape);
    const values = new Array<Term | undefined>(names.length);
    for (const [key, value] of map.pairs) {
      const index = names.indexOf(isAtom(key) ? key.name : isBinary(key) ? textOf(key) : '');
      if (index < 0 && !module) return () => `${record()} has no field ${shownKey(key)}`;
      if (index < 0) continue;
      if (values[index] !== undefined) return () => `${record()} is given ${shownKey(key)} twice`;
      values[index] = value;
    }
    const lacking = module && !shape.struct && names.find((_, i) => values[i] === undefined);
    if (lacking)
      return () => `${struct()} lacks the field ${printable(lacking, 80)} of ${record()}`;
    this.implied.count(Math.max(0, names.length - map.pairs.length), 0);
    countCopy(names.length);
    return [atom(wireName(shape.name)), ...Array.from(values, (value) => value ?? UNDEFINED)];
  }

  private sequence(shape: SequenceShape, value: Term): Term | undefined {
    const items = isList(value) ? value : pairsIn(shape, value);
    if (!items || items.length < shape.min || items.length > shape.max) return undefined;
    const terms = this.each(items, () => shape.item);
    if (!terms || (shape.kind === 'list' && !shape.map)) return terms;
    if (!terms.every(isTuple)) return undefined;
    const pairs = terms.map((pair) => (pair as Tuple<Pair>).items);
    if (shape.map && repeatedKey(pairs) >= 0) return undefined;
    if (shape.kind === 'list' || (shape.bare && isList(value))) return terms;
    return terms === items && isProplist(value) && !isMap(value) ? value : proplist(pairs);
  }
}

/** A record's fields as the contract names them, without the second `$` of their plain keys. */
export function fieldNames({ keys }: RecordShape): string[] {
  return keys.map((key) => key.replace(/^\$\$/, '$'));
}

/** The pairs of a map or a proplist, if the shape takes one. An atom will do for a key that is text. */
function pairsIn(shape: SequenceShape, value: Term): Term[] | undefined {
  if (!isProplist(value) || !(shape.kind === 'proplist' || (shape.map && isMap(value))))
    return undefined;
  const isText = ({ kind }: Shape): boolean => kind === 'string' || kind === 'binary';
  const hasTextKeys = shape.map && entryTypes(shape)[0].shapes.every(isText);
  countCopy(2 * value.pairs.length);
  return value.pairs.map(([key, item]) =>
    tuple(hasTextKeys && isAtom(key) ? binary(key.name) : key, item),
  );
}

/** Where a value fits several alternatives, it is the one that ranks lowest. */
function rankOf(shape: Shape, value: Term, term: Term): number {
  if (shape.kind === 'any') return 5;
  if (term === value && !(shape.kind === 'atom' && isAtom(value, NIL.name))) return 0;
  if (isTagShape(shape)) return isTagged(value) ? 1 : 4;
  const module = isMap(value) ? moduleOf(value) : undefined;
  if (shape.kind !== 'record') return shape.kind === 'constant' || isDateShape(shape) ? 1 : 3;
  // `%Zoo.BigCat{}` is a `#big_cat{}` sooner than it is any other record with those fields.
  const bare = (name = ''): string => name.replace(/.*\.|_/g, '').toLowerCase();
  return module && (shape.struct || bare(module) === bare(shape.name)) ? 1 : 2;
}

function differInName(a: Shape, b: Shape): boolean {
  if (isTagShape(a) && isTagShape(b)) return a.tag !== b.tag;
  return a.kind === 'record' && b.kind === 'record' && a.name !== b.name;
}

/**
 * A value of which the contract says nothing. `areArgs`: it is for a start hook, so it is read as
 * the plain value that a client of ours would have given.
 */
export function untyped(value: Term, areArgs = false): Term {
  if (typeof value !== 'object') return value;
  if (isBinary(value)) return isUtf8(value) ? textOf(value) : value;
  if (isAtom(value)) return value.name === NIL.name ? UNDEFINED : value;
  const inner = (item: Term): Term => untyped(item, areArgs);
  if (isTagged(value)) return tagged(value.tag, inner(value.value));
  if (isProplist(value)) {
    const date = areArgs && isMap(value) && dateOfStruct(value, (term) => typeof term === 'number');
    if (typeof date === 'number') return tagged('date', new Date(date).toISOString());
    // JSF, and a plain value, take only binaries as keys.
    const keyOf = (key: Term): Term =>
      isBinary(key) ? key : areArgs && isAtom(key) ? binary(key.name) : inner(key);
    countCopy(2 * value.pairs.length);
    return proplist(value.pairs.map(([key, item]) => [keyOf(key), inner(item)]));
  }
  const items = isList(value) ? value : isTuple(value) ? value.items : [];
  const terms = convertEach(items, inner)!;
  if (terms === items) return value;
  countCopy(items.length);
  return isList(value) ? terms : tupleOf(terms);
}

function shownKey(key: Term): string {
  return isAtom(key) || isBinary(key) ? formatTerm(untyped(key), 80) : `for this ${kindOf(key)}`;
}

function textOf(bytes: Uint8Array): string {
  countMemory(2 * bytes.length);
  return bytesToText(asBuffer(bytes));
}

function countCopy(terms: number): void {
  countMemory(terms * TERM_COST + CONTAINER_COST);
}
