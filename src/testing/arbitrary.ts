import fc from 'fast-check';
import type { CompiledType } from '../contract/types/compiled-type.js';
import { assemble, exampleOf } from '../contract/types/example.js';
import { leastSize } from '../contract/types/least-size.js';
import { shapeMatcher } from '../contract/types/matcher.js';
import { fieldAt } from '../contract/types/places.js';
import {
  isCompound,
  type SequenceShape,
  type Shape,
  typesInside,
} from '../contract/types/shape.js';
import { UbfError } from '../term/error.js';
import { printable } from '../term/format.js';
import {
  atom,
  binary,
  float,
  isProplist,
  isTagged,
  isTuple,
  tuple,
  type Term,
} from '../term/term.js';
import { moments, narrowedTexts, withoutRepeats } from './arbitrary-annotated.js';
import { Choices, type Choice } from './arbitrary-choices.js';
import {
  anyTerms,
  atoms,
  floats,
  hasPortableTerms,
  integers,
  isPortableKey,
  LONGEST_EDGE,
  texts,
} from './arbitrary-scalars.js';
import { GivenValues, type SuppliedValues } from './given-values.js';

export type { SuppliedValues };

/** Options for {@link termsOf}. */
export interface TermOptions {
  /** By the name of a type or a field, the values to use wherever it occurs, such as `{ password: ['secret'] }`. */
  readonly values?: Readonly<Record<string, SuppliedValues>> | GivenValues;
  /**
   * Keep to what every format can carry, as far as the type allows: integers of 64 bits, texts in
   * UTF-8, and binaries as a proplist's keys. Default: `true`.
   */
  readonly portable?: boolean;
  /** How often a recursive type may occur inside itself. Default: 3. */
  readonly maxRecursion?: number;
}

/** Whether {@link termsOf} takes a type: some term matches it, and fits in a message. */
export function hasTerms(type: CompiledType): boolean {
  return exampleOf(type) !== undefined;
}

/**
 * Terms that match a type. They are mostly short and readable, they reach the ends of ranges and
 * the bounds of lists, and they shrink towards the smallest alternative.
 *
 * @throws {@link UbfError} if the type has no terms, or a supplied value does not fit its type.
 */
export function termsOf(type: CompiledType, options: TermOptions = {}): fc.Arbitrary<Term> {
  if (!hasTerms(type)) {
    const reason =
      leastSize(type) === Infinity
        ? 'no term matches it'
        : 'its smallest term is too large for a message';
    throw new UbfError('invalid_setup', `cannot generate ${printable(type.toString())}: ${reason}`);
  }
  const room = {
    recursion: options.maxRecursion ?? 3,
    depth: DEEPEST_CHOICE,
    forks: MOST_FORKS,
    length: LONGEST_LIST,
  };
  return new Generator(type, options).ofType(type, room);
}

/** Below this depth, only the smallest alternatives are taken. */
const DEEPEST_CHOICE = 24;
/** The same, once the tuples above have forked in two this often. */
const MOST_FORKS = 10;
const LONGEST_LIST = 8;
/** An alternative whose smallest term has more terms than this is left out, if another is smaller. */
const LARGEST_CHOICE = 10_000;

/** What a term may still use. `length` halves with each list, so that nested lists stay small. */
interface Room {
  readonly recursion: number;
  readonly depth: number;
  readonly forks: number;
  readonly length: number;
}

class Generator {
  private readonly portable: boolean;
  private readonly choices: Choices;
  private readonly loops: ReadonlyMap<CompiledType, ReadonlySet<CompiledType>>;
  private readonly known = new Map<CompiledType, Map<string, fc.Arbitrary<Term>>>();
  private readonly scalars = new Map<Shape, fc.Arbitrary<Term>>();

  constructor(root: CompiledType, { values = {}, portable = true }: TermOptions) {
    this.portable = portable;
    const given = values instanceof GivenValues ? values : new GivenValues(root.scope, values);
    this.choices = new Choices(root.scope, given);
    this.loops = findLoops(root);
  }

