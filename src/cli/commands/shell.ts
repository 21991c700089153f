import type { CliCommand } from '../command.js';
import { addDialogueOptions, type DialogueOptions } from '../remote/dialogue-options.js';

export const shell: CliCommand<DialogueOptions> = {
  name: 'shell',
  summary: 'talk to a running service',
  description:
    'Opens a session and takes requests in the notation of contracts. The prompt shows the state, Tab completes the requests that are legal in it, events appear as they come, and a breach is explained. With piped input it runs every request, and exits 1 if there was a breach.',
  examples: [
    'ubf shell ubf://127.0.0.1:2000/irc',
    'ubf shell ebf://127.0.0.1:2000/irc --contract contracts/irc.con',
    'ubf shell ubf://127.0.0.1:2000/irc --json < requests.txt',
  ],

  configure(command) {
    addDialogueOptions(command.argument('<address>', 'the service, as FORMAT://HOST:PORT/SERVICE'));
  },

  async run([address], options, terminal) {
    const { Shell } = await import('../shell/shell.js');
    return new Shell(options, terminal).run(address!);
  },
};
