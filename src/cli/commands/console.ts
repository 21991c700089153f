import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { ConsoleServer } from '../../console/index.js';
import { printable } from '../../term/format.js';
import type { CliCommand } from '../command.js';
import { addContractOptions, readContract } from '../contracts/contract-source.js';
import {
  addGenerationOptions,
  whole,
  type GenerationOptions,
} from '../input/generation-options.js';
import { Exit, wrongUse } from '../output/exit.js';
import type { Terminal } from '../output/terminal.js';
import { addressLabel, isAddress, wayTo } from '../remote/address.js';
import { chosenContract, type DialogueOptions } from '../remote/dialogue-options.js';
import { mockOf } from './mock.js';

interface ConsoleOptions extends DialogueOptions, GenerationOptions {
  readonly port: number;
  readonly events?: number;
}

export const liveConsole: CliCommand<ConsoleOptions> = {
  name: 'console',
  summary: 'talk to a service, or to a mock, from a web page',
  description:
    'Serves a page on 127.0.0.1 until it is stopped: the state diagram, a form for each request that is legal now, and a timeline. Given a contract, it puts a mock behind the page. The address goes to stdout, and holds the token that the page needs.',
  examples: [
    'ubf console ubf://127.0.0.1:2000/irc',
    'ubf console ebf://127.0.0.1:2000/irc --contract contracts/irc.con',
    'ubf console contracts/irc.con --events 2000',
  ],

  configure(command) {
    command
      .argument('<service>', 'an address, as FORMAT://HOST:PORT/SERVICE, or a contract to mock')
      .option('-p, --port <number>', "the page's port, or 0 for any free one", whole(0, 65_535), 0)
      .option('--contract <file>', "use this contract, and not the server's own")
      .option('--no-contract', 'do not ask the server for its contract: raw input only')
      .option('--timeout <ms>', 'how long to wait for each reply', whole(1), 30_000)
      .option('--events <ms>', 'have the mock send a generated event this often', whole(1));
    addContractOptions(addGenerationOptions(command, "the mock's seed (default: 1)"));
  },

  async run([argument], options, terminal) {
    const { ConsoleServer } = await import('../../console/index.js');
    const { port, timeout, events, seed, value } = options;
    const token = randomBytes(18).toString('base64url');
    if (isAddress(argument!)) {
      if ((events ?? seed ?? value) !== undefined)
        throw wrongUse(
          '--events, --seed and --value are for a mock, and this is the address of a server',
        );
      const way = wayTo(argument!);
      const contract = await chosenContract(options, terminal);
      const subject = { label: printable(addressLabel(argument!)), way, contract, timeout };
      return serve(new ConsoleServer(subject, { token }), port, token, terminal);
    }
    if (options.contract !== undefined)
      throw wrongUse('--contract and --no-contract are for the address of a server');
    const contract = await readContract(argument!, options, terminal);
    const mock = await mockOf(contract, options, terminal);
    const ticker = events && setInterval(() => mock.emitGenerated(), events);
    try {
      const way = wayTo(`ubf://127.0.0.1:${(await mock.listen()).port}`);
      const subject = { label: `a mock of ${printable(argument!)}`, way, contract, timeout };
      return await serve(new ConsoleServer(subject, { token }), port, token, terminal);
    } finally {
      clearInterval(ticker);
      await mock.close();
    }
  },
};

async function serve(
  pages: ConsoleServer,
  port: number,
  token: string,
  terminal: Terminal,
): Promise<Exit> {
  const server = createServer((request, response) => void pages.serve(request, response));
  await once(server.listen(port, '127.0.0.1'), 'listening').catch((error: Error) => {
    throw wrongUse(`cannot serve the page: ${error.message}. Choose another --port.`);
  });
  const interruption = terminal.io.interruption();
  // After the #, the token is in no request line, log or Referer.
  terminal.print(`http://127.0.0.1:${(server.address() as AddressInfo).port}/#${token}`);
  if (!interruption.aborted) await once(interruption, 'abort');
  server.close();
  await pages.close();
  server.closeAllConnections();
  return Exit.fine;
}