  ofType(type: CompiledType, room: Room): fc.Arbitrary<Term> {
    const key = isSpent(room)
      ? 'spent'
      : `${room.recursion} ${room.depth} ${room.forks} ${room.length}`;
    const byRoom = this.known.get(type) ?? new Map<string, fc.Arbitrary<Term>>();
    this.known.set(type, byRoom);
    if (!byRoom.has(key)) byRoom.set(key, this.ofChoices(type, this.choices.of(type.expr), room));
    return byRoom.get(key)!;
  }

  private ofChoices(
    type: CompiledType,
    choices: readonly Choice[],
    room: Room,
  ): fc.Arbitrary<Term> {
    const least = Math.min(...choices.map(({ size }) => size));
    const largest = isSpent(room) ? least : Math.max(least, LARGEST_CHOICE);
    const small = choices.filter(({ size }) => size <= largest);
    const carried = small.filter(
      (choice) => !this.portable || !('shape' in choice) || hasPortableTerms(choice.shape),
    );
    const all = (carried.length > 0 ? carried : small)
      .sort((a, b) => a.size - b.size)
      .map((choice) =>
        'shape' in choice ? this.ofShape(choice.shape, type, room) : choice.supplied,
      );
    return all.length === 1 ? all[0]! : fc.oneof({ withCrossShrink: true }, ...all);
  }

  private ofShape(shape: Shape, owner: CompiledType, room: Room): fc.Arbitrary<Term> {
    const branches = typesInside(shape).filter(({ shapes }) => shapes.some(isCompound)).length;
    const inside = (inner: CompiledType, length = room.length): Room => ({
      recursion: room.recursion - (this.loops.get(owner)?.has(inner) ? 1 : 0),
      depth: room.depth - 1,
      forks: room.forks - Math.ceil(Math.log2(branches || 1)),
      length,
    });
    switch (shape.kind) {
      case 'tuple':
      case 'record': {
        const given = (i: number): fc.Arbitrary<Term> | undefined =>
          shape.kind === 'record' ? this.choices.given.ofField(fieldAt(shape, i)) : undefined;
        const terms = fc
          .tuple(...shape.items.map((item, i) => given(i) ?? this.ofType(item, inside(item))))
          .map((items) => assemble(shape, items));
        if (!this.portable || shape.kind === 'record' || !shape.spelled) return terms;
        const plainest = shape.items.map((item) => (item.matches([]) ? [] : exampleOf(item)!));
        return terms.map((term) => (isPortableSpelling(term) ? term : assemble(shape, plainest)));
      }
      case 'list':
      case 'anyTuple':
      case 'proplist': {
        const terms = this.ofSequence(shape, room, inside(shape.item, Math.ceil(room.length / 2)));
        return shape.map
          ? terms.map((term) => withoutRepeats(term, shape.min) ?? exampleOf(owner)!)
          : terms;
      }
      default:
        if (!this.scalars.has(shape)) this.scalars.set(shape, this.ofScalar(shape));
        return this.scalars.get(shape)!;
    }
  }

  private ofSequence(shape: SequenceShape, room: Room, itemRoom: Room): fc.Arbitrary<Term> {
    const { item, min, max } = shape;
    const empty = fc.constant(undefined).map(() => assemble(shape, []));
    if (min === 0 && (max === 0 || isSpent(room) || leastSize(item) > LARGEST_CHOICE)) return empty;
    const pairs =
      shape.kind === 'proplist' && this.portable ? this.portablePairs(item, itemRoom) : undefined;
    const mustBeEmpty = shape.kind === 'proplist' && this.portable && !pairs && min === 0;
    if (mustBeEmpty) return empty;
    const items = pairs ?? this.ofType(item, itemRoom);
    const run = (minLength: number, maxLength: number): fc.Arbitrary<Term[]> =>
      fc.array(items, { minLength, maxLength, size: 'max' });
    const upTo = (more: number): fc.Arbitrary<Term[]> =>
      run(min, Math.min(max, min + (isSpent(room) ? 0 : more)));
    const reachesMax =
      !isSpent(room) && max <= (room.length === LONGEST_LIST ? LONGEST_EDGE : room.length);
    const lists = fc.oneof(
      { withCrossShrink: true },
      { arbitrary: upTo(Math.min(room.length, 3)), weight: 6 },
      upTo(room.length),
      reachesMax ? run(max, max) : upTo(0),
    );
    const terms = lists.map((list) => assemble(shape, list));
    return shape.bare ? fc.oneof({ withCrossShrink: true }, terms, lists) : terms;
  }

