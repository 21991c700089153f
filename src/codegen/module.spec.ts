import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { seeded } from '../../test/support/arbitraries.js';
import { dataPath, readCases, termOf } from '../../test/support/conformance.js';
import { annotatedSections, contractOf, typeSections } from '../../test/support/contracts.js';
import { evaluate, literal, typeErrors } from '../../test/support/typescript.js';
import { compiled, type CompiledContract } from '../contract/compiled-contract.js';
import * as core from '../core.js';
import { termsOf } from '../testing/arbitrary.js';
import { generateModule } from './index.js';
import { exportNames, Identifiers } from './names.js';

const IRC = readFileSync(new URL('../../contracts/irc.con', import.meta.url), 'utf8');
const parse = (source: string | Uint8Array) => compiled(core.parseContract(source));

// Every case adds its modules to one program, which is checked once.
const modules: Record<string, string> = {};
const generated: Record<string, string> = {};
let errors: Record<string, string[]>;

/** Adds a contract's module and a user's. In that, the contract is `c` and its types are `C`. */
function compiles(contract: CompiledContract, usage: readonly string[] = []) {
  const name = `m${Object.keys(generated).length}`;
  const { constant, type } = exportNames(contract.name);
  modules[`${name}.ts`] = generated[`${name}.ts`] = generateModule(contract);
  modules[`${name}.user.ts`] = [
    `import { ${constant} as c, type ${type} as C } from './${name}.js';`,
    "import type * as U from 'nestjs-ubf/core';",
    'export const contract: U.Contract<C> = c;',
    'export type Same<A, B> = [A, B, 0 extends 1 & A ? 0 : 1] extends [B, A, 1] ? true : false;',
    'export function is<T>(_: T): void {}',
    ...usage,
  ].join('\n');
  return () => expect([...errors[`${name}.ts`]!, ...errors[`${name}.user.ts`]!]).toEqual([]);
}

const same = (a: string, b: string) => `is<Same<${a}, ${b}>>(true);`;
const refused = (type: string, value: string) => `// @ts-expect-error\nis<${type}>(${value});`;

function typeOf(contract: CompiledContract, name: string) {
  return `C.${new Identifiers(contract.tree.types.map((each) => each.name)).of(name)}`;
}

beforeAll(() => {
  errors = typeErrors(modules);
}, 120_000);

