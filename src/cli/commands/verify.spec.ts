import { irc } from '../../../examples/irc/irc.contract.js';
import { IrcModule } from '../../../examples/irc/irc.module.js';
import { boot, onCleanup } from '../../../test/support/apps.js';
import { ubf } from '../../../test/support/cli.js';
import { contractOf } from '../../../test/support/contracts.js';
import { UbfMock } from '../../testing/index.js';
import { verify } from './verify.js';

const run = (...args: string[]) => ubf(['verify', ...args], { commands: [verify] });

async function faulty() {
  const mock = new UbfMock(irc).reply('changeNick', ([, nick]) => {
    if (nick === 'root') throw new Error('no\x1b[2Jroot');
    return true;
  });
  onCleanup(() => mock.close());
  return { mock, address: `ubf://127.0.0.1:${(await mock.listen()).port}` };
}

describe('ubf verify', () => {
  it("passes the example, by the server's own contract", async () => {
    const { port } = await boot({ imports: [IrcModule] });
    const { exit, stdout, stderr } = await run(
      `ubf://127.0.0.1:${port}/irc`,
      '--runs',
      '10',
      '--seed',
      '1',
    );
    expect([exit, stderr]).toEqual([0, '']);
    expect(stdout).toMatch(
      /^irc: passed 10 conversations, with seed 1:[^]*states +2 of 2[^]*transitions +6 of 6/,
    );
  });

  it('exits 1 with the shortest conversation and the seed, as text or as JSON', async () => {
    const args = [
      (await faulty()).address,
      '--contract',
      'contracts/irc.con',
      '--value',
      'nick="root"',
    ];
    const { exit, stdout } = await run(...args);
    expect(exit).toBe(1);
    expect(stdout).toMatch(
      /with seed \d+: a crash[^]*1\. start +logon[^]*2\. active +\{nick, "root"\}/,
    );
    expect(stdout).not.toContain('\x1b');
    expect(JSON.parse((await run(...args, '--json', '--seed', '9')).stdout)).toMatchObject({
      ok: false,
      seed: 9,
      failure: { kind: 'crash', conversation: [{ sent: 'logon' }, { sent: '{nick, "root"}' }] },
    });
  });

  it('leaves out what it is told to', async () => {
    const { mock, address } = await faulty();
    const { exit } = await run(
      address,
      '--value',
      'nick="root"',
      '--skip',
      'changeNick(),say',
      '--no-illegal',
      '--runs',
      '5',
    );
    expect([exit, mock.problems]).toEqual([0, []]);
    expect(new Set(mock.calls.map(({ name }) => name))).toEqual(
      new Set(['logon', 'listGroups', 'joinGroup', 'leaveGroup']),
    );
  });

  describe('behind a login', () => {
    const vault = contractOf(`+TYPES password() :: ubfstring() "@secret";
        login() :: #login{user :: ubfstring(), word :: password()}; ok() :: ok; denied() :: denied; peek() :: peek.
      +STATE out login() => ok() & in | denied() & out.
      +STATE in peek() => ok() & in.`);
    const CREDENTIALS = ['--value', 'user="ann"', '--value', 'login.word="hunter2"'];
    let mock: UbfMock;
    let tokens: Set<unknown>;
    let tried: (...args: string[]) => ReturnType<typeof run>;

    beforeEach(async () => {
      tokens = new Set();
      mock = new UbfMock(vault).reply('login', ({ user, word }: any, { metadata }: any) => {
        tokens.add(metadata.token);
        return user === 'ann' && word === 'hunter2' ? 'ok' : 'denied';
      });
      onCleanup(() => mock.close());
      const address = `ubf://127.0.0.1:${(await mock.listen()).port}`;
      tried = (...args) => run(address, '--runs', '5', '--seed', '1', ...args);
    });

    it('says what to supply, and fails only if coverage is asked for', async () => {
      expect(await tried()).toMatchObject({
        exit: 0,
        stdout: expect.stringMatching(/shallow[^]*--value '(login\.)?user=/),
      });
      expect(await tried('--coverage', 'states')).toMatchObject({
        exit: 1,
        stdout: expect.stringContaining('missed in'),
      });
    });

    it('takes values by field, and mixes others in unless it is told not to', async () => {
      const users = () => new Set(mock.calls.map(({ request }: any) => request.user ?? 'ann'));
      expect((await tried(...CREDENTIALS, '--only-values', '--coverage', 'rules')).exit).toBe(0);
      expect(users()).toEqual(new Set(['ann']));
      await tried(...CREDENTIALS, '--runs', '20');
      expect(users().size).toBeGreaterThan(1);
    });

    it('sends the metadata with every call', async () => {
      await tried('--metadata', 'Token=a=b');
      expect(tokens).toEqual(new Set(['a=b']));
    });

    it.each([
      [['--value', 'word=<<"hunter2">>'], 'is not a valid password()'],
      [['--value', 'usr="ann"'], "Did you mean 'user'?"],
      [['--coverage', 'all'], 'states, rules, transitions'],
      [['--metadata', 'token'], 'name=value'],
    ])('exits 2 for %j', async (args, text) => {
      const { exit, stderr } = await tried(...args);
      expect([exit, stderr]).toEqual([2, expect.stringContaining(text)]);
      expect(stderr).not.toContain('hunter2');
    });
  });

  it('exits 2 for a file in place of an address, and with no connection', async () => {
    expect(await run('contracts/irc.con')).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining('is no address'),
    });
    const { mock, address } = await faulty();
    await mock.close();
    expect(await run(address, '--contract', 'contracts/irc.con')).toMatchObject({
      exit: 2,
      stderr: expect.stringContaining('cannot connect'),
    });
  });
});
