// What `ubf lsp --stdio` runs, without the other commands.
import { serveLanguage } from '../../../src/lsp/index.js';

void serveLanguage(process.stdin, process.stdout).then((wasShutDown) =>
  process.exit(wasShutDown ? 0 : 1),
);
