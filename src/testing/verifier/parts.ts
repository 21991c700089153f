import type { CompiledType } from '../../contract/types/compiled-type.js';
import { shapeMatcher } from '../../contract/types/matcher.js';
import { fieldAt, type Place } from '../../contract/types/places.js';
import { holdsSecret } from '../../contract/types/secrecy.js';
import { isCompound, typesInside, type Shape } from '../../contract/types/shape.js';
import { isList, isTuple, tupleOf, type Term } from '../../term/term.js';
import { labelInside, labelOf, type Label } from '../label.js';
import type { Path } from './step.js';

/** A term inside another, with the type that the contract gives it there. */
export interface Part {
  readonly path: Path;
  readonly term: Term;
  readonly type: CompiledType;
  readonly shape: Shape;
  readonly field?: Place;
  readonly label: Label;
  /** Whether it is inside a `@secret`. */
  readonly isInSecret?: boolean;
}

/** A reply may be huge, and a few of its parts are enough. */
const MOST_PARTS = 96;
const MOST_ITEMS = 12;

/** The parts of a term that matches a type, outermost first. */
export function partsOf(type: CompiledType, term: Term): Part[] {
  const parts = [
    { path: [], term, type, shape: shapeOf(type, term), label: labelOf(type) } as Part,
  ];
  for (const { path, term: outer, shape, label, isInSecret } of parts) {
    const items = isCompound(shape) ? (itemsIn(outer) ?? []) : [];
    for (const [i, item] of ('item' in shape ? items.slice(0, MOST_ITEMS) : items).entries()) {
      if (parts.length >= MOST_PARTS) return parts;
      const inner = typesInside(shape)['item' in shape ? 0 : i]!;
      parts.push({
        path: [...path, i],
        term: item,
        type: inner,
        shape: shapeOf(inner, item),
        field: shape.kind === 'record' ? fieldAt(shape, i) : undefined,
        label: labelInside(label, shape, i),
        isInSecret: isInSecret ?? shape.secret,
      });
    }
  }
  return parts;
}

function shapeOf({ shapes }: CompiledType, term: Term): Shape {
  return (shapes.length > 1 && shapes.find((each) => shapeMatcher(each)(term))) || shapes[0]!;
}

/** Whether its type leaves a choice, which a tuple's tag does not. */
export function isVariable({ type, shape }: Part): boolean {
  return shape.kind !== 'constant' || type.shapes.length > 1;
}

/** Whether it is a `@secret`, is inside one, or may hold one. */
export function touchesSecret({ shape, isInSecret }: Part): boolean {
  return isInSecret ?? holdsSecret(shape);
}

/** Whether a path leads to the same part as another, or to one inside it. */
export function isWithin(path: Path, outer: Path): boolean {
  return outer.every((index, depth) => path[depth] === index);
}

export function partAt(term: Term | undefined, path: Path): Term | undefined {
  return path.reduce((outer, i) => (outer === undefined ? outer : itemsIn(outer)?.[i]), term);
}

/** The term with one part replaced. Without such a part, the term as it is. */
export function withPart(term: Term, [index, ...rest]: Path, part: Term): Term {
  if (index === undefined) return part;
  const items = itemsIn(term);
  if (items?.[index] === undefined) return term;
  return withItems(term, items.with(index, withPart(items[index], rest, part)));
}

export function itemsIn(term: Term): readonly Term[] | undefined {
  return isTuple(term) ? term.items : isList(term) ? term : undefined;
}

/** A tuple or a list, as the term is, of these items. */
export function withItems(term: Term, items: readonly Term[]): Term {
  return isTuple(term) ? tupleOf(items) : items;
}
