import { basename, extname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Option } from 'commander';
import { GENERATED_MARK, generateModule } from '../../codegen/index.js';
import { ContractLoader } from '../../contract/load-contract.js';
import { warningsOf } from '../../contract/warnings.js';
import { printable } from '../../term/format.js';
import { addressLabel, isAddress } from '../remote/address.js';
import type { CliCommand } from '../command.js';
import {
  addContractOptions,
  readContract,
  type ContractSourceOptions,
} from '../contracts/contract-source.js';
import { Exit, report, worst, wrongUse } from '../output/exit.js';
import { readIfPresent, replaceFile } from '../output/files.js';
import type { Terminal } from '../output/terminal.js';

interface GenOptions extends ContractSourceOptions {
  readonly out: string;
  readonly watch?: boolean;
  readonly check?: boolean;
}

/** Polling also sees files that an editor replaces, that are yet to be made, or that are mounted. */
const POLL_MS = 150;

export const gen: CliCommand<GenOptions> = {
  name: 'gen',
  summary: 'write the TypeScript module for each contract',
  description:
    'Writes NAME.contract.ts for each NAME.con, or for the service NAME at an address: the contract, its types and its typed conversation, with no need of the .con file at run time.',
  examples: [
    'ubf gen contracts/irc.con --out src',
    'ubf gen contracts/*.con --out src/contracts --watch',
    'ubf gen shop.con --import types.con --integers number --out src --check',
    'ubf gen ubf://127.0.0.1:2000/irc --out src',
  ],

  configure(command) {
    command
      .argument('<contract...>', 'the contracts to generate from: files or addresses')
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
    const plan = new Plan(options.out, contracts);
    if (!options.watch) return generate(plan, options, terminal, new ContractLoader());
    if (contracts.some(isAddress)) throw wrongUse('--watch follows files, and takes no address');
    const signal = terminal.io.interruption();
    while (!signal.aborted) {
      const loader = new ContractLoader();
      await generate(plan, options, terminal, loader);
      terminal.note('Watching for changes. Ctrl-C stops.');
      do await sleep(POLL_MS);
      while (!signal.aborted && !loader.isStale());
    }
    return Exit.fine;
  },
};

/** Gives each contract its module, and lets no two have the same. */
class Plan {
  readonly contracts: readonly string[];
  private readonly owners = new Map<string, string>();

  constructor(
    private readonly out: string,
    contracts: readonly string[],
  ) {
    this.contracts = [...new Map(contracts.map((each) => [identity(each), each])).values()];
    // A clash between files is known before anything is written.
    for (const file of this.contracts) if (!isAddress(file)) this.moduleFor(file);
  }

  moduleFor(contract: string, service = ''): string {
    const name = isAddress(contract) ? fileName(service) : basename(contract, extname(contract));
    const module = join(this.out, `${name}.contract.ts`);
    // Names that differ only in case are one file on macOS and Windows.
    const key = module.toLowerCase();
    const rival = this.owners.get(key) ?? contract;
    if (rival !== contract) {
      const both = [rival, contract].map((each) => (isAddress(each) ? addressLabel(each) : each));
      throw wrongUse(
        `${both.join(' and ')} would both be written to ${module}. Rename one, or give each its own --out.`,
      );
    }
    this.owners.set(key, contract);
    return module;
  }
}

function identity(contract: string): string {
  return isAddress(contract) ? contract : resolve(contract);
}

/** A service's name is the server's to choose, so it must not be able to name a path. */
function fileName(service: string): string {
  return (service.slice(0, 60).match(/[\p{L}\p{M}\p{N}_]+/gu) ?? ['service']).join('-');
}

async function generate(
  plan: Plan,
  options: GenOptions,
  terminal: Terminal,
  loader: ContractLoader,
): Promise<Exit> {
  let exit: Exit = Exit.fine;
  for (const argument of plan.contracts) {
    try {
      const contract = await readContract(argument, options, terminal, { loader });
      // A server's contract is not the user's to mend.
      if (!isAddress(argument)) terminal.faults(warningsOf(contract), 'warning');
      const module = plan.moduleFor(argument, contract.name);
      const text = generateModule(contract);
      // Git on Windows checks files out with CRLF.
      const old = readIfPresent(module)?.toString().replaceAll('\r\n', '\n');
      const name = printable(module, Infinity);
      if (old === text) terminal.print(`${name} is up to date`);
      else if (options.check) {
        const problem = old === undefined ? 'is missing' : 'is out of date';
        terminal.error(`${module} ${problem}. Run this command without --check.`);
        exit = worst(exit, Exit.finding);
      } else if (
        old !== undefined &&
        !old.split('\n').some((line) => line.startsWith(GENERATED_MARK))
      ) {
        throw wrongUse(
          `${name} has no "Generated by" line, so it was not replaced. Move it, or choose another --out.`,
        );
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
