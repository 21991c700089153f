import fc from 'fast-check';
import { seeded } from '../../../test/support/arbitraries.js';
import { contractOf, typeSections } from '../../../test/support/contracts.js';
import { formatTerm } from '../../term/format.js';
import { termsOf } from '../../testing/arbitrary.js';
import { TermSearch, Undecided } from './term-search.js';

const typeOf = (text: string) => contractOf(`+TYPES t() = ${text}.`).type('t');

/** A term of `a` that is not of `b`, as text. */
function difference(a: string, b: string, budget?: number) {
  const term = new TermSearch(budget).find([typeOf(a)], [typeOf(b)]);
  return term === undefined ? undefined : formatTerm(term);
}

describe('the search for a term', () => {
  it.each([
    ['1..9', '1..4 | 5 | 6..9'],
    ['integer()', '..-1 | 0..'],
    ['{a | b, 1..2}', '{a, 1} | {b, 1..2} | {a, 2}'],
    ['[a]', '[] | [a]+'],
    ['[a | b]?', '[a]? | [b]{1}'],
    ['[a]{0,1000000000}', '[a]{0,5} | [a]{6,1000000000}'],
    ['atom()', "atom(nonempty, nonundefined) | '' | undefined"],
    ['binary(ascii)', 'binary(ascii, nonempty) | <<"">>'],
    ['string()', "{'#S', [0..255]}"],
    ['string(asciiprintable)', `"" | {'#S', [32..100 | 101..126]+}`],
    ['"a" | "b"', "{'#S', [97..98]{1}}"],
    ['proplist()', "{'#P', [{term(), term()}]} | [{term(), term()}]"],
    ['#p{x = 1, y = a}', '{p, 1, a}'],
    ['tuple()', '{} | tuple(nonempty)'],
    ['term()', `term(nonempty) | [] | {} | "" | <<"">> | '' | {'#P', []}`],
    [
      'term()',
      `integer() | float() | atom() | binary() | string() | list() | tuple() | proplist() | {'$TYPE', [0..255], term()}`,
    ],
    ['z | {s, t()}', 'z | {s, z} | {s, {s, t()}}'],
    ['z | {s, t()}', 'even() | odd(); even() = z | {s, odd()}; odd() = {s, even()}'],
    ['a | {t(), never()}; never() = {never()}', 'a'],
  ])('finds %s to be the same as %s', (a, b) => {
    expect([difference(a, b), difference(b, a)]).toEqual([undefined, undefined]);
  });

  it.each([
    ['1..9', '1..4 | 6..9', '5'],
    ['{a | b, 1..2}', '{a, 1..2} | {b, 1}', '{b, 2}'],
    ['[a | b]', '[a] | [b]', '[b, a]'],
    ['[a | b | c]', '[a | b] | [b | c] | [a | c]', '[c, b, a]'],
    ['[a]{0,4}', '[a]{0,2} | [a]{4}', '[a, a, a]'],
    ['[a]', '[a]+', '[]'],
    ['atom()', 'atom(nonundefined)', 'undefined'],
    ['atom(ascii)', "atom(asciiprintable) | '\n'", "'\\n2'"],
    ['binary()', 'binary(ascii)', '<<"é">>'],
    ['string()', 'string(nonempty)', '""'],
    ['string()', "{'#S', [0..255]{0,5}}", '"aaaaaa"'],
    ['string()', 'tuple()', '"t"'],
    ['float()', '1.5 | 2.5', '3.5'],
    ['proplist()', "{'#P', list()}", '[]'],
    [
      'term()',
      'integer() | float() | atom() | binary() | string() | list() | tuple() | proplist()',
      'anything``',
    ],
    ['z | {s, t()}', 'z | {s, z} | {s, {s, z}}', '{s, {s, {s, z}}}'],
    ['nil | {t(), t()}', 'nil | {nil, t()}', '{{nil, nil}, nil}'],
  ])('finds in %s, outside %s, the term %s', (a, b, term) => {
    expect(difference(a, b)).toBe(term);
  });

  it('does not keep what it concluded from an assumption that proved wrong', () => {
    const types = (end: string) =>
      `{a(), b()} | {0, b()}; a() = {b()} | {{${end}}}; b() = nil | {a()}`;
    const [was, is] = ['x | y', 'x'].map((end) => contractOf(`+TYPES t() = ${types(end)}.`));
    const search = new TermSearch();
    for (const name of ['a', 'b'])
      expect(search.find([was!.type(name)], [is!.type(name)])).toBeDefined();
  });

  it('decides a tuple of eight bits against its 256 values', () => {
    const values = Array.from(
      { length: 256 },
      (_, n) => `{${[...n.toString(2).padStart(8, '0')].join(', ')}}`,
    );
    const bits = `{${Array(8).fill('0 | 1').join(', ')}}`;
    expect(difference(bits, values.join(' | '))).toBeUndefined();
    expect(difference(bits, values.toSpliced(0b10110010, 1).join(' | '))).toBe(
      '{1, 0, 1, 1, 0, 0, 1, 0}',
    );
  });

  it('gives up rather than guess', () => {
    expect(() => difference('{a | b, 1..2}', '{a, 1} | {b, 1..2} | {a, 2}', 20)).toThrow(Undecided);
    expect(() => difference('[a]', '[a]{0,1000000000}')).toThrow('too large');
  });

  it('finds a term wherever a generated one shows that there is one', () => {
    let empty = 0;
    fc.assert(
      fc.property(fc.array(typeSections, { minLength: 3, maxLength: 3 }), (all) => {
        const [a, b, c] = all.map((sections) => contractOf(sections).type('t'));
        const terms = fc.sample(termsOf(a!, { portable: false }), seeded(30));
        const search = new TermSearch();
        expect(search.find([a!], [contractOf(all[0]!).type('t')])).toBeUndefined();
        for (const [inside, outside] of [
          [[a], [b]],
          [[a], [b, c]],
          [[a, b], [c]],
        ] as any[]) {
          if (search.find(inside, outside) !== undefined) continue;
          empty++;
          const isIn = (term: any) => inside.every((type: any) => type.matches(term));
          expect(
            terms.filter((term) => isIn(term) && !outside.some((type: any) => type.matches(term))),
          ).toEqual([]);
        }
      }),
      seeded(50),
    );
    expect(empty).toBeGreaterThan(20);
  });

  it('misses no difference that a change of one word makes', () => {
    const words = fc.constantFrom(
      'a',
      '1',
      '[]',
      't()',
      'u()',
      'term(nonempty)',
      'atom(ascii)',
      'string(nonempty)',
      'tuple()',
    );
    let included = 0;
    fc.assert(
      fc.property(typeSections, fc.nat(), words, (sections, place, word) => {
        const all = [...sections.matchAll(/(?<=[[{]|[|,] )(\w+\(\)\??|[ab]\b)(?! =)/g)];
        const { index, 0: old } = all[place % all.length]!;
        const changed = sections.slice(0, index) + word + sections.slice(index + old.length);
        const [a, b] = [sections, changed].map((text) => contractOf(text).type('t'));
        for (const [from, to] of [
          [a!, b!],
          [b!, a!],
        ] as const) {
          if (new TermSearch().find([from], [to]) !== undefined) continue;
          included++;
          const terms = fc.sample(termsOf(from, { portable: false }), seeded(40));
          expect(terms.filter((term) => !to.matches(term))).toEqual([]);
        }
      }),
      seeded(50),
    );
    expect(included).toBeGreaterThan(20);
  });
});
