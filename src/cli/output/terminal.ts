import type { Readable, Writable } from 'node:stream';
import { formatFault, type ContractFault } from '../../contract/fault.js';
import { printable } from '../../term/format.js';
import { bytesToText } from '../../term/text.js';

/** All that a command knows of its process, so that tests can run one without another process. */
export interface CliIo {
  readonly stdin: Readable & { readonly isTTY?: boolean };
  readonly stdout: Writable & { readonly isTTY?: boolean };
  readonly stderr: Writable & { readonly isTTY?: boolean };
  readonly env: Readonly<Record<string, string | undefined>>;
  /** For a command that runs until it is stopped. From this call on, Ctrl-C aborts the signal. */
  interruption(): AbortSignal;
}

const STYLES = {
  bold: [1, 22],
  dim: [2, 22],
  red: [31, 39],
  green: [32, 39],
  yellow: [33, 39],
  cyan: [36, 39],
};

export type Style = keyof typeof STYLES;

/**
 * A command's output: results on stdout, and everything else on stderr. `print` and `note` write
 * what they are given, so text from a contract or a peer goes through `printable` first.
 */
export class Terminal {
  /** Resolves when stdout's reader has gone. */
  readonly unread: Promise<void>;
  private isUnread = false;

  constructor(readonly io: CliIo) {
    // After a broken pipe Node's stdout says that it is writable again, so only the event tells.
    io.stdout.once('close', () => (this.isUnread = true));
    this.unread = new Promise((resolve) => io.stdout.once('close', resolve));
  }

  /** Writes a line of the result. */
  print(line = ''): void {
    this.io.stdout.write(`${line}\n`);
  }

  /** Writes a result that a pipe or a file must get byte for byte. A terminal gets it escaped. */
  write(bytes: Buffer): void {
    const { stdout } = this.io;
    stdout.write(stdout.isTTY ? printableLines(bytesToText(bytes)) : bytes);
  }

  /** Waits until stdout can take more. Gives false if its reader has gone. */
  async drained(): Promise<boolean> {
    const { stdout } = this.io;
    if (stdout.writableNeedDrain && !this.isUnread) {
      await new Promise<void>((resolve) => {
        const done = (): void => {
          stdout.off('drain', done).off('close', done);
          resolve();
        };
        stdout.on('drain', done).on('close', done);
      });
    }
    return !this.isUnread && !stdout.errored;
  }

  /** Writes the result for a script. */
  json(value: unknown, indent = 2): void {
    // JSON itself escapes only the first 32 of the characters that a terminal acts on.
    const escaped = JSON.stringify(value, null, indent).replace(
      /[\u007f-\u009f\p{Zl}\p{Zp}\p{Bidi_Control}]/gu,
      (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
    );
    this.print(escaped);
  }

  /** Writes a line that is not part of the result. */
  note(line: string): void {
    this.io.stderr.write(`${line}\n`);
  }

  /** Says why the command failed. The message is escaped, and keeps its lines. */
  error(message: string): void {
    this.note(`${this.paint('red', 'error:', 'stderr')} ${printableLines(message)}`);
  }

  warn(message: string): void {
    this.note(`${this.paint('yellow', 'warning:', 'stderr')} ${printableLines(message)}`);
  }

  /** Shows each fault of a contract with its line and its hint. */
  faults(faults: readonly ContractFault<string>[], severity: 'error' | 'warning' = 'error'): void {
    const label = this.paint(severity === 'error' ? 'red' : 'yellow', severity, 'stderr');
    for (const fault of faults) this.note(`${formatFault(fault, label)}\n`);
  }

  /** The text in a style if it goes to a terminal that wants colour, and else as it is. */
  paint(style: Style, text: string, stream: 'stdout' | 'stderr' = 'stdout'): string {
    if (!this.hasColour(stream)) return text;
    const [on, off] = STYLES[style];
    return `\x1b[${on}m${text}\x1b[${off}m`;
  }

  hasColour(stream: 'stdout' | 'stderr'): boolean {
    const { NO_COLOR, TERM } = this.io.env;
    return this.io[stream].isTTY === true && !NO_COLOR && TERM !== 'dumb';
  }
}

/** Text of several lines, with nothing else in it that a terminal would act on. */
export function printableLines(text: string): string {
  return text
    .split('\n')
    .map((line) => printable(line, Infinity))
    .join('\n');
}
