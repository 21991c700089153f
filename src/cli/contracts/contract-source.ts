import { InvalidArgumentError, Option, type Command } from 'commander';
import { CompiledContract } from '../../contract/compiled-contract.js';
import { UbfContractError } from '../../contract/fault.js';
import type { ImportFilter } from '../../contract/imports.js';
import { ContractLoader } from '../../contract/load-contract.js';
import type { ContractImport } from '../../contract/parse-contract.js';
import type { Dialect } from '../../contract/syntax/tree.js';
import type { IntegerMode } from '../../contract/types/scope.js';
import { isAddress } from '../remote/address.js';
import { remoteContract } from './remote-contract.js';
import type { Terminal } from '../output/terminal.js';

interface ImportArgument extends ImportFilter {
  readonly path: string;
}

/** What {@link addContractOptions} adds to a command's options, and `--integers` if it has that. */
export interface ContractSourceOptions {
  readonly import?: readonly ImportArgument[];
  readonly dialect?: Dialect;
  readonly integers?: IntegerMode;
}

/** Gives a command that reads contracts `--import`, `--only`, `--except` and `--dialect`. */
export function addContractOptions(command: Command): Command {
  const imports = (): readonly ImportArgument[] =>
    (command.getOptionValue('import') as ImportArgument[] | undefined) ?? [];
  const filter = (kind: keyof ImportFilter) => (list: string) => {
    const last = imports().at(-1);
    if (!last) throw new InvalidArgumentError('It must follow the --import that it narrows.');
    const names = list.split(',').map((name) => name.trim().replace(/\(\)$/, ''));
    if (names.includes('')) throw new InvalidArgumentError('List type names, as in nick,group.');
    const narrowed = { ...last, [kind]: [...(last[kind] ?? []), ...names] };
    command.setOptionValue('import', imports().with(-1, narrowed));
    return list;
  };
  return command
    .option('--import <file>', 'a contract whose types may be used; may repeat', (path: string) => [
      ...imports(),
      { path },
    ])
    .option('--only <types>', 'take only these from the --import before it', filter('only'))
    .option('--except <types>', 'take all but these from the --import before it', filter('except'))
    .addOption(
      new Option('--dialect <sign>', "read it in this dialect, not its definitions'").choices([
        '=',
        '::',
      ]),
    );
}

export interface Reading {
  /** Given by a command that needs to know which files were read. */
  readonly loader?: ContractLoader;
  /** Set by a command that itself shows the faults that do not stop a contract from loading. */
  readonly quiet?: boolean;
}

/**
 * The contract that an argument names: a file, or the address of a running service. Every
 * command gets its contracts here.
 *
 * @throws {@link UbfContractError} with every fault in it.
 */
export async function readContract(
  argument: string,
  options: ContractSourceOptions,
  terminal: Terminal,
  { loader = new ContractLoader(), quiet = false }: Reading = {},
): Promise<CompiledContract> {
  const { dialect, integers } = options;
  if (isAddress(argument)) {
    // A server's contract is whole and shows its dialect, so those options are for files alone.
    const remote = await remoteContract(argument);
    return integers === 'number'
      ? new CompiledContract(remote.tree, () => remote.toString(), integers)
      : remote;
  }
  const imports = readImports(options.import ?? [], loader);
  const contract = loader.load(argument, { imports, dialect, integers });
  if (!quiet) terminal.faults(contract.origin?.faults ?? [], 'warning');
  return contract;
}

function readImports(wanted: readonly ImportArgument[], loader: ContractLoader): ContractImport[] {
  const imports: ContractImport[] = [];
  const load = (path: string): CompiledContract => {
    try {
      return loader.load(path);
    } catch (error) {
      // An import that is not complete in itself may build on those before it.
      const lacksTypes =
        error instanceof UbfContractError &&
        error.faults.some(({ code }) => code === 'missing_types');
      if (!lacksTypes || imports.length === 0) throw error;
      return loader.load(path, { imports });
    }
  };
  for (const { path, ...filter } of wanted) imports.push({ contract: load(path), ...filter });
  return imports;
}
