import fc from 'fast-check';
import { seeded, terms } from '../../test/support/arbitraries.js';
import { UbfError } from './error.js';
import { formatTerm } from './format.js';
import { parseTerm } from './notation.js';
import { atom, binary, float, proplist, tagged, tuple, type Term } from './term.js';

describe('parseTerm', () => {
  it('is the inverse of formatTerm', () => {
    fc.assert(
      fc.property(terms, (term) => {
        expect(parseTerm(formatTerm(term, Infinity))).toEqual(term);
      }),
      seeded(1000),
    );
  });

  it.each<[string, Term]>([
    ['{join, "nest"}', tuple(atom('join'), 'nest')],
    [' [ 1 ,\n -2 ] . % a comment', [1, -2]],
    ['[16#ff, -2#10, -0, 9007199254740993]', [255, -2, 0, 9007199254740993n]],
    ['[1.5, -0.0, 1e3, -Infinity, NaN]', [1.5, -0, 1000, -Infinity, NaN].map(float)],
    ['[<<>>, <<"é">>, <<1, "a", 255>>]', [binary(''), binary('é'), Buffer.of(1, 97, 255)]],
    ['"\\xc3\\xa9\\xff\\u{1f600}\\n"', 'é\udcff😀\n'],
    ["'\\xc3\\xa9'", atom('Ã©')],
    ['<<"x">>`jpg` `a\\`b`', tagged('a`b', tagged('jpg', binary('x')))],
    ["{'#P', [{a, 1}]}", proplist([[atom('a'), 1]])],
    ["{'#S', [104, 105]}", 'hi'],
  ])('reads %s', (text, term) => {
    expect(parseTerm(text)).toEqual(term);
  });

  it.each([
    ['', 'incomplete', 'expected a term, but the text ends'],
    ['{a,\n [1', 'incomplete', "line 2, column 4: expected ',' or ']'"],
    ['{a, "b}', 'incomplete', 'column 5: this " is never closed'],
    ['{a b}', 'malformed', "column 4: expected ',' or '}', but found 'b'"],
    ['[1,]', 'malformed', "expected a term, but found ']'"],
    ['a b', 'malformed', 'expected nothing more'],
    ['12ab', 'malformed', "found 'ab'"],
    ['1.2.3', 'malformed', "found '.'"],
    ['{join, Nest}', 'malformed', 'needs single quotes'],
    ['{join, “nest”}', 'malformed', 'straight quote'],
    ['#item{}', 'malformed', 'written as a tuple'],
    ['"\\q"', 'malformed', 'starts no escape'],
    ['"\\u{110000}"', 'malformed', 'starts no escape'],
    ['<<256>>', 'malformed', 'from 0 to 255'],
    ['2#12', 'malformed', 'base 2'],
    ['1e999', 'malformed', 'too large'],
    ['\x1b[2J', 'malformed', "found '\\x1b'"],
  ])('refuses %j as %s', (text, code, message) => {
    expect(() => parseTerm(text)).toThrow(
      expect.objectContaining({ code, message: expect.stringContaining(message) }),
    );
  });

  it('holds to the limits on depth and digits', () => {
    const nested = (depth: number, inner = '1') => '['.repeat(depth) + inner + ']'.repeat(depth);
    expect(formatTerm(parseTerm(nested(512)), Infinity)).toBe(nested(512));
    for (const text of [nested(513), nested(1e5), `${nested(512)}\`t\``, `1${'`t`'.repeat(1e4)}`])
      expect(() => parseTerm(text)).toThrow(/maxDepth/);
    expect(() => parseTerm('9'.repeat(10_001))).toThrow(/maxIntegerDigits/);
  });

  it('gives a term or one of our errors for any text', () => {
    const pieces = fc.constantFrom(
      ...'{ } [ ] << >> , . " \' ` \\ \\x u{ # - e 1 16 a % \n \ud800'.split(' '),
    );
    fc.assert(
      fc.property(fc.array(pieces), (all) => {
        try {
          return parseTerm(all.join('')) !== undefined;
        } catch (error) {
          return error instanceof UbfError;
        }
      }),
      seeded(2000),
    );
  });
});
