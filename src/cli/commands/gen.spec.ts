import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { scratch, startCli, ubf } from '../../../test/support/cli.js';
import { HEADER } from '../../../test/support/contracts.js';

const types = (definitions: string) => `${HEADER}+TYPES ${definitions}.`;

describe('ubf gen', () => {
  it('writes a module named after each file, and goes on past a faulty one', async () => {
    const at = scratch({ 'bad.con': '+NAME', 'my.shop.con': types('n() :: integer()') });
    const argv = [
      'gen',
      at('bad.con'),
      at('my.shop.con'),
      '--out',
      at('a/b'),
      '--integers',
      'number',
    ];
    expect((await ubf(argv)).exit).toBe(1);
    expect(readdirSync(at('a/b'))).toEqual(['my.shop.contract.ts']);
    expect(readFileSync(at('a/b/my.shop.contract.ts'), 'utf8')).toContain('type N = number;');
  });

  it('refuses two files that would give one module', async () => {
    const at = scratch({ 'a/x.con': types('a() :: a'), 'b/X.con': types('b() :: b') });
    const { exit, stderr } = await ubf(['gen', at('a/x.con'), at('b/X.con'), '--out', at('out')]);
    expect([exit, existsSync(at('out'))]).toEqual([2, false]);
    expect(stderr).toContain('would both be written');
  });

  it('says in one line that it cannot write', async () => {
    const at = scratch({ 'x.con': types('a() :: a') });
    expect(await ubf(['gen', at('x.con'), '--out', at('x.con')])).toMatchObject({
      exit: 2,
      stderr: expect.stringMatching(/^error: .*x\.con.*\n$/),
    });
  });

  it('with --check, finds a missing or stale module, but not one with CRLF', async () => {
    const at = scratch({ 'x.con': types('a() :: a') });
    const gen = async (...more: string[]) =>
      (await ubf(['gen', at('x.con'), '--out', at(), ...more])).exit;
    expect([await gen('--check'), await gen(), await gen('--check')]).toEqual([1, 0, 0]);
    const windows = readFileSync(at('x.contract.ts'), 'utf8').replaceAll('\n', '\r\n');
    writeFileSync(at('x.contract.ts'), windows);
    expect(await gen('--check')).toBe(0);
    writeFileSync(at('x.con'), types('a() :: b'));
    expect(await gen('--check')).toBe(1);
    expect(readFileSync(at('x.contract.ts'), 'utf8')).toBe(windows);
  });

  it('with --watch, outlives faults and follows imports', async () => {
    const at = scratch({ 'x.con': `% @import "types.con"\n${types('a() :: b()')}` });
    const cli = startCli(['gen', at('x.con'), '--out', at(), '--watch']);
    await cli.until(({ stderr }) => /bad_import[^]*Watching/.test(stderr));
    for (const [round, name] of ['one', 'two'].entries()) {
      writeFileSync(at('types.con'), types(`b() :: ${name}`));
      await cli.until(({ stdout }) => stdout.split('wrote').length > round + 1);
      expect(readFileSync(at('x.contract.ts'), 'utf8')).toContain(`type B = '${name}';`);
    }
    expect((await cli.stop()).exit).toBe(0);
  });
});
