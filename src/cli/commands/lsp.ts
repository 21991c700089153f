import type { CliCommand } from '../command.js';
import { Exit } from '../output/exit.js';

export const lsp: CliCommand = {
  name: 'lsp',
  summary: 'help an editor with contracts, as a language server',
  description:
    'Speaks the Language Server Protocol: faults and warnings with quick fixes, completion, hover, definition, references, rename, outline and formatting. An editor starts it, and it ends with the editor.',
  examples: ['ubf lsp --stdio'],

  configure(command) {
    command.requiredOption('--stdio', 'talk to the editor on stdin and stdout');
    // The protocol's library reads it from the arguments itself.
    command.option('--clientProcessId <id>', 'end when this process has ended');
  },

  async run(_args, _options, { io }) {
    const { serveLanguage } = await import('../../lsp/index.js');
    // The protocol asks for 1 if the editor left without a shutdown.
    return (await serveLanguage(io.stdin, io.stdout)) ? Exit.fine : Exit.finding;
  },
};
