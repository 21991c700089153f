import {
  clearScreenDown,
  createInterface,
  cursorTo,
  moveCursor,
  type Interface,
} from 'node:readline';
import type { CliIo } from '../output/terminal.js';

/** Where a shell's lines come from. */
export interface LineSource {
  /** The next line with its line end, or `undefined` when there are no more. */
  read(prompt: string): Promise<Buffer | undefined>;
  /** Runs something that writes, without harm to a line that is being typed. */
  interject(write: () => void): void;
  /** Ends the input, and a `read` that is waiting for it. */
  close(): void;
}

/** Lines from a file or a pipe, byte for byte. */
export class PipedLines implements LineSource {
  private readonly lines = this.split();
  private isClosed = false;

  constructor(private readonly io: CliIo) {}

  async read(): Promise<Buffer | undefined> {
    try {
      return (await this.lines.next()).value ?? undefined;
    } catch (error) {
      if (this.isClosed) return undefined;
      throw error;
    }
  }

  interject(write: () => void): void {
    write();
  }

  close(): void {
    this.isClosed = true;
    this.io.stdin.destroy();
  }

  private async *split(): AsyncGenerator<Buffer, void> {
    let pieces: Buffer[] = [];
    for await (const chunk of this.io.stdin as AsyncIterable<Buffer>) {
      let start = 0;
      for (let end; (end = chunk.indexOf('\n', start) + 1) > 0; start = end) {
        yield Buffer.concat([...pieces, chunk.subarray(start, end)]);
        pieces = [];
      }
      if (start < chunk.length) pieces.push(chunk.subarray(start));
    }
    if (pieces.length > 0) yield Buffer.concat([...pieces, Buffer.from('\n')]);
  }
}

export interface Typist {
  complete(line: string): string[];
  /** Ctrl-C was pressed. Gives the prompt to begin again with, or nothing if it ends the shell. */
  cancel(hasText: boolean): string | undefined;
}

/** Lines from a person, with editing, history and completion. */
export class TypedLines implements LineSource {
  private readonly editor: Interface;
  private readonly lines: AsyncIterator<string>;
  private isPrompting = false;
  private isClosed = false;

  constructor(
    private readonly io: CliIo,
    private readonly typist: Typist,
  ) {
    this.editor = createInterface({
      input: io.stdin,
      output: io.stdout,
      terminal: true,
      historySize: 1_000,
      completer: (line: string) => [typist.complete(line), line],
    });
    this.lines = this.editor[Symbol.asyncIterator]();
    this.editor.on('SIGINT', () => this.interrupt());
    this.editor.on('close', () => {
      this.isClosed = true;
      if (this.isPrompting) io.stdout.write('\n');
    });
  }

  async read(prompt: string): Promise<Buffer | undefined> {
    if (!this.isClosed) {
      this.isPrompting = true;
      this.editor.setPrompt(prompt);
      this.editor.prompt(true);
    }
    const line = await this.lines.next();
    this.isPrompting = false;
    // What is typed ahead, while a call is under way, shows without a prompt that may be wrong.
    this.editor.setPrompt('');
    return line.done ? undefined : Buffer.from(`${line.value}\n`);
  }

  interject(write: () => void): void {
    if (this.isClosed) return write();
    const { stdout } = this.io;
    const { rows } = this.editor.getCursorPos();
    moveCursor(stdout, 0, -rows);
    cursorTo(stdout, 0);
    clearScreenDown(stdout);
    write();
    // Before it draws its line again, the editor goes up as many rows as it last drew.
    stdout.write('\n'.repeat((this.editor as { prevRows?: number }).prevRows ?? rows));
    this.editor.prompt(true);
  }

  close(): void {
    this.editor.close();
  }

  private interrupt(): void {
    const { editor } = this;
    const prompt = this.typist.cancel(editor.line !== '' && this.isPrompting);
    if (prompt === undefined) return;
    editor.write(null, { ctrl: true, name: 'e' });
    editor.setPrompt(prompt);
    editor.write(null, { ctrl: true, name: 'u' });
  }
}
