import fc from 'fast-check';
import { seeded } from '../../../test/support/arbitraries.js';
import { contractOf, typeSections } from '../../../test/support/contracts.js';
import { thrownBy } from '../../../test/support/decoding.js';
import {
  atom,
  binary,
  float,
  proplist,
  tagged,
  tuple,
  tupleOf,
  type Term,
} from '../../term/term.js';
import { bytesToText } from '../../term/text.js';
import type { CompiledType } from './compiled-type.js';
import { unrolling } from './unrolled.js';

const typed = (definition: string, options?: object) =>
  contractOf(`+TYPES t() ${definition}.`, options);
const [a, ok] = [atom('a'), atom('ok')];

/** A term that is likely to match, drawn from few values so that look-alikes meet. */
function likelyTerm(type: CompiledType, pick: <T>(all: readonly T[]) => T, depth: number): Term {
  const scalars = [
    a,
    atom('undefined'),
    atom('true'),
    atom('é'),
    'a',
    'é',
    1,
    float(1),
    float(1.5),
    binary('a'),
  ];
  if (depth > 4 || type.shapes.length === 0) return 7;
  const shape = pick(type.shapes);
  const inner = (item: CompiledType) => likelyTerm(item, pick, depth + 1);
  if (shape.kind === 'constant') return atom(shape.name);
  if ('items' in shape) return tupleOf(shape.items.map(inner));
  if ('item' in shape) {
    const items = Array.from({ length: Math.min(shape.max, shape.min + pick([0, 1, 2])) }, () =>
      inner(shape.item),
    );
    if (shape.kind === 'anyTuple') return tupleOf(items);
    return shape.kind === 'list' || (shape.bare && pick([true, false]))
      ? items
      : tupleOf([atom('#P'), items]);
  }
  if (shape.kind === 'any')
    return pick([...scalars, [], ['a'], [a], [1], tuple(), tuple(a), proplist([]), tagged('t', 1)]);
  return pick([7, ...scalars.filter((term) => type.matches(term))]);
}

describe('plain values', () => {
  it('turn back into the very term they came from, for any type', () => {
    let checked = 0;
    fc.assert(
      fc.property(typeSections, fc.infiniteStream(fc.noBias(fc.nat())), (sections, choices) => {
        const type = contractOf(sections).type('t');
        const pick = <T>(all: readonly T[]) => all[choices.next().value % all.length]!;
        for (let i = 0; i < 10; i++) {
          const term = likelyTerm(type, pick, 0);
          if (!type.matches(term)) continue;
          checked++;
          expect(type.toTerm(type.toValue(term), 0)).toEqual(term);
        }
      }),
      seeded(1000),
    );
    expect(checked).toBeGreaterThan(5000);
  });

  it('are the same whether or not loops are unrolled', () => {
    fc.assert(
      fc.property(typeSections, fc.infiniteStream(fc.noBias(fc.nat())), (sections, choices) => {
        const pick = <T>(all: readonly T[]) => all[choices.next().value % all.length]!;
        const source = contractOf(sections);
        const terms = ['t', 't', 't', 'u', 'p', 'q', 'x'].map((name) =>
          likelyTerm(source.type(name), pick, 0),
        );
        const outcomes = (enabled: boolean) => {
          unrolling.enabled = enabled;
          const contract = contractOf(sections);
          const values = terms.flatMap((term) =>
            ['t', 'u']
              .filter((name) => contract.matches(name, term))
              .map((name) => contract.toValue(name, term)),
          );
          return [
            values,
            values.map((value) => ['t', 'u'].map((name) => contract.type(name).toTerm(value, 0))),
          ];
        };
        expect(outcomes(false)).toEqual(outcomes(true));
      }),
      seeded(300),
    );
  });

  it('hold fields whose names look like code', () => {
    const name = '"]; throw 1; /*\u2028${x}';
    const contract = typed(`:: #r{'${name}' :: 1} | #'${name}'{}`);
    expect(contract.toValue('t', contract.toTerm('t', { $record: 'r', [name]: 1 }))).toEqual({
      $record: 'r',
      [name]: 1,
    });
    expect(contract.toValue('t', contract.toTerm('t', { $record: name }))).toEqual({
      $record: name,
    });
  });

  it.each<[string, Term, unknown]>([
    [':: ok', ok, 'ok'],
    [":: 'é'", atom('Ã©'), 'é'],
    [':: boolean()', atom('false'), false],
    [':: atom()', atom('false'), 'false'],
    [':: integer()?', atom('undefined'), undefined],
    [':: term()?', atom('undefined'), undefined],
    [':: integer()', 2n ** 60n, 2n ** 60n],
    [':: float()', float(3), 3],
    [':: {ok, [ubfstring()]}', tuple(ok, ['x']), ['ok', ['x']]],
    [':: #p{x :: 1, y :: a}', tuple(atom('p'), 1, a), { x: 1, y: 'a' }],
    [':: #p{x :: 1} | #q{x :: 1}', tuple(atom('q'), 1), { $record: 'q', x: 1 }],
    [":: #p{'$record' :: 1}", tuple(atom('p'), 1), { $$record: 1 }],
    [":: {'#P', [{atom(), 1}]}", proplist([[a, 1]]), [['a', 1]]],
    ['= proplist()', proplist([[a, 1]]), [[a, 1]]],
    [':: term()', tuple(a), tuple(a)],
    [':: {ok, ubfstring()} | {error, atom()}', tuple(atom('error'), a), ['error', 'a']],
    [':: ok | ubfstring()', ok, ok],
    [':: ok | ubfstring()', 'ok', 'ok'],
    [':: number()', float(1.5), 1.5],
    [':: number()', float(2), float(2)],
    [':: {a} | [atom()]', tuple(a), tuple(a)],
  ])('of t() %s are as documented', (definition, term, value) => {
    const contract = typed(definition);
    expect(contract.toValue('t', term)).toEqual(value);
    expect(contract.toTerm('t', value)).toEqual(term);
  });

  it('hold a string that is not UTF-8', () => {
    const contract = typed(":: {'#S', [byte()]{4}}");
    const latin1 = bytesToText(Buffer.from('café', 'latin1'));
    expect(contract.toTerm('t', contract.toValue('t', latin1))).toBe('caf\udce9');
    expect(contract.matches('t', 'café')).toBe(false);
  });

  it('treat a field named __proto__ as data', () => {
    const contract = typed(":: #r{'__proto__' :: #s{admin :: true}, constructor :: atom()?}");
    const term = tuple(atom('r'), tuple(atom('s'), atom('true')), atom('undefined'));
    const value: any = contract.toValue('t', term);
    expect(value.admin).toBeUndefined();
    expect(Object.keys(value)).toEqual(['__proto__', 'constructor']);
    expect(contract.toTerm('t', JSON.parse('{"__proto__": {"admin": true}}'))).toEqual(term);
  });

  it('may be given as terms', () => {
    expect(typed(':: {ok, [atom()]}').toTerm('t', ['ok', [a, 'a']])).toEqual(tuple(ok, [a, a]));
  });

  it('are plain numbers with the integers option, and larger ones are refused', () => {
    const contract = typed(':: integer()', { integers: 'number' });
    expect(contract.toValue('t', Number.MAX_SAFE_INTEGER)).toBe(Number.MAX_SAFE_INTEGER);
    expect(() => contract.toValue('t', 2n ** 53n)).toThrow(
      "is too large for a number: with the option integers: 'number'",
    );
  });
});

