import { UbfContractError, type ContractFault } from '../../contract/fault.js';
import { warningsOf } from '../../contract/warnings.js';
import { UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { addressLabel, isAddress } from '../remote/address.js';
import type { CliCommand } from '../command.js';
import {
  addContractOptions,
  readContract,
  type ContractSourceOptions,
} from '../contracts/contract-source.js';
import { Exit, exitFor, worst } from '../output/exit.js';
import type { Terminal } from '../output/terminal.js';

interface CheckOptions extends ContractSourceOptions {
  readonly json?: boolean;
}

interface Verdict {
  readonly exit: Exit;
  readonly errors: readonly ContractFault<string>[];
  readonly warnings: readonly ContractFault<string>[];
  /** Why a server did not give its contract. */
  readonly failure?: string;
}

export const check: CliCommand<CheckOptions> = {
  name: 'check',
  summary: 'report the faults in contracts',
  description:
    'Reports every fault in each contract, and exits 1 if there is one. It also warns of unreachable states, rules that overlap or are hidden, and types that mean nothing or not what they seem to. Warnings alone exit 0, and a comment such as "% @allow hidden_rule" silences one.',
  examples: [
    'ubf check contracts/*.con',
    'ubf check shop.con --import types.con --except price,sku',
    'ubf check shop.con --json',
    'ubf check ubf://127.0.0.1:2000/irc',
  ],

  configure(command) {
    addContractOptions(
      command.argument('<contract...>', 'the contracts to check: files or addresses'),
    ).option('--json', 'write the findings as JSON');
  },

  async run(contracts, options, terminal) {
    let exit: Exit = Exit.fine;
    const results = [];
    for (const argument of contracts) {
      const contract = isAddress(argument) ? addressLabel(argument) : argument;
      const verdict = await judge(argument, contract, options, terminal);
      const { errors, warnings, failure } = verdict;
      exit = worst(exit, verdict.exit);
      results.push({ contract, ok: verdict.exit === Exit.fine, errors, warnings, failure });
      if (failure !== undefined) terminal.error(failure);
      if (options.json || failure !== undefined) continue;
      terminal.faults(errors);
      terminal.faults(warnings, 'warning');
      const tally = [...counted(errors, 'error'), ...counted(warnings, 'warning')].join(', ');
      const name = printable(contract, Infinity);
      if (errors.length > 0) terminal.note(`${name}: ${tally}`);
      else terminal.print(`${name}: ${terminal.paint('green', 'ok')}${tally && `, with ${tally}`}`);
    }
    if (options.json) terminal.json(results);
    return exit;
  },
};

async function judge(
  argument: string,
  name: string,
  options: CheckOptions,
  terminal: Terminal,
): Promise<Verdict> {
  try {
    const contract = await readContract(argument, options, terminal, { quiet: true });
    const errors = contract.origin?.faults ?? [];
    const warnings = warningsOf(contract, name);
    return { exit: errors.length > 0 ? Exit.finding : Exit.fine, errors, warnings };
  } catch (error) {
    if (!(error instanceof UbfError)) throw error;
    const why =
      error instanceof UbfContractError ? { errors: error.faults } : { failure: error.message };
    return { exit: exitFor(error), errors: [], warnings: [], ...why };
  }
}

function counted({ length }: readonly unknown[], noun: string): string[] {
  return length === 0 ? [] : [`${length} ${noun}${length === 1 ? '' : 's'}`];
}
