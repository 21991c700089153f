import { formatTerm, printable } from '../../term/format.js';
import {
  isAtom,
  isBinary,
  isList,
  isProplist,
  isTagged,
  isTuple,
  kindOf,
  MAX_SAFE,
  tuple,
  type Term,
} from '../../term/term.js';
import { weigh } from '../../term/weigh.js';
import type { CompiledType } from './compiled-type.js';
import { FURTHEST_DATE, ISO_8601 } from './date.js';
import { pairsOf, repeatedKey } from './map.js';
import { hasLength } from './matcher.js';
import { inOneCheck } from './one-check.js';
import { maySpillSecret } from './secrecy.js';
import { isAnyString, isCompound, isTagShape, type Length, type Shape } from './shape.js';

/** Why a term does not match a type. */
export interface Mismatch {
  /** The way to the part at fault: indexes into tuples and lists, and names of record fields. */
  readonly path: readonly (number | string)[];
  /** What is wrong there, such as `42 is not a string`. */
  readonly problem: string;
}

/** Each step down matches its part again, so the number of steps is kept small. */
const LONGEST_PATH = 16;
/** Fewer still go into a part of some 250,000 terms or more. */
const [HEAVY_STEPS, HEAVY] = [3, 8 * 1024 * 1024];

/** Explains a term that does not match. */
export function explainTerm(type: CompiledType, term: Term): Mismatch {
  return inOneCheck(() => mismatchOf(type, term));
}

function mismatchOf(type: CompiledType, term: Term): Mismatch {
  const path: (number | string)[] = [];
  const root = type;
  const show = (part: Term): string =>
    maySpillSecret(root, path.length) && !isAtom(part, 'undefined')
      ? `this ${kindOf(part)}`
      : formatTerm(part, 60);
  while (path.length < LONGEST_PATH) {
    if (
      path.length >= HEAVY_STEPS &&
      typeof term === 'object' &&
      !isBinary(term) &&
      weigh(term, HEAVY) > HEAVY
    )
      break;
    const tags = type.shapes.filter(isTagShape);
    const [tag, value] = isTagged(term) ? [term.tag, term.value] : [undefined, term];
    const [same, other] = tags.filter((each) => each.tag === tag);
    if (same && !other) {
      [type, term] = [same.items[2]!, value];
      continue;
    }
    const wanted = same ? [] : tags.filter(({ items }) => items[2]!.matches(value));
    if (wanted.length > 0) {
      const names = wanted.map((each) => `\`${printable(each.tag, 60)}\``).join(' or ');
      return { path, problem: `${show(term)} must have the tag ${names}` };
    }
    const shape = closestShape(type, term);
    const items = shape && itemsFor(shape, term);
    if (!shape || !items || !isCompound(shape)) break;
    const typeAt = (i: number): CompiledType => ('items' in shape ? shape.items[i]! : shape.item);
    const [min, max] =
      'items' in shape ? [shape.items.length, shape.items.length] : [shape.min, shape.max];
    if (items.length < min || items.length > max) {
      const wanted = min === max ? min : items.length < min ? `at least ${min}` : `at most ${max}`;
      return {
        path,
        problem: `${show(term)} has ${items.length} item${items.length === 1 ? '' : 's'}, where ${describe(type)} has ${wanted}`,
      };
    }
    const index = items.findIndex((item, i) => !typeAt(i).matches(item));
    const repeat = index < 0 && 'map' in shape ? repeatedKey(pairsOf(items)) : -1;
    if (repeat >= 0)
      return {
        path: [...path, repeat],
        problem: `${show(pairsOf(items)[repeat]![0])} is a key twice`,
      };
    if (index < 0) break;
    path.push(shape.kind === 'record' && index > 0 ? shape.keys[index - 1]! : index);
    [type, term] = [typeAt(index), items[index]!];
  }
  return { path, problem: `${show(term)} ${complaint(type, term)}` };
}

/** A path as code would write it: `[1].name`. */
export function formatPath(path: Mismatch['path']): string {
  return path
    .map((step) => (typeof step === 'number' ? `[${step}]` : `.${printable(step)}`))
    .join('');
}

