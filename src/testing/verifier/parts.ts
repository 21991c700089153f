import type { CompiledType } from '../../contract/types/compiled-type.js';
import { shapeMatcher } from '../../contract/types/matcher.js';
import { isList, isTuple, tupleOf, type Term } from '../../term/term.js';
import type { Path } from './step.js';

/** A term inside another, with the type that the contract gives it there. */
export interface Part {
  readonly path: Path;
  readonly term: Term;
  readonly type: CompiledType;
}

/** A reply may be huge, and a few of its parts are enough. */
const MOST_PARTS = 64;

/** The parts of a term that matches a type, outermost first. It leaves out all of a type that `isClosed`. */
export function partsOf(
  type: CompiledType,
  term: Term,
  isClosed: (type: CompiledType) => boolean = () => false,
): Part[] {
  const parts: Part[] = isClosed(type) ? [] : [{ path: [], term, type }];
  for (const part of parts) {
    const items = itemsIn(part.term);
    const shape = items && part.type.shapes.find((each) => shapeMatcher(each)(part.term));
    if (!items || !shape) continue;
    for (let i = 0; i < items.length && parts.length < MOST_PARTS; i++) {
      const inner = 'items' in shape ? shape.items[i] : 'item' in shape ? shape.item : undefined;
      if (inner && !isClosed(inner))
        parts.push({ path: [...part.path, i], term: items[i]!, type: inner });
    }
  }
  return parts;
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
