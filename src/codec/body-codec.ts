import { UbfCodecError } from '../term/error.js';
import { overLimit, type MessageLimits } from '../term/limits.js';
import type { Term } from '../term/term.js';
import { joined, type Pieces } from './byte-queue.js';
import { NO_RECORDS, type CodecContext, type Decoder, type Format } from './format.js';

type Records = CodecContext['records'];
type Received = Uint8Array | Pieces;

/** As much as a socket gives at a time. */
const STEP_BYTES = 64 * 1024;

/** Writes and reads whole messages that have no framing of their own, each with its contract's records. */
export class BodyCodec {
  private readonly context: { limits: MessageLimits; from: CodecContext['from']; records: Records };
  /** Kept from one message to the next, since it is dear to make. */
  private decoder: Decoder | undefined;

  /** `from`: the end that writes the messages. */
  constructor(
    private readonly format: Format,
    limits: MessageLimits,
    from: CodecContext['from'],
  ) {
    this.context = { limits, from, records: NO_RECORDS };
  }

  encode(term: Term, records: Records): Uint8Array {
    this.context.records = records;
    return this.format.encode(term, this.context);
  }

  /** A body that was skipped for its length has only that. */
  decode(body: Uint8Array | { readonly length: number }, records: Records): Term {
    const { format, context } = this;
    if (body.length > context.limits.maxMessageBytes)
      throw overLimit(context.limits, 'maxMessageBytes', body.length);
    context.records = records;
    if (format.framing === 'length') return format.decode(joined(body as Received), context);
    const decoder = this.decoder ?? format.createDecoder(context);
    // One that has thrown, or has been told of the end, takes no more.
    this.decoder = undefined;
    for (const piece of piecesOf(body as Received)) decoder.push(piece);
    const whole = decoder.next();
    const term = soleMessage(decoder, whole);
    if (whole !== undefined) this.decoder = decoder;
    return term;
  }

  /** As {@link decode}, with a pause after each piece if the format can be read in pieces. */
  *decodeInSteps(body: { readonly length: number }, records: Records): Generator<void, Term> {
    const { format, context } = this;
    if (format.framing === 'length' || body.length > context.limits.maxMessageBytes)
      return this.decode(body, records);
    const decoder = format.createDecoder({ ...context, records });
    let whole: Term | undefined;
    for (const piece of piecesOf(body as Received))
      for (let at = 0; at < piece.length; at += STEP_BYTES) {
        decoder.push(piece.subarray(at, at + STEP_BYTES));
        whole ??= decoder.next();
        yield;
      }
    return soleMessage(decoder, whole);
  }
}

function piecesOf(body: Received): readonly Uint8Array[] {
  return 'pieces' in body ? body.pieces : [body];
}

/** The one message of a decoder that has all of its input. `whole` is what its `next` has given. */
export function soleMessage(decoder: Decoder, whole: Term | undefined): Term {
  const term = whole ?? decoder.end?.();
  if (term === undefined)
    throw new UbfCodecError('incomplete', 'the input ends before the message does');
  if (decoder.next() !== undefined || decoder.midMessage)
    throw new UbfCodecError(
      'malformed',
      'more follows the message; use createDecoder for a stream',
    );
  return term;
}
