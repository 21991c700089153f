import fc from 'fast-check';
import { seeded } from '../../../test/support/arbitraries.js';
import { contractOf } from '../../../test/support/contracts.js';
import { termsOf } from '../../testing/arbitrary.js';
import { definePattern } from '../pattern.js';
import { Automaton, EDGE, type Progress } from './automaton.js';
import { ISO_8601 } from './date.js';

const PATTERNS = [
  '^a+$',
  'a\\bb?',
  '(?m)^b$',
  '(?i)^A.é',
  '[^a]\\B',
  '^(ab|a)*é?$',
  '(?s)^..$',
  '',
];

it.each(PATTERNS)('the automaton of /%s/ takes what re2js takes', (source) => {
  const [automaton, pattern] = [new Automaton(source), definePattern(source)];
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...'abA \né🙂'), { maxLength: 4 }), (characters) => {
      let [progress, last]: [Progress, number] = [[], EDGE];
      for (const point of [...characters.map((each) => each.codePointAt(0)!), EDGE])
        [progress, last] = [automaton.step(progress, last, point), point];
      expect(progress === 'matched').toBe(pattern.test(characters.join('')));
    }),
    seeded(300),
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
