import fc from 'fast-check';
import { RE2JS } from 're2js';
import { seeded } from '../../../test/support/arbitraries.js';
import { contractOf } from '../../../test/support/contracts.js';
import { termsOf } from '../../testing/arbitrary.js';
import { definePattern } from '../pattern.js';
import { Automaton, EDGE, type Progress } from './automaton.js';
import { ISO_8601 } from './date.js';

const patterns = fc.letrec<{ whole: string }>((tie) => ({
  whole: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(
      ...String.raw`a b A é . [^a] \w \s \pL ^ $ \b \B (?i:a) (?s:.) (?m:^) (?m:$) () [^\s\S]`.split(
        ' ',
      ),
    ),
    fc.tuple(tie('whole'), tie('whole'), tie('whole')).map((parts) => parts.join('')),
    fc.tuple(tie('whole'), tie('whole')).map((parts) => `(${parts.join('|')})`),
    fc
      .tuple(tie('whole'), fc.constantFrom('*', '+', '?', '*?', '{2}'))
      .map(([part, count]) => `(?:${part})${count}`),
  ),
})).whole;

it('a pattern and its automaton take what re2js takes', () => {
  const texts = fc.array(fc.array(fc.constantFrom(...'aabbA \né🙂'), { maxLength: 4 }), {
    minLength: 20,
    maxLength: 20,
  });
  fc.assert(
    fc.property(patterns, texts, (source, all) => {
      const [compiled, pattern] = [RE2JS.compile(source), definePattern(source)];
      const automaton = new Automaton(compiled);
      const takes = (text: string) => {
        let [progress, last]: [Progress, number] = [[], EDGE];
        for (const point of [...Array.from(text, (each) => each.codePointAt(0)!), EDGE])
          [progress, last] = [automaton.step(progress, last, point), point];
        return progress === 'matched';
      };
      const joined = all.map((characters) => characters.join(''));
      const expected = joined.map((text) => compiled.test(text));
      expect([joined.map(takes), joined.map((text) => pattern.test(text))]).toEqual([
        expected,
        expected,
      ]);
    }),
    seeded(500),
  );
});

it('a pattern with more states than its table holds is still right', () => {
  const pattern = definePattern('a[ab]{9}$');
  const texts = Array.from({ length: 2048 }, (_, i) =>
    i.toString(2).replaceAll('0', 'a').replaceAll('1', 'b'),
  );
  expect(texts.filter((text) => pattern.test(text))).toEqual(
    texts.filter((text) => text.at(-10) === 'a'),
  );
});

it.each(['uuid', 'email', 'decimal', 'date', 'code'])(
  'generated terms of %s() match, and vary',
  (name) => {
    const type = contractOf(`% @import "ubf:common"
    +TYPES code() :: ubfstring() "@length 20..30 @pattern ^[A-Z]+-\\d+$".`).type(name);
    const terms = fc.sample(termsOf(type), seeded(100));
    expect(terms.filter((term) => !type.matches(term))).toEqual([]);
    expect(new Set(terms).size).toBeGreaterThan(30);
  },
);

it('the pattern of dates has the days that the calendar has', () => {
  const twoDigits = (count: number) =>
    Array.from({ length: count }, (_, i) => String(i).padStart(2, '0'));
  const days = ['1900', '2000', '2023', '2024'].flatMap((year) =>
    twoDigits(14).flatMap((month) => twoDigits(33).map((day) => `${year}-${month}-${day}`)),
  );
  expect(days.filter((day) => ISO_8601.test(day))).toEqual(
    days.filter((day) => new Date(day).toJSON()?.startsWith(day)),
  );
});
