import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { NO_RECORDS } from '../../codec/codec.js';
import type { CodecContext, Format } from '../../codec/format.js';
import { frame, openDecoder } from '../../codec/framing.js';
import type { Limits } from '../../protocol/limits.js';
import type { Link, LinkOwner, Peer, SharedMessage } from '../../protocol/link.js';
import { budgetOf, type Holder, type MemoryBudget } from '../../protocol/memory-budget.js';
import type { Frame } from '../../protocol/multiplex/frame.js';
import {
  soon,
  startRealTimer,
  startTimer,
  stopTimer,
  type Timer,
} from '../../protocol/scheduling.js';
import { UbfCodecError, UbfError, UbfLimitError } from '../../term/error.js';
import type { Term } from '../../term/term.js';
import { Turn } from '../turn.js';
import { watchHalfClosed } from './half-close.js';
import { MessageClock } from './message-clock.js';
import { SocketFrames } from './socket-frames.js';
import { SocketReader } from './socket-reader.js';
import { SocketWriter } from './socket-writer.js';

/** Past this much unread input the socket is paused; past this much unsent output, so is its owner. */
const HIGH_WATER = 256 * 1024;
/** Closing with input unread would reset the connection and lose replies, so a client gets this long to close first. */
const LINGER = 1_000;

export interface SocketSettings {
  readonly role: 'client' | 'server';
  /** Not read off the socket: one that was reset has no address, and would pass for a Unix socket. */
  readonly transport: 'tcp' | 'tls' | 'unix' | 'websocket';
  /** The TCP socket under a client's TLS, which alone can be reset. */
  readonly tcp?: Socket;
  readonly format: Format;
  readonly simpleReplies?: boolean;
  readonly limits: Limits;
  readonly idleTimeout: number;
  /** How long a peer that has stopped sending may keep the connection, and one that has stopped reading may hold up its close. */
  readonly drainTimeout: number;
  /** Milliseconds of silence before TCP keep-alive probes, or false. */
  readonly keepAlive: number | false;
}

/** What a link's bytes pass through on their way to and from the socket. By default, nothing. */
export interface Envelope {
  /** For the peer, in place of the socket. */
  readonly carrier?: unknown;
  on(event: 'data', read: (chunk: Buffer) => void): unknown;
  write(bytes: Uint8Array): unknown;
  pause(): unknown;
  resume(): unknown;
  isPaused(): boolean;
  /** Writes what must come last. */
  seal?(): void;
}

type MutableContext = { -readonly [Key in keyof CodecContext]: CodecContext[Key] };

/** Messages over a TCP, TLS or Unix socket. */
export class SocketLink implements Link, Holder {
  readonly peer: Peer;
  exhausted = false;
  held = 0;
  activity = 0;
  readonly reader: SocketReader;
  readonly writer: SocketWriter;
  readonly turn: Turn;
  private owner: LinkOwner | undefined;
  private frames: SocketFrames | undefined;
  private readonly budget: MemoryBudget;
  private readonly incoming: MutableContext;
  private readonly outgoing: MutableContext;
  private readonly clock: MessageClock;
  private peerHasSchema = true;
  private inputEnded = false;
  private closing = false;
  private failure: Error | undefined;
  private idle: NodeJS.Timeout | undefined;
  private deadline: Timer | undefined;

  constructor(
    readonly socket: Socket,
    readonly settings: SocketSettings,
    private readonly envelope: Envelope = socket,
  ) {
    const { role, format, limits, keepAlive } = settings;
    this.turn = new Turn(() => this.owner?.wake(), role);
    this.peer = peerOf(socket, settings, envelope);
    // Only these, since a user's format may pass them on to `encode` and `decode`, which take no others.
    const { maxMessageBytes, maxDepth, maxTerms, maxIntegerDigits } = limits;
    const ofMessages = { maxMessageBytes, maxDepth, maxTerms, maxIntegerDigits };
    this.outgoing = { limits: ofMessages, from: role, records: NO_RECORDS };
    this.incoming = { ...this.outgoing, from: role === 'client' ? 'server' : 'client' };
    this.outgoing.simpleReplies = settings.simpleReplies;
    this.incoming.forgoSchema = () => {
      this.peerHasSchema = false;
      this.outgoing.contract = undefined;
    };
    this.budget = budgetOf(limits);
    const decoder = openDecoder(format, this.incoming, role === 'server');
    this.reader = new SocketReader(decoder, () => {
      const refusal = this.account();
      if (refusal) throw refusal;
    });
    this.writer = new SocketWriter(socket, () => this.stayInBudget(), envelope);
    this.clock = new MessageClock(limits, (error) => this.abort(error));
    socket.setNoDelay(true);
    if (keepAlive !== false) socket.setKeepAlive(true, keepAlive);
    socket.on('error', (error) => (this.failure ??= error));
  }

