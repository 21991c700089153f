// What `ubf call` and `ubf shell` have in common: their options, and how they begin and end.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { InvalidArgumentError, type Command } from 'commander';
import { mergeMetadata, type Metadata } from '../../protocol/metadata.js';
import { startTimer } from '../../protocol/scheduling.js';
import { asError } from '../../term/error.js';
import { wayTo } from './address.js';
import {
  addContractOptions,
  readContract,
  type ContractSourceOptions,
} from '../contracts/contract-source.js';
import { Dialogue, type DialogueSettings } from '../../transport/dialogue.js';
import type { Terminal } from '../output/terminal.js';

export interface DialogueOptions extends ContractSourceOptions {
  readonly contract?: string | false;
  readonly timeout: number;
  readonly wait: number;
  readonly json?: boolean;
  readonly metadata?: Metadata;
}

export function addDialogueOptions(command: Command): Command {
  return addContractOptions(
    command
      .option('--contract <file>', "check against this contract, and not the server's own")
      .option('--no-contract', 'do not ask the server for its contract, and check nothing')
      .option(
        '-m, --metadata <name=value>',
        'send this with the session and each message; may be repeated',
        addMetadata,
      )
      .option('--timeout <ms>', 'how long to wait for each reply', milliseconds(1), 30_000)
      .option('--wait <ms>', 'how long to wait for events at the end', milliseconds(0), 250)
      .option('--json', 'write a line of JSON for each reply, event and breach'),
  );
}

function addMetadata(text: string, earlier: Metadata | undefined): Metadata | undefined {
  const [, name, value] = /^([^=:]+)(?:=|: ?)(.*)$/s.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError('It must be NAME=VALUE.');
  try {
    return mergeMetadata(earlier, { [name]: value });
  } catch (error) {
    throw new InvalidArgumentError(`${asError(error).message}.`);
  }
}

function milliseconds(least: number): (text: string) => number {
  return (text) => {
    if (/^\d{1,9}$/.test(text) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${least} to 999999999.`);
  };
}

/** What `--contract` and `--no-contract` ask for. */
export async function chosenContract(
  options: DialogueOptions,
  terminal: Terminal,
): Promise<DialogueSettings['contract']> {
  const { contract: file } = options;
  if (typeof file === 'string') return readContract(file, options, terminal);
  return file === false ? undefined : 'remote';
}

export async function openDialogue(
  address: string,
  options: DialogueOptions,
  terminal: Terminal,
  record: DialogueSettings['record'],
): Promise<Dialogue> {
  const way = wayTo(address);
  const { timeout, metadata } = options;
  const contract = await chosenContract(options, terminal);
  return Dialogue.open(way, {
    contract,
    timeout,
    metadata,
    record,
    warn: (text) => terminal.warn(text),
  });
}

/** Events follow the reply of the call that raised them, so the last reply is not the end. */
export async function awaitEvents(
  dialogue: Dialogue,
  time: number,
  terminal: Terminal,
): Promise<void> {
  const mayCome =
    !dialogue.contract || dialogue.tables.some(({ serverEvent }) => serverEvent.shapes.length > 0);
  if (!mayCome && time !== Infinity) return;
  let timer: NodeJS.Timeout | undefined;
  await new Promise((resolve) => {
    timer = startTimer(time, () => resolve(undefined));
    void Promise.race([dialogue.done, terminal.unread]).then(resolve);
  });
  clearTimeout(timer);
  // On a busy machine a timer can fire before input that has long been waiting is read.
  await nextTurn();
}
