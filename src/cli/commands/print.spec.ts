import { scratch, ubf } from '../../../test/support/cli.js';
import { HEADER } from '../../../test/support/contracts.js';
import { formatContract } from '../../contract/format-contract.js';

const at = scratch({
  'types.con': `${HEADER}+TYPES timeout() = 1..9 "in \x1b[1mseconds"; unused() = a.`,
  'main.con': `% @import "types.con"\n${HEADER}+ANYSTATE timeout()=>string().`,
  'ragged.con': `${HEADER}+TYPES a() :: a; longer() :: [b]{1,2}. +ANYSTATE a() => a(); longer() => a(); EVENT => a().`,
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

  it.each(['=', '::'])('writes, in the %s dialect, what ubf fmt leaves as it is', async (to) => {
    const { stdout } = await ubf(['print', at('ragged.con'), '--to', to]);
    expect(stdout).toContain(`a()      ${to} a;`);
    expect(formatContract(stdout)).toBe(stdout);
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
