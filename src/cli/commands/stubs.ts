import { warningsOf } from '../../contract/warnings.js';
import type { CliCommand } from '../command.js';
import {
  addContractOptions,
  readContract,
  type ContractSourceOptions,
} from '../contracts/contract-source.js';
import { Exit } from '../output/exit.js';
import { isAddress } from '../remote/address.js';
import { addAppOptions, NestApp, type AppOptions } from '../scaffold/nest-app.js';

export const stubs: CliCommand<AppOptions & ContractSourceOptions> = {
  name: 'stubs',
  summary: 'write a typed handler for each rule that has none',
  description:
    "Reads a Nest app's handlers, and adds a typed stub for each rule and client event that has none: to the service's controller, or to a new one. It only inserts, and brings the generated module up to date.",
  examples: ['ubf stubs contracts/shop.con'],

  configure(command) {
    addContractOptions(addAppOptions(command.argument('<contract>', 'a file or an address')));
  },

  async run([argument], options, terminal) {
    const { MissingHandlers } = await import('../scaffold/missing-handlers.js');
    const app = new NestApp(options);
    const contract = await readContract(argument!, options, terminal);
    if (!isAddress(argument!)) terminal.faults(warningsOf(contract), 'warning');
    new MissingHandlers(argument!, contract, app, terminal).write();
    return Exit.fine;
  },
};
