import { jest } from '@jest/globals';
import fc from 'fast-check';
import { seeded } from '../../test/support/arbitraries.js';
import { annotatedSections, contractOf, HEADER } from '../../test/support/contracts.js';
import { contractFromTerm } from '../protocol/contract-from-term.js';
import { contractToTerm } from '../protocol/contract-to-term.js';
import { atom, binary, proplist, tagged, tuple, type Term } from '../term/term.js';
import { termsOf } from '../testing/arbitrary.js';
import { COMMON_SOURCE } from './common-types.js';
import { compiled } from './compiled-contract.js';
import { formatContract } from './format-contract.js';
import { loadContract } from './load-contract.js';
import { compileContract } from './parse-contract.js';
import { exampleOf } from './types/example.js';
import { warningsOf } from './warnings.js';

const typed = (definition: string) => contractOf(`+TYPES t() :: ${definition}.`);
const UNDEFINED = atom('undefined');

describe('annotated values', () => {
  it('turn back into the very term they came from, for any type', () => {
    fc.assert(
      fc.property(annotatedSections, (sections) => {
        const type = contractOf(sections).type('t');
        const terms = fc.sample(termsOf(type, { portable: false }), seeded(12));
        for (const term of [exampleOf(type)!, ...terms]) {
          expect(type.matches(term)).toBe(true);
          expect(type.toTerm(type.toValue(term), 0)).toEqual(term);
        }
      }),
      seeded(150),
    );
  });

  it.each<[string, Term, unknown]>([
    ['integer() "@date"', -5, new Date(-5)],
    ['ubfstring() "@date"', '2024-02-29T10:00:00.123Z', new Date(1709200800123)],
    ['ubfstring() "@date @length 10"', '2024-02-29', new Date(1709164800000)],
    ['never | ubfstring() "@date"', atom('never'), 'never'],
    ['[{ubfstring(), 1..9}] "@map"', [tuple('a', 1)], { a: 1 }],
    ['[{a | b, 1..9}] "@map"', [tuple(atom('b'), 1)], { b: 1 }],
    ['{\'#P\', [{binary(), 1..9}]} "@map"', proplist([[binary('é'), 1]]), { é: 1 }],
    ['[{1..9, atom()}] "@map"', [tuple(1, atom('a'))], new Map([[1, 'a']])],
    ['undefined "@null"', UNDEFINED, null],
    ['binary() "@tag(image/jpeg). A photo."', tagged('image/jpeg', binary('a')), binary('a')],
    ['binary()? "@tag(jpg)"', UNDEFINED, undefined],
    ['integer() "@date @tag(ms)"', tagged('ms', 5), new Date(5)],
    ['{\'$TYPE\', [byte()], 1..9} "@tag(kg)"', tagged('kg', 5), 5],
    ['u() "@tag(b)"; u() :: 1..9 "@tag(a)"', tagged('b', tagged('a', 5)), 5],
    ['a() | b(); a() :: 1..9 "@tag(a)"; b() :: 1..9 "@tag(b)"', tagged('b', 5), tagged('b', 5)],
    ['a() | ubfstring(); a() :: 1..9 "@tag(a)"', tagged('a', 5), 5],
  ])('of %s are as documented', (definition, term, value) => {
    expect(typed(definition).toValue('t', term)).toEqual(value);
    expect(typed(definition).toTerm('t', value)).toEqual(term);
  });

  it('keep the text of a date until it is changed', () => {
    const contract = typed('ubfstring() "@date"');
    const date = contract.toValue('t', '2024-01-01T02:00+02:00') as Date;
    expect(contract.toTerm('t', date)).toBe('2024-01-01T02:00+02:00');
    date.setUTCHours(5);
    expect(contract.toTerm('t', date)).toBe('2024-01-01T05:00:00.000Z');
  });

  it('keep the order of keys that are numbers, and take __proto__ for data', () => {
    const contract = typed('[{ubfstring(), 1..9}] "@map"');
    const term = [tuple('b', 1), tuple('2', 2), tuple('__proto__', 3), tuple('1', 4)];
    const value = contract.toValue('t', term) as Record<string, number>;
    expect(Object.getPrototypeOf(value)).toBe(Object.prototype);
    expect(contract.toTerm('t', value)).toEqual(term);
    delete value['2'];
    value.c = 5;
    expect(contract.toTerm('t', value)).toEqual([...term.toSpliced(1, 1), tuple('c', 5)]);
  });

  it.each<[string, Term, string]>([
    ['integer() "@date"', 8.7e15, 'no Date is that far'],
    ['ubfstring() "@date"', '2023-02-29', 'ISO 8601'],
    ['ubfstring() "@date"', '2023-01-01T10:00:00', 'ISO 8601'],
    ['ubfstring() "@length 2..3"', '🙂', 'it must have 2 to 3 characters'],
    ['binary() "@length ..1"', binary('é'), 'it must have at most 1 bytes'],
    ['u() "@length 2.."; u() :: ubfstring() "@pattern ^a+$"', 'ab', 'it must match ^a+$'],
    ['ubfstring() "@pattern ^(a+)+$"', `${'a'.repeat(5000)}!`, 'it must match'],
    ['[{atom(), 1..9}] "@map"', [tuple(atom('a'), 1), tuple(atom('a'), 2)], 'a is a key twice'],
    ['binary() "@tag(jpg)"', binary('a'), '<<"a">> must have the tag `jpg`'],
    ['binary() "@tag(jpg)"', tagged('png', binary('a')), '`png` must have the tag `jpg`'],
    ['binary() "@tag(jpg) @length 2"', tagged('jpg', binary('a')), 'it must have 2 bytes'],
    ['1..9 "@tag(pin) @secret"', 7, 'this integer must have the tag `pin`'],
  ])('of %s are refused with the reason', (definition, term, problem) => {
    expect(typed(definition).explain('t', term)?.problem).toContain(problem);
  });
});

