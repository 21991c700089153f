import type { Contract, Rule } from '../contract/contract.js';
import type { MessageLimits } from '../term/limits.js';
import type { Term } from '../term/term.js';
import type { Steps } from './steps.js';

/** What a format may need to know of the connection. It can change between messages. */
export interface CodecContext {
  readonly limits: MessageLimits;
  /** The end that writes the message. */
  readonly from: 'client' | 'server';
  /** The current contract's records: each name with its field names, in wire order. */
  readonly records: ReadonlyMap<string, readonly string[]>;
  /** The current contract, if this end has it. The messages of a multiplexed connection have none. */
  readonly contract?: Contract;
  /** While a reply is written: the rules that its request matched. @internal */
  readonly rules?: readonly Rule[];
  /** Whether the replies that are written come with no state. @internal */
  readonly simpleReplies?: boolean;
  /** Tells the connection that the peer has no schema, so that it writes with no contract. @internal */
  readonly forgoSchema?: () => void;
}

export const NO_RECORDS: CodecContext['records'] = new Map();

/** Turns a stream of bytes into messages, with the same result however the stream is cut. */
export interface Decoder {
  /** Takes more bytes. The decoder may keep them, so the caller must not change them. */
  push(bytes: Uint8Array): void;
  /** The next message, or `undefined` until more bytes come. After it throws, the stream is over. */
  next(): Term | undefined;
  /** When no more bytes will come: the message that only the end completes, such as JSON's `42`. */
  end?(): Term | undefined;
  /** Whether the last `next()` stopped inside a message. */
  readonly midMessage: boolean;
}

/** What every format has. */
export interface FormatBase {
  /** A short name. The hello opens with this name followed by `1.0`. */
  readonly name: string;
  /** Set for a format whose peers know no UBF(c): no hello, no session, replies without a state. */
  readonly native?: boolean;
  /** One message, without its framing. Throws for a term that the format cannot carry, and does not quote it: it may be secret. */
  encode(term: Term, context: CodecContext): Uint8Array;
  /** The reply to send in place of a breach, for peers that would not understand one. `cause` is what the handler threw. */
  replaceBreach?(breach: Term, request: Term, cause?: Error): Term;
}

/** A format whose messages travel behind a 4-byte big-endian length. */
export interface FramedFormat extends FormatBase {
  readonly framing: 'length';
  /** Reads exactly one message. */
  decode(bytes: Uint8Array, context: CodecContext): Term;
  /** As `decode`, for a heavy message that is within the limit on bytes. @internal */
  decodeInSteps?(bytes: Uint8Array, context: CodecContext): Steps<Term>;
  /** Whether a message may be heavy however short it is. @internal */
  isCompressed?(bytes: Uint8Array): boolean;
}

/** A format whose messages show their own end. With `newline`, one is written after each. */
export interface StreamFormat extends FormatBase {
  readonly framing: 'newline' | 'none';
  createDecoder(context: CodecContext): Decoder;
}

/** A way to write terms as bytes. */
export type Format = FramedFormat | StreamFormat;
