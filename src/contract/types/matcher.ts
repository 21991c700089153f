import { bytesEqual, utf8Bytes } from '../../term/bytes.js';
import {
  binary,
  integer,
  isAtom,
  isBinary,
  isFloat,
  isList,
  isProplist,
  isTagged,
  isTuple,
  spell,
  tuple,
  type ObjectTerm,
  type Term,
} from '../../term/term.js';
import { hasBytes, textToBytes } from '../../term/text.js';
import { remembered } from './backtracking.js';
import type { CompiledType, Matcher } from './compiled-type.js';
import { pairsOf, repeatedKey } from './map.js';
import { ShapeIndex } from './shape-index.js';
import {
  isCompound,
  isMapShape,
  isTagShape,
  type Characters,
  type Length,
  type SequenceShape,
  type Shape,
} from './shape.js';
import { unrollMatch } from './unrolled.js';

export function compileMatcher({ shapes }: CompiledType): Matcher {
  if (shapes.length === 1) return shapeMatcher(shapes[0]!);
  const options = shapes.map((shape) => ({ shape, matches: shapeMatcher(shape) }));
  const index = new ShapeIndex(options, ({ shape }) => [shape]);
  const matchesAny = (term: Term): boolean => {
    for (const option of index.forTerm(term)) if (option.matches(term)) return true;
    return false;
  };
  if (!mayBacktrack(shapes)) return matchesAny;
  return (term) =>
    typeof term === 'object' && index.forTerm(term).length > 1
      ? remembered(index, term, matchesAny)
      : matchesAny(term);
}

/** Whether two of these shapes could each look inside the same term. */
export function mayBacktrack(shapes: readonly Shape[]): boolean {
  return shapes.filter(isCompound).length > 1;
}

export function shapeMatcher(shape: Shape): Matcher {
  if (isTagShape(shape))
    return (term) =>
      isTagged(term) && term.tag === shape.tag && shape.items[2]!.matches(term.value);
  const matches = unannotatedMatcher(shape);
  if (isMapShape(shape)) return (term) => matches(term) && repeatedKey(pairsOf(term)) < 0;
  if (shape.kind !== 'string' || !shape.patterns) return matches;
  const { length, patterns } = shape;
  return (term) => {
    if (!matches(term) || (length && !hasLength(term as string, length))) return false;
    for (const pattern of patterns) if (!pattern.test(term as string)) return false;
    return true;
  };
}

/** Whether a text has so many code points. Each is one or two units, which mostly settles it. */
export function hasLength(text: string, { min, max }: Length): boolean {
  if (text.length < min || text.length > 2 * max) return false;
  if (text.length >= 2 * min - 1 && text.length <= max) return true;
  let count = 0;
  for (let i = 0; i < text.length; i += text.codePointAt(i)! > 0xffff ? 2 : 1) count++;
  return count >= min && count <= max;
}

function unannotatedMatcher(shape: Shape): Matcher {
  switch (shape.kind) {
    case 'any': {
      const { nonempty, nonundefined } = shape;
      return (term) => !(nonempty && isEmpty(term)) && !(nonundefined && isAtom(term, 'undefined'));
    }
    case 'integer': {
      const [min, max] = boundsOf(shape);
      return (term) =>
        (typeof term === 'number' || typeof term === 'bigint') && term >= min && term <= max;
    }
    case 'float': {
      const { value } = shape;
      return (term) => isFloat(term) && (value === undefined || term.value === value);
    }
    case 'constant': {
      const { name } = shape;
      return (term) =>
        (term as ObjectTerm).$kind === 'atom' && (term as { name: string }).name === name;
    }
    case 'atom':
      return (term) =>
        isAtom(term) &&
        !(shape.nonundefined && term.name === 'undefined') &&
        fitsName(shape, term.name);
    case 'string': {
      const { text } = shape;
      if (text !== undefined) return (term) => term === text;
      if (shape.allowed || shape.min > 1 || shape.max < Infinity) {
        return (term) => typeof term === 'string' && fitsText(shape, term);
      }
      const { min } = shape;
      return (term) => typeof term === 'string' && term.length >= min;
    }
    case 'binary': {
      const constant = shape.text === undefined ? undefined : binary(shape.text);
      return (term) =>
        isBinary(term) && (constant ? bytesEqual(term, constant) : fits(shape, term));
    }
    case 'tuple':
    case 'record': {
      const { length } = shape.items;
      const matchesItems =
        unrollMatch(shape.items) ??
        ((items) => shape.items.every((type, i) => type.matches(items[i]!)));
      if (shape.kind === 'tuple' && shape.spelled) {
        return (term) => {
          const items = spell(term);
          return items?.length === length && matchesItems(items);
        };
      }
      return (term) => isTuple(term) && term.items.length === length && matchesItems(term.items);
    }
    case 'list':
      return (term) => isList(term) && matchesEach(shape, term);
    case 'anyTuple':
      return (term) => isTuple(term) && term.items.length >= shape.min;
    case 'proplist':
      return (term) => {
        if (isProplist(term))
          return matchesEach(
            shape,
            term.pairs.map((pair) => tuple(...pair)),
          );
        return shape.bare === true && isList(term) && matchesEach(shape, term);
      };
  }
}

/** The ends of a range, as numbers wherever they can be, since those compare faster. */
export function boundsOf({
  min,
  max,
}: Extract<Shape, { kind: 'integer' }>): [number | bigint, number | bigint] {
  return [
    min === undefined ? -Infinity : integer(min),
    max === undefined ? Infinity : integer(max),
  ];
}

function matchesEach({ item, min, max }: SequenceShape, items: readonly Term[]): boolean {
  if (items.length < min || items.length > max) return false;
  for (let i = 0; i < items.length; i++) if (!item.matches(items[i]!)) return false;
  return true;
}

function fits({ min, max, allowed }: Characters, codes: Uint8Array): boolean {
  if (codes.length < min || codes.length > max) return false;
  if (!allowed) return true;
  const [[low, high] = [1, 0]] = allowed;
  for (let i = 0; i < codes.length; i++) {
    const code = codes[i]!;
    if ((code < low || code > high) && !allowed.some(([from, to]) => code >= from && code <= to))
      return false;
  }
  return true;
}

function fitsText(characters: Characters, text: string): boolean {
  return hasBytes(text) && fits(characters, textToBytes(text));
}

/** An atom's attributes allow only ASCII, and any other character has a UTF-8 byte beyond it. */
function fitsName(characters: Characters, name: string): boolean {
  return characters.allowed ? fits(characters, utf8Bytes(name)) : name.length >= characters.min;
}

function isEmpty(term: Term): boolean {
  if (typeof term === 'string' || isList(term) || isBinary(term)) return term.length === 0;
  if (isTuple(term)) return term.items.length === 0;
  return isProplist(term) ? term.pairs.length === 0 : isAtom(term, '');
}
