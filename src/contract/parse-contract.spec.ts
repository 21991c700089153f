import fc from 'fast-check';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { seeded } from '../../test/support/arbitraries.js';
import { contractOf, HEADER, typeSections } from '../../test/support/contracts.js';
import { thrownBy } from '../../test/support/decoding.js';
import { atom, tuple } from '../term/term.js';
import { compiled } from './compiled-contract.js';
import { UbfContractError } from './fault.js';
import { loadContract } from './load-contract.js';
import { defineContract } from './define-contract.js';
import { parseContract } from './parse-contract.js';

const faultsOf = (source: string | Uint8Array) => thrownBy(() => parseContract(source)).faults;
const summary = (source: string) =>
  faultsOf(source).map((fault: any) => `${fault.line}:${fault.column} ${fault.code}`);

describe('a contract as people save it', () => {
  const text = `${HEADER}% café\n+TYPES\n  a() :: {'é', 1..} "two\nlines".\n`;
  const utf16 = Buffer.from(`\ufeff${text}`, 'utf16le');

  it.each<[string, string | Uint8Array]>([
    ['a byte-order mark', Buffer.from(`\ufeff${text}`)],
    ['a byte-order mark, read as text', `\ufeff${text}`],
    ['UTF-16 LE', utf16],
    ['UTF-16 BE', Buffer.from(utf16).swap16()],
    ['UTF-16 with no mark', utf16.subarray(2)],
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['CR', text.replaceAll('\n', '\r')],
    ['tabs', text.replace('  a() :: ', '\ta()\t::\t')],
    ['no final newline', text.trimEnd()],
    ['Latin-1 in a comment', Buffer.concat([Buffer.from('% café\n', 'latin1'), Buffer.from(text)])],
  ])('with %s is the same contract', (_, source) => {
    expect(compiled(parseContract(source)).tree).toEqual(compiled(parseContract(text)).tree);
  });

  it.each<[string | Uint8Array, string]>([
    ['+NAME(“t”).\n+VSN("1").', 'is a curly quote'],
    ['+name("t").\n+VSN("1").', '+name is not in upper case'],
    ['NAME("t").\n+VSN("1").', "NAME has no '+' before it"],
    ['+NAME("t")\n+VSN("1").', 'a dot is missing'],
    [`${HEADER}+TYPES a() :: [a]\n+ANYSTATE a() => a().`, 'a dot is missing'],
    [`${HEADER}+TYPES a() :: a`, 'a dot is missing before the end of the file'],
    [`${HEADER}+TYPES a() :: a.\nb() :: b.`, 'this dot ends the section too early'],
    [`${HEADER}+TYPES a()\u00a0:: a.`, 'a no-break space'],
    [`${HEADER}// note\n+TYPES a() :: a.`, '// does not start a comment'],
    [Buffer.from(`${HEADER}+TYPES a() :: 'é'.`, 'latin1'), 'not UTF-8'],
  ])('%#: gets one fault that names the cause', (source, cause) => {
    expect(faultsOf(source).map((fault: any) => fault.message)).toEqual([
      expect.stringContaining(cause),
    ]);
  });
});

describe('faults', () => {
  it.each([
    ['+TYPES\na() ::\nb() :: x().', '4:5'],
    ['+TYPES\na() :: {a,\nb() :: x().', '4:10'],
    ['+TYPES\na() :: #a{f :: 1,\nb() :: x().', '4:17'],
    ['+TYPES\na() :: a "open;\nb() :: x() "Closed.".', '4:10'],
    ['+STATE s\nany() =>\nb() => any() & s.\n+TYPES b() :: x().', '4:7'],
    ['+STATE s\nany() => any() &\nb() => any() & s.\n+TYPES b() :: x().', '4:16'],
  ])('of the item after one that breaks off are found too: %j', (sections, place) => {
    expect(summary(HEADER + sections)).toEqual([
      `${place} syntax`,
      expect.stringContaining('missing_types'),
    ]);
  });

  it('are all reported at once, and none is an echo of another', () => {
    const source = `${HEADER}+TYPES\na() :: {a,};\nb() :: nmber();\nb() :: atom(shiny).\n+STATE s\na() => b() & t.`;
    expect(summary(source)).toEqual([
      '4:10 syntax',
      '5:8 missing_types',
      '6:1 duplicated_types',
      '6:13 bad_attribute',
      '8:14 missing_states',
    ]);
  });

  it('show the file, the line with a caret, and a hint', () => {
    expect(
      thrownBy(() => parseContract(`${HEADER}+TYPES\n\ta() :: intger().`, { file: 'x.con' }))
        .message,
    ).toBe(
      [
        'x.con:4:9: error missing_types: intger() is not defined',
        '  4 |   a() :: intger().',
        '    |          ^',
        "  hint: Define it under +TYPES, or import it. Did you mean 'integer'?",
      ].join('\n'),
    );
  });

  it('never let the text control a terminal', () => {
    expect(thrownBy(() => contractOf("+TYPES a() :: '\x1b[2J'().")).message).not.toContain('\x1b');
  });

  it('include a type that can never be resolved', () => {
    expect(summary(`${HEADER}+TYPES a() :: a().`)).toEqual(['3:8 unresolvable_types']);
    expect(
      summary(`${HEADER}+TYPES a() :: b(); b() :: a(); c() :: c.\n+ANYSTATE c() => a().`),
    ).toHaveLength(2);
  });

  it('leave the other types of a library usable when one cannot be resolved', () => {
    const library = contractOf('+TYPES a() :: a(); b() :: b.');
    expect(library.origin?.faults).toMatchObject([{ code: 'unresolvable_types', name: 'a' }]);
    expect(library.matches('b', atom('b'))).toBe(true);
  });

  it('are all that any text can cause', () => {
    const irc = readFileSync('contracts/irc.con', 'utf8');
    const words = fc.constantFrom(
      ...`+ NAME TYPES STATE ANYSTATE EVENT a a() b() ( ) { } [ ] # ## :: = => <= & | ; . , .. ? 1 -2 1.5 16#f " ' \` <<" % \n é`.split(
        ' ',
      ),
    );
    const noise = fc.array(words, { maxLength: 40 }).map((all) => all.join(' '));
    const damaged = fc
      .tuple(fc.nat(irc.length), fc.nat(30), noise)
      .map(([at, cut, added]) => irc.slice(0, at) + added.slice(0, 12) + irc.slice(at + cut));
    fc.assert(
      fc.property(
        fc.oneof(
          noise.map((text) => HEADER + text),
          damaged,
          fc.uint8Array(),
        ),
        (source) => {
          try {
            const contract = parseContract(source);
            expect(parseContract(String(contract), { dialect: contract.dialect }).name).toBe(
              contract.name,
            );
          } catch (error) {
            expect(error).toBeInstanceOf(UbfContractError);
          }
        },
      ),
      seeded(2000),
    );
  });

  it('come in place of a stack overflow', () => {
    expect(faultsOf(`${HEADER}+TYPES a() :: ${'['.repeat(100_000)}.`)[0].message).toContain(
      'nest more than',
    );
    const chain = Array.from({ length: 20_000 }, (_, i) => `t${i}() :: t${i + 1}();`).join('\n');
    expect(contractOf(`+TYPES ${chain} t20000() :: end.`).matches('t0', atom('end'))).toBe(true);
  });
});

