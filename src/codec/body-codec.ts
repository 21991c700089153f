import { UbfCodecError } from '../term/error.js';
import { overLimit, type MessageLimits } from '../term/limits.js';
import { isBinary, type Term } from '../term/term.js';
import { joined, type Pieces } from './byte-queue.js';
import { NO_RECORDS, type CodecContext, type Decoder, type Format } from './format.js';
import { stepsFor } from './framing.js';
import { readInSteps, type Steps } from './steps.js';

type Records = CodecContext['records'];
type Received = Uint8Array | Pieces;
type Reusable = Decoder & { readonly hasLeftovers?: boolean };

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
    const decoder: Reusable = this.decoder ?? format.createDecoder(context);
    // One that has thrown, or has been told of the end, takes no more.
    this.decoder = undefined;
    for (const piece of piecesOf(body as Received)) decoder.push(piece);
    const whole = decoder.next();
    const term = soleMessage(decoder, whole);
    if (whole !== undefined && !decoder.hasLeftovers) this.decoder = decoder;
    return term;
  }

  /** Whether a short body may be heavy all the same. One that came in pieces is not looked into. */
  mayBeCompressed(body: { readonly length: number }): boolean {
    const { format } = this;
    if (format.framing !== 'length' || !format.isCompressed) return false;
    return !isBinary(body) || format.isCompressed(body);
  }

  /** As {@link decode}, with pauses. */
  *decodeInSteps(body: { readonly length: number }, records: Records): Steps<Term> {
    const { format } = this;
    const context = { ...this.context, records };
    if (body.length > context.limits.maxMessageBytes) return this.decode(body, records);
    if (format.framing === 'length') {
      const bytes = joined(body as Received);
      const steps = stepsFor(format, bytes, context);
      return steps ? yield* steps : format.decode(bytes, context);
    }
    const decoder = format.createDecoder(context);
    return soleMessage(decoder, yield* readInSteps(decoder, piecesOf(body as Received)));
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