describe('the types of plain values', () => {
  const cases = readCases('types.jsonl');
  for (const file of readdirSync(dataPath('contracts'))) {
    const contract = compiled(core.loadContract(dataPath(`contracts/${file}`)));
    const usage = cases
      .filter((each) => each.contract === file && contract.matches(each.type, termOf(each.term)))
      .map(({ type, term }) => {
        return `is<${typeOf(contract, type)}>(${literal(contract.toValue(type, termOf(term)))});`;
      });
    it(
      `take the ${usage.length} values of the terms that match in ${file}`,
      compiles(contract, usage),
    );
  }

  for (const [i, sections] of [
    ...fc.sample(typeSections, seeded(40)),
    ...fc.sample(annotatedSections, seeded(15)),
  ].entries()) {
    const contract = contractOf(sections);
    const usage = ['t', 'u', 'x'].flatMap((name) =>
      fc
        .sample(termsOf(contract.type(name)), seeded(8))
        .map((term) => literal(contract.toValue(name, term)))
        .filter((value) => value.length < 2000)
        .map((value) => `is<${typeOf(contract, name)}>(${value});`),
    );
    it(`take the values of random look-alike types (${i})`, compiles(contract, usage));
  }

  const ITEM = '{ sku: string; note?: string | undefined }';
  const table: [type: string, expected: string, ...wrong: string[]][] = [
    ['ok | true | undefined', "'ok' | true | undefined", "'okay'", 'false'],
    ['ok | ubfstring()', "U.Atom<'ok'> | string", "{ $kind: 'atom', name: 'no' }"],
    ['ok() | ubfstring()?', "U.Atom<'ok'> | string | undefined"],
    ['atom() | ubfstring()', 'U.Atom | string'],
    ['\'é\' | "é"', "U.Atom<'Ã©'> | 'é'"],
    ['0..255', 'number', '1n'],
    ['-1 | 16#20000000000001', '-1 | 9007199254740993n', '1'],
    ['pos_integer()', 'number | bigint', "'1'"],
    ['16#20000000000001..', 'bigint'],
    ['5..1', 'never'],
    ['float() | <<"a">>', 'number | Uint8Array'],
    ['number()', 'number | bigint | U.Float'],
    ['1 | 1.0 | 1.5', '1 | U.Float | 1.5'],
    ['string()', 'number[]', "'text'"],
    ['[]', '[]', '[1]'],
    ['[ok | error]+', "('ok' | 'error')[]", "['no']"],
    ['{ok, byte()}', "['ok', number]", "['ok']", "['ok', 1, 2]"],
    ['tuple()', 'U.Term[]'],
    ['{a} | [a]', "U.Tuple<readonly [U.Atom<'a'>]> | readonly U.Atom<'a'>[]", "['a']"],
    ['{item()} | tuple() | list()', 'U.Tuple | readonly U.Term[]'],
    ["{'#P', [{atom(), byte()}]}", '[string, number][]'],
    ['item()', ITEM, '{}', '{ sku: 1 }', "{ sku: '', notes: '' }"],
    [
      'item() | #none{}',
      "{ $record: 'item'; sku: string; note?: string | undefined } | { $record: 'none' }",
      "{ sku: '' }",
    ],
    ['#none{}', "{ $record?: 'none' }", '5'],
    ["#r{'$kind' :: byte(), '__proto__' :: ok}", "{ $$kind: number; __proto__: 'ok' }"],
    ['any()', 'U.Term', '{ a: 1 }'],
    ['t() | ok', "'ok'"],
    ['{t()} | ok', "[C.T] | 'ok'", "[['no']]"],
  ];
  for (const [type, expected, ...wrong] of table) {
    const contract = contractOf(
      `+TYPES t() :: ${type}; ok() :: ok; item() :: #item{sku :: ubfstring(), note :: ubfstring()?}.`,
    );
    const usage = [same('C.T', expected), ...wrong.map((value) => refused('C.T', value))];
    it(`make ${type} exactly ${expected}`, compiles(contract, usage));
  }

  it(
    'have no bigint when integers are numbers',
    compiles(contractOf('+TYPES t() :: integer().', { integers: 'number' }), [
      same('C.T', 'number'),
    ]),
  );

  it(
    'compile when types are left-recursive, unresolvable, or change form at every level',
    compiles(
      contractOf(`+TYPES a() :: b() | x; b() :: a() | y | [a()]; loop() :: loop();
        deep() :: {deep() | "end"} | end; tree() :: {tree()} | [tree()] | leaf.`),
      [
        same('C.A', "'x' | 'y' | C.A[]"),
        same('C.Loop', 'never'),
        "is<C.Deep>([[{ $kind: 'atom', name: 'end' }]]);",
        refused('C.Tree', "['leaf']"),
      ],
    ),
  );

  it('keep the name of a type wherever it is exact', () => {
    const text = generateModule(
      contractOf('+TYPES ok() :: ok; s() :: ubfstring(); a() :: ok() | 1; b() :: ok() | s().'),
    );
    expect(text).toContain('export type A = Ok | 1;');
    expect(text).toContain("export type B = Atom<'ok'> | S;");
  });
});

