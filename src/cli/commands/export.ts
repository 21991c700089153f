import { Option } from 'commander';
import { printAvro } from '../../schema/avro.js';
import { printProto } from '../../schema/proto.js';
import type { CliCommand } from '../command.js';
import {
  addContractOptions,
  readContract,
  type ContractSourceOptions,
} from '../contracts/contract-source.js';
import { Exit } from '../output/exit.js';

const PRINTERS = { proto: printProto, avro: printAvro };

interface ExportOptions extends ContractSourceOptions {
  readonly to: keyof typeof PRINTERS;
}

export const exportSchema: CliCommand<ExportOptions> = {
  name: 'export',
  summary: "write a contract's schema for Protocol Buffers or Avro",
  description:
    'Writes the schema of all that a service sends and takes in the format pbf or abf, with a typed message for each type of its contract.',
  examples: [
    'ubf export irc.con --to proto > irc.proto',
    'ubf export irc.con --to avro > irc.avsc',
    'ubf export pbf://127.0.0.1:2000/irc --to proto',
  ],

  configure(command) {
    command
      .argument('<contract>', 'the contract to export: a file or an address')
      .addOption(
        new Option('--to <language>', 'proto for the format pbf, or avro for abf')
          .choices(Object.keys(PRINTERS))
          .makeOptionMandatory(),
      );
    addContractOptions(command);
  },

  async run([argument], options, terminal) {
    const contract = await readContract(argument!, options, terminal);
    terminal.write(Buffer.from(PRINTERS[options.to](contract)));
    return Exit.fine;
  },
};