describe('printing', () => {
  it('gives text that parses to an equal contract', () => {
    fc.assert(
      fc.property(typeSections, (sections) => {
        const contract = contractOf(sections);
        expect(compiled(parseContract(String(contract))).tree).toEqual(contract.tree);
      }),
      seeded(200),
    );
  });

  it('keeps quotes, backslashes and the digits of a float', () => {
    const contract = contractOf(
      String.raw`+TYPES 'a\'b'() :: "\\\"" | 0.00000001 | 1000000000000000000000000.0 | -0.0 | 1.. .`,
    );
    expect(compiled(parseContract(String(contract))).tree).toEqual(contract.tree);
  });
});

describe('imports', () => {
  let folder: string;
  const write = (name: string, text: string) => {
    writeFileSync(join(folder, name), HEADER + text);
    return join(folder, name);
  };
  beforeAll(() => {
    folder = mkdtempSync(join(tmpdir(), 'ubf-'));
    mkdirSync(join(folder, 'lib'));
    write('lib/types.con', '+TYPES a() = {a, string(ascii)}; b() = b; c() = c.');
  });
  afterAll(() => rmSync(folder, { recursive: true }));

  it('follow a directive, and give a file without types their dialect', () => {
    const contract = loadContract(
      write('one.con', '%% @import "lib/types.con" only a(), b\n+ANYSTATE a() => string().'),
    );
    expect(contract.dialect).toBe('=');
    expect(contract.matches('b', atom('b'))).toBe(true);
    expect(() => contract.matches('c', atom('c'))).toThrow('has no type c()');
  });

  it('mean the same in the other dialect', () => {
    const newer = loadContract(
      write(
        'two.con',
        '% @import "lib/types.con" except b\n+TYPES b() :: {a(), boolean()?, string()}.',
      ),
    );
    const older = contractOf('+TYPES d() = b().', { imports: [{ contract: newer }] });
    for (const contract of [
      newer,
      older,
      parseContract(String(newer)),
      parseContract(String(older)),
    ]) {
      expect(contract.matches('b', tuple(tuple(atom('a'), 'x'), atom('undefined'), [1]))).toBe(
        true,
      );
      expect(contract.matches('b', tuple(tuple(atom('a'), 'é'), atom('true'), [1]))).toBe(false);
    }
  });

  it.each([
    ['% @import "absent.con"\n+ANYSTATE a() => a().', 'there is no such file'],
    ['% @import "bad.con"', 'go round in a circle'],
    ['% @import lib/types.con', 'this @import cannot be read'],
    ['% @import "lib/types.con" only z', 'which "t" does not define'],
  ])('report %j', (text, message) => {
    const { faults } = thrownBy(() => loadContract(write('bad.con', text)));
    expect(faults).toMatchObject([{ line: 3, message: expect.stringContaining(message) }]);
  });

  it('show a fault in the file that has it', () => {
    write('broken.con', '+TYPES a() :: .');
    const { faults } = thrownBy(() => loadContract(write('user.con', '% @import "broken.con"')));
    expect(faults).toMatchObject([{ file: join(folder, 'broken.con'), code: 'syntax' }]);
  });
});

it('refuses a module generated in a format from the future', () => {
  expect(() => defineContract({ format: 3 as 1, source: HEADER, dialect: '::' })).toThrow(
    'by a newer nestjs-ubf',
  );
});