  get records(): CodecContext['records'] {
    return this.incoming.records;
  }

  set records(records: CodecContext['records']) {
    this.incoming.records = this.outgoing.records = records;
  }

  adopt(contract: CodecContext['contract']): void {
    this.incoming.contract = contract;
    if (this.peerHasSchema) this.outgoing.contract = contract;
  }

  get congested(): boolean {
    if (this.writer.unsent <= Math.min(HIGH_WATER, this.settings.limits.maxUnsentBytes / 2))
      return false;
    this.writer.flush();
    return this.socket.writableNeedDrain;
  }

  get isClosing(): boolean {
    return this.closing;
  }

  get hasFrames(): boolean {
    return this.reader.hasFrames;
  }

  expectFrames(): void {
    this.reader.expectFrames(this.settings.limits, this.settings.role === 'server');
  }

  multiplex(): SocketFrames {
    return new SocketFrames(this);
  }

  /** From here on sessions have their own idle time, and a peer that stops sending has gone. */
  handOver(owner: LinkOwner, frames: SocketFrames): void {
    this.owner = owner;
    this.frames = frames;
    stopTimer(this.idle);
    this.idle = undefined;
  }

  /** Frames that waited have left. */
  progressed(): void {
    this.account();
    this.owner!.wake();
  }

  attach(owner: LinkOwner): void {
    const { socket, settings } = this;
    this.owner = owner;
    this.idle = startTimer(settings.idleTimeout, () => {
      if (owner.busy || this.turn.isYielding) this.idle?.refresh();
      else
        this.close(
          new UbfError('closed', `idle for ${settings.idleTimeout} ms (option idleTimeout)`),
        );
    });
    this.envelope.on('data', (chunk: Buffer) => this.read(chunk));
    socket.on('drain', () => {
      this.activity++;
      this.writer.flushAll();
      this.owner!.wake();
      this.frames?.writer.resume();
    });
    socket.on('end', () => {
      this.inputEnded = true;
      this.owner!.wake();
      if (!this.closing && !this.frames) watchHalfClosed(socket, this, owner, settings);
    });
    socket.on('close', () => {
      this.inputEnded = this.closing = true;
      this.clock.stop();
      stopTimer(this.idle);
      stopTimer(this.deadline);
      this.owner!.closed(this.failure);
      this.frames?.writer.discard();
      this.reader.discard();
      this.account();
    });
  }

  chargeWork(): void {
    this.turn.hold();
  }

  receive(): Term | undefined {
    if (this.reader.hasFrames) return undefined;
    return this.pull() as Term | undefined;
  }

  /** The next message or, once they have begun, the next frame. */
  pull(): Term | Frame | undefined {
    const { reader, socket } = this;
    const { hasFrames } = reader;
    if (reader.unread === 0 && !this.inputEnded) return undefined;
    // A client still wants the replies that came before the end; a server has no use for more requests.
    if (socket.destroyed && this.settings.role === 'server') return undefined;
    if (!socket.destroyed && (this.closing || !this.turn.allowsMore())) return undefined;
    let message = reader.next();
    for (; reader.isPaused; message = reader.next()) {
      this.clock.stop();
      if (!this.turn.allowsMore()) return undefined;
    }
    if (reader.hasFrames !== hasFrames) return void soon(() => this.owner!.wake());
    if (message !== undefined) {
      // A frame that passes a large one is no news of that.
      if (!hasFrames || !reader.midMessage) this.clock.stop();
      if (this.held > 0) this.account();
      return message;
    }
    this.stayInBudget();
    if (this.inputEnded) {
      if (reader.midMessage && !this.failure)
        throw new UbfCodecError('incomplete', 'the peer closed the connection inside it');
      this.exhausted = true;
    } else if (reader.midMessage) this.clock.waiting();
    else this.clock.stop();
    if (this.envelope.isPaused()) this.envelope.resume();
    return undefined;
  }

