import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { NO_RECORDS } from '../../codec/codec.js';
import type { CodecContext, Decoder, Format } from '../../codec/format.js';
import { frame, openDecoder } from '../../codec/framing.js';
import { startTimer, type Limits } from '../../protocol/limits.js';
import type { Link, LinkOwner, Peer, SharedMessage } from '../../protocol/link.js';
import { UbfCodecError, UbfError, UbfLimitError } from '../../term/error.js';
import type { Term } from '../../term/term.js';
import { Turn } from '../turn.js';
import { watchHalfClosed } from './half-close.js';
import { MessageClock } from './message-clock.js';
import { SocketWriter } from './socket-writer.js';

/** Past this much unread input the socket is paused; past this much unsent output, so is its owner. */
const HIGH_WATER = 256 * 1024;
/** What holding a chunk costs besides its bytes. */
const CHUNK_OVERHEAD = 256;
/** Closing with input unread would reset the connection and lose replies, so the peer gets this long to close first. */
const LINGER = 1_000;

export interface SocketSettings {
  readonly role: 'client' | 'server';
  readonly format: Format;
  readonly limits: Limits;
  readonly idleTimeout: number;
  /** How long a peer that has stopped sending may keep the connection, and one that has stopped reading may hold up its close. */
  readonly drainTimeout: number;
  /** Milliseconds of silence before TCP keep-alive probes, or false. */
  readonly keepAlive: number | false;
}

type MutableContext = { -readonly [Key in keyof CodecContext]: CodecContext[Key] };

/** Messages over a TCP, TLS or Unix socket. */
export class SocketLink implements Link {
  readonly peer: Peer;
  exhausted = false;
  private owner: LinkOwner | undefined;
  private readonly decoder: Decoder;
  private readonly incoming: MutableContext;
  private readonly outgoing: MutableContext;
  private readonly writer: SocketWriter;
  private readonly clock: MessageClock;
  private readonly turn = new Turn(() => this.owner?.wake());
  private unread = 0;
  private inputEnded = false;
  private closing = false;
  private failure: Error | undefined;
  private idle: NodeJS.Timeout | undefined;
  private deadline: NodeJS.Timeout | undefined;

  constructor(
    private readonly socket: Socket,
    private readonly settings: SocketSettings,
  ) {
    const { role, format, limits, keepAlive } = settings;
    this.peer = peerOf(socket, format);
    this.incoming = { limits, from: role === 'client' ? 'server' : 'client', records: NO_RECORDS };
    this.outgoing = { limits, from: role, records: NO_RECORDS };
    this.decoder = openDecoder(format, this.incoming);
    this.writer = new SocketWriter(socket);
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

  get congested(): boolean {
    if (this.writer.unsent <= Math.min(HIGH_WATER, this.settings.limits.maxUnsentBytes / 2))
      return false;
    this.writer.flush();
    return this.socket.writableNeedDrain;
  }

  attach(owner: LinkOwner): void {
    const { socket, settings } = this;
    this.owner = owner;
    this.idle = startTimer(settings.idleTimeout, () => {
      if (owner.busy) this.idle?.refresh();
      else
        this.close(
          new UbfError('closed', `idle for ${settings.idleTimeout} ms (option idleTimeout)`),
        );
    });
    socket.on('data', (chunk: Buffer) => this.read(chunk));
    socket.on('drain', () => owner.wake());
    socket.on('end', () => {
      this.inputEnded = true;
      owner.wake();
      if (!this.closing) watchHalfClosed(socket, this, owner, settings);
    });
    socket.on('close', () => {
      this.inputEnded = this.closing = true;
      this.clock.stop();
      clearTimeout(this.idle);
      clearTimeout(this.deadline);
      owner.closed(this.failure);
    });
  }

  receive(): Term | undefined {
    const { decoder, socket } = this;
    if (this.unread === 0 && !this.inputEnded) return undefined;
    if (!socket.destroyed && (this.closing || !this.turn.allowsMore())) return undefined;
    const message = decoder.next();
    if (message !== undefined) {
      this.clock.stop();
      return message;
    }
    this.unread = 0;
    if (this.inputEnded) {
      if (decoder.midMessage && !this.failure)
        throw new UbfCodecError('incomplete', 'the peer closed the connection inside it');
      this.exhausted = true;
    } else if (decoder.midMessage) this.clock.waiting();
    else this.clock.stop();
    if (socket.isPaused()) socket.resume();
    return undefined;
  }

  send(message: Term): void {
    const { format } = this.settings;
    if (this.hasRoom()) this.writer.addMessage(format, format.encode(message, this.outgoing));
  }

  sendShared({ term, encodings }: SharedMessage): void {
    if (!this.hasRoom()) return;
    // The links of one listener share their settings, and the receivers of one event their contract.
    let bytes = encodings.get(this.settings);
    if (!bytes) {
      const { format } = this.settings;
      const pieces: Uint8Array[] = [];
      frame(format, format.encode(term, this.outgoing), pieces);
      encodings.set(this.settings, (bytes = Buffer.concat(pieces)));
    }
    this.writer.addFramed(bytes);
  }

  close(reason?: Error): void {
    const { socket } = this;
    if (this.closing) return;
    this.closing = true;
    this.failure ??= reason;
    this.clock.stop();
    this.writer.flush();
    this.deadline = startTimer(this.settings.drainTimeout, () => socket.destroy());
    socket.resume();
    socket.end(() => {
      clearTimeout(this.deadline);
      if (!socket.destroyed) this.deadline = setTimeout(() => socket.destroy(), LINGER);
    });
  }

  abort(reason?: Error): void {
    this.closing = true;
    this.failure ??= reason;
    if (this.socket.destroyed) return;
    this.writer.flush();
    if (this.peer.transport === 'tcp' && !this.socket.writableEnded) this.socket.resetAndDestroy();
    else this.socket.destroy();
  }

  private read(chunk: Buffer): void {
    if (this.closing) return;
    this.idle?.refresh();
    this.clock.heard();
    this.decoder.push(chunk);
    this.unread += chunk.length + CHUNK_OVERHEAD;
    this.turn.begin();
    this.owner!.wake();
    if (this.unread > HIGH_WATER && !this.closing) this.socket.pause();
  }

  /** Whether more may be sent. A peer that is too far behind is cut off here. */
  private hasRoom(): boolean {
    if (this.closing) return false;
    this.idle?.refresh();
    const limit = this.settings.limits.maxUnsentBytes;
    if (this.writer.unsent > limit) this.writer.flush();
    const { unsent } = this.writer;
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

function peerOf(socket: Socket, format: Format): Peer {
  const { encrypted, authorized } = socket as Partial<TLSSocket>;
  return {
    transport: encrypted ? 'tls' : socket.remoteFamily === undefined ? 'unix' : 'tcp',
    format: format.name,
    address: socket.remoteAddress,
    port: socket.remotePort,
    certificate: authorized ? (socket as TLSSocket).getPeerX509Certificate() : undefined,
    carrier: socket,
  };
}
