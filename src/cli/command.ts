import type { Command } from 'commander';
import type { Exit } from './output/exit.js';
import type { Terminal } from './output/terminal.js';

/**
 * One command of `ubf`. Every command's file is loaded at start-up, so what is slow to load is
 * imported inside `run`.
 */
export interface CliCommand<Options extends object = object> {
  readonly name: string;
  /** Its line in the list of commands. */
  readonly summary: string;
  /** The opening of its own help. */
  readonly description: string;
  /** Whole command lines, for its help. */
  readonly examples: readonly string[];
  /** Declares its arguments and options. */
  configure(command: Command): void;
  /** What it throws is shown on stderr, and decides the exit code. */
  run(args: readonly string[], options: Options, terminal: Terminal): Promise<Exit>;
}