describe('a value that is given', () => {
  const contract = typed(`#r{text :: ubfstring()?, any :: any(), at :: at()?, tags :: tags()?};
    at() :: ubfstring() "@date"; tags() :: [{ubfstring(), 1..9}] "@map"`);

  it('may be null wherever it may be undefined', () => {
    expect(contract.toTerm('t', { text: null, any: [null], at: null })).toEqual(
      tuple(atom('r'), UNDEFINED, [UNDEFINED], UNDEFINED, UNDEFINED),
    );
  });

  it.each<[object, string]>([
    [{ text: new Date() }, 'at .text: a Date is not a value of ubfstring()?'],
    [{ text: Promise.resolve('') }, 'at .text: a Promise is not'],
    [{ any: new URL('a:b') }, 'at .any: a URL is not'],
    [{ at: new Date(NaN) }, 'at .at: an invalid Date is not'],
    [{ at: '2024-01-01' }, 'at .at: a string is not a value of at()?: give a Date'],
    [{ tags: { a: 10 } }, 'at .tags[0][1]: 10 is not 1..9'],
    [new Map(), 'a Map is not a value of t()'],
  ])('is named by its field and its kind if it does not fit', (value, message) => {
    expect(() => contract.toTerm('t', value)).toThrow(message);
  });

  it.each<[object, string]>([
    [{ cone: 6, at: 'now' }, 'at .at: "now" is not 1..9'],
    [{ cone: 6 }, 'at .at: undefined is not 1..9'],
    [{ pin: 1 }, 'at .pin: 1 is not a string'],
  ])('is taken for the record that has most of its fields: %j', (value, message) => {
    const records = compileContract(
      `${HEADER} +TYPES t() :: #a{pin :: ubfstring()} | #b{cone :: 1..9, at :: 1..9, more :: atom()} | #c{cone :: 1..9, at :: 1..9}.`,
      {},
    );
    expect(() => records.toTerm('t', value)).toThrow(message);
  });
});

