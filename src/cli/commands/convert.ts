import { InvalidArgumentError, Option } from 'commander';
import { codecContext } from '../../codec/codec.js';
import type { CodecContext, Format } from '../../codec/format.js';
import { FORMATS } from '../../codec/formats.js';
import { frame, openDecoder } from '../../codec/framing.js';
import { UbfCodecError, UbfError } from '../../term/error.js';
import { overLimit, type MessageLimits } from '../../term/limits.js';
import type { Term } from '../../term/term.js';
import type { CliCommand } from '../command.js';
import {
  addContractOptions,
  readContract,
  type ContractSourceOptions,
} from '../contracts/contract-source.js';
import { Exit, wrongUse } from '../output/exit.js';
import { text } from '../input/text.format.js';

const CHOICES = { ...FORMATS, text };

interface ConvertOptions extends ContractSourceOptions {
  readonly from: keyof typeof CHOICES;
  readonly to: keyof typeof CHOICES;
  readonly contract?: string;
  readonly sender: CodecContext['from'];
  readonly unframed?: boolean;
  readonly limit?: Partial<MessageLimits>;
}

/** The first byte of Erlang's external format. As the first of a length it would mean 2 GB. */
const ERLANG_VERSION = 131;

export const convert: CliCommand<ConvertOptions> = {
  name: 'convert',
  summary: 'turn messages of one format into another',
  description:
    'Reads messages from stdin as they travel on a connection, and writes each to stdout as soon as it is whole. The format "text" is the notation of contracts.',
  examples: [
    `echo '{join, "nest"}' | ubf convert --from text --to ubf`,
    'ubf convert --from ebf --to text < captured.bin',
    'ubf convert --from ubf --to jsf --contract shop.con < requests.ubf',
  ],

  configure(command) {
    const format = (flags: string, help: string): Option =>
      new Option(flags, help).choices(Object.keys(CHOICES)).makeOptionMandatory();
    command
      .addOption(format('--from <format>', 'the format of stdin'))
      .addOption(format('--to <format>', 'the format of stdout'))
      .addOption(
        new Option('--sender <end>', 'who wrote the messages, which Thrift, pbf and abf mark')
          .choices(['client', 'server'])
          .default('client'),
      )
      .option('--unframed', 'a framed format has one message, with no length before it')
      .option('--limit <name=number>', 'change a limit, such as maxDepth; may repeat', addLimit)
      .option('--contract <contract>', 'the contract of the messages, for jsf, pbf and abf');
    addContractOptions(command);
  },

  async run(_, options, terminal) {
    const [from, to] = [CHOICES[options.from], CHOICES[options.to]];
    const { unframed = false, limit: limits, sender } = options;
    if (terminal.io.stdout.isTTY && to.framing !== 'newline')
      throw wrongUse(
        `${to.name} is binary. Send the output to a file or a pipe, or use --to text.`,
      );
    const contract =
      options.contract === undefined
        ? undefined
        : await readContract(options.contract, options, terminal);
    const context = codecContext({ limits, contract, from: sender });

    let count = 0;
    try {
      for await (const term of messages(terminal.io.stdin, from, context, unframed)) {
        const message = to.encode(term, context);
        const pieces: Uint8Array[] = [];
        if (unframed && to.framing === 'length') {
          if (count > 0) throw wrongUse(`with --unframed, ${to.name} holds only one message`);
          pieces.push(message);
        } else frame(to, message, pieces);
        terminal.write(Buffer.concat(pieces));
        count++;
        if (!(await terminal.drained())) break;
      }
    } catch (error) {
      if (!(error instanceof UbfError)) throw error;
      throw new UbfError(error.code, `message ${count + 1}: ${error.message}`, { cause: error });
    }
    return Exit.fine;
  },
};

function addLimit(setting: string, limits?: Partial<MessageLimits>): Partial<MessageLimits> {
  const [, name, value] = /^(?:limits\.)?(\w+)=(\d+)$/.exec(setting) ?? [];
  if (name === undefined) throw new InvalidArgumentError('Write it as in maxDepth=1000.');
  return { ...limits, [name]: Number(value) };
}

async function* messages(
  input: AsyncIterable<Buffer>,
  format: Format,
  context: CodecContext,
  unframed: boolean,
): AsyncGenerator<Term> {
  if (unframed && format.framing === 'length') {
    yield format.decode(await whole(input, context.limits), context);
    return;
  }
  const decoder = openDecoder(format, context);
  let isFirst = true;
  for await (const chunk of input) {
    if (isFirst && format.name === 'ebf' && chunk[0] === ERLANG_VERSION)
      throw new UbfCodecError(
        'malformed',
        'this Erlang term has no length before it; add --unframed',
      );
    isFirst = false;
    decoder.push(chunk);
    for (let term; (term = decoder.next()) !== undefined;) yield term;
  }
  for (let term; (term = decoder.end?.()) !== undefined;) yield term;
  if (decoder.midMessage)
    throw new UbfCodecError('incomplete', 'the input ends before the message does');
}

async function whole(input: AsyncIterable<Buffer>, limits: MessageLimits): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of input) {
    size += chunk.length;
    if (size > limits.maxMessageBytes) throw overLimit(limits, 'maxMessageBytes', size);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
