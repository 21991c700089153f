import type fc from 'fast-check';
import type { CompiledContract } from '../contract/compiled-contract.js';
import type { CompiledType } from '../contract/types/compiled-type.js';
import type { Place } from '../contract/types/places.js';
import type { Term } from '../term/term.js';
import { Choices } from './arbitrary-choices.js';
import { hasTerms, termsOf } from './arbitrary.js';
import { GivenValues, type SuppliedValues } from './given-values.js';

/**
 * Plain values to use, as a list or a fast-check arbitrary. A name is a type's, a field's in any
 * record, or `record.field`.
 */
export type TypeValues = Readonly<Record<string, SuppliedValues>>;

/** The arbitraries for one contract's types, each built once. */
export class TermSource {
  readonly choices: Choices;
  private readonly known = new Map<CompiledType, fc.Arbitrary<Term> | undefined>();
  private readonly supplied = new Map<CompiledType, boolean>();

  /** Throws if a value is for no type or field of the contract, or does not fit it. */
  constructor({ scope }: CompiledContract, values: TypeValues = {}) {
    this.choices = new Choices(scope, new GivenValues(scope, values));
  }

  /** Gives nothing for a type that no message can hold. */
  of(type: CompiledType): fc.Arbitrary<Term> | undefined {
    const values = this.choices.given;
    if (!this.known.has(type))
      this.known.set(type, hasTerms(type) ? termsOf(type, { values }) : undefined);
    return this.known.get(type);
  }

  /** Whether the user has said what terms of this type, or in this field, should be. */
  isSupplied(type: CompiledType, field?: Place): boolean {
    if (this.choices.given.ofField(field)) return true;
    if (!this.supplied.has(type)) {
      const choices = this.choices.of(type.expr);
      this.supplied.set(
        type,
        choices.some((choice) => 'supplied' in choice),
      );
    }
    return this.supplied.get(type)!;
  }
}
