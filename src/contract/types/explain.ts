import { formatTerm, printable } from '../../term/format.js';
import { isList, isProplist, isTuple, MAX_SAFE, tuple, type Term } from '../../term/term.js';
import type { CompiledType } from './compiled-type.js';
import { isAnyString, isCompound, type Shape } from './shape.js';

/** Why a term does not match a type. */
export interface Mismatch {
  /** The way to the part at fault: indexes into tuples and lists, and names of record fields. */
  readonly path: readonly (number | string)[];
  /** What is wrong there, such as `42 is not a string`. */
  readonly problem: string;
}

/** Each step down matches its part again, so the number of steps is kept small. */
const LONGEST_PATH = 16;

/** Explains a term that does not match. */
export function explainTerm(type: CompiledType, term: Term): Mismatch {
  const path: (number | string)[] = [];
  while (path.length < LONGEST_PATH) {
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
        problem: `${formatTerm(term, 60)} has ${items.length} item${items.length === 1 ? '' : 's'}, where ${describe(type)} has ${wanted}`,
      };
    }
    const index = items.findIndex((item, i) => !typeAt(i).matches(item));
    if (index < 0) break;
    path.push(shape.kind === 'record' && index > 0 ? shape.keys[index - 1]! : index);
    [type, term] = [typeAt(index), items[index]!];
  }
  return { path, problem: `${formatTerm(term, 60)} ${complaint(type, term)}` };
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
  return `is not ${describe(type)}`;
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
