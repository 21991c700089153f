import type { CompiledRule } from '../../contract/rules.js';
import { withDefinition } from '../../contract/types/explain.js';
import { META } from '../../protocol/meta-contract.js';
import { printable } from '../../term/format.js';
import { DEFAULT_MESSAGE_LIMITS } from '../../term/limits.js';
import { didYouMean } from '../../term/near-miss.js';
import { asBuffer, atom, isAtom, isBinary, type Term } from '../../term/term.js';
import { bytesToText } from '../../term/text.js';
import { completing, legalMessages } from './completions.js';
import { awaitEvents, openDialogue, type DialogueOptions } from '../remote/dialogue-options.js';
import type { Dialogue, Entry } from '../../transport/dialogue.js';
import { Exit, report, worst } from '../output/exit.js';
import { PipedLines, TypedLines, type LineSource, type Typist } from './line-source.js';
import { printableLines, type Terminal } from '../output/terminal.js';
import { TextReader } from '../input/text.format.js';
import { shownState, Transcript } from '../output/transcript.js';
import { forWire } from '../../term/typed-term.js';

const HELP = `Type a request as a contract would write it, such as {join, "nest"}. One a line; it may span several.
Text takes double quotes. A record is its name, then its fields in order: {item, "tea", 2}.
{event_in, EVENT} sends an event. Most servers also answer info, services and 'help'.
  Tab        completes a request that is legal now; twice, lists them
  .rules     what may be said in this state, and what may follow
  .contract  the whole contract
  .quit      ends the session, as exit and Ctrl-D do`;

const COMMANDS = ['.help', '.rules', '.contract', '.quit'];

/** What people type for a command. It is one only where it is known to be no request. */
const WORDS = new Map([
  ['help', '.help'],
  ['exit', '.quit'],
  ['quit', '.quit'],
]);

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
      this.show(() => this.record(entry)),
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
    const command = this.reader ? undefined : this.commandIn(line.toString().trim());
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

  private commandIn(line: string): string | undefined {
    if (/^\.\S*$/.test(line)) return line;
    const command = WORDS.get(line);
    if (!command || !this.dialogue.contract || this.isRequest(atom(line))) return undefined;
    // A script's `help` is a question for the server.
    return command === '.help' && !this.isInteractive ? undefined : command;
  }

  /** Whether the service has a rule for this, now. The meta service's `help` is every server's. */
  private isRequest(term: Term): boolean {
    const { contract, tables } = this.dialogue;
    return contract?.name !== META.name && tables.some((table) => table.match(term).length > 0);
  }

  /** A server's help is prose, which would be one long line of escapes as a term. */
  private record(entry: Entry): void {
    const isHelp = entry.type === 'reply' && !this.options.json && isAtom(entry.request, 'help');
    const reply = isHelp ? entry.reply : [];
    const text = isBinary(reply) ? bytesToText(asBuffer(reply)) : reply;
    if (typeof text !== 'string' || !text.includes('\n') || this.isRequest(atom('help')))
      this.transcript.record(entry);
    else this.terminal.print(printableLines(text.replace(/\r$/gm, '').trimEnd()));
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
