import type { Term } from '../../term/term.js';
import type { TypeExpr } from '../syntax/tree.js';
import { chooseForms } from './look-alike.js';
import { compileMatcher } from './matcher.js';
import { inOneCheck } from './one-check.js';
import type { TypeScope } from './scope.js';
import type { Alternative, Shape } from './shape.js';
import { compileToTerm } from './to-term.js';
import { compileToValue } from './to-value.js';
import { typeText } from './type-text.js';

export type Matcher = (term: Term) => boolean;
export type ToValue = (term: Term) => unknown;
export type ToTerm = (value: unknown, depth: number) => Term | undefined;

/**
 * A type with its matcher and converters. Each builds itself on first use and then takes its own
 * place, which is how recursive types compile without recursion.
 *
 * The law: for a term that matches, `toTerm(toValue(term), 0)` equals the term.
 */
export class CompiledType {
  matches: Matcher = (term) => (this.matches = this.bounded(compileMatcher(this)))(term);
  /** The plain value of a term that matches. */
  toValue: ToValue = (term) => (this.toValue = this.bounded(compileToValue(this)))(term);
  /** The matching term for a plain value, or `undefined` if the value does not fit. */
  toTerm: ToTerm = (value, depth) =>
    (this.toTerm = this.bounded(compileToTerm(this)))(value, depth);

  /** Kept here by `leastSize()`, once that has worked it out. */
  leastSize: number | undefined;

  private knownShapes: readonly Shape[] | undefined;
  private knownAlternatives: readonly Alternative[] | undefined;

  constructor(
    readonly expr: TypeExpr,
    readonly scope: TypeScope,
  ) {}

  get shapes(): readonly Shape[] {
    return (this.knownShapes ??= this.scope.shapesOf(this.expr));
  }

  /** The shapes with the form of each one's value, in the order in which they are tried. */
  get alternatives(): readonly Alternative[] {
    return (this.knownAlternatives ??= chooseForms(this.shapes));
  }

  toString(): string {
    return typeText(this);
  }

  private bounded<Input, Result>(
    walk: (input: Input, depth: number) => Result,
  ): (input: Input, depth?: number) => Result {
    return this.scope.hasGrammar
      ? (input, depth) => inOneCheck(() => walk(input, depth!))
      : (walk as (input: Input) => Result);
  }
}