describe('a mismatch', () => {
  const order = typed(':: {add, [#item{sku :: ubfstring(), count :: 1..9}]+} | {drop, atom()}');

  it.each<[unknown, string]>([
    [
      [
        'add',
        [
          { sku: 'a', count: 1 },
          { sku: 42, count: 1 },
        ],
      ],
      'at [1][1].sku: 42 is not a string',
    ],
    [['add', [{ sku: 'a' }]], 'at [1][0].count: undefined is not 1..9'],
    [
      ['add', []],
      'at [1]: [] has 0 items, where [#item{sku :: ubfstring(), count :: 1..9}]+ has at least 1',
    ],
    [['drop', null], 'at [1]: null is not a value of atom()'],
    [['drop', 2 ** 60], 'is beyond 2^53'],
    [['undo', 1], '{undo, 1} is not t() = {add,'],
  ])('in the value %j is explained with its path', (value, message) => {
    const error = thrownBy(() => order.toTerm('t', value));
    expect(error.code).toBe('invalid_value');
    expect(error.message).toContain(message);
  });

  it('of look-alikes says to use a term', () => {
    expect(() => typed(':: {a, atom()} | {a, ubfstring()}').toTerm('t', ['a', 'x'])).toThrow(
      'more than one alternative',
    );
  });

  it('is found in a value that contains itself', () => {
    const loop: unknown[] = [];
    loop.push(loop, loop);
    expect(thrownBy(() => typed(':: [t()] | {t(), t(), a}').toTerm('t', loop)).code).toBe(
      'invalid_value',
    );
  });
});

describe('alternatives in a recursive type', () => {
  it('do not make matching or converting exponential', () => {
    const contract = typed(':: {t(), a} | {t(), b} | nil');
    const nested = (core: Term) =>
      Array.from({ length: 500 }).reduce<Term>((term) => tuple(term, atom('b')), core);
    const term = nested(atom('nil'));
    expect(contract.matches('t', contract.toTerm('t', contract.toValue('t', term)))).toBe(true);
    expect(contract.explain('t', nested(ok))?.path.length).toBeGreaterThan(0);
  });
});