describe('a wrong annotation', () => {
  const faultsOf = (sections: string) => compileContract(HEADER + sections, {}).origin!.faults;

  it.each([
    ['{1, 2} "@date of birth"', '@date is for an integer or a string', 'give that part a name'],
    ['string() "@length 1..9"', '@length is for a string or a binary', 'ubfstring()'],
    ['[atom()] "@map"', '@map is for a list of pairs', 'whole of its definition'],
    ['ubfstring() "@length of the name"', 'needs a length', '@length 1..80'],
    ['ubfstring() "@length 1 .. 80"', 'needs a length', '@length 1..80'],
    ['ubfstring() "@length 1.. 80"', 'needs a length', '@length 1..80'],
    ['ubfstring() "@length 1 to 80"', 'needs a length', '@length 1..80'],
    ['ubfstring() "@maxLength 80"', 'no annotation @maxLength', '@length ..80'],
    ['ubfstring() "@secret() @length()"', 'needs a length', '@length 1..80'],
    ['ubfstring() "@pattern /^a+$/i"', 'between slashes', '(?i)'],
    ['ubfstring() "A password (@secret)."', 'no effect after other text', 'Move it'],
    ['ubfstring() "@length 9..1"', 'no length is in 9..1', 'lower bound'],
    ['ubfstring() "@pattern (?=a)"', 'cannot be read', 'look-around'],
    ['ubfstring() "@pattern ^a$ @secret"', 'takes in the annotation', 'Put it last'],
    ['ubfstring() "@secrte"', 'no annotation @secrte', 'Write @secret'],
    ['ubfstring() "A password. @secret"', 'no effect after other text', 'Move it'],
    ['binary() "@tag"', 'needs a tag', '@tag(jpg)'],
    ['binary() "@tag users"', 'in brackets', '@tag(jpg)'],
    ['binary() "@tag(\'jpg\')"', 'in brackets', 'without quotes'],
    ['ubfstring() "@tag(f)"', 'marks a float', 'float()'],
    ['[p()] "@map"; p() :: {a, b} "@tag(p)"', 'list of pairs', 'whole of its definition'],
    ['#a{} "@struct item"', "an Elixir module's name", 'Shop.Item'],
    ['{a} "@struct Item"', '@struct is for a record', 'whole of its definition'],
    ['a "@error 200"', 'needs a status', '@error 404'],
    ['a "@error 404". +STATE s t() => t() & stop', 'leads out of s', 'a type of its own'],
    [
      'text(); text() :: ubfstring(); date() :: ubfstring()\n% @import "ubf:common"\n',
      'hides the annotations',
      'except',
    ],
  ])('in %s is a fault with a hint', (definition, message, hint) => {
    expect(faultsOf(`+TYPES t() :: ${definition}.`)).toEqual([
      expect.objectContaining({
        code: 'bad_annotation',
        message: expect.stringContaining(message),
        hint: expect.stringContaining(hint),
        line: 3,
      }),
    ]);
  });

  it('is pointed at where prose after a pattern leaves no text to match', () => {
    expect(warningsOf(typed('ubfstring() "@pattern ^a$ A name."'))).toMatchObject([
      { code: 'empty_type', hint: expect.stringContaining('prose on the next') },
    ]);
  });

  it('may be an older note, so the contract loads with a warning, and the other annotations hold', () => {
    const warn = jest.spyOn(console, 'warn').mockImplementation(() => undefined);
    const contract = typed('ubfstring() "@length 2 @date @map of things"');
    expect(warn.mock.calls).toEqual([[expect.stringContaining('warning bad_annotation')]]);
    warn.mockRestore();
    expect(contract.matches('t', 'a')).toBe(false);
  });

  it.each(['@tag users', '@struct Shop.Item'])(
    'leaves the wire alone in the old note %s',
    (note) => {
      const contract = compileContract(`${HEADER}+TYPES t() :: #t{a :: 1} "${note}".`, {});
      expect(contract.toTerm('t', { a: 1 })).toEqual(tuple(atom('t'), 1));
    },
  );

  it.each(['@deprecated since 2', '@see b()', '@data', 'ann@date.example', 'The @date of it'])(
    'is not seen in the note "%s"',
    (note) => {
      const contract = compileContract(`${HEADER}+TYPES t() :: integer() "${note}".`, {});
      expect([contract.origin!.faults, contract.toValue('t', 1)]).toEqual([[], 1]);
    },
  );
});

