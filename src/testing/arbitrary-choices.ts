import fc from 'fast-check';
import { typeName } from '../contract/syntax/print.js';
import type { TypeExpr } from '../contract/syntax/tree.js';
import { formatPath } from '../contract/types/explain.js';
import { leastShapeSize, leastSize } from '../contract/types/least-size.js';
import { explainValue } from '../contract/types/misfit.js';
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
    return this.partsOf(expr).map((part) => {
      if (typeof part === 'string') {
        return { supplied: this.supplied.get(part)!, size: leastSize(this.scope.named(part)!) };
      }
      const shape = this.shapeOf(part);
      return { shape, size: leastShapeSize(shape) };
    });
  }

  /** Follows references and unions, as far as a name that has values or a type that is neither. */
  private partsOf(expr: TypeExpr): (TypeExpr | string)[] {
    const parts: (TypeExpr | string)[] = [];
    const followed = new Set<string>();
    const pending = [expr];
    for (let next; (next = pending.pop());) {
      if (next.kind === 'union') pending.push(...next.alternatives.toReversed());
      else if (next.kind !== 'reference' && next.kind !== 'predefined') parts.push(next);
      else if (next.optional) pending.push(UNDEFINED, { ...next, optional: false });
      else if (next.kind === 'predefined' && next.attributes.length > 0) parts.push(next);
      else {
        const name = typeName(next, this.scope.dialect);
        if (followed.has(name)) continue;
        followed.add(name);
        if (this.supplied.has(name)) parts.push(name);
        else if (next.kind === 'reference') pending.push(this.scope.definitionOf(name)!);
        else parts.push(next);
      }
    }
    return parts;
  }

  /** The shape of `{'#P', [pair()]}` hides the name `pair`, so with values for that it stays a tuple. */
  private shapeOf(leaf: TypeExpr): Shape {
    const shape = this.scope.shapesOf(leaf)[0]!;
    if (leaf.kind !== 'tuple' || shape.kind !== 'proplist') return shape;
    const [list] = this.partsOf(leaf.items[1]!);
    const [pair] =
      typeof list === 'object' && list.kind === 'list' ? this.partsOf(list.item!) : [list];
    return typeof pair === 'string'
      ? { kind: 'tuple', items: leaf.items.map((item) => this.scope.compile(item)), spelled: true }
      : shape;
  }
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
