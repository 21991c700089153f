import { readdirSync } from 'node:fs';
import fc from 'fast-check';
import { seeded } from '../../test/support/arbitraries.js';
import { dataPath } from '../../test/support/conformance.js';
import { contractOf, typeSections } from '../../test/support/contracts.js';
import { decode, encode } from '../codec/codec.js';
import { ContractLoader } from '../contract/load-contract.js';
import { exampleOf } from '../contract/types/example.js';
import { termsEqual } from '../term/equal.js';
import { formatTerm } from '../term/format.js';
import { hasTerms, termsOf } from './arbitrary.js';

const typeOf = (text: string, more = '') => contractOf(`+TYPES t() :: ${text}${more}.`).type('t');
const sample = (type: any, options = {}, count = 300) =>
  fc.sample(termsOf(type, options), seeded(count));
const shown = (type: any, options = {}) =>
  new Set(sample(type, options).map((term) => formatTerm(term)));
const misfits = (type: any, options: object, count: number) =>
  sample(type, options, count).filter((term) => !type.matches(term));

describe('generated terms', () => {
  it('match their type, whatever it is', () => {
    fc.assert(
      fc.property(typeSections, fc.boolean(), (sections, portable) => {
        expect(misfits(contractOf(sections).type('t'), { portable }, 10)).toEqual([]);
      }),
      seeded(100),
    );
  });

  it.each(readdirSync(dataPath('contracts')))('match the types of %s, in every format', (file) => {
    const contract = new ContractLoader().load(dataPath(`contracts/${file}`));
    for (const { name } of contract.tree.types) {
      const type = contract.type(name);
      expect(hasTerms(type)).toBe(!['only_loop', 'backwards'].includes(name));
      if (!hasTerms(type)) continue;
      expect(misfits(type, { portable: false }, 15)).toEqual([]);
      expect(misfits(type, {}, 15)).toEqual([]);
      const terms = sample(type, {}, 15);
      const needsOver64Bits = typeof exampleOf(type) === 'bigint';
      for (const format of ['ubf', 'ebf', 'jsf', needsOver64Bits ? 'ubf' : 'tbf'] as const) {
        const read = decode(format, encode(format, terms, { contract }), { contract });
        expect([name, format, termsEqual(read, terms)]).toEqual([name, format, true]);
      }
    }
  });

  it.each([
    ['-500..70000', ['-500', '0', '70000']],
    ['integer()', ['-9223372036854775808', '9223372036854775807']],
    ['[a]', ['[]', '[a]']],
    ['[a]{2,12}', ['[a, a]', `[${Array(12).fill('a').join(', ')}]`]],
    ['ubfstring()', ['""']],
    ['{a | b, byte()?}', ['{a, undefined}', '{b, 255}']],
    ['nil | {t()}', ['nil', '{{{nil}}}']],
  ])('reach the edges of %s', (text, edges) => {
    expect([...shown(typeOf(text))]).toEqual(expect.arrayContaining(edges));
  });

  it('leave what some format lacks to portable: false', () => {
    const isHuge = (term: any) => typeof term === 'bigint' && BigInt.asIntN(64, term) !== term;
    expect(sample(typeOf('integer()')).some(isHuge)).toBe(false);
    expect(sample(typeOf('integer()'), { portable: false }).some(isHuge)).toBe(true);
    expect(shown(typeOf('1 | 16#10000000000000000'))).toEqual(new Set(['1']));
    expect(shown(typeOf("{'#P', [{a, b}]?}")).size).toBe(1);
    expect(shown(typeOf("{'#P', [{a, b}]?}"), { portable: false }).size).toBe(2);
  });

  it('recurse only as far as they are told', () => {
    expect(shown(typeOf('nil | {t()}'), { maxRecursion: 1 })).toEqual(
      new Set(['nil', '{nil}', '{{nil}}']),
    );
  });

  it('stay small where a type fans out without recursing', () => {
    const level = (i: number) =>
      `; u${i}() :: nil | {${Array(8)
        .fill(`u${i + 1}()`)
        .join(', ')}}`;
    const levels = Array.from({ length: 20 }, (_, i) => level(i)).join('');
    const terms = sample(typeOf('u0()', `${levels}; u20() :: a`), {}, 20);
    expect(Math.max(...terms.map((term) => formatTerm(term, Infinity).length))).toBeLessThan(
      50_000,
    );
  });

  it('pass over alternatives that no term matches, and refuse a type that has no others', () => {
    expect(shown(typeOf('u() | [u()] | ok', '; u() :: {u()}'))).toEqual(new Set(['[]', 'ok']));
    expect(() => termsOf(typeOf('{t()} | [t()]+'))).toThrow(
      'cannot generate t(): no term matches it',
    );
    expect(() => termsOf(typeOf('[[a]{9999}]{9999}'))).toThrow('too large for a message');
  });

  it('shrink to the least that fails', () => {
    const type = typeOf('{ubfstring(), [0..1000000], {big, any()} | small}');
    const passes = (term: any) => term.items[1].every((n: number) => n < 5000);
    const { counterexample } = fc.check(fc.property(termsOf(type), passes), seeded(200));
    expect(formatTerm(counterexample![0])).toBe('{"", [5000], small}');
  });
});

describe('supplied values', () => {
  const password = '; password() :: ubfstring(); alias() :: password(); pair() :: {binary(), 1..9}';

  it.each([
    ['password()', ['"secret"']],
    ['{alias()?}', ['{"secret"}', '{undefined}']],
    ['[password() | 1]?', ['[]', '["secret"]', '[1]']],
    ['#r{p :: password()}', ['{r, "secret"}']],
    ["{'#P', [pair()]{1}}", [`{'#P', [{<<"k">>, 2}]}`]],
  ])('stand for their type in %s', (text, expected) => {
    const values = { password: ['secret'], pair: fc.constant([Buffer.from('k'), 2]) };
    expect(shown(typeOf(text, password), { values })).toEqual(new Set(expected));
  });

  it.each([
    [{ pasword: ['x'] }, "no such type or field. Did you mean 'password'?"],
    [{ password: [42] }, 'the values for password(): 42 is not'],
    [{ password: fc.constant(42) }, 'the values for password(): 42 is not'],
    [{ password: [] }, 'at least one value'],
    [{ password: 'x' }, 'at least one value'],
  ])('are refused if wrong (%#)', (values, message) => {
    expect(() => sample(typeOf('password()', password), { values })).toThrow(message);
  });
});
