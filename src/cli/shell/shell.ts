import type { CompiledRule } from '../../contract/rules.js';
import { withDefinition } from '../../contract/types/explain.js';
import { printable } from '../../term/format.js';
import { DEFAULT_MESSAGE_LIMITS } from '../../term/limits.js';
import { didYouMean } from '../../term/near-miss.js';
import type { Term } from '../../term/term.js';
import { completing, legalMessages } from './completions.js';
import { awaitEvents, openDialogue, type DialogueOptions } from '../remote/dialogue-options.js';
import type { Dialogue } from '../../transport/dialogue.js';
import { Exit, report, worst } from '../output/exit.js';
import { PipedLines, TypedLines, type LineSource, type Typist } from './line-source.js';
import { printableLines, type Terminal } from '../output/terminal.js';
import { TextReader } from '../input/text.format.js';
import { shownState, Transcript } from '../output/transcript.js';
import { forWire } from '../../term/typed-term.js';

const HELP = `Type a request as a contract would write it, such as {join, "nest"}. One a line; it may span several.
{event_in, EVENT} sends an event. Most servers also answer help, info and services.
  Tab        completes a request that is legal now; twice, lists them
  .rules     what may be said in this state, and what may follow
  .contract  the whole contract
  .quit      ends the session, as Ctrl-D does`;

const COMMANDS = ['.help', '.rules', '.contract', '.quit'];

/** Reads requests and makes the calls, until the input or the session ends. */
export class Shell implements Typist {
  private readonly isInteractive: boolean;
  private readonly transcript: Transcript;
  private dialogue!: Dialogue;
  private source: LineSource | undefined;
  /** Holds a message whose brackets or quotes are still open. */
  private reader: TextReader | undefined;
  private lineNumber = 0;
  private isOver = false;
  private isInterrupted = false;
  private exit: Exit = Exit.fine;

  constructor(
    private readonly options: DialogueOptions,
    private readonly terminal: Terminal,
  ) {
    const { stdin, stdout } = terminal.io;
    this.isInteractive = stdin.isTTY === true && stdout.isTTY === true;
    const style = this.isInteractive ? 'typed' : 'text';
    this.transcript = new Transcript(terminal, options.json ? 'json' : style);
  }

  async run(address: string): Promise<Exit> {
    const { terminal, transcript, isInteractive } = this;
    const dialogue = await openDialogue(address, this.options, terminal, (entry) =>
      this.show(() => transcript.record(entry)),
    );
    this.dialogue = dialogue;
    if (isInteractive) terminal.note('Tab completes a request, .help helps, and Ctrl-D leaves.');
    const source = isInteractive ? new TypedLines(terminal.io, this) : new PipedLines(terminal.io);
    this.source = source;
    // A script is read on after `stop`, so that requests which come too late are not lost in silence.
    void dialogue.done.then(() => (isInteractive || this.isLost) && source.close());
    try {
      for (let line; !this.isOver && (line = await source.read(this.prompt));)
        await this.take(line);
      if (!isInteractive && !this.isLost) {
        if (this.reader) this.read((reader) => reader.end());
        await awaitEvents(dialogue, this.options.wait, terminal);
      }
    } finally {
      source.close();
      await dialogue.close();
    }
    if (this.isLost) return report(dialogue.ended, terminal);
    // A person has seen each mistake, and leaving is not one.
    return isInteractive ? Exit.fine : worst(this.exit, transcript.exit);
  }

  complete(line: string): string[] {
    if (this.reader) return [];
    return completing(line, line.startsWith('.') ? COMMANDS : legalMessages(this.dialogue.tables));
  }

  cancel(hasText: boolean): string | undefined {
    if (hasText || this.reader) {
      this.reader = undefined;
      return this.prompt;
    }
    this.isOver = this.isInterrupted = true;
    this.source?.close();
    void this.dialogue.close();
    return undefined;
  }

  private get isLost(): boolean {
    const { ended } = this.dialogue;
    return ended !== undefined && ended.code !== 'closed';
  }

  private get prompt(): string {
    if (this.reader) return '... ';
    const { service, state } = this.dialogue;
    const where = state === undefined ? '' : `:${this.terminal.paint('cyan', shownState(state))}`;
    return `${printable(service, 60)}${where}> `;
  }

  private async take(line: Buffer): Promise<void> {
    this.lineNumber++;
    const command = this.reader ? undefined : /^\s*(\.\S*)\s*$/.exec(line.toString())?.[1];
    if (command !== undefined) return this.show(() => this.obey(command));
    this.reader ??= new TextReader(
      DEFAULT_MESSAGE_LIMITS,
      this.isInteractive ? 1 : this.lineNumber,
      true,
    );
    this.reader.push(line);
    const message = this.read((reader) => reader.next());
    if (message !== undefined) {
      try {
        await this.dialogue.say(forWire(message));
      } catch (error) {
        if (!this.isLost && !this.isInterrupted)
          this.show(() => (this.exit = worst(this.exit, report(error, this.terminal))));
        if (this.dialogue.ended) this.isOver = true;
        return;
      }
    }
    if (this.isInteractive && this.dialogue.ended) this.isOver = true;
  }

  /** The message, if it is whole by now. Nothing of a line is sent if any of it is wrong. */
  private read(next: (reader: TextReader) => Term | undefined): Term | undefined {
    const reader = this.reader!;
    this.reader = undefined;
    try {
      const message = next(reader);
      if (reader.midMessage) this.reader = reader;
      return message;
    } catch (error) {
      this.show(() => report(error, this.terminal));
      this.exit = Exit.trouble;
      return undefined;
    }
  }

  private obey(command: string): void {
    const { terminal } = this;
    const { contract, tables } = this.dialogue;
    // What is meant for people stays out of a script's JSON.
    const tell = (text: string): void =>
      this.options.json
        ? terminal.note(printableLines(text))
        : terminal.print(printableLines(text));
    if (command === '.quit' || command === '.exit') this.isOver = true;
    else if (command === '.help') tell(HELP);
    else if (!COMMANDS.includes(command)) {
      terminal.error(
        `there is no command ${printable(command)}.${didYouMean(command, COMMANDS) || ' Try .help'}`,
      );
      this.exit = Exit.trouble;
    } else if (!contract) terminal.warn('this session has no contract');
    else if (command === '.contract') tell(contract.toString().trimEnd());
    else {
      const lines = tables.flatMap(({ acceptable, clientEvents }) => [
        ...acceptable.map(describeRule),
        ...clientEvents.map(({ type }) => `EVENT <= ${withDefinition(type)}`),
      ]);
      tell([...new Set(lines)].join('\n') || 'Nothing may be said in this state.');
    }
  }

  private show(write: () => unknown): void {
    if (this.source) this.source.interject(write);
    else write();
  }
}

function describeRule({ requestType, outcomes }: CompiledRule): string {
  const replies = outcomes.map(
    ({ type, next }) =>
      `    => ${withDefinition(type)}${next === undefined ? '' : ` & ${shownState(next)}`}`,
  );
  return [withDefinition(requestType), ...replies].join('\n');
}
