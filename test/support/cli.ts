import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { PassThrough, Readable, Writable } from 'node:stream';
import type { CliCommand } from '../../src/cli/command.js';
import { run } from '../../src/cli/program.js';

export interface CliSetup {
  /** All of the input, or its chunks. Without it, stdin stays open for the test to write to. */
  stdin?: string | Uint8Array | Uint8Array[];
  isTTY?: boolean;
  env?: Record<string, string>;
  commands?: readonly CliCommand[];
}

/** Starts `ubf` in this process, for a command that runs until it is stopped. */
export function startCli(argv: string[], { stdin, isTTY, env = {}, commands }: CliSetup = {}) {
  const written = { stdout: [] as Buffer[], stderr: [] as Buffer[] };
  const waiting = new Set<() => void>();
  const sink = (chunks: Buffer[]) =>
    Object.assign(
      new Writable({
        write(chunk, _, done) {
          chunks.push(chunk);
          waiting.forEach((look) => look());
          done();
        },
      }),
      { isTTY },
    );
  const output = () => ({
    stdout: Buffer.concat(written.stdout).toString(),
    stderr: Buffer.concat(written.stderr).toString(),
    bytes: Buffer.concat(written.stdout),
  });
  const typed = new PassThrough();
  const chunks = Array.isArray(stdin) ? stdin : [Buffer.from(stdin ?? '')];
  const controller = new AbortController();
  const io = {
    stdin: stdin === undefined ? typed : Readable.from(chunks),
    stdout: sink(written.stdout),
    stderr: sink(written.stderr),
    env,
    interruption: () => controller.signal,
  };
  const done = run(argv, io, commands).then((exit) => ({ exit, ...output() }));
  return {
    stdin: typed,
    done,
    /** Resolves once the output so far satisfies the condition. */
    until: (holds: (seen: ReturnType<typeof output>) => boolean) =>
      new Promise<ReturnType<typeof output>>((resolve) => {
        const look = () => {
          if (holds(output()) && waiting.delete(look)) resolve(output());
        };
        waiting.add(look);
        look();
      }),
    /** Presses Ctrl-C. */
    stop: () => (controller.abort(), done),
  };
}

/** Runs `ubf` in this process, to its end. */
export const ubf = (argv: string[], setup?: CliSetup) =>
  startCli(argv, { stdin: '', ...setup }).done;

const folders: string[] = [];
afterAll(() => folders.forEach((folder) => rmSync(folder, { recursive: true, force: true })));

/** Makes a folder of these files for as long as the spec runs. Gives the path of a name in it. */
export function scratch(files: Record<string, string | Uint8Array> = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'ubf-'));
  folders.push(folder);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return (name = '') => join(folder, name);
}
