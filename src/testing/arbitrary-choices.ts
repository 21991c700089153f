import type fc from 'fast-check';
import { typeName } from '../contract/syntax/print.js';
import type { TypeExpr } from '../contract/syntax/tree.js';
import { leastShapeSize, leastSize } from '../contract/types/least-size.js';
import type { Refinement } from '../contract/types/refinement.js';
import type { TypeScope } from '../contract/types/scope.js';
import type { Shape } from '../contract/types/shape.js';
import type { Term } from '../term/term.js';
import type { GivenValues } from './given-values.js';

/** One alternative of a type, with the size of its smallest term. */
export type Choice = { readonly size: number } & (
  { readonly shape: Shape } | { readonly supplied: fc.Arbitrary<Term> }
);

const UNDEFINED: TypeExpr = { kind: 'atom', name: 'undefined' };

/**
 * The alternatives of a type, with the user's values in place of the types that they are for. A
 * type's own shapes have forgotten the names on the way to them, so this follows the names itself.
 */
export class Choices {
  constructor(
    private readonly scope: TypeScope,
    readonly given: GivenValues,
  ) {}

  of(expr: TypeExpr): Choice[] {
    return this.partsOf(expr).map(([part, refinement]) => {
      if (typeof part === 'string') {
        return { supplied: this.given.ofType(part)!, size: leastSize(this.scope.named(part)!) };
      }
      const shape = this.shapeOf(part, refinement);
      return { shape, size: leastShapeSize(shape) };
    });
  }

  /** Follows references and unions, as far as a name that has values or a type that is neither. */
  private partsOf(expr: TypeExpr): (readonly [TypeExpr | string, Refinement])[] {
    const parts: (readonly [TypeExpr | string, Refinement])[] = [];
    const followed = new Set<string>();
    const pending: (readonly [TypeExpr, Refinement])[] = [[expr, this.scope.refinementOf(expr)]];
    for (let next; (next = pending.pop());) {
      const [part, refinement] = next;
      const follow = (...types: TypeExpr[]): void => {
        for (const type of types) pending.push([type, refinement]);
      };
      if (part.kind === 'union') follow(...part.alternatives.toReversed());
      else if (part.kind !== 'reference' && part.kind !== 'predefined') parts.push(next);
      else if (part.optional) follow(UNDEFINED, { ...part, optional: false });
      else if (part.kind === 'predefined' && part.attributes.length > 0) parts.push(next);
      else {
        const name = typeName(part, this.scope.dialect);
        if (followed.has(`${refinement.key} ${name}`)) continue;
        followed.add(`${refinement.key} ${name}`);
        // The values for a type need not fit one that an annotation has narrowed it to.
        if (this.given.ofType(name) && !narrows(refinement)) parts.push([name, refinement]);
        else if (part.kind !== 'reference') parts.push(next);
        else
          pending.push([this.scope.definitionOf(name)!, this.scope.refinementIn(name, refinement)]);
      }
    }
    return parts;
  }

  /** The shape of `{'#P', [pair()]}` hides the name `pair`, so with values for that it stays a tuple. */
  private shapeOf(leaf: TypeExpr, refinement: Refinement): Shape {
    const shape = this.scope.shapesOf(leaf, refinement)[0]!;
    if (leaf.kind !== 'tuple' || shape.kind !== 'proplist' || shape.map) return shape;
    const first = (expr: TypeExpr): TypeExpr | string | undefined => this.partsOf(expr)[0]?.[0];
    const list = first(leaf.items[1]!);
    const pair = typeof list === 'object' && list.kind === 'list' ? first(list.item!) : list;
    return typeof pair === 'string'
      ? { kind: 'tuple', items: leaf.items.map((item) => this.scope.compile(item)), spelled: true }
      : shape;
  }
}

function narrows({ date, map, length, patterns, tags }: Refinement): boolean {
  return Boolean(date ?? map ?? length ?? tags?.[0] ?? patterns[0]);
}
