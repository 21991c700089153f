import { printable } from '../../term/format.js';
import { asTerm } from '../../term/from-value.js';
import { atom, float, isTagged, tagged, tuple, tupleOf, type Term } from '../../term/term.js';
import { wireName } from '../../term/text.js';
import type { CompiledType } from './compiled-type.js';
import { isDate } from './date.js';
import { explainTerm, type Mismatch } from './explain.js';
import { entriesOf, entryTypes, keyToTerm } from './map.js';
import { inOneCheck } from './one-check.js';
import {
  isDateShape,
  isMapShape,
  isTagShape,
  RECORD_KEY,
  type RecordShape,
  type SequenceShape,
  type Shape,
} from './shape.js';

/** A plain value that does not fit its type: the nearest term to it, and what is wrong. */
export interface Misfit extends Mismatch {
  readonly term: Term;
}

/** Bounds the work on a value that is wrong all over, or contains itself. */
const MOST_GUESSES = 200;
const DEEPEST_GUESS = 16;
const NO_TERM = atom('...');

export function explainValue(type: CompiledType, value: unknown): Misfit {
  const guesser = new Guesser();
  const term = inOneCheck(() => guesser.guess(type, value, []));
  return {
    term,
    ...(guesser.remark ??
      (type.matches(term) ? { path: [], problem: AMBIGUOUS } : explainTerm(type, term))),
  };
}

const AMBIGUOUS = `this value could stand for more than one alternative of its type: give a record its ${RECORD_KEY}, and anything else as a term, with atom() or tuple()`;

/** Reads a value as its writer most likely meant it, led by the type that it should have had. */
class Guesser {
  /** The first fault that the guessed term cannot show. */
  remark: Mismatch | undefined;
  private guesses = 0;

  guess(type: CompiledType | undefined, value: unknown, path: Mismatch['path']): Term {
    const fitting = type?.toTerm(value, 0);
    if (fitting !== undefined) return fitting;
    if (++this.guesses > MOST_GUESSES || path.length > DEEPEST_GUESS) return NO_TERM;
    const shapes = type?.shapes ?? [];
    const has = (...kinds: Shape['kind'][]): boolean =>
      shapes.some(({ kind }) => kinds.includes(kind));
    const [tag, another] = shapes.filter(isTagShape);
    if (
      tag &&
      shapes.every((each) => isTagShape(each) || each.kind === 'constant') &&
      !isTagged(value)
    ) {
      const term = this.guess(tag.items[2], value, path);
      return another ? term : tagged(tag.tag, term);
    }
    const dated = shapes.find(isDateShape);
    if (dated && isDate(value) && !Number.isNaN(value.getTime()))
      return dated.kind === 'integer' ? value.getTime() : value.toISOString();
    const map = shapes.find(isMapShape);
    const entries = map && entriesOf(value);
    if (entries) return this.map(map, entries, path);
    // Such a value may be just what the wire wants, so its term would not show the fault.
    if (type && (dated ?? map) && type.matches(asTerm(value) ?? NO_TERM)) {
      const wanted = dated ? 'a Date' : 'an object or a Map';
      this.remark ??= {
        path,
        problem: `${kindOfValue(value)} is not a value of ${type.toString()}: give ${wanted}`,
      };
      return asTerm(value)!;
    }
    if (typeof value === 'string') {
      const isTag = !type && path.at(-1) === 0;
      if (
        shapes.some(
          (shape) => shape.kind === 'constant' && shape.name === value && shape.value !== value,
        )
      )
        return value;
      return isTag || (has('constant', 'atom') && !has('string'))
        ? atom(wireName(value.toWellFormed()))
        : value;
    }
    if (Array.isArray(value)) return this.array(shapes, value, path);
    if (typeof value === 'number' && Number.isInteger(value) && !Number.isSafeInteger(value)) {
      this.remark ??= {
        path,
        problem: `${type?.scope.hasSecrets ? 'this number' : value} is beyond 2^53, where a number is not exact; use a bigint`,
      };
      return float(value);
    }
    if (value === null && type)
      this.remark ??= { path, problem: `null is not a value of ${type.toString()}` };
    const term = asTerm(value);
    if (term !== undefined) return term;
    const records = shapes.filter((shape) => shape.kind === 'record');
    const fields =
      Object.prototype.toString.call(value) === '[object Object]'
        ? (value as Record<string, unknown>)
        : undefined;
    const record = fields && recordMeant(records, fields);
    if (fields && record) return this.record(record, fields, path);
    // An object that no record describes stays opaque: its fields were never meant for the wire.
    const kind = kindOfValue(value);
    this.remark ??= {
      path,
      problem: `${kind} is not a value of ${type?.toString() ?? 'this type'}`,
    };
    return atom(kind.replace(/^an? /, ''));
  }

  private array(shapes: readonly Shape[], value: readonly unknown[], path: Mismatch['path']): Term {
    const tuples = shapes.filter((shape) => shape.kind === 'tuple');
    const tagged = tuples.filter(({ items }) => items[0]?.toTerm(value[0], 0) !== undefined);
    const shape =
      tagged.find(({ items }) => items.length === value.length) ??
      tagged[0] ??
      shapes.find((each) => 'item' in each) ??
      (shapes.length === 1 ? tuples[0] : undefined);
    const items = Array.from(value, (item, i) =>
      this.guess(shape?.kind === 'tuple' ? shape.items[i] : shape?.item, item, [...path, i]),
    );
    if (shape?.kind === 'proplist') return tupleOf([atom('#P'), items]);
    if (shape?.kind === 'list') return items;
    return shape || typeof value[0] === 'string' ? tupleOf(items) : items;
  }

  private map(
    shape: SequenceShape,
    entries: readonly (readonly [unknown, unknown])[],
    path: Mismatch['path'],
  ): Term {
    const [keyType, valueType] = entryTypes(shape);
    const pairs = entries.map(([key, value], i) =>
      tuple(
        keyToTerm(keyType)(key, 0) ?? this.guess(keyType, key, [...path, i, 0]),
        this.guess(valueType, value, [...path, i, 1]),
      ),
    );
    return shape.kind === 'list' ? pairs : tupleOf([atom('#P'), pairs]);
  }

  private record(
    { name, items, keys }: RecordShape,
    fields: Record<string, unknown>,
    path: Mismatch['path'],
  ): Term {
    return tuple(
      atom(wireName(name)),
      ...keys.map((key, i) => this.guess(items[i + 1], fields[key], [...path, key])),
    );
  }
}

/** The record that an object names, or else the one with most of its fields, and of those the smallest. */
function recordMeant(
  records: readonly RecordShape[],
  fields: Record<string, unknown>,
): RecordShape | undefined {
  const named = fields[RECORD_KEY];
  if (named !== undefined) return records.find(({ name }) => name === named);
  const given = ({ keys }: RecordShape): number => keys.filter((key) => key in fields).length;
  return [...records].sort((a, b) => given(b) - given(a) || a.keys.length - b.keys.length)[0];
}

/** What a programmer would call a value, without showing it: `a Date`, `a Promise`, `a function`. */
function kindOfValue(value: unknown): string {
  if (isDate(value) && Number.isNaN(value.getTime())) return 'an invalid Date';
  const maker: unknown =
    typeof value === 'object' && (Object.getPrototypeOf(value) as object | null)?.constructor?.name;
  const isNamed = typeof maker === 'string' && !['', 'Object', 'Array'].includes(maker);
  const name = isNamed ? printable(maker, 60) : Array.isArray(value) ? 'array' : typeof value;
  return `${/^[aeio]/i.test(name) ? 'an' : 'a'} ${name}`;
}
