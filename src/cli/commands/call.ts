import type { CompiledContract } from '../../contract/compiled-contract.js';
import { eventIn } from '../../protocol/messages.js';
import { metaCommandOf } from '../../protocol/meta-contract.js';
import { asError } from '../../term/error.js';
import { formatTerm } from '../../term/format.js';
import { isAtom, type Term } from '../../term/term.js';
import type { CliCommand } from '../command.js';
import {
  addDialogueOptions,
  awaitEvents,
  openDialogue,
  type DialogueOptions,
} from '../remote/dialogue-options.js';
import { wrongUse } from '../output/exit.js';
import { Transcript } from '../output/transcript.js';
import { readTyped } from '../../term/typed-term.js';

interface CallOptions extends DialogueOptions {
  readonly follow?: boolean;
}

export const call: CliCommand<CallOptions> = {
  name: 'call',
  summary: 'make calls to a running service, in one session',
  description:
    'Makes the calls in order, in one session, and writes the replies, states and events. At a breach it explains what was wrong, stops and exits 1. {event_in, EVENT} sends an event.',
  examples: [
    `ubf call ubf://127.0.0.1:2000/irc logon '{join, "nest"}' groups`,
    `ubf call ubf://127.0.0.1:2000/irc logon '{join, "nest"}' --follow --json`,
    'ubf call ebf://127.0.0.1:2000 services',
    'ubf call ubf://127.0.0.1:2000/calc -- -1',
  ],

  configure(command) {
    command
      .argument('<address>', 'the service, as FORMAT://HOST:PORT/SERVICE')
      .argument('<request...>', 'terms in the notation of contracts')
      .option('-f, --follow', 'go on showing events until Ctrl-C');
    addDialogueOptions(command);
  },

  async run([address, ...texts], options, terminal) {
    const requests = texts.map(readRequest);
    const transcript = new Transcript(terminal, options.json ? 'json' : 'text');
    const dialogue = await openDialogue(address!, options, terminal, (entry) =>
      transcript.record(entry),
    );
    // Whoever has read a reply may send a signal, so it is listened for before the first.
    if (options.follow) terminal.io.interruption().onabort = () => void dialogue.close();
    try {
      if (dialogue.contract) refuseLooseArguments(requests, dialogue.contract);
      for (const [i, request] of requests.entries()) {
        if (await dialogue.say(request)) continue;
        const left = requests.length - i - 1;
        if (left > 0)
          terminal.note(`${left} later ${left === 1 ? 'request was' : 'requests were'} not sent.`);
        return transcript.exit;
      }
      await awaitEvents(dialogue, options.follow ? Infinity : options.wait, terminal);
      const { ended } = dialogue;
      if (ended && ended.code !== 'closed') {
        if (options.follow) throw ended;
        terminal.warn(ended.message);
      }
      return transcript.exit;
    } finally {
      await dialogue.close();
    }
  },
};

/** `cancel order42` is two requests, and the first would run though `{cancel, order42}` was meant. */
function refuseLooseArguments(requests: readonly Term[], { rules }: CompiledContract): void {
  const isRequest = (term: Term): boolean =>
    rules.some(({ requestType }) => requestType.matches(term));
  const takesArguments = (word: Term): boolean =>
    rules.some(({ requestType }) =>
      requestType.shapes.some((shape) => 'items' in shape && shape.items[0]?.matches(word)),
    );
  for (const [i, next] of requests.slice(1).entries()) {
    const word = requests[i]!;
    if (!isAtom(word) || !isRequest(word) || !takesArguments(word)) continue;
    if (isRequest(next) || metaCommandOf(next) || eventIn('client', next) !== undefined) continue;
    throw wrongUse(
      `${formatTerm(next)} is not a request, so nothing was sent. If it belongs to ${formatTerm(word)}, write '{${formatTerm(word)}, ${formatTerm(next)}}'.`,
    );
  }
}

function readRequest(text: string, index: number): Term {
  try {
    return readTyped(text);
  } catch (error) {
    throw wrongUse(
      `request ${index + 1}: ${asError(error).message}\nPut each request in single quotes, as in '{join, "nest"}'.`,
    );
  }
}