  dropUnread(): boolean {
    try {
      return this.reader.unread > 0 && (this.reader.next() !== undefined || this.reader.isPaused);
    } catch {
      return false;
    } finally {
      this.reader.discard();
    }
  }

  send(message: Term, rules?: CodecContext['rules']): void {
    const { format, role } = this.settings;
    this.outgoing.rules = rules;
    if (role === 'server') this.turn.hold();
    if (this.hasRoom())
      this.writer.addMessage(format, format.encode(message, this.outgoing), role === 'server');
  }

  sendShared(message: SharedMessage): void {
    if (!this.hasRoom()) return;
    const { encodings } = message;
    // The links of one listener share their settings, and the receivers of one event their contract.
    const key = this.peerHasSchema ? this.settings : this;
    let bytes = encodings.get(key);
    const isShared = bytes !== undefined;
    if (!bytes) {
      const { format } = this.settings;
      const pieces: Uint8Array[] = [];
      this.outgoing.rules = undefined;
      frame(format, format.encode(message.term, this.outgoing), pieces);
      encodings.set(key, (bytes = Buffer.concat(pieces)));
    }
    this.writer.addFramed(bytes, isShared);
    this.writer.endMessage(false);
  }

  close(reason?: Error): void {
    const { socket } = this;
    if (this.closing) return;
    this.closing = true;
    this.failure ??= reason;
    this.clock.stop();
    this.reader.discard();
    this.writer.flushAll();
    if (socket.destroyed) return;
    this.deadline = startTimer(this.settings.drainTimeout, () => socket.destroy());
    this.envelope.resume();
    this.envelope.seal?.();
    socket.end(() => {
      // The server closes once it has worked through what was sent, and a reset would cut that short.
      if (this.settings.role === 'client') return;
      stopTimer(this.deadline);
      if (!socket.destroyed) this.deadline = startRealTimer(LINGER, () => socket.destroy());
    });
  }

  abort(reason?: Error): void {
    this.closing = true;
    this.failure ??= reason;
    if (this.socket.destroyed) return;
    if (!this.socket.writableNeedDrain) this.writer.flush();
    // Without a reset, the peer could not tell this from a half-close that waits for its replies.
    const tcp = this.settings.transport === 'tcp' ? this.socket : this.settings.tcp;
    if (tcp && !this.socket.writableEnded) tcp.resetAndDestroy();
    else this.socket.destroy();
  }

  evict(reason: Error): void {
    this.reader.discard();
    this.frames?.writer.discard();
    this.abort(reason);
    this.account();
  }

  /** Tells the budget what this link holds. Gives the refusal if that is too much. */
  private account(): UbfLimitError | undefined {
    const held = this.reader.held + this.writer.held + (this.frames?.writer.held ?? 0);
    return held === this.held ? undefined : this.budget.hold(this, held);
  }

  stayInBudget(): void {
    const refusal = this.account();
    if (refusal) this.evict(refusal);
  }

  private read(chunk: Buffer): void {
    if (this.closing) return;
    this.activity++;
    this.idle?.refresh();
    this.clock.heard();
    this.reader.push(chunk);
    this.turn.begin();
    this.owner!.wake();
    this.stayInBudget();
    if (this.reader.unread > HIGH_WATER && !this.closing) this.envelope.pause();
  }

  /** Whether more may be sent. A peer that is too far behind, with `waiting` bytes besides, is cut off here. */
  hasRoom(waiting = 0, sessions = 1): boolean {
    if (this.closing) return false;
    this.idle?.refresh();
    const limit = this.settings.limits.maxUnsentBytes * (sessions || 1);
    if (this.writer.unsent > limit) this.writer.flush();
    const unsent = this.writer.unsent + waiting;
    if (unsent > limit)
      this.abort(
        new UbfLimitError(
          'bytes that the peer has not read',
          'limits.maxUnsentBytes',
          limit,
          unsent,
        ),
      );
    return unsent <= limit;
  }
}

function peerOf(
  socket: Socket,
  { transport, format }: SocketSettings,
  { carrier }: Envelope,
): Peer {
  const { authorized } = socket as Partial<TLSSocket>;
  return {
    transport,
    format: format.name,
    address: socket.remoteAddress,
    port: socket.remotePort,
    certificate: authorized ? (socket as TLSSocket).getPeerX509Certificate() : undefined,
    carrier: carrier ?? socket,
  };
}
