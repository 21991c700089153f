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

  /** Waits for the program to print the port that it listens on, as the pattern's first group. */
  async function port(pattern = /^(\d+)\n/m): Promise<number> {
    while (!pattern.test(output)) {
      const ended = await Promise.race([finished, once(child.stdout, 'data')]);
      if (typeof ended === 'string') throw new Error(`${command} printed no port:\n${output}`);
    }
    return Number(pattern.exec(output)![1]);
  }
  return { finished, port };
}