/** The alternative that the term was most likely meant to be. */
function closestShape(type: CompiledType, term: Term): Shape | undefined {
  const sameKind = type.shapes.filter((shape) => itemsFor(shape, term));
  if (!isTuple(term)) return sameKind[0];
  const [head] = term.items;
  const sameHead = sameKind.filter(
    (shape) => 'items' in shape && head !== undefined && shape.items[0]?.matches(head),
  );
  const sameSize = (shape: Shape): boolean =>
    'items' in shape && shape.items.length === term.items.length;
  const isUntagged = (shape: Shape): boolean =>
    'items' in shape && !shape.items[0]?.shapes.every(({ kind }) => kind === 'constant');
  if (type.shapes.length === 1) return sameKind[0];
  return sameHead.find(sameSize) ?? sameHead[0] ?? sameKind.filter(sameSize).find(isUntagged);
}

function itemsFor(shape: Shape, term: Term): readonly Term[] | undefined {
  if (isTagShape(shape)) return undefined;
  if (isTuple(term)) return 'items' in shape || shape.kind === 'anyTuple' ? term.items : undefined;
  if (isProplist(term))
    return shape.kind === 'proplist' ? term.pairs.map((pair) => tuple(...pair)) : undefined;
  return isList(term) && (shape.kind === 'list' || (shape.kind === 'proplist' && shape.bare))
    ? term
    : undefined;
}

function complaint(type: CompiledType, term: Term): string {
  const cutOff = (shape: Shape): boolean =>
    shape.kind === 'integer' && (shape.max === MAX_SAFE || shape.min === -MAX_SAFE);
  if (typeof term === 'bigint' && type.scope.integers === 'number' && type.shapes.some(cutOff)) {
    return `is too large for a number: with the option integers: 'number', integers stop at ±${MAX_SAFE}`;
  }
  return `is not ${describe(type)}${annotationRemark(type, term)}`;
}

/** What to add to a complaint if the term fails only an annotation. */
export function annotationRemark({ shapes }: CompiledType, term: Term): string {
  const [shape, other] = shapes.filter(({ kind }) => kind === kindOf(term));
  const unmet = shape && !other && unmetAnnotation(shape, term);
  return unmet ? `: ${unmet}` : '';
}

/** What an annotation asks of a term of the right kind, and does not get. */
function unmetAnnotation(shape: Shape, term: Term): string | undefined {
  const lengths = ({ min, max }: Length, unit: string): string =>
    `it must have ${min === max ? min : max === Infinity ? `at least ${min}` : min === 0 ? `at most ${max}` : `${min} to ${max}`} ${unit}`;
  if (shape.kind === 'integer' && shape.date && BigInt(term as number) ** 2n > FURTHEST_DATE ** 2n)
    return 'no Date is that far from 1970';
  if (shape.kind === 'binary' && (shape.min > 1 || shape.max < Infinity)) {
    const { length } = term as Uint8Array;
    return length < shape.min || length > shape.max ? lengths(shape, 'bytes') : undefined;
  }
  if (shape.kind !== 'string' || typeof term !== 'string') return undefined;
  if (shape.length && !hasLength(term, shape.length)) return lengths(shape.length, 'characters');
  const pattern = shape.patterns?.find((each) => !each.test(term));
  if (pattern === ISO_8601) return 'it must be a date in ISO 8601, such as 2025-01-31T12:00:00Z';
  if (pattern?.explain) return pattern.explain(term);
  return pattern && `it must match ${printable(pattern.source, 120)}`;
}

function describe(type: CompiledType): string {
  const [shape, other] = type.shapes;
  if (shape && !other && isAnyString(shape)) return 'a string';
  const { expr } = type;
  if (expr.kind === 'predefined' && expr.attributes.length === 0 && !expr.optional) {
    return `${/^[aeiou]/.test(expr.name) ? 'an' : 'a'} ${expr.name}`;
  }
  return printable(withDefinition(type), 120);
}

/** A type as written and, if it is a name, what that stands for: `join() = {join, group()}`. */
export function withDefinition(type: CompiledType): string {
  const definition = type.expr.kind === 'reference' && type.scope.definitionOf(type.expr.name);
  return definition
    ? `${type.toString()} = ${type.scope.compile(definition).toString()}`
    : type.toString();
}
