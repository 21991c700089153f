import { existsSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { seeded } from '../../test/support/arbitraries.js';
import { scratch, ubf } from '../../test/support/cli.js';
import { generateModule } from '../codegen/index.js';
import { compiled } from '../contract/compiled-contract.js';
import { UbfContractError } from '../contract/fault.js';
import { formatContract } from '../contract/format-contract.js';
import { defineGrammar } from '../contract/grammar/grammar.js';
import { loadContract } from '../contract/load-contract.js';
import { parseContract } from '../contract/parse-contract.js';
import { printType } from '../contract/syntax/print.js';
import { warningsOf } from '../contract/warnings.js';
import { contractFromTerm } from '../protocol/contract-from-term.js';
import { contractToTerm } from '../protocol/contract-to-term.js';
import { termsOf } from '../testing/arbitrary.js';
import { Importer, importSource, sourceOf } from './index.js';

function imported(file: string, text: string | Buffer) {
  const importer = new Importer();
  const [written] = importSource(sourceOf(`/nowhere/at/all/${file}`, text), importer).values();
  expect(formatContract(written!)).toBe(written);
  const contract = compiled(parseContract(written!));
  const { types, dialect } = contract.tree;
  return {
    written: written!,
    contract,
    types: Object.fromEntries(types.map(({ name, type }) => [name, printType(type, dialect)])),
    notes: Object.fromEntries(types.map(({ name, note }) => [name, note])),
    losses: importer.losses.map(({ line, message }) => `${line}: ${message}`),
  };
}

const HEADER = String.raw`%% The shop.

-define(BITS, 8).
-define(opt(T), T | undefined).
%% @secret is only a word here.
-type count() :: 1..(1 bsl ?BITS) - 1.
-record(item, {sku :: binary(), % Its code,
                                % in capitals.
               %% How many.
               count = 1 :: ?opt(count()),
               hook = fun(A, B) -> A, B end, tags}).
-type item() :: #item{}.
-type tree(T) :: leaf | {tree(T), T}.
-opaque counts() :: tree(count()).
-ifdef(TEST).
-type mode() :: test.
-else.
-type mode() :: live.
-endif.
f() -> "a. -type no() :: no. ", $., $", 'x. '.
`;

const GRAMMAR = `; Sums.

   Sum    = Sum "+" term / term   ; left recursive
   term   = 1*DIGIT / "(" sum ")"

Author                      Standards Track                     [Page 9]
\f
RFC 9999                         Sums                       January 2005

          / %s"Pi"
   term   =/ "e" / %x3C.3E / 0<nothing>"\\" / "\`"
`;

const OLD = `+NAME("files").
+VSN("ubf1.0").
+INFO("I serve files").
+TYPE list() = [name::string()].
+STATE start
  {get, int()} => {ok, list()} & start | error & stop; % Fetches.
  ls => [constant()] & start;
  EVENT => {get, 1..9}.
`;

describe('Erlang', () => {
  it('gives types and records with their comments, after the preprocessor', () => {
    const { types, notes, losses, contract, written } = imported('shop.hrl', HEADER);
    expect(types).toEqual({
      count: '1..255',
      item: '#item{sku :: binary(), count = 1 :: count() | undefined, hook :: any(), tags :: any()}',
      tree: 'leaf | {tree(), any()}',
      counts: 'tree_count()',
      tree_count: 'leaf | {tree_count(), count()}',
      mode: 'live',
    });
    expect(notes.item).toBe('sku: Its code, in capitals.\ncount: How many.');
    expect([notes.count, contract.scope.hasSecrets]).toEqual([
      '\\@secret is only a word here.',
      false,
    ]);
    expect(written).toContain('% The shop.');
    expect(losses.map((each) => parseInt(each))).toEqual([11, 13, 16]);
  });

  it.each([
    ["'A b' | -1 | $a | 2#101 | 1_000", "'A b' | -1 | 97 | 5 | 1000"],
    ['{Name :: string(), _, {}}', '{[char()], any(), {}}'],
    ['[atom(), ...] | [] | list(arity())', '[atom()]+ | [] | [byte()]'],
    ['<<>> | <<_:_*8>> | <<_:32>> | none()', '<<"">> | binary() | t_bytes()'],
    ['$\\^? | $\\^a', '127 | 1'],
    ['{ok, none()} | [none()]', '[]'],
    ['a.\n-export([f/0])\n-type u() :: b', 'a', '3: this -type is left out'],
    ['#{id := 1}', '[{id, 1}]', ':= may be absent'],
    ['{none, integer}', '{none, integer}'],
    ['#{atom() => 1}', '[{atom(), 1}]', 'a map'],
    ['fun((a) -> b) | pid()', 'any()', 'pid()'],
    ['<<_:3>>', 'binary()', 'whole bytes'],
    ['iodata()', 'binary() | iolist()', 'improper'],
    ['far:away()', 'any()', 'far.erl'],
    ['0..?MAX', 'any()', '?MAX is not defined'],
    ['#gone{}', 'tuple()', '#gone'],
    ['t()', 'any()', 'only leads to itself'],
    ['#r{a :: 1}.\n-record(r, {a, b :: 2})', '{r, 1, 2}', 'narrower'],
    ['g(a).\n-type g(X) :: [g({X, X})]', 'g_a()', 'too many ways'],
    ['string_2().\n-type string_2() :: a.\n-type ubfstring() :: b', 'string_2()'],
  ])('turns %s into %s', (erlang, type, loss = undefined) => {
    const { types, losses, contract } = imported('a.erl', `-type t() :: ${erlang}.`);
    expect([types.t, warningsOf(contract)]).toEqual([type, []]);
    expect(losses).toEqual(loss ? expect.arrayContaining([expect.stringContaining(loss)]) : []);
  });

  it.each([
    'fun F(0) -> 1; F(X) -> X, 2 end',
    '[fun((X)) when X -> 1, 2 end]',
    'lists:map(fun lists:sort/1, [])',
    'maybe ok ?= a, b end',
    '?BLOCK',
  ])('reads on past the default %s', (value) => {
    const { types } = imported(
      'a.hrl',
      `-define(BLOCK, begin a, b end).\n-record(r, {a = ${value} :: 1, b = maybe :: maybe | no}).`,
    );
    expect(types.r).toBe('#r{a :: 1, b = maybe :: maybe | no}');
  });

  it('knows its own macros in a condition, and takes a quoted atom in one for no operator', () => {
    const { contract } = imported(
      'a.hrl',
      "-define(OPS, '+' | 'not').\n-if(defined(OTP_RELEASE)).\n-type t() :: ?OPS.\n-endif.",
    );
    expect(contract.type('t').shapes).toMatchObject([{ name: '+' }, { name: 'not' }]);
  });

  it('follows includes and the types of other modules', async () => {
    const at = scratch({
      'shop/src/a.erl':
        '-module(a).\n-include("own.hrl").\n-include_lib("geo/include/geo.hrl").\n-type t() :: {#own{}, #point{}, geo:path(?MODULE)}.',
      'shop/include/own.hrl': '-record(own, {}).\n-type p() :: port().',
      'deps/geo-1.2/include/geo.hrl': '-record(point, {x :: float()}).',
      'deps/geo-1.2/src/geo.erl': '-include("geo.hrl").\n-type path(T) :: {T, [#point{}]}.',
    });
    const { exit, stderr } = await ubf([
      'import',
      at('shop/src/a.erl'),
      '-I',
      at('deps'),
      '-o',
      at(),
    ]);
    expect([exit, stderr]).toEqual([0, expect.stringMatching(/^warning: \S+own.hrl:2: port.*\n$/)]);
    expect(loadContract(at('a.con')).toString()).toContain(
      't() :: {own(), point(), geo_path_a()};\n  geo_path_a() :: {a, [point()]}.',
    );
  });
});

describe('ABNF', () => {
  const sums = imported('sums.abnf', GRAMMAR);

  it('reads rules as an RFC prints them', () => {
    const matches = (text: string) => sums.contract.matches('sum', text);
    expect(['1+(22+E)', 'Pi', '<>+\\+`'].filter(matches)).toHaveLength(3);
    expect(['', '1+', '(1', 'pi', '1 '].filter(matches)).toEqual([]);
    expect(sums.notes.sum).toBe('@abnf sum "+" term-2 / term-2\nleft recursive');
    expect(sums.losses).toEqual([]);
  });

  it('names what it cannot check, and lets any text pass for it', () => {
    const { contract, losses } = imported(
      'a.abnf',
      'a = "<" b\nc = <a name>\n\nSee also.\nd =/ "x"',
    );
    expect(losses.map((each) => parseInt(each))).toEqual([1, 2, 4, 5]);
    expect([contract.matches('a', '<é'), contract.matches('a', 'é')]).toEqual([true, false]);
  });

  it('counts in bytes, unless the grammar has code points', () => {
    const takes = (grammar: string) => imported('a.abnf', grammar).contract.matches('a', 'é');
    const grammars = ['a = %xC3.A9', 'a = %xE9', 'a = %xE9\nb = %x100'];
    expect(grammars.map(takes)).toEqual([true, false, true]);
  });

  it('takes what the rules derive, however recursive or ambiguous they are', () => {
    type Ends = (text: string, from: number, known: Set<number>[][]) => number[];
    type Part = [string, Ends];
    const part = fc.letrec<{ part: Part }>((tie) => ({
      part: fc.oneof(
        { maxDepth: 3 },
        fc
          .constantFrom('a', 'b', '')
          .map((word): Part => [
            `"${word}"`,
            (text, i) => (text.startsWith(word, i) ? [i + word.length] : []),
          ]),
        fc.nat(2).map((n): Part => [`r${n}`, (_, i, known) => [...known[n]![i]!]]),
        fc
          .tuple(tie('part'), tie('part'))
          .map(([[a, f], [b, g]]): Part => [
            `(${a} / ${b})`,
            (...at) => [...f(...at), ...g(...at)],
          ]),
        fc
          .tuple(tie('part'), tie('part'))
          .map(([[a, f], [b, g]]): Part => [
            `(${a} ${b})`,
            (text, i, known) => [...new Set(f(text, i, known))].flatMap((j) => g(text, j, known)),
          ]),
        fc.tuple(fc.nat(2), fc.constantFrom(2, 9), tie('part')).map(([min, max, [a, f]]): Part => [
          `${min}*${max === 9 ? '' : max}(${a})`,
          (text, i, known) => {
            const rounds = [[i]];
            while (rounds.length <= max)
              rounds.push([...new Set(rounds.at(-1)!.flatMap((j) => f(text, j, known)))]);
            return rounds.slice(min).flat();
          },
        ]),
      ),
    })).part;
    const texts = fc.array(fc.stringMatching(/^[ab]{0,6}$/), { minLength: 8, maxLength: 8 });
    const property = fc.property(fc.tuple(part, part, part), texts, (rules, all) => {
      const derives = (text: string) => {
        const known = rules.map(() =>
          Array.from({ length: text.length + 1 }, () => new Set<number>()),
        );
        const count = () => known.flat().reduce((sum, { size }) => sum + size, 0);
        for (let before = -1; before < count();) {
          before = count();
          for (const [n, [, ends]] of rules.entries())
            known[n]!.forEach((set, i) => ends(text, i, known).forEach((end) => set.add(end)));
        }
        return known[0]![0]!.has(text.length);
      };
      const [[, { abnf }]] = defineGrammar(rules.map(([abnf], n) => [`r${n}`, { abnf }])) as [any];
      expect(all.map((text) => abnf.test(text))).toEqual(all.map(derives));
    });
    fc.assert(property, seeded(150));
  });

  it('takes long texts', () => {
    const { contract } = imported('a.abnf', 'l = *w "."\nw = 1*"a"\nr = "a" [r]');
    const long = 'a'.repeat(500_000);
    expect([contract.matches('l', `${long}.`), contract.matches('r', long)]).toEqual([true, true]);
  });

  it('draws texts of a rule', () => {
    const drawn = fc.sample(termsOf(sums.contract.type('sum')), seeded(50));
    expect(drawn.filter((term) => !sums.contract.matches('sum', term))).toEqual([]);
    expect(new Set(drawn).size).toBeGreaterThan(15);
  });

  const service = (grammar: string) => {
    const at = scratch({
      'g.con': imported('g.abnf', grammar).written,
      's.con':
        '% @import "g.con" only a\n+NAME("s"). +VSN("1"). +TYPES q() :: {q, a()}; ok() :: ok. +ANYSTATE q() => ok().',
    });
    return at('s.con');
  };

  it('keeps the rules that a type needs through imports, print, gen and the wire', () => {
    const contract = compiled(loadContract(service('a = b b\nb = "x"\nunused = "y"')));
    for (const copy of [
      parseContract(contract.toString()),
      contractFromTerm(contractToTerm(contract.tree)),
    ])
      expect([copy.matches('a', 'xX'), copy.matches('a', 'x')]).toEqual([true, false]);
    expect(generateModule(contract)).toContain(
      `annotations: defineGrammar([\n    ['a', { abnf: 'b b' }],\n    ['b', { abnf: '"x"' }],\n  ]),`,
    );
  });

  it.each([
    ['a = 1*c\nc = "(" *a ")" / 1*3DIGIT', 0, ''],
    ['a = 1*b\nb = "(" *a ")" / 1*3%x30-38', 1, 'it must match the grammar of a()'],
    ['a = 1*b\nb = "(" a ")" / 1*3DIGIT', 1, '"()"'],
  ])('has ubf diff judge a change to %j', async (grammar, code, witness) => {
    const old = service('a = 1*b\nb = "(" *a ")" / 1*3DIGIT');
    const { exit, stdout } = await ubf(['diff', old, service(grammar)]);
    expect([exit, stdout]).toEqual([code, expect.stringContaining(witness)]);
  });

  it.each([
    ['ubfstring() "@abnf 1*"', 'cannot be read'],
    ['ubfstring() "@abnf other"', 'names other()'],
    ['integer() "@abnf DIGIT"', 'is for a string'],
  ])('has ubf check refuse %s', async (type, message) => {
    const file = scratch({ 'a.con': `+NAME("a"). +VSN("1"). +TYPES a() :: ${type}.` })('a.con');
    expect(await ubf(['check', file])).toMatchObject({
      exit: 1,
      stderr: expect.stringContaining(message),
    });
  });
});

describe('a contract of 2002', () => {
  it('gets a name for each type of its rules', () => {
    const { types, notes, losses, written } = imported('files.con', OLD);
    expect(types).toEqual({
      list_2: '[string()]',
      get: '{get, integer()}',
      getReply: '{ok, list_2()}',
      error: 'error',
      ls: 'ls',
      lsReply: '[atom()]',
      getEvent: '{get, 1..9}',
    });
    expect(written).toContain('get() => getReply() & start | error() & stop;');
    expect(written).toContain('% INFO: I serve files');
    expect([notes.get, losses]).toEqual(['Fetches.', [expect.stringMatching(/^3: \+INFO/)]]);
  });

  it.each([OLD, '+NAME("a"). +VSN("1"). +TYPES a() = int().'])(
    'is known to ubf check',
    async (text) => {
      const { exit, stderr } = await ubf(['check', scratch({ 'a.con': text })('a.con')]);
      expect([exit, stderr]).toEqual([1, expect.stringMatching(/ubf import[^]*: 1 error\n$/)]);
    },
  );

  it('keeps a type that no rule uses in a file of its own', async () => {
    const at = scratch({ 'a.con': `${OLD}+TYPE spare() = int().` });
    await ubf(['import', at('a.con'), '--out', at('new')]);
    expect(loadContract(at('new/a.con')).matches('spare', 1)).toBe(true);
  });
});

describe('ubf import', () => {
  const SAMPLES = Object.entries({ 'a.hrl': HEADER, 'a.abnf': GRAMMAR, 'a.con': OLD });

  it.each(SAMPLES)('reads %s however it was saved', (file, text) => {
    const windows = `\ufeff${text.replaceAll('\n', '\r\n')}`;
    for (const saved of [Buffer.from(windows), Buffer.from(windows, 'utf16le')])
      expect(imported(file, saved).written).toBe(imported(file, text).written);
  });

  it.each(SAMPLES)(
    'gives a sound contract for a damaged %s, or a fault of that file',
    (file, text) => {
      const pieces = [...text.match(/\w+|\s+|[^]/g)!];
      const odd = fc.constantFrom(...pieces, ...'"\'`\\%;?@#<>\0é🙂', '@import ', '@secret', '');
      const edits = fc.array(fc.tuple(fc.nat(pieces.length - 1), odd), {
        minLength: 1,
        maxLength: 3,
      });
      const property = fc.property(edits, (all) => {
        const damaged = all.reduce((each, [at, piece]) => each.with(at, piece), pieces).join('');
        const source = sourceOf(`/nowhere/at/all/${file}`, damaged);
        try {
          for (const written of importSource(source, new Importer()).values())
            expect(formatContract(written)).toBe(written);
        } catch (error) {
          if (!(error instanceof UbfContractError) || error.faults[0]!.file !== source.file)
            throw error;
        }
      });
      fc.assert(property, seeded(60));
    },
  );

  it('says where it takes a file for Latin-1', async () => {
    const at = scratch({ 'a.abnf': Buffer.from('\na = "x" ; café', 'latin1') });
    const { stderr } = await ubf(['import', at('a.abnf'), '--out', at()]);
    expect(stderr).toContain('a.abnf:2: this is not UTF-8');
    expect(readFileSync(at('a.con'), 'utf8')).toContain('café');
  });

  it('replaces a file that differs only when forced, and never its source', async () => {
    const at = scratch({ 'a.abnf': 'a = "x"', 'b.abnf': 'b = "x"', 'b.con': 'mine', 'c.con': OLD });
    const both = ['import', at('a.abnf'), at('b.abnf'), '--out', at()];
    expect((await ubf(both)).exit).toBe(2);
    expect([readFileSync(at('b.con'), 'utf8'), existsSync(at('a.con'))]).toEqual(['mine', false]);
    expect((await ubf([...both, '--force'])).exit).toBe(0);
    expect((await ubf(both)).stdout).toMatch(/a.con is up to date\n.*b.con is up to date/);
    expect((await ubf(['import', at('c.con'), '--out', at(), '--force'])).exit).toBe(2);
    expect(readFileSync(at('c.con'), 'utf8')).toBe(OLD);
  });

  it.each([
    ['a.erl', '\n-type t() :: {a,.', 1, 'a.erl:2:'],
    ['a.abnf', 'a = "x"\nA = "y"', 1, 'a.abnf:2:1: error syntax: A is defined twice'],
    ['a.con', `${OLD}+STATE b x => y & c.`, 1, 'a.con:9:19: error missing_states'],
    ['a.txt', '', 2, 'must end in one of'],
  ])('refuses a faulty %s', async (file, text, code, message) => {
    const at = scratch({ [file]: text });
    const { exit, stderr } = await ubf(['import', at(file), '--out', at('new')]);
    expect([exit, stderr, existsSync(at('new'))]).toEqual([
      code,
      expect.stringContaining(message),
      false,
    ]);
  });
});
