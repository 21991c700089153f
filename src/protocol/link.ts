import type { X509Certificate } from 'node:crypto';
import type { CodecContext } from '../codec/format.js';
import type { CompiledContract } from '../contract/compiled-contract.js';
import type { StateTable } from '../contract/rules.js';
import type { Term } from '../term/term.js';
import type { Metadata } from './metadata.js';
import type { Body, Frame, Head } from './multiplex/frame.js';

/** Who is at the other end of a connection. Guards see this. */
export interface Peer {
  /** `tcp`, `tls`, `unix`, `local`, or the name of another transport. */
  readonly transport: string;
  /** The wire format's name. */
  readonly format: string;
  readonly address?: string;
  readonly port?: number;
  /** The name that an Erlang node gave for itself. */
  readonly node?: string;
  /** The certificate that a TLS peer showed, if it was verified. */
  readonly certificate?: X509Certificate;
  /** What carries the connection: a socket, or an HTTP request. */
  readonly carrier?: unknown;
}

/** One message for many links. Each format encodes it once, and keeps the result here. */
export interface SharedMessage {
  readonly term: Term;
  readonly encodings: Map<unknown, Uint8Array>;
}

/** What every link has. Its owner pulls from it when ready for more, which is all that back-pressure needs. */
interface Duplex {
  readonly peer: Peer;
  /** The peer has stopped sending, and all that it sent has been received. */
  readonly exhausted: boolean;
  /** The peer is behind in reading. The owner is woken when it has caught up. */
  readonly congested: boolean;
  /** Starts the flow of messages. Until it returns, the owner is not called. */
  attach(owner: LinkOwner): void;
  /** The work that begins now counts towards how long this connection has held the event loop. */
  chargeWork?(): void;
  /** Delivers what was sent, then closes. */
  close(): void;
  /** Closes at once. */
  abort(reason?: Error): void;
}

/** What a transport gives to either end of classic UBF(c): whole messages, in order. */
export interface Link extends Duplex {
  /** The current contract's records, for formats that need them. */
  records: CodecContext['records'];
  /** Whether the peer's frames have begun, so that `receive` will give no more. */
  readonly hasFrames?: boolean;
  /** On a client's link whose peer takes one call at a time. */
  readonly isSerial?: boolean;
  /** What the server said of the breach that was last received, on a link that can tell. */
  readonly fault?: Head;

  /** On a link that can multiplex: from now on, the peer's frames may begin. */
  expectFrames?(): void;
  /** The same link, for frames. Its `attach` takes it from its owner. */
  multiplex?(): FrameLink;
  /** Told of the contract that holds from here on, for a link that must know it to suit its peer. */
  adopt?(contract: CompiledContract, session?: { readonly table: StateTable }): void;
  /** The next message, or `undefined` until the owner is woken. Throws if the input is not a message. */
  receive(): Term | undefined;
  /** Lets go of the input that was not received. Gives whether a whole message was in it. */
  dropUnread?(): boolean;
  /** Whether a received message only stands in for a request that had no UBF form. No rule may take it. */
  isStandIn?(message: Term): boolean;
  /** Whether the arguments of the `startSession` that was just received stand for a plain value. */
  hasPlainArgs?(): boolean;
  /**
   * Throws, with nothing sent, if the message cannot be carried. Does nothing once closed. A reply
   * comes with the `rules` that its request matched.
   */
  send(message: Term, rules?: CodecContext['rules']): void;
  sendShared(message: SharedMessage): void;
  /**
   * On a client's link that pairs each reply with its request, as HTTP does, this takes the place
   * of `send` for calls, so that each ends or fails by itself. It throws as `send` does.
   */
  call?(request: Term, contract: CompiledContract | undefined, metadata?: Metadata): PairedCall;
}

/** What a transport gives to either end of a multiplexed connection. */
export interface FrameLink extends Duplex {
  /** Changes whenever the peer shows life, by sending or by catching up. */
  readonly activity: number;
  /** Kept by the owner. Each session adds to how far the peer may fall behind. */
  sessions: number;

  /** The next frame, or `undefined` until the owner is woken. Throws if the input is not a frame. */
  receiveFrame(): Frame | undefined;
  /** `passes`: it need not stay in order with the frames of its session's other calls. Does nothing once closed. */
  sendFrame(frame: Frame, passes: boolean): void;
  /** Whether the owner may do more work now, beside other connections. If not, it is woken. */
  takeTurn(): boolean;
  /** Throws if the term cannot be carried. */
  encode(term: Term, records: CodecContext['records']): Body;
  encodeShared(message: SharedMessage, records: CodecContext['records']): Body;
  /** Throws if the body is no message, or is over a limit. `isOwn`: this end encoded it. */
  decode(body: Body, records: CodecContext['records'], isOwn?: boolean): Term;
  /** Whether a body is one for {@link decodeAhead}. */
  isHeavy?(body: Body): boolean;
  /**
   * Does the work of `decode` for a heavy body beforehand, a turn's worth at a time. Until it gives
   * true, the owner takes no other frame, and asks again when it is woken.
   */
  decodeAhead?(body: Body, records: CodecContext['records']): boolean;
  keepProcessAlive(keeps: boolean): void;
  /** `last` goes behind every other frame. */
  close(last?: Frame): void;
}

/** A call that a link carries apart from all others. */
export interface PairedCall {
  readonly reply: Promise<Term>;
  /** What the server said of a breach, once `reply` has resolved to one. */
  fault?: Head;
  /** Gives the call up, so that `reply` rejects. Does nothing once it is over. */
  readonly cancel: () => void;
}

/** The state machine at one end of a link. */
export interface LinkOwner {
  /** Whether it is working for the peer, so that silence is not idleness. */
  readonly busy: boolean;
  /** Whether some work would stop early on hearing that the peer has gone. */
  readonly watchesPeer?: boolean;
  /** A message may be waiting, the input may have ended, or congestion has cleared. */
  wake(): void;
  /** The link has passed over a message from the peer, and goes on. */
  dropped?(problem: Error): void;
  /** Called once, however the link ends, and never from inside one of the link's own methods. */
  closed(reason?: Error): void;
}

/** How a transport and its format speak UBF(c). Both ends must agree on it. */
export interface Manner {
  /** The hello opens with this name and `1.0`. */
  readonly format: string;
  readonly hello: boolean;
  /** Replies come without the state. */
  readonly simpleReplies: boolean;
  /** The peer knows nothing of `startSession`: a connection begins in its service. */
  readonly native: boolean;
  /** When to multiplex: if the hello offers it, or with no hello at all. Default: never. */
  readonly multiplex?: 'offered' | 'always';
}
