import type fc from 'fast-check';
import type { CompiledContract } from '../contract/compiled-contract.js';
import type { CompiledType } from '../contract/types/compiled-type.js';
import type { Term } from '../term/term.js';
import { Choices, type SuppliedValues } from './arbitrary-choices.js';
import { hasTerms, termsOf } from './arbitrary.js';

/** By the name of a type, the plain values to use wherever it occurs: a list, or a fast-check arbitrary. */
export type TypeValues = Readonly<Record<string, SuppliedValues>>;

/** The arbitraries for one contract's types, each built once. */
export class TermSource {
  private readonly choices: Choices;
  private readonly known = new Map<CompiledType, fc.Arbitrary<Term> | undefined>();
  private readonly supplied = new Map<CompiledType, boolean>();

  /** Throws if a value is for no type of the contract, or does not fit its type. */
  constructor(
    contract: CompiledContract,
    private readonly values: TypeValues = {},
  ) {
    this.choices = new Choices(contract.scope, values);
  }

  /** Gives nothing for a type that no message can hold. */
  of(type: CompiledType): fc.Arbitrary<Term> | undefined {
    if (!this.known.has(type))
      this.known.set(type, hasTerms(type) ? termsOf(type, { values: this.values }) : undefined);
    return this.known.get(type);
  }

  /** Whether the user has said what terms of this type should be. */
  isSupplied(type: CompiledType): boolean {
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
