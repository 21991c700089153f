// How two request types relate. Both answers err on the side of silence: a common term is one that
// both matchers have accepted, and `covers` holds only where it has been shown alternative by
// alternative.
import { allocate } from '../term/bytes.js';
import { atom, binary, float, integer, tagged, tupleOf, type Term } from '../term/term.js';
import { bytesToText } from '../term/text.js';
import type { CompiledType } from './types/compiled-type.js';
import { shapeMatcher } from './types/matcher.js';
import { isCompound, isTagShape, type Characters, type Shape } from './types/shape.js';
import { annotationsCover, exampleText } from './types/texts.js';

const DEEPEST_COMPARISON = 200;
const LONGEST_SAMPLE = 1_000;
/** Recursive types can be compared along exponentially many paths. */
const MOST_STEPS = 100_000;

/** A term that both types match, if one is found. */
export function commonTerm(a: CompiledType, b: CompiledType): Term | undefined {
  return new Search().ofTypes(a, b);
}

class Search {
  private readonly open: (readonly [CompiledType, CompiledType])[] = [];
  private steps = 0;

  ofTypes(a: CompiledType, b: CompiledType): Term | undefined {
    const { open } = this;
    // The smallest common term never holds a smaller one of the same two types.
    if (open.length > DEEPEST_COMPARISON || open.some(([x, y]) => x === a && y === b))
      return undefined;
    open.push([a, b]);
    try {
      for (const x of a.shapes) {
        for (const y of b.shapes) {
          if (x.kind === 'constant' && y.kind === 'constant' && x.name !== y.name) continue;
          if (++this.steps > MOST_STEPS) return undefined;
          const term = this.candidates(x, y).find(
            (each) => shapeMatcher(x)(each) && shapeMatcher(y)(each),
          );
          if (term !== undefined) return term;
        }
      }
      return undefined;
    } finally {
      open.pop();
    }
  }

  private candidates(a: Shape, b: Shape): Term[] {
    if (!isCompound(a) || !isCompound(b)) {
      const inner = a.kind === 'any' ? b : b.kind === 'any' ? a : undefined;
      if (inner && isCompound(inner)) return this.candidates(inner, inner);
      return [...scalars(a, b), ...scalars(b, a)];
    }
    const lengthOf = (shape: typeof a): number =>
      'items' in shape ? shape.items.length : shape.min;
    const least = Math.max(lengthOf(a), lengthOf(b));
    if (least > LONGEST_SAMPLE) return [];
    const items: Term[] = [];
    // With no item needed, one is still tried, for `any(nonempty)`.
    for (let i = 0; i < Math.max(least, 1); i++) {
      const [x, y] = [a, b].map((shape) => ('items' in shape ? shape.items[i] : shape.item));
      const item = x && y && this.ofTypes(x, y);
      if (item === undefined) break;
      items.push(item);
    }
    if (items.length < least) return [];
    const tag = [a, b].find(isTagShape)?.tag;
    if (tag) return [tagged(tag, items[2]!)];
    return [items.slice(0, least), items].flatMap((each) => [
      tupleOf(each),
      each,
      tupleOf([atom('#P'), each]),
    ]);
  }
}

/** Terms of one shape that stand a chance with the other. */
function scalars(shape: Shape, other: Shape): Term[] {
  switch (shape.kind) {
    case 'any':
    case 'atom':
      return [atom('x')];
    case 'constant':
      return [atom(shape.name)];
    case 'integer':
      return [shape.min, shape.max, 0n].flatMap((end) => (end === undefined ? [] : integer(end)));
    case 'float':
      return [float(shape.value ?? 1.5)];
    case 'string':
    case 'binary': {
      if (shape.patterns) {
        const both = [...shape.patterns, ...(('patterns' in other && other.patterns) || [])];
        const text = exampleText({ ...shape, patterns: both });
        return text === undefined ? [] : [text];
      }
      const length = Math.max(shape.min, 'allowed' in other ? other.min : 0, 1);
      const bytes = [0x78, ...(shape.allowed ?? []).map(([low]) => low)];
      const runs = length > LONGEST_SAMPLE ? [] : bytes.map((byte) => allocate(length).fill(byte));
      const texts =
        shape.text === undefined ? [...runs.map((run) => bytesToText(run)), ''] : [shape.text];
      return shape.kind === 'string' ? texts : texts.map(binary);
    }
    default:
      return [];
  }
}