describe('the types of an annotated contract', () => {
  const contract = contractOf(`% @import "ubf:common"
    +TYPES due() :: never | date(); birthday() :: text() "@date"; password() :: text() "@secret";
      stock() :: [{text(), byte()}] "@map"; byId() :: [{byte(), timestamp()}] "@map";
      either() :: date() | timestamp(); tree() :: [{atom(), tree()}] "@map";
      save() :: #save{due :: due()?, all :: {birthday(), password(), stock(), byId(), either(), tree(), json(), email()} | undefined};
      row() :: #row{id :: byte()}; missing() :: #missing{id :: byte()} "@error 404"; busy() :: busy "@error 503".
    +STATE a save() => row() & b.
    +STATE b busy() => row() & b.`);

  it(
    'are dates, objects and maps',
    compiles(contract, [
      same('C.Due', "'never' | Date"),
      same('C.Birthday', 'Date'),
      same('C.Password', 'string'),
      same('C.Stock', 'Record<string, number>'),
      same('C.ById', 'Map<number, Date>'),
      same('C.Either', 'string | number'),
      'is<C.Tree>({ a: { b: {} } });',
      "is<C.Json>({ a: [1, 1.5, null, true, { b: 'c' }] });",
      refused('C.Json', '{ a: new Date() }'),
    ]),
  );

  it(
    'keep errors out of the replies, in a union of their own',
    compiles(contract, [
      same("C['calls']['save']['reply']", '{ id: number }'),
      same("C['states']['a']['save']['next']", "'b'"),
      same(
        "C['error']",
        "{ name: 'missing'; status: 404; value: { id: number } } | { name: 'busy'; status: 503; value: 'busy' }",
      ),
    ]),
  );

  const module = `./m${Object.keys(generated).length}.js`;
  it(
    'take null for undefined in what is given, and give only undefined',
    compiles(contract, [
      `import { tConversation } from '${module}';`,
      'export const saved = (session: U.ConversationSession<C>) => tConversation(session).save({ due: null });',
      'is<U.Given<C.Save>>({ due: new Date(), all: null });',
      'is<U.Given<C.ById>>(new Map([[1, new Date()]]));',
      refused('C.Save', '{ due: null }'),
      refused('U.Given<C.Row>', '{ id: null }'),
    ]),
  );

  it('hold at run time too, in a module of format 2', () => {
    const text = generateModule(contract);
    expect(text).toContain('format: 2');
    const { t } = evaluate(text, core);
    expect(t.toValue('timestamp', 5)).toEqual(new Date(5));
    expect([t.matches('email', 'a@b.c'), t.matches('email', 'a')]).toEqual([true, false]);
    expect(t.states.a.save.outcomes.map(({ status }: core.Outcome) => status)).toEqual([
      undefined,
      404,
      503,
    ]);
    expect(String(t)).toBe(String(contract));
  });

  it('lead to re2js only if there is a pattern', () => {
    expect(generateModule(contractOf('+TYPES t() :: integer() "@date".'))).not.toContain(
      'definePattern',
    );
  });
});

describe('the types of a conversation', () => {
  const mistaken = compiles(parse(IRC), ["is<C.JoinGroup>(['join', 42]);"]);
  it('make the compiler name the mistake', () => {
    expect(mistaken).toThrow(/'number' is not assignable to type 'string'/);
  });

  it(
    'refuse a wrong payload, reply, next state or event',
    compiles(parse(IRC), [
      "type Join = NonNullable<typeof c.states.active.joinGroup.types>['rule'];",
      same('Join', "{ request: ['join', string]; reply: 'ok'; next: 'active' }"),
      same("C['state']", "'start' | 'active'"),
      refused("Join['request']", "['join', 42]"),
      refused("Join['reply']", 'true'),
      refused("Join['next']", "'start'"),
      "is<C['serverEvent']>(['joins', 'joe', 'nest']);",
      refused("C['serverEvent']", "['joins', 'joe']"),
      refused('unknown', 'c.states.start.joinGroup'),
    ]),
  );

  it(
    'follow each rule, and join the rules of one request',
    compiles(
      contractOf(`+TYPES add() :: #add{n :: byte()}; ok() :: ok; ping() :: ping.
        +STATE a add() => ok() & b | ubfstring() & stop; EVENT => ok().
        +STATE b add() => byte() & b; EVENT => ubfstring().
        +ANYSTATE ping() => none(); EVENT <= ping().`),
      [
        same("C['state']", "'a' | 'b' | 'stop'"),
        same("C['states']['a']['add']['reply']", "U.Atom<'ok'> | string"),
        same("C['states']['a']['add']['next']", "'b' | 'stop'"),
        same("C['calls']['add']['reply']", "U.Atom<'ok'> | string | number"),
        same("C['anystate']['ping']['next']", 'never'),
        same("C['serverEvent']", "U.Atom<'ok'> | string"),
        same("C['clientEvents']", "{ ping: 'ping' }"),
        "is<C['calls']['add']['request']>({ n: 1 });",
        "is<C['calls']['add']['request']>({ $record: 'add', n: 1 });",
        refused("C['calls']['add']['request']", "{ $record: 'sub', n: 1 }"),
        "is<() => C['anystate']['ping']['reply']>(() => {});",
        "is<() => Promise<C['anystate']['ping']['reply']>>(async () => {});",
      ],
    ),
  );

  it(
    'have the one state none without +STATE',
    compiles(contractOf('+TYPES q() :: #q{} | q2. +ANYSTATE q() => q().'), [
      same("C['state']", "'none'"),
      same("keyof C['states'] | C['serverEvent']", 'never'),
    ]),
  );
});

