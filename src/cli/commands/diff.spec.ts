import { execFileSync } from 'node:child_process';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { scratch, ubf } from '../../../test/support/cli.js';
import { HEADER } from '../../../test/support/contracts.js';
import { diff } from './diff.js';

const run = (...args: string[]) => ubf(['diff', ...args], { commands: [diff] });

const RULES = `+STATE closed open() => ok() & opened. +STATE opened add() => ok() & opened.`;
const types = (count: string) =>
  `${HEADER}+TYPES open() :: open; ok() :: ok; add() :: #add{${count}}.`;
const shop = (count: string) => `${types(count)} ${RULES}`;

describe('ubf diff', () => {
  const path = scratch({
    'old.con': shop('count :: 1..99'),
    'types.con': types('count :: 1'),
    'wider.con': shop('count :: 1..'),
    'narrower.con': shop('count :: 1..50'),
    'renamed.con': shop('amount :: 1..99'),
    'grown.con': shop('note :: ubfstring()?, count :: 1..99'),
    'moved.con': shop('count :: 1..99').replaceAll('opened', 'ready'),
    'text.con': `${types('note :: ubfstring()')} +ANYSTATE add() => ok(); open() => ok().`,
    'text-or-all.con': `${types('note :: ubfstring() | all')} +ANYSTATE add() => ok(); open() => ok().`,
    'escapes.con': shop('count :: 1..99').replace('"t"', '"\x1b[2J"'),
  });
  const from = (name: string, ...flags: string[]) => run(path('old.con'), path(name), ...flags);

  it('exits 0 if old clients still work', async () => {
    expect(await from('wider.con')).toMatchObject({
      exit: 0,
      stderr: '',
      stdout: expect.stringMatching(/^safe: .* still works /),
    });
  });

  it('names what breaks only the peers of an exported schema, and counts it if asked', async () => {
    const change = 'Add.note has changed from string to union';
    const grow = (...flags: string[]) => run(path('text.con'), path('text-or-all.con'), ...flags);
    expect(await grow()).toMatchObject({
      exit: 0,
      stdout: expect.stringContaining(`note: breaking for pbf and abf peers: ${change}`),
    });
    expect(await grow('--peers', 'abf')).toMatchObject({
      exit: 1,
      stdout: expect.stringContaining(`break: ${change}`),
    });
    expect((await from('wider.con', '--peers', 'pbf')).exit).toBe(0);
    expect((await from('narrower.con', '--peers', 'pbf')).exit).toBe(1);
  });

  const THRIFT = `${HEADER}+TYPES
    put() :: #put{box :: box()} "@thrift method put(1: box) throws (1: full)";
    box() :: #box{size :: size(), ids :: ids(), more :: box()?} "@thrift struct {1: size, 2: ids, 3: more}";
    size() :: s | m "@thrift enum {s = 1, m = 2}"; ids() :: [id()]; id() :: 0..9 "@thrift i32";
    slip() :: #slip{n :: float()} "@thrift struct {1: n}"; why() :: #why{} "@thrift struct {}";
    full() :: {full, why()} "@error 400"; busy() :: {busy, why()} "@error 400".
    +ANYSTATE put() => slip().`;

  it.each<[string, string, string | undefined]>([
    ['method put(', 'method store(', 'the method put is now store'],
    ['1: size, 2: ids', '2: size, 1: ids', 'box.size has the id 2, and had 1'],
    ['{1: n}', '{4: n}', 'slip.n has the id 4, and had 1'],
    ['(1: full)', '(2: full)', 'put.full has the id 2, and had 1'],
    ['m = 2', 'm = 3', 'box.size: m has the number 3, and had 2'],
    ['i32', 'i64', 'an item of box.ids has changed from i32 to i64'],
    ['[id()];', '[id()] "@thrift set";', 'box.ids has changed from list to set'],
    ['3: more', '3: required more', 'box.more is now required'],
    ['(1: full)', '(1: full, 2: busy)', 'put now throws busy'],
    ['{1: n}', '{1: required n}', undefined],
    ['{s = 1, m = 2}', '{m = 2, s = 1}', undefined],
    ['1: size, 2: ids', '2: ids, 1: size', undefined],
  ])("knows what Thrift's peers make of %s becoming %s", async (was, is, problem) => {
    writeFileSync(path('thrift.con'), THRIFT);
    writeFileSync(path('changed.con'), THRIFT.replace(was, is));
    const { exit, stdout, stderr } = await run(path('thrift.con'), path('changed.con'), '--json');
    const verdict = problem ? 'breaking' : 'safe';
    const { verdicts, findings } = JSON.parse(stdout);
    expect([exit, stderr, verdicts]).toEqual([
      problem ? 1 : 0,
      '',
      { any: verdict, ours: verdict },
    ]);
    expect(findings[0]?.summary).toBe(problem && `for Thrift's peers, ${problem}`);
  });

  it('warns of a state whose stored sessions would be lost', async () => {
    const loss = 'stored sessions in the state opened would be lost, since it has gone';
    expect((await from('moved.con')).stderr).toContain(loss);
    expect(JSON.parse((await from('moved.con', '--json')).stdout).stranded).toEqual([loss]);
  });

  it('shows the conversation and the message that breaks, and exits 1', async () => {
    const { exit, stdout } = await from('narrower.con');
    expect([exit, ...stdout.replaceAll(`${path()}/`, '').split('\n')]).toEqual([
      1,
      'break in state opened: not every add() is still accepted',
      '    client  open',
      '    server  ok & opened',
      '  > client  {add, 51}',
      '    at .count, 51 is not 1..50',
      '',
      'breaking: a client of old.con can fail with a server on narrower.con (1 break)',
      '',
    ]);
  });

  it('says the same in JSON', async () => {
    const { exit, stdout } = await from('narrower.con', '--json');
    expect(exit).toBe(1);
    expect(JSON.parse(stdout)).toMatchObject({
      verdict: 'breaking',
      findings: [
        {
          kind: 'request',
          state: 'opened',
          start: 'closed',
          conversation: [{ request: 'open', reply: 'ok', next: 'opened' }],
          request: '{add, 51}',
        },
      ],
      cautions: [],
    });
  });

  it('exits 1 where it cannot decide', async () => {
    const { exit, stdout } = await from('wider.con', '--budget', '3');
    expect([exit, stdout]).toEqual([1, expect.stringContaining('used up its budget of 3 steps')]);
    expect((await from('wider.con', '--budget', 'lots')).exit).toBe(2);
  });

  it('warns that a contract of types alone gives it nothing to compare', async () => {
    expect((await run(path('types.con'), path('old.con'))).stderr).toContain(
      'has no rules to break',
    );
  });

  it('fails for a caution only if it is strict', async () => {
    const [lax, strict] = [await from('renamed.con'), await from('renamed.con', '--strict')];
    expect(lax.stdout).toContain('caution: the record add was {count} and is now {amount}');
    expect([lax.exit, strict.exit]).toEqual([0, 1]);
    expect(lax.stdout).toMatch(/^note: breaking between nestjs-ubf .*\nsafe: .*\(1 caution\)\n$/m);
    expect(strict.stdout).toMatch(/^breaking: some clients .*\(1 caution\)\n$/m);
  });

  it('says for whom a change is safe, and exits by the peers that were named', async () => {
    const [any, ours] = [await from('grown.con'), await from('grown.con', '--peers', 'ours')];
    expect([any.exit, ours.exit]).toEqual([1, 0]);
    expect(any.stdout).toMatch(/^note: safe between nestjs-ubf ends.*\nbreaking: .*\n$/m);
    expect(ours.stdout).toMatch(/^note: breaking for other UBF peers.*\nsafe: .*\n$/);
    const renamed = await from('renamed.con', '--peers', 'ours', '--json');
    expect([renamed.exit, JSON.parse(renamed.stdout)]).toMatchObject([
      1,
      {
        verdicts: { any: 'safe', ours: 'breaking' },
        findings: [{ kind: 'field_required', reason: expect.stringContaining('field amount') }],
      },
    ]);
  });

  it('is strict about plain JSON, in the verdict of its own JSON too', async () => {
    const { exit, stdout } = await run(
      path('text.con'),
      path('text-or-all.con'),
      '--strict',
      '--json',
    );
    expect([exit, JSON.parse(stdout)]).toMatchObject([
      1,
      { verdict: 'breaking', cautions: [{ kind: 'plain_json', request: '{add, "all"}' }] },
    ]);
  });

  it("keeps a contract's control characters from the terminal", async () => {
    const { stdout } = await from('escapes.con');
    expect(stdout).toContain('is now called "\\x1b[2J"');
    expect(stdout).not.toContain('\x1b');
  });
});

