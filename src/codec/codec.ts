import { isContract } from '../contract/compiled-contract.js';
import { UbfCodecError } from '../term/error.js';
import { asTerm } from '../term/from-value.js';
import { messageLimits, type MessageLimits } from '../term/limits.js';
import { isBinary, type Term } from '../term/term.js';
import { soleMessage } from './body-codec.js';
import { NO_RECORDS, type CodecContext, type Decoder, type Format } from './format.js';
import { resolveFormat, type FormatName } from './formats.js';
import { openDecoder } from './framing.js';

/** Options for {@link encode}, {@link decode} and {@link createDecoder}. */
export interface CodecOptions {
  limits?: Partial<MessageLimits>;
  /** The message's contract, for formats that name a record's fields or follow a schema. */
  contract?: Pick<CodecContext, 'records'>;
  /** The end that writes the message, for formats that mark its direction. Default: `'client'`. */
  from?: CodecContext['from'];
}

export { NO_RECORDS };

export function codecContext({
  limits,
  contract,
  from = 'client',
}: CodecOptions = {}): CodecContext {
  const context = { limits: messageLimits(limits), from, records: contract?.records ?? NO_RECORDS };
  return isContract(contract) ? { ...context, contract } : context;
}

/** Writes one message, without a length frame or a final newline. */
export function encode(
  format: FormatName | Format,
  term: Term,
  options?: CodecOptions,
): Uint8Array {
  const checked = asTerm(term);
  if (checked === undefined) {
    throw new UbfCodecError('unencodable', 'the value is not a term, or is nested far too deeply');
  }
  return resolveFormat(format).encode(checked, codecContext(options));
}

/** Reads exactly one whole message that has no length frame. Throws on anything more or less. */
export function decode(
  format: FormatName | Format,
  bytes: Uint8Array,
  options?: CodecOptions,
): Term {
  if (!isBinary(bytes))
    throw new UbfCodecError('malformed', 'decode takes a Uint8Array or a Buffer');
  const [codec, context] = [resolveFormat(format), codecContext(options)];
  if (codec.framing === 'length') return codec.decode(bytes, context);
  const decoder = codec.createDecoder(context);
  decoder.push(bytes);
  return soleMessage(decoder, decoder.next());
}

/** A decoder for a stream of messages as they travel on a connection, framing included. */
export function createDecoder(format: FormatName | Format, options?: CodecOptions): Decoder {
  return openDecoder(resolveFormat(format), codecContext(options));
}