describe('the states of a typed conversation', () => {
  /** Lines of an async function in which `s` is the first state. */
  const talks = (contract: CompiledContract, ...lines: string[]) => {
    const module = `./m${Object.keys(generated).length}.js`;
    return compiles(contract, [
      `import { ${exportNames(contract.name).conversation} as begin } from '${module}';`,
      'export async function talk(session: U.ConversationSession<C>): Promise<void> {',
      'const s = begin(session);',
      ...lines,
      '}',
    ]);
  };
  const wrong = (line: string) => `// @ts-expect-error\n${line}`;

  const early = talks(parse(IRC), "await s.joinGroup(['join', 'nest']);");
  it('do not let joinGroup come before logon', () => {
    expect(early).toThrow("Property 'joinGroup' does not exist on type 'IrcStartState'");
  });

  it(
    'have only their own calls, with their own requests and replies',
    talks(
      parse(IRC),
      'const { reply, next } = await s.logon({ timeout: 1 });',
      same('typeof reply', "['ok', string]"),
      "await (await next.joinGroup(['join', 'nest'])).next.listGroups();",
      wrong('await next.logon();'),
      wrong("await next.joinGroup(['leave', 'nest']);"),
      wrong('await next.joinGroup();'),
      "await begin(session, 'active').listGroups();",
      wrong("begin(session, 'activ');"),
    ),
  );

  it(
    "are narrowed by the state or by the reply, and have anystate's calls",
    talks(
      contractOf(`+TYPES go() :: go; ok() :: ok; no() :: no; bye() :: bye; ping() :: ping.
        +STATE a go() => ok() & b | no() & a | bye() & stop.
        +STATE b bye() => ok() & a; ping() => no() & a.
        +ANYSTATE ping() => ping().`),
      'const step = await s.go();',
      wrong('await step.next.bye();'),
      `if (step.state === 'b') { ${same('typeof step.reply', "'ok'")} await step.next.bye(); }`,
      "if (step.reply === 'no') await (await step.next.ping()).next.go();",
      "if (step.state === 'b') is<'no'>((await step.next.ping()).reply);",
      `if (step.state === 'stop') ${same('keyof typeof step.next', 'never')}`,
    ),
  );

  it(
    'keep look-alike replies apart, and allow for every rule that a request may match',
    talks(
      contractOf(`+TYPES go() :: go; ok() :: ok; low() :: 0..5; high() :: 5..9; n() :: 9.
        +STATE a go() => ok() & a | ubfstring() & b; low() => low() & a; high() => ok() & b.
        +STATE b go() => ok() & b.
        +ANYSTATE n() => n().`),
      'const step = await s.go();',
      same('typeof step.reply', "U.Atom<'ok'> | string"),
      wrong("if (step.state === 'a') is<'ok'>(step.reply);"),
      'const [low, n] = [await s.low(5), await s.n(9)];',
      same('typeof low.state', "'a' | 'b'"),
      same('typeof n.state', "'a' | 'b'"),
    ),
  );

  it(
    'can be awaited and told apart whatever their requests and states are called',
    talks(
      contractOf(`+TYPES then() :: then; state() :: state; close() :: close; new() :: new.
        +STATE a_b then() => state() & aB; new() => new() & ''.
        +STATE aB state() => close() & a_b; close() => then() & aB.
        +STATE '' then() => then() & ''.`),
      'const { next } = await (await s).$then();',
      'await (await next.close()).next.state();',
      wrong('await next.$then();'),
      'await (await s.new()).next.$then();',
    ),
  );

  it('are left out of a contract that has only types', () => {
    expect(generateModule(contractOf('+TYPES t() :: t.'))).not.toContain('Conversation');
  });
});

