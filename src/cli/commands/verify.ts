import { InvalidArgumentError, Option } from 'commander';
import { addressLabel, isAddress, routeTo } from '../remote/address.js';
import type { CliCommand } from '../command.js';
import {
  addContractOptions,
  readContract,
  type ContractSourceOptions,
} from '../contracts/contract-source.js';
import { Exit, wrongUse } from '../output/exit.js';
import {
  addGenerationOptions,
  valuesFor,
  whole,
  type GenerationOptions,
} from '../input/generation-options.js';

interface VerifyOptions extends ContractSourceOptions, GenerationOptions {
  readonly contract?: string;
  readonly runs?: number;
  readonly steps?: number;
  readonly skip?: readonly string[];
  readonly onlyValues?: boolean;
  readonly coverage?: 'none' | 'states' | 'rules' | 'transitions';
  readonly metadata?: Readonly<Record<string, string>>;
  readonly illegal: boolean;
  readonly timeout?: number;
  readonly json?: boolean;
}

function withEntry(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError('Write it as name=value.');
  return { ...earlier, [name]: value! };
}

export const verify: CliCommand<VerifyOptions> = {
  name: 'verify',
  summary: 'test a running server against its contract',
  description:
    'Holds random conversations with a server, legal requests mixed with illegal ones, and reports the states and transitions that they reached. A run that was held up, as by a login, says so, and what to supply. A fault exits 1, with the shortest conversation found for it and the seed. The calls are real: use a server whose data does not matter.',
  examples: [
    'ubf verify ubf://127.0.0.1:2000/irc',
    'ubf verify ebf://127.0.0.1:2001 --contract contracts/irc.con --seed 42',
    `ubf verify ubf://127.0.0.1:2000/bank --value 'password="secret"' --skip shutdown --coverage rules`,
  ],

  configure(command) {
    command
      .argument('<address>', 'the service, as in ubf://127.0.0.1:2000/irc')
      .option('--contract <file>', "the contract to hold it to (default: the server's own)");
    addGenerationOptions(command, 'repeats an earlier run (default: a random one)')
      .option('--only-values', 'mix no generated values with those of --value')
      .option('--metadata <name=value>', 'for every call, such as a token; may repeat', withEntry)
      .addOption(
        new Option('--coverage <what>', 'exit 1 unless all of these are reached').choices([
          'none',
          'states',
          'rules',
          'transitions',
        ]),
      )
      .option('--runs <number>', 'how many conversations (default: 100)', whole(1))
      .option('--steps <number>', 'how many messages in each (default: 20)', whole(1))
      .option(
        '--skip <types>',
        'requests and events never to send; may repeat',
        (list: string, earlier: readonly string[] = []) => [
          ...earlier,
          ...list.split(',').map((name) => name.trim().replace(/\(\)$/, '')),
        ],
      )
      .option('--no-illegal', 'send only legal requests')
      .option('--timeout <ms>', 'how long to wait for each reply (default: 5000)', whole(1));
    addContractOptions(command).option('--json', 'write the report as JSON');
  },

  async run([address], options, terminal) {
    if (!isAddress(address!)) {
      throw wrongUse(
        `${addressLabel(address!)} is no address; write one as in ubf://127.0.0.1:2000/irc, and give a file with --contract`,
      );
    }
    const { seed, runs, steps, skip, illegal, timeout, onlyValues, coverage, metadata } = options;
    const contract = await readContract(options.contract ?? address!, options, terminal);
    const values = valuesFor(contract, options);
    const verifier = await import('../../testing/verifier/index.js');
    const route = routeTo(address!, { contract });
    const report = await verifier.verify(route, {
      seed,
      runs,
      steps,
      skip,
      illegal,
      timeout,
      values,
      onlyValues,
      coverage,
      metadata,
    });
    if (options.json) terminal.json({ ok: !report.failure, ...report });
    else
      terminal.print(verifier.formatReport(report, (style, text) => terminal.paint(style, text)));
    return report.failure ? Exit.finding : Exit.fine;
  },
};
