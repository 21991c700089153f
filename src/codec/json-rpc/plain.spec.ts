import fc from 'fast-check';
import { seeded } from '../../../test/support/arbitraries.js';
import { annotatedSections, contractOf, typeSections } from '../../../test/support/contracts.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { formatTerm } from '../../term/format.js';
import { DEFAULT_MESSAGE_LIMITS } from '../../term/limits.js';
import { atom, binary, float, proplist, tagged, tuple, type Term } from '../../term/term.js';
import { termsOf } from '../../testing/arbitrary.js';
import { readJson, writeJson } from '../jsf/json-tree.js';
import { PlainReader } from './plain-reader.js';
import { PlainWriter } from './plain-writer.js';

function mapping(contract: CompiledContract, limits = DEFAULT_MESSAGE_LIMITS) {
  const context = { limits, records: contract.records };
  const { shapes } = contract.type('t');
  return {
    read: (text: string) =>
      new PlainReader(context).read(shapes, readJson(Buffer.from(text), limits)),
    write(term: Term) {
      const writer = new PlainWriter(context);
      const text = String(writeJson((sink) => writer.writeTo(sink, shapes, term), limits));
      expect(text).toBe(String(writeJson(writer.write(shapes, term), limits)));
      return text;
    },
  };
}
const typed = (type: string, limits = DEFAULT_MESSAGE_LIMITS) =>
  mapping(contractOf(`+TYPES t() :: ${type}.`), limits);

const SHAPES = '#circle{r :: integer()} | #square{r :: integer()}';

