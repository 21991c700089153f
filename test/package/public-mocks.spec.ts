import { readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { mock } from '../../src/cli/commands/mock.js';
import { verify } from '../../src/cli/commands/verify.js';
import { startCli, ubf } from '../support/cli.js';

const FOLDER = fileURLToPath(new URL('../../../shared/public-contracts', import.meta.url));
const commands = [mock, verify];

/** The reference names a contract's imports outside its file. */
const IMPORTS: Record<string, string> = {
  'irc_fsm_plugin.con': 'irc_types_plugin.con',
  'stateful_plugin.con': 'types_plugin.con',
  'stateless_plugin.con': 'types_plugin.con',
};

const files = readdirSync(FOLDER, { recursive: true, encoding: 'utf8' }).filter(
  (name) =>
    name.endsWith('.con') && /^\+(ANY)?STATE/m.test(readFileSync(join(FOLDER, name), 'latin1')),
);

describe.each(files)('ubf verify passes ubf mock of %s', (file) => {
  const imported = IMPORTS[basename(file)];
  const source = [
    join(FOLDER, file),
    ...(imported ? ['--import', join(FOLDER, dirname(file), imported)] : []),
  ];

  async function verifyMock(format: string, ...args: string[]) {
    const server = startCli(['mock', ...source, '--port', '0', '--format', format], { commands });
    try {
      const { stdout: address } = await Promise.race([
        server.until(({ stdout }) => stdout !== ''),
        server.done,
      ]);
      const { exit, stdout, stderr } = await ubf(
        ['verify', address.trim(), '--json', '--seed', '1', ...args],
        { commands },
      );
      const report = stdout ? JSON.parse(stdout) : { failure: stderr };
      expect([report.failure, exit]).toEqual([undefined, 0]);
      return report;
    } finally {
      await server.stop();
    }
  }

  it('in every state, by the file', async () => {
    const report = await verifyMock('ubf', '--runs', '30', '--contract', ...source);
    expect(report.states.missed).toEqual([]);
    expect(report.transitions.reached.length).toBeGreaterThan(report.transitions.missed.length);
  });

  it.each(['ubf', 'ebf', 'jsf', 'tbf'])("over %s, by the server's own contract", async (format) => {
    expect((await verifyMock(format, '--runs', '5')).calls).toBeGreaterThan(0);
  });
});
