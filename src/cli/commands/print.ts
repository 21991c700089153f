import { Option } from 'commander';
import { changeDialect } from '../../contract/change-dialect.js';
import { formatContract } from '../../contract/format-contract.js';
import { printContract } from '../../contract/syntax/print.js';
import type { Dialect } from '../../contract/syntax/tree.js';
import type { CliCommand } from '../command.js';
import {
  addContractOptions,
  readContract,
  type ContractSourceOptions,
} from '../contracts/contract-source.js';
import { Exit } from '../output/exit.js';

interface PrintOptions extends ContractSourceOptions {
  readonly to?: Dialect;
}

export const print: CliCommand<PrintOptions> = {
  name: 'print',
  summary: 'write a contract in its canonical form, in either dialect',
  description:
    'Writes a contract that is complete in itself: with the imported types that it uses, with its notes, and without comments.',
  examples: [
    'ubf print shop.con --import types.con',
    'ubf print old.con --to :: > new.con',
    'ubf print ebf://127.0.0.1:2000/irc',
  ],

  configure(command) {
    command
      .argument('<contract>', 'the contract to print: a file or an address')
      .addOption(new Option('--to <sign>', 'write it in this dialect').choices(['=', '::']));
    addContractOptions(command);
  },

  async run([argument], options, terminal) {
    const contract = await readContract(argument!, options, terminal);
    const { tree, renamed } = changeDialect(contract.tree, options.to ?? contract.dialect);
    const text = formatContract(printContract(tree));
    for (const [name, substitute] of renamed) {
      if (!text.includes(`${substitute}()`)) continue;
      terminal.warn(`${name}() is now ${substitute}(): the ${tree.dialect} dialect has its own.`);
    }
    if (tree.dialect === '=' && !text.includes('\n+TYPES\n'))
      terminal.warn('this text has no definition to show its dialect. Read it with --dialect =.');
    terminal.write(Buffer.from(text));
    return Exit.fine;
  },
};
