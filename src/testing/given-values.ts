import fc from 'fast-check';
import { formatPath } from '../contract/types/explain.js';
import { explainValue } from '../contract/types/misfit.js';
import { placeNames, placesNamed, type Place } from '../contract/types/places.js';
import type { TypeScope } from '../contract/types/scope.js';
import { UbfError } from '../term/error.js';
import { printable } from '../term/format.js';
import { didYouMean } from '../term/near-miss.js';
import type { Term } from '../term/term.js';

/** Plain values for a type or a field: a list to pick from, or a fast-check arbitrary. */
export type SuppliedValues = readonly unknown[] | fc.Arbitrary<unknown>;

/** The user's values as terms. One name may stand for several places, and each takes the values that fit it. */
export class GivenValues {
  private readonly types = new Map<string, fc.Arbitrary<Term>>();
  /** Two records may have one name, so a field's type tells them apart. */
  private readonly fields = new Map<string, fc.Arbitrary<Term>>();

  /** Throws if a name has no place in the contract, or a value fits none of its name's. */
  constructor(scope: TypeScope, values: Readonly<Record<string, SuppliedValues>>) {
    // `record.field` comes last, so that it wins over `field`.
    const isExact = (name: string): number => Number(name.includes('.'));
    for (const name of Object.keys(values).sort((a, b) => isExact(a) - isExact(b))) {
      for (const [place, terms] of termsByPlace(scope, name, values[name]!)) {
        if (place.field === undefined) this.types.set(name, terms);
        else this.fields.set(keyOf(place), terms);
      }
    }
  }

  ofType(name: string): fc.Arbitrary<Term> | undefined {
    return this.types.get(name);
  }

  ofField(place: Place | undefined): fc.Arbitrary<Term> | undefined {
    return place && this.fields.size > 0 ? this.fields.get(keyOf(place)) : undefined;
  }
}

function keyOf({ name, type }: Place): string {
  return `${name} ${type.toString()}`;
}

function termsByPlace(
  scope: TypeScope,
  name: string,
  given: SuppliedValues,
): (readonly [Place, fc.Arbitrary<Term>])[] {
  const places = placesNamed(scope, name);
  const refuse = (problem: string): never => {
    const label = printable(name) + (places[0]?.field === undefined ? '()' : '');
    throw new UbfError('invalid_setup', `the values for ${label}: ${problem}`);
  };
  if (places.length === 0)
    refuse(`the contract has no such type or field.${didYouMean(name, placeNames(scope))}`);
  const toTerm = ({ type }: Place, value: unknown): Term => {
    const term = type.toTerm(value, 0);
    if (term !== undefined) return term;
    const { path, problem } = explainValue(type, value);
    return refuse(path.length > 0 ? `at ${formatPath(path)}, ${problem}` : problem);
  };
  const fits = ({ type }: Place, value: unknown): boolean => type.toTerm(value, 0) !== undefined;
  const check = (value: unknown): unknown =>
    toTerm(places.find((place) => fits(place, value)) ?? places[0]!, value);

  if (Array.isArray(given) && given.length > 0) {
    given.forEach(check);
    return places.flatMap((place) => {
      const terms = given.filter((value) => fits(place, value)).map((each) => toTerm(place, each));
      return terms.length === 0 ? [] : [[place, fc.constantFrom(...terms)] as const];
    });
  }
  // The user's fast-check may be another copy than ours, so `instanceof` will not do.
  const arbitrary = given as fc.Arbitrary<unknown>;
  if (typeof (arbitrary as Partial<typeof arbitrary> | undefined)?.generate !== 'function')
    refuse('give an array of at least one value, or a fast-check arbitrary');
  // An arbitrary cannot be searched, so a sample stands for it.
  const samples = fc.sample(fc.tuple(arbitrary), { seed: 1, numRuns: 20 }).map(([value]) => value);
  const fitting = places.filter((place) => samples.every((value) => fits(place, value)));
  return (fitting.length > 0 ? fitting : places.slice(0, 1)).map((place) => [
    place,
    arbitrary.map((value) => toTerm(place, value)),
  ]);
}