describe('ubf diff of a git revision', () => {
  const importing = (file: string) => `% @import "${file}"\n${HEADER}${RULES}`;
  const path = scratch({
    '.gitignore': 'vendor',
    'api/shop.con': importing('../types/the types.con'),
    'api/bare.con': HEADER + RULES,
    'api/whole.con': shop('count :: 1..99'),
    'api/vendored.con': importing('../vendor/types.con'),
    'api/early.con': importing('../types/later.con'),
    'api/circle.con': importing('circle.con'),
    'types/the types.con': types('count :: 1..99'),
    'vendor/types.con': types('count :: 1..99'),
  });
  const git = (...args: string[]) =>
    execFileSync(
      'git',
      [
        '-c',
        'user.name=t',
        '-c',
        'user.email=t@example.com',
        '-c',
        'commit.gpgsign=false',
        ...args,
      ],
      { cwd: path(), stdio: 'pipe' },
    );
  const home = process.cwd();

  beforeAll(() => {
    symlinkSync('whole.con', path('api/link.con'));
    git('init');
    git('add', '.');
    git('commit', '-m', 'First');
    git('branch', 'folder');
    mkdirSync(path('api/folder'));
    for (const file of ['types/the types.con', 'types/later.con'])
      writeFileSync(path(file), types('count :: 1..50'));
    process.chdir(path('api'));
  });
  afterAll(() => process.chdir(home));

  it.each([
    ['HEAD', 'shop.con'],
    ['folder', 'shop.con'],
    ['HEAD:api/shop.con', 'shop.con'],
    ['HEAD:./shop.con', 'shop.con'],
    ['HEAD:api/link.con', 'shop.con'],
    ['HEAD', 'bare.con', '--import', '../types/the types.con'],
    ['HEAD:api/whole.con', 'bare.con', '--import', '../types/later.con'],
  ])('reads %s, and its imports, as they were (%#)', async (...args) => {
    expect(await run(...args)).toMatchObject({
      exit: 1,
      stderr: '',
      stdout: expect.stringContaining('> client  {add, 51}'),
    });
  });

  it('warns of an import that git does not keep', async () => {
    expect(await run('HEAD', 'vendored.con')).toMatchObject({
      exit: 0,
      stderr: expect.stringMatching(/git does not keep .*vendor.types.con/),
    });
  });

  it.each([
    ['HEAD', 'early.con', 'HEAD:api/early.con:1:1'],
    ['HEAD:./circle.con', 'shop.con', 'the imports go round in a circle'],
  ])('shows the faults of %s where they were', async (old, current, message) => {
    expect(await run(old, current)).toMatchObject({
      exit: 1,
      stdout: '',
      stderr: expect.stringContaining(message),
    });
  });

  it.each([
    ['missing.con', 'git knows no revision missing.con'],
    ['HEAD; echo hello', 'git knows no revision HEAD; echo hello'],
    ['--all', 'git knows no revision --all'],
    ['^HEAD', 'git knows no revision ^HEAD'],
    ['HEAD:shop.con', 'cannot read HEAD:shop.con: that revision has no such file'],
    ['HEAD:api', 'no such file'],
    ['HEAD:vendor/types.con', 'no such file'],
  ])('exits 2 for %s', async (old, message) => {
    expect(await run('--', old, 'shop.con')).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining(message),
    });
  });
});
