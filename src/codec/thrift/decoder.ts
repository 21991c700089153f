import { NO_BYTES } from '../../term/bytes.js';
import { UbfCodecError } from '../../term/error.js';
import { overLimit } from '../../term/limits.js';
import { atom, tuple, type Term } from '../../term/term.js';
import { ByteQueue, ChunkQueue } from '../byte-queue.js';
import type { CodecContext, Decoder } from '../format.js';
import { readInSteps, type Steps } from '../steps.js';
import { Input } from './input.js';
import { NativeReader } from './native-reader.js';
import type { MessageHeader, Protocol } from './protocol.js';
import { UbfReader } from './ubf-reader.js';
import * as W from './wire.js';

const MESSAGE = atom('message');

interface Header extends MessageHeader {
  readonly ubf: boolean;
  /** How many containers of the resulting term lie around the body. */
  readonly depth: number;
}

/**
 * Reads a stream of Thrift messages. When a chunk ends inside a unit (see {@link Input}), nothing
 * is read again until all the bytes that were missing have come, so any cutting takes linear time.
 */
export class ThriftDecoder implements Decoder {
  private readonly waiting = new ChunkQueue();
  private readonly partial = new ByteQueue();
  private readonly input: Input;
  private readonly ubf: UbfReader;
  private readonly native: NativeReader;
  private header: Header | undefined;

  constructor(
    private readonly context: CodecContext,
    private readonly protocol: Protocol,
  ) {
    this.input = new Input(context.limits);
    this.ubf = new UbfReader(this.input, context);
    this.native = new NativeReader(this.input, protocol);
  }

  get midMessage(): boolean {
    return this.header !== undefined || this.partial.length > 0;
  }

  /** After a message: whether no bytes follow it. */
  isDrained(): boolean {
    return !this.hasMore && !this.refill();
  }

  /** Whether any bytes of the current chunk are still unread. */
  private get hasMore(): boolean {
    return this.input.offset < this.input.bytes.length;
  }

  push(bytes: Uint8Array): void {
    this.waiting.push(bytes);
  }

  next(): Term | undefined {
    const { input } = this;
    while (this.hasMore || this.refill()) {
      const term = this.message();
      if (term !== undefined) return term;
      if (this.hasMore) this.partial.append(input.bytes, input.offset, input.bytes.length);
      input.origin += input.offset;
      input.bytes = NO_BYTES;
      input.offset = 0;
    }
    return undefined;
  }

  /** Gives the input new bytes, if there are enough to be of use. */
  private refill(): boolean {
    const { input, partial } = this;
    input.origin += input.offset;
    input.bytes = NO_BYTES;
    input.offset = 0;
    for (let chunk; (chunk = this.waiting.shift()) !== undefined;) {
      if (partial.length > 0) {
        partial.append(chunk, 0, chunk.length, input.needed);
        if (partial.length < input.needed) continue;
        chunk = partial.take();
      }
      input.bytes = chunk;
      return true;
    }
    return false;
  }

  private message(): Term | undefined {
    const { input } = this;
    const header = (this.header ??= this.readHeader());
    if (header === undefined) return undefined;
    const body = (header.ubf ? this.ubf : this.native).read(header.depth);
    if (body === undefined) return undefined;
    this.header = undefined;
    input.origin = -input.offset;
    input.terms = 0;
    const type = W.MESSAGE_TYPES.atoms.get(header.type)!;
    const term = header.ubf ? body : tuple(MESSAGE, header.name, type, header.sequenceId, body);
    return header.type === W.ONEWAY ? tuple(atom(W.EVENTS[this.context.from]), term) : term;
  }

  private readHeader(): Header | undefined {
    const { input } = this;
    const header = this.protocol.readHeader(input);
    if (header === undefined) return undefined;
    const { name, type, sequenceId } = header;
    if (!W.MESSAGE_TYPES.atoms.has(type)) throw input.malformed(`${type} is not a message type`);
    const ubf = W.holdsUbf(name, type);
    const wrappers = type === W.ONEWAY ? 1 : 0;
    const depth = wrappers + (ubf ? 0 : 1);
    input.count(wrappers * 2 + (ubf ? 1 : 6), depth);
    return { name, type, sequenceId, ubf, depth };
  }
}

/** Reads a frame, which must hold exactly one message. */
export function decodeFrame(bytes: Uint8Array, context: CodecContext, protocol: Protocol): Term {
  if (bytes.length > context.limits.maxMessageBytes) {
    throw overLimit(context.limits, 'maxMessageBytes', bytes.length);
  }
  const decoder = new ThriftDecoder(context, protocol);
  decoder.push(bytes);
  return soleInFrame(decoder, decoder.next());
}

export function* decodeFrameInSteps(
  bytes: Uint8Array,
  context: CodecContext,
  protocol: Protocol,
): Steps<Term> {
  const decoder = new ThriftDecoder(context, protocol);
  return soleInFrame(decoder, yield* readInSteps(decoder, [bytes]));
}

function soleInFrame(decoder: ThriftDecoder, term: Term | undefined): Term {
  if (term !== undefined && decoder.isDrained()) return term;
  throw new UbfCodecError(
    'malformed',
    `${term === undefined ? 'the frame ends inside' : 'the frame holds more than'} a Thrift message`,
  );
}
