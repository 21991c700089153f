import { statSync } from 'node:fs';
import { extname } from 'node:path';
import { printable } from '../../term/format.js';
import type { CliCommand } from '../command.js';
import {
  addContractOptions,
  readContract,
  type ContractSourceOptions,
} from '../contracts/contract-source.js';
import { Exit, wrongUse } from '../output/exit.js';
import { replaceFile } from '../output/files.js';

interface DocOptions extends ContractSourceOptions {
  readonly out?: string;
  readonly mermaid?: boolean;
}

export const doc: CliCommand<DocOptions> = {
  name: 'doc',
  summary: "write a contract's documentation, or its state diagram",
  description:
    "Writes one HTML page with the state diagram, each state's rules, and the types with their notes and examples. The page needs no other file and has no script.",
  examples: [
    'ubf doc contracts/irc.con --out irc.html',
    'ubf doc contracts/irc.con --mermaid',
    'ubf doc ubf://127.0.0.1:2000/irc > irc.html',
  ],

  configure(command) {
    addContractOptions(command.argument('<contract>', 'the contract to describe'))
      .option('-o, --out <file>', 'where to write it (default: stdout)')
      .option('--mermaid', "write only the state diagram, in Mermaid's notation");
  },

  async run([argument], options, terminal) {
    const { out, mermaid } = options;
    if (out !== undefined) checkTarget(out);
    const contract = await readContract(argument!, options, terminal);
    const { renderMermaid, renderPage } = await import('../../codegen/doc/index.js');
    const text = mermaid ? renderMermaid(contract) : await renderPage(contract);
    if (out === undefined) terminal.print(text.trimEnd());
    else {
      replaceFile(out, text);
      terminal.print(`wrote ${printable(out, Infinity)}`);
    }
    return Exit.fine;
  },
};

function checkTarget(path: string): void {
  if (extname(path) === '.con') throw wrongUse(`--out ${path} would overwrite a contract`);
  if (statSync(path, { throwIfNoEntry: false })?.isFile() === false) {
    throw wrongUse(`--out needs the name of a file, and ${path} is something else`);
  }
}