describe('a generated module', () => {
  const NOTE = 'ends */ with `a` ${b} \\\\ \u202e\u2028\n@ts-expect-error @internal';
  const odd = (name: string) =>
    parse(`+NAME("${name}"). +VSN("*/"). +TYPES
      'T-CALL'() :: 'T-CALL' "${NOTE}"; class() :: {'Class'(), 'CLASS'(), ''(), '1'(), 'é😀'()};
      'Class'() :: 'it\\'s'; 'CLASS'() :: '\\\\'; ''() :: ''; '1'() :: "a\nb"; 'é😀'() :: '*/';
      '__proto__'() :: {'Term'(), 'Atom'(), uint8Array(), array(), contract()};
      'Term'() :: any(); 'Atom'() :: a | "a"; uint8Array() :: binary(); array() :: [1]; contract() :: c.
      +STATE '__proto__' '__proto__'() => class() & new; EVENT <= 'T-CALL'().
      +STATE new 'T-CALL'() => class() & '__proto__'.`);

  for (const name of [
    '',
    'class',
    'term',
    'Uint8Array',
    '3d',
    'define-contract',
    'define',
    'define-conversation',
    'promise',
    'conversation',
    'call-options',
    'exports',
    'é*/',
  ]) {
    const contract = odd(name);
    const check = compiles(contract, [
      same('C.Class', "[\"it's\", '\\\\', '', 'a\\nb', '*/']"),
      same('C.Proto', "[U.Term, U.Atom<'a'> | 'a', Uint8Array, 1[], 'c']"),
      same("C['states']['__proto__']['__proto__']['next']", "'new'"),
      same("C['clientEvents']['T-CALL']", 'C.TCall'),
    ]);
    it(`compiles and runs with odd names and notes, in a contract named "${name}"`, () => {
      check();
      const exported = evaluate(generateModule(contract), core);
      const { constant, conversation } = exportNames(name);
      expect(Object.keys(exported).sort()).toEqual([constant, conversation]);
      expect(compiled(exported[constant]).tree).toEqual(contract.tree);
    });
  }

  it('compiles in a CommonJS project too', () => {
    const some = Object.fromEntries(Object.entries(generated).slice(-12));
    expect(Object.values(typeErrors(some, 'commonjs')).flat()).toEqual([]);
  });

  it('keeps a note from hiding text or acting as a tag', () => {
    const comments = generateModule(odd('t')).split('source: `')[0];
    expect(comments).not.toMatch(/[\u202e\u2028]|[^\\]@ts-|@internal/);
  });

  it('carries notes as JSDoc on the types and on the rules', () => {
    const text = generateModule(parse(IRC));
    expect(text).toMatch(/\* Gives false if the nick is taken\.[^/]*\/\s+export type ChangeNick /);
    expect(text).toMatch(/\/\*\* Gives false if the nick is taken\. \*\/\s+changeNick: /);
  });

  it('refuses large integers at run time when they are typed as numbers', () => {
    const contract = contractOf('+TYPES n() :: integer().', { integers: 'number' });
    const { t } = evaluate(generateModule(contract), core);
    expect(t.toValue('n', 5)).toBe(5);
    expect(() => t.toValue('n', 2n ** 60n)).toThrow(/1152921504606846976/);
  });

  it('is the same however the contract was saved', () => {
    const windows = `\ufeff${IRC.replaceAll('\n', '\r\n')}`;
    for (const bytes of [Buffer.from(windows), Buffer.from(windows, 'utf16le')])
      expect(generateModule(parse(bytes))).toBe(generateModule(parse(IRC)));
  });

  it('stays small when every level of a type must be copied', () => {
    const levels = Array.from(
      { length: 30 },
      (_, i) => `t${i}() :: {t${i + 1}() | "a", t${i + 1}() | "a"} | a;`,
    );
    const contract = contractOf(`+TYPES ${levels.join(' ')} t30() :: a.`);
    expect(generateModule(contract).length).toBeLessThan(30_000);
  });
});
