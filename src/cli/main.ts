#!/usr/bin/env node
import { run } from './program.js';

const { stdout, stderr, env } = process;

// A reader that has seen enough, as `head` has, is no failure. The command runs on to its own exit
// code, and one that would write for ever stops when it sees that the stream has closed.
for (const stream of [stdout, stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code === 'EPIPE') return;
    if (stream === stdout) stderr.write(`ubf: cannot write the output: ${error.message}\n`);
    process.exit(2);
  });
}

process.exitCode = await run(process.argv.slice(2), {
  get stdin() {
    return process.stdin;
  },
  stdout,
  stderr,
  env,
  interruption() {
    const controller = new AbortController();
    for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => controller.abort());
    return controller.signal;
  },
});
