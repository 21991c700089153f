import fc from 'fast-check';
import { seeded } from '../../test/support/arbitraries.js';
import { contractOf, HEADER, typeSections } from '../../test/support/contracts.js';
import { termsOf } from '../testing/arbitrary.js';
import { compiled } from './compiled-contract.js';
import { commonTerm, covers } from './overlap.js';
import { parseContract } from './parse-contract.js';
import { rivalsAmong } from './rivals.js';
import { warningsOf } from './warnings.js';

const warned = (sections: string) =>
  warningsOf(contractOf(sections)).map(({ line, code, name }) => `${line} ${code} ${name}`);

describe('warningsOf', () => {
  it('finds the states that no conversation reaches', () => {
    expect(
      warned(`+STATE a atom() => atom() & b.
        +STATE b atom() => atom() & stop.
        +STATE c atom() => atom() & d.
        +STATE d atom() => atom() & c | atom() & a.`),
    ).toEqual(['5 unreachable_state c', '6 unreachable_state d']);
  });

  it.each([
    ['{get, 1..5}', '{get, 5..9}', 'overlapping_rules', '{get, 5} matches both b() and a()'],
    ['[a]', '[b]', 'overlapping_rules', 'the request []'],
    ['x', 'atom()', 'overlapping_rules', 'the request x'],
    ['#r{f :: ubfstring()}', '{r, "q" | 1}', 'overlapping_rules', '{r, "q"}'],
    ['atom()', 'x | y', 'hidden_rule', 'every b() request'],
    ['{get, integer()}', '{get, byte()}', 'hidden_rule', 'a() on line 4'],
    ['{a()} | x | y', '{b()} | x', 'hidden_rule', 'every b() request'],
    ['tuple()', '#r{f :: binary()}', 'hidden_rule', 'every b() request'],
  ])('compares a rule for %s with a later one for %s', (a, b, code, message) => {
    const contract = contractOf(`+TYPES a() :: ${a}; b() :: ${b}.
      +ANYSTATE a() => a();
      b() => b().`);
    expect(warningsOf(contract)).toMatchObject([
      { code, line: 5, message: expect.stringContaining(message) },
    ]);
  });

  it.each([
    ['{get, 1..5}', '{get, 6..}'],
    ['ok', '"ok" | <<"ok">> | {ok} | [ok]'],
    ['[a]+', '[b]+'],
    ['1', '1.0'],
    ['{a()} | x', '{b()} | y'],
    ['atom(nonundefined)', 'undefined'],
  ])('is silent about rules for %s and %s', (a, b) => {
    expect(warned(`+TYPES a() :: ${a}; b() :: ${b}. +ANYSTATE a() => a(); b() => b().`)).toEqual(
      [],
    );
  });

  it('finds a repeated rule, and the anystate rules that a state hides', () => {
    expect(
      warned(`+TYPES a() :: a; ab() :: a | b.
        +STATE s a() => a() & s;
        a() => ab() & s.
        +ANYSTATE a() => a().`),
    ).toEqual(['4 hidden_rule a', '5 overlapping_rules a']);
    expect(
      warned('+TYPES a() :: a; ab() :: a | b. +STATE s a() => a() & s. +ANYSTATE ab() => a().'),
    ).toEqual(['3 overlapping_rules ab']);
  });

  it('finds definitions that have no effect or no terms', () => {
    expect(
      warned(`+TYPES integer() :: 1..5;
        endless() :: {endless()};
        backwards() :: a | 5..1 | [a]{3,2};
        loop() :: loop();
        fine() :: [endless()].`),
    ).toEqual([
      '3 ignored_definition integer',
      '4 empty_type endless',
      '5 empty_type backwards',
      '5 empty_type backwards',
    ]);
  });

  it.each(['{rN, integer()}', '#rN{}', 'rN', '{rpc, rN}', '{message, <<"N">>, call}', '{op, N}'])(
    'compares a request such as %s with none of the others',
    (request) => {
      const numbers = ['1', '2', '3'];
      const definitions = numbers.map((n) => `t${n}() :: ${request.replace('N', n)}`);
      const contract = contractOf(`+TYPES ${definitions.join('; ')}.`);
      expect(rivalsAmong(numbers, (n) => contract.type(`t${n}`))(contract.type('t2'))).toEqual([
        '2',
      ]);
    },
  );

  it('keeps quiet about what a comment allows: on its line, in the item beneath, or from the top in all', () => {
    const types = `+TYPES
      a() :: string(); % @allow string_for_text, empty_type because Erlang sends these
      b() :: string();
      % @allow string_for_text
      c() :: {string(),
              string(), 2..1};
      d() :: string().`;
    const rest = ['5 string_for_text b', '8 empty_type c', '9 string_for_text d'];
    expect(warned(types)).toEqual(rest);
    const whole = compiled(parseContract(`%% @allow string_for_text\n${HEADER}${types}`));
    expect(warningsOf(whole).map(({ code }) => code)).toEqual(['empty_type']);
  });

  it('warns of an @allow that names no warning', () => {
    expect(warningsOf(contractOf('% @allow hiden_rule\n% @allow\n% @allowed'))).toMatchObject([
      { code: 'unknown_warning', hint: expect.stringContaining("Did you mean 'hidden_rule'?") },
      { code: 'unknown_warning', message: 'this @allow names no warning' },
    ]);
  });

  it('misses no overlap that sampling finds, and claims no cover that sampling refutes', () => {
    fc.assert(
      fc.property(typeSections, (sections) => {
        const contract = contractOf(sections);
        const [t, u] = [contract.type('t'), contract.type('u')];
        const shared = fc.sample(termsOf(u), seeded(20)).map((term) => t.matches(term));
        if (shared.includes(true)) {
          expect(commonTerm(t, u)).toBeDefined();
          expect(rivalsAmong([t], (type) => type)(u)).toHaveLength(1);
        }
        if (shared.includes(false)) expect(covers([t], u)).toBe(false);
      }),
      seeded(150),
    );
  });
});
