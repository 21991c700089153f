import fc from 'fast-check';
import { typeName } from '../contract/syntax/print.js';
import type { TypeExpr } from '../contract/syntax/tree.js';
import { formatPath } from '../contract/types/explain.js';
import { leastShapeSize, leastSize } from '../contract/types/least-size.js';
import { explainValue } from '../contract/types/misfit.js';
import { UNREFINED, type Refinement } from '../contract/types/refinement.js';
import type { TypeScope } from '../contract/types/scope.js';
import type { Shape } from '../contract/types/shape.js';
import { UbfError } from '../term/error.js';
import { printable } from '../term/format.js';
import { didYouMean } from '../term/near-miss.js';
import type { Term } from '../term/term.js';

/** Plain values for a type: a list to pick from, or a fast-check arbitrary. */
export type SuppliedValues = readonly unknown[] | fc.Arbitrary<unknown>;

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
  private readonly supplied: ReadonlyMap<string, fc.Arbitrary<Term>>;

  constructor(
    private readonly scope: TypeScope,
    values: Readonly<Record<string, SuppliedValues>>,
  ) {
    this.supplied = new Map(
      Object.entries(values).map(([name, given]) => [name, suppliedTerms(scope, name, given)]),
    );
  }

  of(expr: TypeExpr): Choice[] {
    return this.partsOf(expr).map(([part, refinement]) => {
      if (typeof part === 'string') {
        return { supplied: this.supplied.get(part)!, size: leastSize(this.scope.named(part)!) };
      }
      const shape = this.shapeOf(part, refinement);
      return { shape, size: leastShapeSize(shape) };
    });
  }

  /** Follows references and unions, as far as a name that has values or a type that is neither. */
  private partsOf(expr: TypeExpr): (readonly [TypeExpr | string, Refinement])[] {
    const parts: (readonly [TypeExpr | string, Refinement])[] = [];
    const followed = new Set<string>();
    const pending: (readonly [TypeExpr, Refinement])[] = [[expr, UNREFINED]];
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
        if (this.supplied.has(name) && !narrows(refinement)) parts.push([name, refinement]);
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

function narrows({ date, map, length, patterns }: Refinement): boolean {
  return Boolean(date ?? map ?? length ?? patterns[0]);
}

function suppliedTerms(scope: TypeScope, name: string, given: SuppliedValues): fc.Arbitrary<Term> {
  const refuse = (problem: string): never => {
    throw new UbfError('invalid_setup', `the values for ${printable(name)}(): ${problem}`);
  };
  const type =
    scope.named(name) ?? refuse(`the contract has no such type.${didYouMean(name, scope.names)}`);
  const toTerm = (value: unknown): Term => {
    const term = type.toTerm(value, 0);
    if (term !== undefined) return term;
    const { path, problem } = explainValue(type, value);
    return refuse(path.length > 0 ? `at ${formatPath(path)}, ${problem}` : problem);
  };
  if (Array.isArray(given) && given.length > 0) return fc.constantFrom(...given.map(toTerm));
  // The user's fast-check may be another copy than ours, so `instanceof` will not do.
  const isArbitrary =
    typeof (given as Partial<fc.Arbitrary<unknown>> | undefined)?.generate === 'function';
  return isArbitrary
    ? (given as fc.Arbitrary<unknown>).map(toTerm)
    : refuse('give an array of at least one value, or a fast-check arbitrary');
}
