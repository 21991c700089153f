import { readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import type { Diagnostic } from 'vscode-languageserver';
import { HEADER } from '../../test/support/contracts.js';
import { startEditor, type Editor } from '../../test/support/editor.js';
import { formatContract } from '../contract/format-contract.js';
import { WORDS } from '../contract/syntax/note.js';

const library = (types: string, imports = '') => `${imports}${HEADER}+TYPES ${types}.\n`;
const FILES = {
  'lib/money.con': library('price() :: 0.. "In cents."; currency() :: eur | usd'),
  'lib/all.con': library('total() :: {price(), currency()}', '% @import "money.con"\n'),
  'far/away 😀.con': library(
    "x() :: {'😀', price()};\r\ny() :: price()",
    '% @import "../lib/all.con" only price()\r\n',
  ),
  'own.con': library('price() :: free', '% @import "lib/money.con" except price\n'),
  'unrelated.con': library('price() :: float()'),
  'ring.con': library('ring() :: {link()}', '% @import "a.con"\n'),
  'node_modules/p/p.con': library('theirs() :: 1'),
};
const SHOP = `% @import "lib/all.con"
% @import "ubf:common"
${HEADER}+TYPES
  item() :: #item{name :: text(), cost :: price(), on :: date()?} "One line of an order.";
  add()  :: {add, item()};
  ok()   :: ok.

+STATE open
  add() => ok() & paid;
  EVENT => ok().

+STATE paid
  add() => ok() & stop.
`;
/** The shop, with the cursor in the last place that has this text. */
const shopAt = (marked: string) => {
  const start = SHOP.lastIndexOf(marked.replace('‸', '')) + marked.indexOf('‸');
  return `${SHOP.slice(0, start)}‸${SHOP.slice(start)}`;
};

let editor: Editor;
beforeAll(async () => void (editor = await startEditor(FILES)));
afterAll(() => editor.quit());
afterEach(() => expect(editor.logged).toEqual([]));

const brief = (diagnostics: Diagnostic[]) =>
  diagnostics.map(({ code, range }) => `${range.start.line} ${code} ${editor.textAt(range)}`);
const problemsIn = async (text: string) => {
  await editor.write('a.con', text);
  return brief(await editor.diagnostics('a.con'));
};
const askAt = async (text: string, method: string, more?: object) => {
  await editor.write('a.con', text);
  return editor.ask(method, more);
};

describe('diagnostics', () => {
  it.each(['\n', '\r\n', '\r'])('are all there in a half-written file with %j', async (end) => {
    const text = `\ufeff${HEADER}+TYPES
      a() :: {'😀', itme(), '𝒳', itme()};
      b() :: {b,
      c() :: #c{name :: string} "@dat 😀";
      d() :: d "open;
      e() :: 5..1 "Closed.".
    +STATE s
      a() => b() & gone;
      c() =>
      d() => e() & s;
      d() => e() & s; 😀`;
    expect(await problemsIn(text.replaceAll('\n', end))).toEqual([
      '3 missing_types itme',
      '3 missing_types itme',
      '4 syntax ,',
      '5 atom_for_type string',
      '5 bad_annotation "@dat 😀"',
      '6 syntax "open;',
      '7 empty_type 5',
      '9 missing_states gone',
      '10 syntax =>',
      '12 overlapping_rules d',
      '12 syntax 😀',
    ]);
  });

  it('follow what is typed, and have a severity and a hint', async () => {
    const text = `${HEADER}+TYPES a() :: {'😀', int‸()}.`.replaceAll('\n', '\r\n');
    await editor.write('a.con', text);
    expect(await editor.diagnostics('a.con')).toMatchObject([
      { severity: 1, message: expect.stringMatching(/^int\(\) is not defined\nWrite integer/) },
    ]);
    await editor.type('eger');
    expect(await editor.diagnostics('a.con')).toEqual([]);
  });

  it('of a long file give the faults first, with the warnings that it had', async () => {
    const long = `long() :: {${'1,'.repeat(10_000)}1}`;
    await editor.write('long.con', library(`a() :: ‸2..1;\n${long};\nb() :: 3..1`));
    await editor.diagnostics('long.con', (all) => all.length === 2);
    await editor.type('x() |\n4..1 | ');
    expect(brief(await editor.diagnostics('long.con'))).toEqual([
      '2 missing_types x',
      '3 empty_type 2',
      '5 empty_type 3',
    ]);
    const all = await editor.diagnostics('long.con', ({ length }) => length === 4);
    expect(brief(all)).toContain('3 empty_type 4');
    await editor.close('long.con');
  });

  it('call a state unreachable only if every rule could be read', async () => {
    expect(await problemsIn(SHOP.replace('& paid', '& open'))).toEqual([
      '13 unreachable_state paid',
    ]);
    expect(await problemsIn(SHOP.replace('& paid', '&'))).toEqual(['10 syntax ;']);
  });

  it.each([
    ['a.con', 'circle'],
    ['lib', 'it is a folder'],
    ['/dev/null', 'it is not a file'],
  ])('say why %s cannot be imported', async (path, reason) => {
    await editor.write('a.con', library('a() :: b()', `% @import "${path}"\n`));
    expect(await editor.diagnostics('a.con')).toMatchObject([
      { code: 'bad_import', message: expect.stringContaining(reason) },
    ]);
  });

  it('are given for a buffer that has no file, and cleared when it closes', async () => {
    await editor.write('untitled:1', library('a() :: {text(), b()}', '% @import "ubf:common"\n'));
    expect(brief(await editor.diagnostics('untitled:1'))).toEqual(['3 missing_types b']);
    await editor.close('untitled:1');
    expect(await editor.diagnostics('untitled:1')).toEqual([]);
  });
});

describe('an import', () => {
  const told = (pattern: RegExp) =>
    editor.diagnostics('a.con', (all) => pattern.test(all.map(({ message }) => message).join()));

  it('is read from its unsaved buffer, by any path, and from the disk once that closes', async () => {
    symlinkSync(editor.path('lib'), editor.path('.link'));
    expect(await problemsIn(SHOP)).toEqual([]);
    await editor.write('.link/money.con', library('cost() :: 1; currency() :: eur'));
    await told(/"lib\/all.con" has a fault on line 4: price\(\) is not defined/);
    await editor.close('.link/money.con');
    await told(/^$/);
  });

  it('that is half written is one fault, and still gives its types', async () => {
    await editor.write('lib/all.con', library('price() :: {1,\ntotal() :: 1'));
    const text = library('a() :: {price(), total(), nope()}', '% @import "lib/all.con"\n');
    expect(await problemsIn(text)).toEqual([
      '0 bad_import % @import "lib/all.con"',
      '3 missing_types nope',
    ]);
    const [{ relatedInformation }] = (await editor.diagnostics('a.con')) as [Diagnostic];
    expect(relatedInformation![0]!.location.uri).toBe(editor.uriOf('lib/all.con'));
    await editor.close('lib/all.con');
  });

  it('is seen to change and to vanish on the disk, with no word from the editor', async () => {
    writeFileSync(editor.path('disk.con'), Buffer.from(`\ufeff${library('b() :: 1')}`, 'utf16le'));
    expect(await problemsIn(library('a() :: b()', '% @import "disk.con"\n'))).toEqual([]);
    writeFileSync(editor.path('disk.con'), library('c() :: 1'));
    await told(/^b\(\) is not defined/);
    rmSync(editor.path('disk.con'));
    expect(await told(/there is no such file/)).toHaveLength(1);
  });
});

describe('a quick fix', () => {
  const fixed = async (text: string, title: string) => {
    await editor.write('a.con', text);
    const range = { start: { line: 0, character: 0 }, end: { line: 99, character: 0 } };
    const actions = await editor.ask('codeAction', { range, context: { diagnostics: [] } });
    expect(actions.map((each: any) => each.title)).toContain(title);
    const { edit } = actions.find((each: any) => each.title === title);
    return editor.applied(edit.changes[editor.uriOf('a.con')]);
  };
  const RULE = '\n+ANYSTATE a() => a().';

  it.each([
    ['a() :: a\nb() :: b.', 'Add the semicolon', 'a() :: a;\nb() :: b.'],
    ['a() :: a % why', 'Add the dot', 'a() :: a. % why'],
    [`a() :: a;${RULE}`, 'End the section with a dot', `a() :: a.${RULE}`],
    ['a() :: a;.', 'End the section with a dot', 'a() :: a.'],
    ['a() :: a. b() :: b.', 'Write ;', 'a() :: a; b() :: b.'],
    ["a() :: {'😀',}.", 'Remove the comma', "a() :: {'😀'}."],
    ['a() :: a. +anystate a() => a().', 'Write ANYSTATE', 'a() :: a. +ANYSTATE a() => a().'],
    ['a() :: a. ANYSTATE a() => a().', 'Write +ANYSTATE', 'a() :: a. +ANYSTATE a() => a().'],
    ['a() :: a. +ANYSTAT a() => a().', 'Write ANYSTATE', 'a() :: a. +ANYSTATE a() => a().'],
    ['a() :: #a{f: 1}.', 'Write ::', 'a() :: #a{f:: 1}.'],
    ['a() :: a “Note”.', 'Use straight quotes', 'a() :: a "Note".'],
    ['a()\u00a0:: a.', 'Use a space', 'a() :: a.'],
    ['a() :: a. // why', 'Start the comment with %', 'a() :: a. % why'],
    ['a() :: [Boolean].', 'Write boolean()', 'a() :: [boolean()].'],
    ['a() :: int().', 'Write integer()', 'a() :: integer().'],
    ['a() :: intger().', 'Write integer', 'a() :: integer().'],
    ['a() :: atom(asci).', 'Write ascii', 'a() :: atom(ascii).'],
    ['a() :: a "@secert".', 'Write @secret', 'a() :: a "@secret".'],
    ['a() :: #a{f :: string}.', 'Write ubfstring()', 'a() :: #a{f :: ubfstring()}.'],
    ['a() :: #a{f :: string}.', "Write 'string'", "a() :: #a{f :: 'string'}."],
    ['a() :: 1 | null.', 'Write undefined', 'a() :: 1 | undefined.'],
    ['a() :: string().', 'Write ubfstring()', 'a() :: ubfstring().'],
    ['a() :: #a{f :: [[1]]?}.', 'Make the list optional', 'a() :: #a{f :: [[1]] | undefined}.'],
    ['a() :: [thing()].', 'Define thing()', 'a() :: [thing()];\n  thing() :: thing.'],
    ['a() :: [b()]. % Of a', 'Define b()', 'a() :: [b()]; % Of a\n  b() :: b.'],
    [`a() :: a;\n  b() :: b.${RULE}`, 'Remove b()', `a() :: a.${RULE}`],
    [`\n  b() :: b;\n  a() :: a.${RULE}`, 'Remove b()', `\n  a() :: a.${RULE}`],
    ['\n  a() :: 2..1.', 'Allow empty_type here', '\n  % @allow empty_type\n  a() :: 2..1.'],
    ['a() :: a. % @allow empty_typ', 'Write empty_type', 'a() :: a. % @allow empty_type'],
    [
      'a() :: a. +STATE open a() => a() & opne.',
      'Write open',
      'a() :: a. +STATE open a() => a() & open.',
    ],
  ])('for %j: %s', async (before, title, after) => {
    const whole = (types: string) => `${HEADER}+TYPES ${types}`.replaceAll('\n', '\r\n');
    expect(await fixed(whole(before), title)).toBe(whole(after));
    expect(await problemsIn(whole(after))).toEqual([]);
  });

  it.each([
    ['', 'Add +NAME and +VSN', '+NAME("a").\n+VSN("1.0").\n'],
    ['+NAME("t").', 'Add +VSN', '+NAME("t").\n+VSN("1.0").'],
    ['% Hi\n+VSN("1").', 'Add +NAME', '% Hi\n+NAME("a").\n+VSN("1").'],
    [
      library('a() :: Date'),
      'Use date() from ubf:common',
      library('a() :: date()', '% @import "ubf:common"\n'),
    ],
    [
      `\ufeff${library('a() :: Date')}`,
      'Use date() from ubf:common',
      `\ufeff${library('a() :: date()', '% @import "ubf:common"\n')}`,
    ],
    ['\ufeff', 'Add +NAME and +VSN', '\ufeff+NAME("a").\n+VSN("1.0").\n'],
    [
      `${HEADER}+TYPES\n% @import "ubf:common"\n  b() :: b.\n+ANYSTATE text() => text().`,
      'Remove b()',
      `${HEADER}% @import "ubf:common"\n+ANYSTATE text() => text().`,
    ],
    [HEADER + RULE, 'Define a()', `${HEADER}\n+TYPES\n  a() :: a.\n${RULE}`],
    [
      `${HEADER}+STATE s any() => any() & next.`,
      'Add the state next',
      `${HEADER}+STATE s any() => any() & next.\n\n+STATE next\n`,
    ],
  ])('for the file %j: %s', async (before, title, after) => {
    expect(await fixed(before, title)).toBe(after);
  });

  it('for a warning is offered unasked only where the editor shows one', async () => {
    await editor.write('a.con', library('a() :: 2..1'));
    const shown = await editor.diagnostics('a.con');
    const offered = (diagnostics: Diagnostic[]) =>
      editor.ask('codeAction', {
        range: shown[0]!.range,
        context: { triggerKind: 2, diagnostics },
      });
    expect(await offered(shown)).toMatchObject([{ title: 'Allow empty_type here' }]);
    expect(await offered([])).toEqual([]);
  });
});

describe('completion', () => {
  const START = `% @import "lib/money.con" only price\n${HEADER}+TYPES\nok() :: ok "Fine.";\n`;
  const labelsAt = async (text: string) =>
    (await askAt(text, 'completion')).items.map(({ label }: any) => label);

  it.each([
    ['a() :: {a, ‸', ['ok()', 'price()', 'a()', 'integer()', 'ubfstring()'], ['currency()']],
    ['a() :: #a{f :: o‸\nlater() :: 1.', ['ok()', 'later()'], []],
    ['a() :: a.\n+STATE s\n‸', ['ok()', 'EVENT'], []],
    ['a() :: a.\n+STATE s\na() => ok() & s | ‸', ['ok()'], ['EVENT', 's']],
    ['a() :: a.\n+‸', ['STATE', 'ANYSTATE'], ['ok()']],
    ['a() :: a.\n‸', ['+STATE'], ['ok()']],
    ['% @allow hid‸', ['hidden_rule'], ['ok()']],
  ])('at %j has %j', async (rest, some, none) => {
    const labels = await labelsAt(START + rest);
    expect(labels).toEqual(expect.arrayContaining(some));
    expect(labels.filter((label: string) => none.includes(label as never))).toEqual([]);
  });

  it.each([
    ["a() :: a.\n+STATE s\na() => ok() & ‸\n+STATE 'T-2'\n", ['s', "'T-2'", 'stop']],
    ['a() :: a.\n+STATE s\na() => ok() & next.\n+STATE n‸', ['next']],
    ['a() :: {b(), ok()};\n‸', ['b()']],
    ['a() :: binary(ascii, ‸', ['ascii', 'asciiprintable', 'nonempty']],
    ['a() :: #a{f :: {1, 2}, ‸', []],
    ['a() :: a "Write to me@‸"', []],
    ['a() :: "@‸"', []],
    ['% ok‸', []],
    ['% @‸', ['@import', '@allow']],
    ['% @import "lib/‸', ['all.con', 'money.con']],
    ['% @import "lib/money.con" only price, c‸', ['price', 'currency']],
  ])('at %j is %j', async (rest, labels) => {
    expect(await labelsAt(START + rest)).toEqual(labels);
  });

  it.each(['"@‸', '"@secret @‸".', '`@d‸`.'])(
    'has each annotation and its help at %s',
    async (note) => {
      const { items } = await askAt(`${START}a() :: a ${note}`, 'completion');
      expect(items).toEqual(
        expect.arrayContaining(
          [...WORDS, 'thrift'].map((word) =>
            expect.objectContaining({
              label: `@${word}`,
              detail: expect.stringContaining(`@${word}`),
              documentation: expect.stringMatching(/\.$/),
            }),
          ),
        ),
      );
    },
  );

  it.each(['pr‸', 'pr‸()'])('replaces what is typed of %s', async (typed) => {
    const line = (type: string) => `${START}a() :: {'😀', ${type}}.`.replaceAll('\n', '\r\n');
    const { items } = await askAt(line(typed), 'completion');
    const item = items.find(({ label }: any) => label === 'price()');
    expect(item).toMatchObject({ detail: '0..', documentation: 'In cents.' });
    expect(editor.applied([item.textEdit])).toBe(line('price()'));
  });

  it('narrows a long list by what is typed', async () => {
    const types = Array.from({ length: 300 }, (_, i) => `t${i}() :: 1;`).join('');
    expect(await askAt(library(`${types} a() :: t299‸`), 'completion')).toMatchObject({
      isIncomplete: true,
      items: [{ label: 't299()' }],
    });
  });
});

describe('hover', () => {
  const shownAt = async (text: string) => (await askAt(text, 'hover'))?.contents.value;

  it('gives the definition, the note and the TypeScript type, in a faulty file too', async () => {
    const text = shopAt('{add, it‸em').replace('ok()   :: ok', 'ok() :: {');
    expect((await shownAt(text)).split('\n\n')).toEqual([
      '```ubf\nitem() :: #item{name :: text(), cost :: price(), on :: date()?}\n```',
      '```text\nOne line of an order.\n```',
      '```typescript\ntype T.Item = { name: Text; cost: Price; on?: Date | undefined }\n```',
    ]);
  });

  it.each([
    [shopAt('pri‸ce'), /From money\.con[^]*In cents[^]*type T\.Price = number \| bigint/],
    [shopAt('da‸te'), /From ubf:common[^]*type T\.Date = globalThis\.Date/],
    [shopAt('+STATE op‸en'), /add\(\) => ok\(\) & paid[^]*A session begins here/],
    [shopAt('st‸op'), /ends the session/],
    [library('a() :: boo‸lean()'), /false \| true[^]*\nboolean\n/],
    [library('a() :: bin‸ary()'), /Uint8Array/],
    [library('a‸() :: [nope()]'), /type T\.A = Nope\[\]/],
    [library('a() :: {1,\nb() :: a‸()'), /a\(\) :: \{1,\n/],
    [library('a() :: a "@secret @err‸or 404"'), /May answer any request/],
  ])('shows what it knows, case %#', async (text, shown) => {
    expect(await shownAt(text)).toMatch(shown);
  });

  it('keeps a note as text', async () => {
    const note = '```\n![x](http://x.invalid) <img src=x> \x1b[2J\n````';
    expect(await shownAt(library(`a‸() :: a "${note}"`))).toContain(
      `\n\n\`\`\`\`\`text\n${note.replace('\x1b', '\\x1b')}\n\`\`\`\`\`\n\n`,
    );
  });
});

describe('navigation', () => {
  const placeOf = ({ uri, range }: any) =>
    `${editor.nameOf(uri)}:${range.start.line} ${editor.textAt(range, uri)}`;

  it.each([
    ['{add, item‸', 'a.con:5 item'],
    ['‸price', 'lib/money.con:2 price'],
    ['& pa‸id', 'a.con:13 paid'],
    ['lib/a‸ll', 'lib/all.con:0 '],
    ['te‸xt', null],
  ])('finds the definition at %s', async (at, place) => {
    const found = await askAt(shopAt(at), 'definition');
    expect(found && placeOf(found)).toBe(place);
  });

  it('finds references in files that are not open, and passes over namesakes', async () => {
    const context = { includeDeclaration: false };
    expect((await askAt(shopAt('pr‸ice'), 'references', { context })).map(placeOf).sort()).toEqual([
      'a.con:5 price',
      'far/away 😀.con:0 price',
      'far/away 😀.con:3 price',
      'far/away 😀.con:4 price',
      'lib/all.con:3 price',
      'own.con:0 price',
    ]);
  });

  it('renames a type in every file that means it, in import lists and in faulty items', async () => {
    const text = shopAt('pr‸ice').replace('{add, item()}', '{add, price(),');
    const { changes } = await askAt(text, 'rename', { newName: 'cents()' });
    const results = Object.entries<any>(changes).map(([uri, edits]) => [
      editor.nameOf(uri),
      editor.applied(edits, uri),
    ]);
    const renamed = (name: keyof typeof FILES) => FILES[name].replaceAll('price', 'cents');
    expect(Object.fromEntries(results)).toEqual({
      'a.con': text.replace('‸', '').replaceAll('price', 'cents'),
      'lib/money.con': renamed('lib/money.con'),
      'lib/all.con': renamed('lib/all.con'),
      'far/away 😀.con': renamed('far/away 😀.con'),
      'own.con': FILES['own.con'].replace('except price', 'except cents'),
    });
  });

  it.each([
    ['& pa‸id', "'Paid 😀'", SHOP.replaceAll('paid', "'Paid 😀'")],
    ['o‸k()', 'fine', SHOP.replaceAll('ok()', 'fine()')],
  ])('renames %s to %s, and no atom of that name', async (at, newName, result) => {
    expect(editor.textAt(await askAt(shopAt(at), 'prepareRename'))).toMatch(/^(paid|ok)$/);
    const { changes } = await editor.ask('rename', { newName });
    expect(editor.applied(changes[editor.uriOf('a.con')])).toBe(result);
  });

  it.each([
    [shopAt('it‸em()'), 'Item', 'starts with a small letter'],
    [shopAt('it‸em()'), 'currency', 'already defined in'],
    [shopAt('pr‸ice'), 'y', 'away 😀.con'],
    [shopAt('it‸em()'), 'boolean', 'built in'],
    [shopAt('& pa‸id'), 'open', 'already defined'],
    [shopAt('st‸op'), 'x', 'built in'],
    [shopAt('te‸xt'), 'x', 'belongs to ubf:common'],
    [shopAt('na‸me'), 'x', 'Only a type or a state'],
    [library('a() :: the‸irs()', '% @import "node_modules/p/p.con"\n'), 'x', 'belongs to'],
    [library('a‸() :: 1;\nb() :: {"x, a()}'), 'x', 'may hide a use'],
    [library(`a‸() :: 1;${'\n// x'.repeat(200)}\nb() :: a()`), 'x', 'may hide a use'],
    [library('li‸nk() :: [ring()]', '% @import "ring.con"\n'), 'x', 'may hide a use'],
  ])('refuses a rename that would do harm, case %#', async (text, newName, reason) => {
    await expect(askAt(text, 'rename', { newName })).rejects.toThrow(reason);
  });

  it.each([
    [
      'su‸m_of() :: ubfstring() "@abnf \\"😀\\" sum-of / DIGIT ; sum-of"',
      'total() :: ubfstring() "@abnf \\"😀\\" total / DIGIT ; sum-of"',
    ],
    [
      'go‸ne() :: #gone{} "@error 404"; a() :: a `@thrift method a(1: gone) throws (1: gone)`',
      'total() :: #gone{} "@error 404"; a() :: a `@thrift method a(1: gone) throws (1: total)`',
    ],
  ])('renames a type where an annotation names it: %s', async (before, after) => {
    const { changes } = await askAt(library(before), 'rename', { newName: 'total' });
    expect(editor.applied(changes[editor.uriOf('a.con')])).toBe(library(after));
  });

  it('outlines a half-written file', async () => {
    const symbols = await askAt(SHOP.replace('ok() & paid;', ''), 'documentSymbol');
    expect(
      symbols.map(({ name, children = [] }: any) => [name, ...children.map((c: any) => c.name)]),
    ).toEqual([
      ['+NAME("t")'],
      ['+VSN("1")'],
      ['+TYPES', 'item()', 'add()', 'ok()'],
      ['+STATE open', 'add()', 'EVENT => ok()'],
      ['+STATE paid', 'add()'],
    ]);
  });
});

describe('formatting', () => {
  const options = { tabSize: 8, insertSpaces: false };

  it("is ubf fmt's, with the buffer's line ends", async () => {
    const text = `\n ${HEADER}+TYPES a()::{'😀',a()?}"two  \n lines" ;% why \u00a0\n\n\n\tlong()::[ 1 ].`;
    const edits = await askAt(text.replaceAll('\n', '\r\n'), 'formatting', { options });
    expect(editor.applied(edits)).toBe(formatContract(text).replaceAll('\n', '\r\n'));
  });

  it.each([formatContract(SHOP), library('a()::{')])('%#: has nothing to change', async (text) => {
    expect(await askAt(text, 'formatting', { options })).toEqual([]);
  });
});

describe('the server', () => {
  it('answers wherever a contract breaks off', async () => {
    const text = readFileSync('contracts/irc.con', 'utf8');
    for (let end = 0; end < text.length; end += 37) {
      const symbols = await askAt(`${text.slice(0, end)}‸${text.slice(end + 9)}`, 'documentSymbol');
      expect(symbols.length).toBeGreaterThan(3);
      const range = { start: { line: 0, character: 0 }, end: { line: 99, character: 0 } };
      for (const method of ['completion', 'hover', 'definition', 'references', 'codeAction'])
        await editor.ask(method, { range, context: {} });
    }
  });

  it('suits an editor that takes no Markdown and no tree, and exits 0 after a shutdown', async () => {
    const plain = await startEditor(
      {},
      { textDocument: { hover: { contentFormat: ['plaintext'] } } },
    );
    await plain.write('a.con', library('a‸() :: a "*Note*"'));
    expect((await plain.ask('hover')).contents).toEqual({
      kind: 'plaintext',
      value: "a() :: a\n\n*Note*\n\ntype T.A = 'a'",
    });
    expect((await plain.ask('documentSymbol')).at(-1)).toMatchObject({
      name: 'a()',
      containerName: '+TYPES',
    });
    expect(await plain.quit()).toBe(0);
  });

  it('exits 1 when the editor goes without a word', async () => {
    const gone = await startEditor();
    gone.stdin.end();
    expect(await gone.exited).toBe(1);
  });
});
