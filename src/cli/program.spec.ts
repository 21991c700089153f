import { readFileSync } from 'node:fs';
import { ubf } from '../../test/support/cli.js';
import { UbfError } from '../term/error.js';
import type { CliCommand } from './command.js';
import { COMMANDS } from './program.js';

const failing = (error: unknown): CliCommand[] => [
  {
    name: 'go',
    summary: '',
    description: '',
    examples: [],
    configure() {},
    run: () => Promise.reject(error),
  },
];

describe('ubf', () => {
  it("prints the package's version", async () => {
    const manifest = JSON.parse(
      readFileSync(new URL('../../package.json', import.meta.url), 'utf8'),
    );
    expect(await ubf(['--version'])).toMatchObject({ exit: 0, stdout: `${manifest.version}\n` });
  });

  it.each(COMMANDS.map(({ name }) => name))('has examples in the help of %s', async (name) => {
    const { exit, stdout } = await ubf([name, '--help']);
    expect(exit).toBe(0);
    expect(stdout).toMatch(new RegExp(`Examples:\\n.*ubf ${name} `));
  });

  it.each([
    [[], 'Usage: ubf'],
    [['chekc'], 'Did you mean check?'],
    [['check'], 'missing required argument'],
    [['gen', 'a.con'], '--out'],
    [['gen', 'a.con', '--out', 'x', '--watch', '--check'], 'cannot be used with'],
    [['check', 'a.con', '--only', 'a'], 'must follow the --import'],
    [['check', 'a.con', '--dialect', 'new'], 'Allowed choices'],
  ])('exits 2 for %j', async (argv, message) => {
    const { exit, stdout, stderr } = await ubf(argv);
    expect([exit, stdout]).toEqual([2, '']);
    expect(stderr).toContain(message);
  });

  it.each([
    [new UbfError('malformed', 'bad \x1b[2J'), 1, /^error: bad \\x1b\[2J\n$/],
    [new UbfError('connection_failed', 'refused'), 2, /^error: refused\n$/],
    [new TypeError('ours'), 2, /TypeError: ours\n\s+at /],
  ])('turns %s into exit code %d', async (error, exit, stderr) => {
    expect(await ubf(['go'], { commands: failing(error) })).toMatchObject({
      exit,
      stderr: expect.stringMatching(stderr),
    });
  });

  it.each([
    [true, {}, true],
    [false, {}, false],
    [true, { NO_COLOR: '1' }, false],
    [true, { TERM: 'dumb' }, false],
  ])('with a terminal: %s, and %j, uses colour: %s', async (isTTY, env, coloured) => {
    const { stderr } = await ubf(['go'], {
      isTTY,
      env,
      commands: failing(new UbfError('closed', '')),
    });
    expect(stderr.includes('\x1b[')).toBe(coloured);
  });
});