describe('plain JSON', () => {
  it.each<[string, string, Term]>([
    ['ok | error', '"ok"', atom('ok')],
    ['atom()', '"é"', atom('\u00c3\u00a9')],
    ['boolean()', 'false', atom('false')],
    ['integer()?', 'null', atom('undefined')],
    ['ubfstring()', '"é"', 'é'],
    ['string()', '"a😀"', [97, 0x1f600]],
    ['string()', '[55296]', [0xd800]],
    ['binary()', '"é"', binary('é')],
    ['integer()', '1180591620717411303425', 2n ** 70n + 1n],
    ['number()', '3.0', float(3)],
    ['number()', '3', 3],
    ['{ok, [atom()]}', '["ok",["a"]]', tuple(atom('ok'), [atom('a')])],
    ['#p{x :: 1..9, y :: atom()?}', '{"x":1,"y":null}', tuple(atom('p'), 1, atom('undefined'))],
    [SHAPES, '{"$record":"square","r":1}', tuple(atom('square'), 1)],
    ["{'#P', [{atom(), integer()}]}", '{"__proto__":1}', proplist([[atom('__proto__'), 1]])],
    [
      "{'#P', [{atom(), 1}]}",
      '[["a",1],["a",1]]',
      proplist([
        [atom('a'), 1],
        [atom('a'), 1],
      ]),
    ],
    ["{'#P', [{ubfstring(), ubfstring()}]}", '[["$A","x"]]', proplist([['$A', 'x']])],
    ['ubfproplist()', '[[1,2]]', proplist([[1, 2]])],
    ['term()', '{"k":["v",{"$A":"a"}]}', proplist([[binary('k'), [binary('v'), atom('a')]]])],
    ['ok | ubfstring()', '"fine"', 'fine'],
    ['ok | ubfstring()', '{"$S":"ok"}', 'ok'],
    ['ok | binary()', '{"$J":"ok"}', binary('ok')],
    ['{1, 2} | [integer()]', '{"$J":[1,2]}', [1, 2]],
    ['{a, 1} | {atom(), 1..2}', '["a",2]', tuple(atom('a'), 2)],
    ['{a, 1} | {ubfstring(), 1}', '{"$T":[{"$S":"a"},1]}', tuple('a', 1)],
    ["#r{'$A' :: 1}", '{"$$A":1}', tuple(atom('r'), 1)],
  ])('%s: %s is read and written', (type, text, term) => {
    expect(typed(type).read(text)).toEqual(term);
    expect(typed(type).write(term)).toBe(text);
  });

  it.each<[string, string, Term]>([
    ['float()', '3', float(3)],
    ['float()', '123456789012345670000', float(1.2345678901234567e20)],
    ['#p{x :: 1..9, y :: atom()?}', '{"x":1}', tuple(atom('p'), 1, atom('undefined'))],
    ['#p{x :: 1..9}', '["p",1]', tuple(atom('p'), 1)],
    ['#p{x :: 1..9}', '{"$R":"p","x":1}', tuple(atom('p'), 1)],
    [SHAPES, '{"r":1}', tuple(atom('circle'), 1)],
  ])('%s: %s is read as well', (type, text, term) => {
    expect(typed(type).read(text)).toEqual(term);
  });

  it.each([
    ['integer()', '3.0'],
    ['integer()', '"3"'],
    ['float()', '9007199254740993'],
    ['boolean()', '"true"'],
    ['ubfstring()', 'null'],
    ['binary(ascii)', '"é"'],
    ['#p{x :: 1..9}', '{"x":1,"y":2}'],
    ['#p{x :: 1..9}', '{"x":1,"x":2}'],
    ['#p{x :: 1..9}', '{"$record":"q","x":1}'],
    ['#p{x :: 1..9}', '{}'],
    ['[integer()]+', '[]'],
    ['ok', '{"$S":"ok"}'],
  ])('%s: %s is refused, not changed to fit', (type, text) => {
    expect(typed(type).read(text)).toBeUndefined();
  });

  it.each<[string, (rows: Term[]) => Term]>([
    ['[row()]?', (rows) => rows],
    ['{error, atom()} | {ok, [row()]}', (rows) => tuple(atom('ok'), rows)],
    ['#page{rows :: [row()]} | {error, atom()}', (rows) => tuple(atom('page'), rows)],
  ])('%s is written with no tree, so that a limit stops it early', (type, around) => {
    const limits = { ...DEFAULT_MESSAGE_LIMITS, maxTerms: 9 };
    const rows = ['a', 'b', 'c', 'd', '\udcff'].map((text) => tuple(atom('row'), text));
    const { write } = typed(`${type}; row() :: #row{text :: ubfstring()}`, limits);
    expect(() => write(around(rows))).toThrow('limits.maxTerms');
  });

  it('refuses to write bytes that are not UTF-8', () => {
    expect(() => typed('binary()').write(Buffer.of(255))).toThrow('is not UTF-8');
    expect(() => typed('ubfstring()').write('\udcff')).toThrow('is not UTF-8');
  });

  it('counts the code points of a string as terms', () => {
    const { read } = typed('string()', { ...DEFAULT_MESSAGE_LIMITS, maxTerms: 5 });
    expect(() => read('"abcdef"')).toThrow('limits.maxTerms');
    const optional = '[#r{a :: integer()?, b :: integer()?} | {integer()}]';
    const records = typed(optional, { ...DEFAULT_MESSAGE_LIMITS, maxTerms: 5 });
    expect(records.read('[{},{}]')).toHaveLength(2);
    expect(() => records.read('[{},{},{}]')).toThrow('limits.maxTerms');
  });

  it('takes a union that backtracks, at the greatest depth', () => {
    const limits = { ...DEFAULT_MESSAGE_LIMITS, maxDepth: 1000 };
    const { read, write } = typed('{t(), a} | {t(), b} | nil', limits);
    const text = `${'['.repeat(999)}"nil"${',"b"]'.repeat(999)}`;
    expect(write(read(text)!)).toBe(text);
  });

  it('gives back every term that it writes, whatever looks alike in the type', () => {
    let [written, refused] = [0, 0];
    const property = fc.property(typeSections, fc.integer(), (sections, seed) => {
      const contract = contractOf(sections);
      const { read, write } = mapping(contract);
      for (const term of fc.sample(termsOf(contract.type('t')), { seed, numRuns: 12 })) {
        let text: string;
        try {
          text = write(term);
        } catch (error) {
          expect(error).toMatchObject({ code: 'unencodable' });
          refused++;
          continue;
        }
        written++;
        expect([text, formatTerm(read(text) ?? atom('unread'), Infinity)]).toEqual([
          text,
          formatTerm(term, Infinity),
        ]);
      }
    });
    fc.assert(property, seeded(40));
    expect(written).toBeGreaterThan(refused * 3);
  });
});

describe('plain JSON of annotated types', () => {
  it('is read back as the term that was written', () => {
    fc.assert(
      fc.property(annotatedSections, (sections) => {
        const contract = contractOf(sections);
        const { read, write } = mapping(contract);
        for (const term of fc.sample(termsOf(contract.type('t')), seeded(10)))
          expect(read(write(term))).toEqual(term);
      }),
      seeded(40),
    );
  });

  it('shows no tag, and gets its tag from the contract', () => {
    const { read, write } = typed('1..9 "@tag(kg)"');
    expect([write(tagged('kg', 5)), read('5')]).toEqual(['5', tagged('kg', 5)]);
  });

  it('is written as without them, and may come as JSON.stringify writes their values', () => {
    const { read, write } = typed('[{ubfstring(), ms()}] "@map"; ms() :: integer() "@date"');
    const term = [tuple('a', 5)];
    expect(write(term)).toBe('[["a",5]]');
    expect(read(JSON.stringify({ a: new Date(5) }))).toEqual(term);
    expect(read('{"a":1,"a":2}')).toBeUndefined();
    expect(read('{"a":"tomorrow"}')).toBeUndefined();
  });
});
