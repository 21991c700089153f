// Terms for the types that annotations narrow. A draw that misses is replaced, never drawn again, so
// that no pattern can make a generator spin.
import fc from 'fast-check';
import { textOfDate } from '../contract/types/date.js';
import { pairsOf, repeatedKey } from '../contract/types/map.js';
import { shapeMatcher } from '../contract/types/matcher.js';
import type { TextShape } from '../contract/types/shape.js';
import { exampleText, sampleText } from '../contract/types/texts.js';
import { isList, proplist, tuple, type Term } from '../term/term.js';
import { integers, LONGEST_EDGE, texts } from './arbitrary-scalars.js';

const USUAL_TIMES = { min: Date.UTC(2020, 0), max: Date.UTC(2030, 0) };

/** Mostly times of these years, and now and then any integer of the range. */
export function moments(min: bigint, max: bigint): fc.Arbitrary<Term> {
  const any = integers(min, max, true);
  if (min > USUAL_TIMES.min || max < USUAL_TIMES.max) return any;
  return fc.oneof({ arbitrary: fc.integer(USUAL_TIMES), weight: 4 }, any);
}

export function narrowedTexts(shape: TextShape, portable: boolean): fc.Arbitrary<Term> {
  const matches = shapeMatcher(shape);
  const { min = shape.min, max = shape.max } = shape.length ?? {};
  const edge = max <= LONGEST_EDGE ? max : min;
  const lengths = fc.oneof(
    { arbitrary: fc.integer({ min, max: Math.max(min, Math.min(max, min + 24)) }), weight: 6 },
    fc.constant(edge),
  );
  const walks = fc
    .tuple(lengths, fc.array(fc.nat(999), { minLength: 37, maxLength: 37 }))
    .map(([length, picks]) => {
      let turn = 0;
      return sampleText(shape, length, (count) => picks[turn++ % picks.length]! % count);
    });
  const dates = fc
    .integer(USUAL_TIMES)
    .map(
      (time) =>
        textOfDate(new Date(time), matches) ??
        textOfDate(new Date(time - (time % 86_400_000)), matches),
    );
  // A character is not a byte, nor always one unit of a JavaScript string.
  const wide = fc.constantFrom('é', '🙂').map((character) => character.repeat(edge));
  const drawn: fc.Arbitrary<Term | undefined> = shape.date
    ? fc.oneof({ arbitrary: dates, weight: 4 }, walks)
    : shape.patterns!.length > 0
      ? walks
      : fc.oneof(
          { withCrossShrink: true },
          { arbitrary: texts({ ...shape, min, max }, portable), weight: 9 },
          wide,
        );
  return drawn.map((text) => (text !== undefined && matches(text) ? text : exampleText(shape)!));
}

/** A list of pairs or a proplist with each key only once, unless that leaves too few. */
export function withoutRepeats(term: Term, least: number): Term | undefined {
  const pairs = [...pairsOf(term)];
  for (let repeat; (repeat = repeatedKey(pairs)) >= 0;) pairs.splice(repeat, 1);
  if (pairs.length < least) return undefined;
  return isList(term) ? pairs.map((pair) => tuple(...pair)) : proplist(pairs);
}
