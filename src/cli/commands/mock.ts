import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { Option } from 'commander';
import { FORMATS, type FormatName } from '../../codec/formats.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { printable } from '../../term/format.js';
import { checkOptions } from '../../term/options.js';
import type { MockServer } from '../../testing/mock/index.js';
import { WEBSOCKET_CHECKS } from '../../transport/websocket/websocket-listener.js';
import { WebSocketServer } from '../../transport/websocket/websocket-server.js';
import type { CliCommand } from '../command.js';
import {
  addContractOptions,
  readContract,
  type ContractSourceOptions,
} from '../contracts/contract-source.js';
import { Exit, wrongUse } from '../output/exit.js';
import type { Terminal } from '../output/terminal.js';
import {
  addGenerationOptions,
  valuesFor,
  whole,
  type GenerationOptions,
} from '../input/generation-options.js';

interface MockOptions extends ContractSourceOptions, GenerationOptions {
  readonly port: number;
  readonly host: string;
  readonly format: FormatName;
  readonly websocket?: boolean;
  readonly origin?: string[];
  readonly state?: string;
  readonly events?: number;
  readonly json?: boolean;
}

export const mock: CliCommand<MockOptions> = {
  name: 'mock',
  summary: 'serve a contract, with generated replies',
  description:
    'Serves a contract until it is stopped. It follows the states, refuses what the contract refuses, and makes up valid replies. Connections begin in the service. Its address goes to stdout, and breaches to stderr.',
  examples: [
    'ubf mock contracts/irc.con --port 2000',
    'ubf mock contracts/irc.con --port 0 --format jsf --seed 7 --events 1000',
    'ubf mock contracts/irc.con --port 3000 --websocket',
    `ubf mock contracts/irc.con --value 'nick="ann"' --value 'nick="bob"'`,
  ],

  configure(command) {
    command
      .argument('<contract>', 'the contract to serve')
      .option('-p, --port <number>', 'the port, or 0 for any free one', whole(0, 65_535), 2000)
      .option('--host <host>', 'the address to listen on', '127.0.0.1')
      .addOption(
        new Option('--format <name>', 'the wire format')
          .choices(Object.keys(FORMATS))
          .default('ubf'),
      )
      .addOption(
        new Option('--websocket', 'serve WebSocket at /ubf, for a front end').conflicts('format'),
      )
      .addOption(
        new Option(
          '--origin <origin>',
          'a site whose pages may connect, besides localhost (repeatable)',
        )
          .argParser((origin, earlier: string[] = []) => [...earlier, origin])
          .implies({ websocket: true }),
      )
      .option('--state <name>', "the state that sessions begin in (default: the contract's first)")
      .option('--events <ms>', 'send each session a generated event this often', whole(1));
    addGenerationOptions(command, 'the same seed gives the same replies (default: 1)');
    addContractOptions(command).option('--json', 'write the address as JSON');
  },

  async run([argument], options, terminal) {
    const { port, host, format, events } = options;
    const contract = await readContract(argument!, options, terminal);
    const server = await mockOf(contract, options, terminal);
    let ticker: NodeJS.Timeout | undefined;
    try {
      const bound = await (options.websocket
        ? server.serve(webSocketFor(contract.name, options))
        : server.listen({ host, port, format }));
      // From here on a signal stops it cleanly, so whoever has read the address may send one.
      const interruption = terminal.io.interruption();
      const place = `${isIPv6(bound.host!) ? `[${bound.host}]` : bound.host}:${bound.port}`;
      const address = options.websocket
        ? `ws://${place}${bound.path}`
        : `${format}://${place}/${encodeURIComponent(contract.name.toWellFormed())}`;
      if (options.json)
        terminal.json({
          address,
          host: bound.host,
          port: bound.port,
          format,
          service: contract.name,
        });
      else terminal.print(address);
      if (events !== undefined) ticker = setInterval(() => server.emitGenerated(), events);
      if (!interruption.aborted) await once(interruption, 'abort');
      return Exit.fine;
    } finally {
      clearInterval(ticker);
      await server.close();
    }
  },
};

export async function mockOf(
  contract: CompiledContract,
  options: GenerationOptions & { readonly state?: string },
  terminal: Terminal,
): Promise<MockServer> {
  const { seed, state } = options;
  if (
    contract.rules.length === 0 &&
    Object.keys(contract.clientEvents).length === 0 &&
    contract.serverEvent.shapes.length === 0
  )
    throw wrongUse(`${printable(contract.name)} has only types, so there is nothing to mock`);
  const { MockServer } = await import('../../testing/mock/index.js');
  const server = new MockServer(contract, { seed, state, values: valuesFor(contract, options) });
  server.reportTo((problem) => terminal.warn(problem.message));
  return server;
}

/** A front end's development server is on this machine, on a port of its own. */
const LOCAL_ORIGIN = /^https?:\/\/(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/;

function webSocketFor(
  startService: string,
  { host, port, origin = [] }: MockOptions,
): WebSocketServer {
  checkOptions('--origin', { origins: origin }, { origins: WEBSOCKET_CHECKS.origins });
  const origins = (each: string): boolean => LOCAL_ORIGIN.test(each) || origin.includes(each);
  return new WebSocketServer({ host, port }, { startService, origins });
}
