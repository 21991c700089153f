import type { CliCommand } from '../command.js';
import { Exit } from '../output/exit.js';
import { addAppOptions, NestApp, type AppOptions } from '../scaffold/nest-app.js';

export const init: CliCommand<AppOptions> = {
  name: 'init',
  summary: 'add a service to a Nest app',
  description:
    "Writes a small contract, its generated module, a controller and an e2e test for the app's own runner, and adds the scripts ubf:gen and ubf:check. It prints what to add to main.ts, and replaces no file.",
  examples: ['ubf init shop', 'ubf init order-items --project orders'],

  configure(command) {
    addAppOptions(command.argument('<name>', "the service's name"));
  },

  async run([name], options, terminal) {
    const { NewService } = await import('../scaffold/new-service.js');
    new NewService(name!, new NestApp(options), terminal).create();
    return Exit.fine;
  },
};
