import { existsSync, readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import type { CliCommand } from './command.js';
import { call } from './commands/call.js';
import { check } from './commands/check.js';
import { liveConsole } from './commands/console.js';
import { convert } from './commands/convert.js';
import { diff } from './commands/diff.js';
import { doc } from './commands/doc.js';
import { exportSchema } from './commands/export.js';
import { fmt } from './commands/fmt.js';
import { gen } from './commands/gen.js';
import { importSchema } from './commands/import.js';
import { lsp } from './commands/lsp.js';
import { init } from './commands/init.js';
import { mock } from './commands/mock.js';
import { print } from './commands/print.js';
import { shell } from './commands/shell.js';
import { stubs } from './commands/stubs.js';
import { verify } from './commands/verify.js';
import { Exit, report } from './output/exit.js';
import { printableLines, Terminal, type CliIo } from './output/terminal.js';

/** Every command, in the order of the help. */
export const COMMANDS: readonly CliCommand[] = [
  init,
  check,
  gen,
  stubs,
  fmt,
  print,
  doc,
  diff,
  call,
  shell,
  liveConsole,
  mock,
  verify,
  convert,
  importSchema,
  exportSchema,
  lsp,
];

const EPILOGUE = `
Examples:
  ubf init shop
  ubf check contracts/irc.con
  ubf gen contracts/irc.con --out src
  ubf shell ubf://127.0.0.1:2000/irc
  ubf gen --help

Exit codes: 0 fine, 1 a finding, 2 wrong use or no connection.`;

/** Runs `ubf` with the arguments that follow its name, and gives the exit code. It never throws. */
export async function run(
  argv: readonly string[],
  io: CliIo,
  commands: readonly CliCommand[] = COMMANDS,
): Promise<Exit> {
  const terminal = new Terminal(io);
  let exit: Exit = Exit.fine;
  try {
    const program = new Command('ubf')
      .description('Tools for UBF contracts and services.')
      .version(packageVersion())
      .exitOverride()
      .showHelpAfterError('Add --help to see how it is used.')
      .configureOutput({
        writeOut: (text) => io.stdout.write(text),
        writeErr: (text) => io.stderr.write(printableLines(text)),
      })
      .addHelpText('after', EPILOGUE);
    for (const each of commands) {
      const command = program
        .command(each.name)
        .summary(each.summary)
        .description(each.description)
        .addHelpText('after', ['\nExamples:', ...each.examples].join('\n  '));
      each.configure(command);
      command.action(async () => {
        exit = await each.run(command.args, command.opts(), terminal);
      });
    }
    await program.parseAsync(argv, { from: 'user' });
    return exit;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? Exit.fine : Exit.trouble;
    return report(error, terminal);
  }
}

/** The built file stands one folder deeper than its source, so the manifest is searched for. */
function packageVersion(): string {
  const manifest = ['../../package.json', '../../../package.json']
    .map((path) => new URL(path, import.meta.url))
    .find((url) => existsSync(url));
  return manifest
    ? (JSON.parse(readFileSync(manifest, 'utf8')) as { version: string }).version
    : 'unknown';
}
