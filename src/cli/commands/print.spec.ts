import { scratch, ubf } from '../../../test/support/cli.js';
import { HEADER } from '../../../test/support/contracts.js';

const at = scratch({
  'types.con': `${HEADER}+TYPES timeout() = 1..9 "in \x1b[1mseconds"; unused() = a.`,
  'main.con': `% @import "types.con"\n${HEADER}+ANYSTATE timeout()=>string().`,
  'bare.con': `${HEADER}+ANYSTATE atom() => ubfstring().`,
});

describe('ubf print', () => {
  it('writes a contract that needs no imports', async () => {
    expect(await ubf(['print', at('main.con')])).toMatchObject({
      exit: 0,
      stdout: `${HEADER}\n+TYPES\n  timeout() = 1..9 "in \x1b[1mseconds".\n\n+ANYSTATE\n  timeout() => string().\n`,
      stderr: '',
    });
  });

  it('says which types it renames for the other dialect', async () => {
    const { stdout, stderr } = await ubf(['print', at('main.con'), '--to', '::']);
    expect(stdout).toContain('timeout_1() => ubfstring().');
    expect(stderr).toContain('timeout() is now timeout_1()');
  });

  it('warns when the text cannot show its dialect', async () => {
    expect((await ubf(['print', at('bare.con'), '--to', '='])).stderr).toContain('--dialect =');
  });

  it('escapes control characters on a terminal', async () => {
    expect((await ubf(['print', at('main.con')], { isTTY: true })).stdout).toContain('in \\x1b[1m');
  });
});
