import { statSync } from 'node:fs';
import { join } from 'node:path';
import { sourceText } from '../../contract/syntax/source.js';
import { printable } from '../../term/format.js';
import type { CliCommand } from '../command.js';
import { Exit, report, worst, wrongUse } from '../output/exit.js';
import { readIfPresent, replaceFile } from '../output/files.js';

interface ImportOptions {
  readonly out: string;
  readonly include?: readonly string[];
  readonly force?: boolean;
}

export const importSchema: CliCommand<ImportOptions> = {
  name: 'import',
  summary: "write contracts from other languages' schemas",
  description:
    'Writes .con files for a .thrift file, the types and records of an .erl or .hrl file, the rules of an .abnf grammar, or a .con contract of 2002. Comments become notes, and what a contract cannot say is named with its line.',
  examples: [
    'ubf import include/shop.hrl --out contracts',
    'ubf import src/shop.erl -I deps --out contracts',
    'ubf import uri.abnf --out contracts --force',
  ],

  configure(command) {
    command
      .argument('<file...>', 'the files to import')
      .requiredOption('-o, --out <folder>', 'where the contracts go')
      .option(
        '-I, --include <folder>',
        'also look here for the files that a source names; may repeat',
        (folder: string, earlier: string[] = []) => [...earlier, folder],
      )
      .option('--force', 'replace contracts that are there and differ');
  },

  async run(files, { out, include = [], force }, terminal) {
    const { Importer, importSource } = await import('../../import/index.js');
    const isFolder = (path: string): boolean | undefined =>
      statSync(path, { throwIfNoEntry: false })?.isDirectory();
    for (const folder of include)
      if (!isFolder(folder)) throw wrongUse(`${folder} is not a folder`);

    const importer = new Importer(include);
    const planned = new Map<string, { path: string; text: string; file: string }>();
    let exit: Exit = Exit.fine;
    for (const file of files) {
      try {
        if (isFolder(file) !== false) throw wrongUse(`there is no file ${file}`);
        for (const [name, text] of importSource(importer.read(file), importer)) {
          const path = join(out, name);
          const rival = planned.get(name.toLowerCase());
          if (!rival) planned.set(name.toLowerCase(), { path, text, file });
          else if (withoutOrigin(rival.text) !== withoutOrigin(text)) {
            throw wrongUse(
              `${rival.file} and ${file} would both be written to ${path}. Give each its own --out.`,
            );
          }
        }
      } catch (error) {
        exit = worst(exit, report(error, terminal));
      }
    }
    if (exit !== Exit.fine) return exit;

    // Contracts import each other, so all are written or none. People edit them, so none is ours.
    const changes = [...planned.values()].map(({ path, text }) => {
      if (importer.hasRead(path))
        throw wrongUse(`${path} is the source itself. Choose another --out.`);
      const old = readIfPresent(path);
      const isSame = old !== undefined && withoutOrigin(sourceText(old)) === withoutOrigin(text);
      if (old && !isSame && !force) {
        throw wrongUse(
          `${path} is there and differs, so nothing was written. Add --force to replace it, or choose another --out.`,
        );
      }
      return { path, text, isSame };
    });
    for (const { file, line, message } of importer.losses)
      terminal.warn(printable(`${file}:${line}: ${message}`, 1000));
    for (const { path, text, isSame } of changes) {
      if (!isSame) replaceFile(path, text);
      const name = printable(path, Infinity);
      terminal.print(isSame ? `${name} is up to date` : `wrote ${name}`);
    }
    return Exit.fine;
  },
};

/** A file that two sources include is the same contract, whichever of them its first line names. */
function withoutOrigin(text: string): string {
  return text.replace(/^% Imported from .*/, '');
}
