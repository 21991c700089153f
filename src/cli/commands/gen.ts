import { basename, extname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Option } from 'commander';
import { generateModule } from '../../codegen/index.js';
import { ContractLoader } from '../../contract/load-contract.js';
import { printable } from '../../term/format.js';
import type { CliCommand } from '../command.js';
import {
  addContractOptions,
  readContract,
  type ContractSourceOptions,
} from '../contract-source.js';
import { Exit, report, worst, wrongUse } from '../exit.js';
import { readIfPresent, replaceFile } from '../files.js';
import type { Terminal } from '../terminal.js';

interface GenOptions extends ContractSourceOptions {
  readonly out: string;
  readonly watch?: boolean;
  readonly check?: boolean;
}

interface Job {
  readonly contract: string;
  readonly module: string;
}

/** Polling also sees files that an editor replaces, that are yet to be made, or that are mounted. */
const POLL_MS = 150;

export const gen: CliCommand<GenOptions> = {
  name: 'gen',
  summary: 'write the TypeScript module for each contract',
  description:
    'Writes NAME.contract.ts for each NAME.con: the contract and its types, with no need of the .con file at run time.',
  examples: [
    'ubf gen contracts/irc.con --out src',
    'ubf gen contracts/*.con --out src/contracts --watch',
    'ubf gen shop.con --import types.con --integers number --out src --check',
  ],

  configure(command) {
    command
      .argument('<contract...>', 'the contracts to generate from')
      .requiredOption('-o, --out <folder>', 'where the modules go')
      .option('--watch', 'generate again whenever a contract or an import changes')
      .addOption(
        new Option('--check', 'write nothing, and exit 1 if a module is out of date').conflicts(
          'watch',
        ),
      )
      .addOption(
        new Option('--integers <type>', 'number: no bigint, and refuse integers beyond 2^53')
          .choices(['exact', 'number'])
          .default('exact'),
      );
    addContractOptions(command);
  },

  async run(contracts, options, terminal) {
    const jobs = plan(contracts, options.out);
    if (!options.watch) return generate(jobs, options, terminal, new ContractLoader());
    const signal = terminal.io.interruption();
    while (!signal.aborted) {
      const loader = new ContractLoader();
      await generate(jobs, options, terminal, loader);
      terminal.note('Watching for changes. Ctrl-C stops.');
      do await sleep(POLL_MS);
      while (!signal.aborted && !loader.isStale());
    }
    return Exit.fine;
  },
};

function plan(contracts: readonly string[], out: string): Job[] {
  const jobs = new Map<string, Job>();
  for (const contract of contracts) {
    const module = join(out, `${basename(contract, extname(contract))}.contract.ts`);
    // Names that differ only in case are one file on macOS and Windows.
    const key = module.toLowerCase();
    const rival = jobs.get(key)?.contract;
    if (rival !== undefined && resolve(rival) !== resolve(contract)) {
      throw wrongUse(
        `${rival} and ${contract} would both be written to ${module}. Rename one, or give each its own --out.`,
      );
    }
    jobs.set(key, { contract, module });
  }
  return [...jobs.values()];
}

async function generate(
  jobs: readonly Job[],
  options: GenOptions,
  terminal: Terminal,
  loader: ContractLoader,
): Promise<Exit> {
  let exit: Exit = Exit.fine;
  for (const { contract, module } of jobs) {
    try {
      const text = generateModule(await readContract(contract, options, terminal, { loader }));
      // Git on Windows checks files out with CRLF.
      const old = readIfPresent(module)?.toString().replaceAll('\r\n', '\n');
      const name = printable(module, Infinity);
      if (old === text) terminal.print(`${name} is up to date`);
      else if (options.check) {
        const problem = old === undefined ? 'is missing' : 'is out of date';
        terminal.error(`${module} ${problem}. Run this command without --check.`);
        exit = worst(exit, Exit.finding);
      } else {
        replaceFile(module, text);
        terminal.print(`wrote ${name}`);
      }
    } catch (error) {
      exit = worst(exit, report(error, terminal));
    }
  }
  return exit;
}
