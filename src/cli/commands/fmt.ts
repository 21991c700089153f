import { buffer } from 'node:stream/consumers';
import { formatContract } from '../../contract/format-contract.js';
import { readContractFile } from '../../contract/load-contract.js';
import { savedLike, sourceText } from '../../contract/syntax/source.js';
import { printable } from '../../term/format.js';
import type { CliCommand } from '../command.js';
import { Exit, report, worst } from '../output/exit.js';
import { replaceFile } from '../output/files.js';
import type { Terminal } from '../output/terminal.js';

interface FmtOptions {
  readonly check?: boolean;
}

export const fmt: CliCommand<FmtOptions> = {
  name: 'fmt',
  summary: 'lay contracts out in the standard way',
  description:
    'Indents, spaces and aligns each file in place. It keeps every comment and spelling, the encoding and the line ends, and reads no imports.',
  examples: ['ubf fmt contracts/*.con', 'ubf fmt --check contracts/*.con', 'ubf fmt - < shop.con'],

  configure(command) {
    command
      .argument('<file...>', 'the contracts to format, or - for stdin to stdout')
      .option('--check', 'write nothing, and exit 1 if a file would change');
  },

  async run(files, options, terminal) {
    let exit: Exit = Exit.fine;
    for (const file of files) {
      try {
        exit = worst(exit, await format(file, options, terminal));
      } catch (error) {
        exit = worst(exit, report(error, terminal));
      }
    }
    return exit;
  },
};

async function format(file: string, { check }: FmtOptions, terminal: Terminal): Promise<Exit> {
  const isPiped = file === '-';
  const name = isPiped ? '<stdin>' : file;
  const bytes = isPiped ? await buffer(terminal.io.stdin) : readContractFile(file);
  const before = sourceText(bytes);
  const after = formatContract(before, name);
  if (check) {
    if (after === before) return Exit.fine;
    terminal.error(`${name} is not formatted. Run this command without --check.`);
    return Exit.finding;
  }
  if (isPiped) terminal.write(savedLike(bytes, after));
  else if (after !== before) {
    replaceFile(file, savedLike(bytes, after));
    terminal.print(`formatted ${printable(file, Infinity)}`);
  }
  return Exit.fine;
}
