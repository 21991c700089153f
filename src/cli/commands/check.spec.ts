import { scratch, ubf } from '../../../test/support/cli.js';
import { HEADER } from '../../../test/support/contracts.js';

const at = scratch({
  'types.con': `${HEADER}+TYPES a() :: a; b() :: b.`,
  'more.con': `${HEADER}+TYPES c() :: {a()}.`,
  'uses-a.con': `${HEADER}+TYPES b() :: other. +ANYSTATE a() => b().`,
  'uses-c.con': `${HEADER}+ANYSTATE c() => c().`,
  'bad.con': `${HEADER}+TYPES a() :: nope();\nb() :: {.`,
  'loop.con': `${HEADER}+TYPES a() :: a(); b() :: b.`,
  'island.con': `${HEADER}+STATE a atom() => atom() & a.\n+STATE b atom() => atom() & a.`,
  'old.con': `${HEADER}+ANYSTATE proplist() => void().`,
});
const check = (...argv: string[]) =>
  ubf(['check', ...argv.map((each) => (each.endsWith('.con') ? at(each) : each))]);

describe('ubf check', () => {
  it('reports every fault of every file on stderr', async () => {
    const { exit, stdout, stderr } = await check('bad.con', 'types.con');
    expect([exit, stdout]).toEqual([1, `${at('types.con')}: ok\n`]);
    expect(stderr).toMatch(/bad\.con:3:15: error missing_types[^]*bad\.con:4:9: error syntax/);
  });

  it.each([
    ['', 'the contract is empty'],
    [`\x1b[32m${HEADER}\x1b[0m`, "a terminal's colour code"],
  ])('names the cause for %j', async (text, cause) => {
    const { stdout } = await ubf(['check', scratch({ 'a.con': text })('a.con'), '--json']);
    const messages = JSON.parse(stdout)[0].errors.map((fault: any) => fault.message);
    expect([...new Set(messages)]).toEqual([expect.stringContaining(cause)]);
  });

  it('exits 2 for a file that it cannot read', async () => {
    expect(await check('absent.con', 'bad.con')).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining('there is no such file'),
    });
  });

  it('fails on an unresolvable type, of which other commands only warn', async () => {
    expect((await check('loop.con')).exit).toBe(1);
    expect(await ubf(['print', at('loop.con')])).toMatchObject({
      exit: 0,
      stderr: expect.stringContaining('warning unresolvable_types'),
    });
  });

  it('exits 0 with warnings alone', async () => {
    expect(await check('island.con')).toMatchObject({
      exit: 0,
      stdout: expect.stringContaining('ok, with 1 warning'),
      stderr: expect.stringContaining('island.con:4:8: warning unreachable_state'),
    });
  });

  it('writes JSON for scripts', async () => {
    const { exit, stdout, stderr } = await check('island.con', 'bad.con', '--json');
    expect([exit, stderr]).toEqual([1, '']);
    expect(JSON.parse(stdout)).toMatchObject([
      { ok: true, errors: [], warnings: [{ code: 'unreachable_state', name: 'b', line: 4 }] },
      { contract: at('bad.con'), ok: false, errors: [{ name: 'nope' }, { code: 'syntax' }] },
    ]);
  });

  it.each([
    ['uses-a.con', 1],
    ['uses-a.con --import types.con', 1],
    ['uses-a.con --import types.con --only a', 0],
    ['--import types.con --except b() uses-a.con', 0],
    ['uses-a.con --import types.con --only a,z', 1],
    ['uses-c.con --import types.con --import more.con --only c', 0],
    ['old.con', 1],
    ['old.con --dialect =', 0],
  ])('%s exits %d', async (line, exit) => {
    expect((await check(...line.split(' '))).exit).toBe(exit);
  });
});