  /** Pairs whose key is a binary, if the type has any. */
  private portablePairs(pair: CompiledType, room: Room): fc.Arbitrary<Term> | undefined {
    const [keyType, valueType] = typesInside(pair.shapes[0]!) as [CompiledType, CompiledType];
    const keys = this.choices.of(keyType.expr).flatMap((choice): Choice[] => {
      if (!('shape' in choice)) return [choice];
      const { shape } = choice;
      if (shape.kind === 'any')
        return [{ shape: { kind: 'binary', min: 1, max: Infinity }, size: 1 }];
      return shape.kind === 'binary' ? [choice] : [];
    });
    if (keys.length === 0) return undefined;
    const inner = {
      ...room,
      depth: room.depth - 1,
      recursion: room.recursion - (this.loops.get(pair)?.has(valueType) ? 1 : 0),
    };
    return fc
      .tuple(this.ofChoices(keyType, keys, inner), this.ofType(valueType, inner))
      .map(([key, value]) =>
        tuple(isPortableKey(key) || !keyType.matches(PLAIN_KEY) ? key : PLAIN_KEY, value),
      );
  }

  private ofScalar(
    shape: Exclude<Shape, { items: unknown } | { item: unknown }>,
  ): fc.Arbitrary<Term> {
    const { portable } = this;
    switch (shape.kind) {
      case 'any':
        return anyTerms(2, portable).filter(shapeMatcher(shape));
      case 'integer':
        return shape.date
          ? moments(shape.min!, shape.max!)
          : integers(shape.min, shape.max, portable);
      case 'float':
        return shape.value === undefined ? floats() : fc.constant(float(shape.value));
      case 'constant':
        return fc.constant(atom(shape.name));
      case 'atom':
        return atoms(shape, shape.nonundefined, portable);
      case 'string':
      case 'binary': {
        if (shape.patterns) return narrowedTexts(shape, portable);
        const text = shape.text === undefined ? texts(shape, portable) : fc.constant(shape.text);
        return shape.kind === 'string' ? text : text.map(binary);
      }
    }
  }
}

const PLAIN_KEY = binary('key');

function isSpent({ recursion, depth, forks }: Room): boolean {
  return recursion < 0 || depth < 0 || forks < 0;
}

/** Whether every format has a form for what a `{'#S', _}`, `{'#P', _}` or `{'$TYPE', _, _}` became. */
function isPortableSpelling(term: Term): boolean {
  if (isProplist(term)) return term.pairs.every(([key]) => isPortableKey(key));
  return isTuple(term) || (isTagged(term) ? term.tag : (term as string)).isWellFormed();
}

/** For each type, the types inside it that lead back up. Every cycle has such a step. */
function findLoops(root: CompiledType): Map<CompiledType, Set<CompiledType>> {
  const loops = new Map<CompiledType, Set<CompiledType>>();
  const path = new Set<CompiledType>();
  const visit = (type: CompiledType): void => {
    loops.set(type, new Set());
    path.add(type);
    for (const inner of type.shapes.flatMap(typesInside)) {
      if (path.has(inner)) loops.get(type)!.add(inner);
      else if (!loops.has(inner) && path.size <= 4 * DEEPEST_CHOICE) visit(inner);
    }
    path.delete(type);
  };
  visit(root);
  return loops;
}