describe('errors and several replies', () => {
  const contract =
    contractOf(`+TYPES get() :: get; ping() :: ping; ok() :: ok; row() :: #row{id :: 1};
      missing() :: #missing{id :: 1} "@error 404 No such row."; busy() :: busy "@error 503".
    +STATE a get() => row() & b | busy() & a.
    +STATE b get() => row() & b.
    +ANYSTATE ping() => ok() | row().`);
  const outcomesOf = ({ rules }: typeof contract) =>
    rules
      .map(({ outcomes }) =>
        outcomes.map(({ reply, next, status }) => [reply, next, status].join()).sort(),
      )
      .sort();

  it('are outcomes of every rule, which leave the state and the replies as they are', () => {
    expect(outcomesOf(contract)).toEqual([
      ['busy,,503', 'missing,,404', 'ok,,', 'row,,'],
      ['busy,a,503', 'missing,a,404', 'row,b,'],
      ['busy,b,503', 'missing,b,404', 'row,b,'],
    ]);
    expect(contract.states.a!.get!.replyType.toValue(tuple(atom('row'), 1))).toEqual({ id: 1 });
  });

  it('are found from a term or a value', () => {
    const term = tuple(atom('missing'), 1);
    expect(contract.errorOfTerm(term)).toMatchObject({ name: 'missing', status: 404 });
    expect(contract.errorOfValue({ id: 1 })).toEqual({ error: contract.errors[0], term });
    expect([contract.errorOfTerm(atom('ok')), contract.errorOfValue('ok')]).toEqual([
      undefined,
      undefined,
    ]);
  });

  it('are spelled out as the reference wants them, and mean the same when read back', () => {
    const text = String(contract);
    expect(text).toContain('get() => row() & b | missing() & b | busy() & b');
    expect(text).toContain('ping() => ok();\n  ping() => row();\n  ping() => missing();');
    expect(compileContract(text, {}).tree).toEqual(contract.tree);
    expect(warningsOf(compileContract(text, {}))).toEqual([]);
    expect(outcomesOf(contractFromTerm(contractToTerm(contract.tree)))).toEqual(
      outcomesOf(contract),
    );
  });
});

it('prints a pattern without the escapes that the reference lacks', () => {
  const contract = typed('ubfstring() "@pattern ^\\"\\d\\"$"');
  expect(String(contract)).toContain('`@pattern ^"\\d"$`');
  expect(compileContract(String(contract), {}).matches('t', '"1"')).toBe(true);
});

describe('the common types', () => {
  const common = compiled(loadContract('ubf:common'));

  it('have no faults, and are in the standard layout', () => {
    expect([common.origin!.faults, warningsOf(common)]).toEqual([[], []]);
    expect(formatContract(COMMON_SOURCE)).toBe(COMMON_SOURCE);
  });

  it.each([
    ['uuid', '123e4567-E89B-12d3-a456-426614174000', '123e4567e89b12d3a456426614174000'],
    ['email', 'ann+tag@mail.example', 'ann@example'],
    ['decimal', '-0.50', '1e3'],
    ['date', '2000-02-29', '1900-02-29'],
  ])('take as %s() %s, but not %s', (name, right, wrong) => {
    expect([common.matches(name, right), common.matches(name, wrong)]).toEqual([true, false]);
  });

  it('carry any JSON value', () => {
    const safe = (_: string, value: unknown) =>
      typeof value === 'number' && Math.abs(value) >= 2 ** 53 ? 1 : value;
    fc.assert(
      fc.property(fc.json(), (text) => {
        const value: unknown = JSON.parse(text, safe);
        expect(JSON.stringify(common.toValue('json', common.toTerm('json', value)))).toBe(
          JSON.stringify(value),
        );
      }),
      seeded(200),
    );
  });
});