/** Whether every term of `inner` is sure to be a term of one of `outers`. */
export function covers(outers: readonly CompiledType[], inner: CompiledType): boolean {
  const assumed: (readonly [Shape, Shape])[] = [];
  let steps = 0;
  const within = (wide: readonly Shape[], { shapes }: CompiledType): boolean =>
    shapes.every((shape) => wide.includes(shape) || wide.some((each) => holds(each, shape)));
  const holds = (wide: Shape, narrow: Shape): boolean => {
    const only = onlyTermOf(narrow);
    if (only !== undefined) return shapeMatcher(wide)(only);
    if (wide.kind === 'any') {
      const mayBeUndefined = 'nonundefined' in narrow && !narrow.nonundefined;
      return !wide.nonempty && !(wide.nonundefined && mayBeUndefined);
    }
    if (!isCompound(wide) || !isCompound(narrow)) return scalarCovers(wide, narrow);
    if (isTagShape(wide) && !(isTagShape(narrow) && narrow.tag === wide.tag)) return false;
    if (assumed.some(([x, y]) => x === wide && y === narrow)) return true;
    if (assumed.length > DEEPEST_COMPARISON || ++steps > MOST_STEPS) return false;
    assumed.push([wide, narrow]);
    const verdict =
      'items' in narrow
        ? 'items' in wide
          ? wide.items.length === narrow.items.length &&
            (isSpelled(wide) || !isSpelled(narrow)) &&
            narrow.items.every((item, i) => within(wide.items[i]!.shapes, item))
          : wide.kind === 'anyTuple' && !isSpelled(narrow) && narrow.items.length >= wide.min
        : wide.kind === narrow.kind &&
          wide.min <= narrow.min &&
          wide.max >= narrow.max &&
          (!wide.map || narrow.map === true) &&
          (wide.bare === true || !narrow.bare) &&
          within(wide.item.shapes, narrow.item);
    assumed.pop();
    return verdict;
  };
  return within(
    outers.flatMap(({ shapes }) => shapes),
    inner,
  );
}

function isSpelled(shape: Shape): boolean {
  return shape.kind === 'tuple' && shape.spelled;
}

function onlyTermOf(shape: Shape): Term | undefined {
  const isConstant =
    shape.kind === 'constant' ||
    (shape.kind === 'float' && shape.value !== undefined) ||
    (shape.kind === 'integer' && shape.min !== undefined && shape.min === shape.max) ||
    ((shape.kind === 'string' || shape.kind === 'binary') && shape.text !== undefined);
  return isConstant ? scalars(shape, shape)[0] : undefined;
}

/** Whether every term of one scalar shape is sure to be one of the other. */
export function scalarCovers(wide: Shape, narrow: Shape): boolean {
  if (wide.kind === 'float') return narrow.kind === 'float' && wide.value === undefined;
  if (wide.kind === 'integer' && narrow.kind === 'integer') {
    return (
      (wide.min ?? -Infinity) <= (narrow.min ?? -Infinity) &&
      (wide.max ?? Infinity) >= (narrow.max ?? Infinity)
    );
  }
  if (wide.kind === 'atom' && narrow.kind === 'atom')
    return (narrow.nonundefined || !wide.nonundefined) && charactersCover(wide, narrow);
  if ((wide.kind === 'string' || wide.kind === 'binary') && narrow.kind === wide.kind)
    return (
      wide.text === undefined && charactersCover(wide, narrow) && annotationsCover(wide, narrow)
    );
  return false;
}

function charactersCover(wide: Characters, narrow: Characters): boolean {
  const { allowed } = wide;
  if (wide.min > narrow.min || wide.max < narrow.max) return false;
  if (!allowed) return true;
  const isAllowed = ([from, to]: readonly [number, number]): boolean =>
    allowed.some(([low, high]) => low <= from && to <= high);
  return narrow.allowed?.every(isAllowed) ?? false;
}
