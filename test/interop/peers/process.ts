import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { onCleanup } from '../../support/apps.js';

/** Starts a program that is ended after the test. One that is missing or fails rejects, with its output. */
export function startProcess(command: string, args: string[], env: NodeJS.ProcessEnv = {}) {
  const child = spawn(command, args, { env: { ...process.env, ...env } });
  let output = '';
  for (const stream of [child.stdout, child.stderr])
    stream.setEncoding('utf8').on('data', (text) => (output += text));
  const finished = once(child, 'close').then(([status]) => {
    if (status !== 0) throw new Error(`${command} ended with status ${status}:\n${output}`);
    return output;
  });
  const gone = finished.catch(() => {});
  onCleanup(() => (child.kill(), gone));

  /** Waits for the program to print something, and gives the pattern's first group. */
  async function printed(pattern: RegExp): Promise<string> {
    while (!pattern.test(output)) {
      const ended = await Promise.race([finished, once(child.stdout, 'data')]);
      if (typeof ended === 'string' && !pattern.test(output))
        throw new Error(`${command} printed no ${pattern}:\n${output}`);
    }
    return pattern.exec(output)![1]!;
  }
  /** The port that the program says it listens on. */
  const port = async (pattern = /^(\d+)\n/m) => Number(await printed(pattern));
  return { finished, printed, port };
}
