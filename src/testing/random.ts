import fc from 'fast-check';
import { wholeNumber, type OptionCheck } from '../term/options.js';

export const LARGEST_SEED = 2 ** 31 - 1;

export const seedCheck: OptionCheck = wholeNumber(0, LARGEST_SEED);

/** fast-check hands its generator only to an arbitrary, so this one gives it back as its value. */
class GeneratorItself extends fc.Arbitrary<fc.Random> {
  generate(random: fc.Random): fc.Value<fc.Random> {
    return new fc.Value(random, undefined);
  }

  canShrinkWithoutContext(_value: unknown): _value is fc.Random {
    return false;
  }

  shrink(): fc.Stream<fc.Value<fc.Random>> {
    return fc.Stream.nil();
  }
}

/** One draw in this many leans towards the small and the extreme. */
const BIAS = 3;

/** Seeded choices, made one at a time, since each depends on what a peer has said so far. */
export class Dice {
  private readonly random: fc.Random;

  constructor(seed: number) {
    this.random = fc.sample(new GeneratorItself(), { seed, numRuns: 1 })[0]!;
  }

  /** Dice whose throws do not depend on how often these are thrown from now on. */
  fork(): Dice {
    return new Dice(this.random.nextInt(0, LARGEST_SEED));
  }

  chance(probability: number): boolean {
    return this.random.nextDouble() < probability;
  }

  /** A whole number from `min` to `max`. */
  between(min: number, max: number): number {
    return this.random.nextInt(min, max);
  }

  pick<Item>(items: readonly Item[]): Item | undefined {
    return items.length === 0 ? undefined : items[this.random.nextInt(0, items.length - 1)];
  }

  pickByWeight<Item>(items: readonly Item[], weightOf: (item: Item) => number): Item | undefined {
    const weights = items.map(weightOf);
    let left = this.random.nextDouble() * weights.reduce((sum, weight) => sum + weight, 0);
    return items.find((_, i) => (left -= weights[i]!) < 0) ?? items.at(-1);
  }

  /** A value, with what its arbitrary needs to shrink it. */
  draw<Value>(arbitrary: fc.Arbitrary<Value>): fc.Value<Value> {
    return arbitrary.generate(this.random, BIAS);
  }
}
