import type { Socket } from 'node:net';
import type { ErlangTuple } from '../../codec/ebf/erlang-term.js';
import type { Limits } from '../../protocol/limits.js';
import { budgetOf, type Holder, type MemoryBudget } from '../../protocol/memory-budget.js';
import {
  nextTurn,
  startRealTimer,
  startTimer,
  stopTimer,
  type Timer,
} from '../../protocol/scheduling.js';
import { asError, UbfError, UbfLimitError } from '../../term/error.js';
import { MessageClock } from '../socket/message-clock.js';
import { SocketWriter } from '../socket/socket-writer.js';
import { encodePart } from './envelope.js';
import { PacketReader, type Excerpt } from './packet-reader.js';
import { PASS_THROUGH, readSignal, type Signal } from './signals.js';

const TICK = Buffer.alloc(4);
/** As in Erlang, a node is down after this many tick intervals of silence. */
const TICKS_A_TICK_TIME = 4;
/** Past this much unsent output, the links stop making more. */
const HIGH_WATER = 256 * 1024;
/** Closing with input unread would reset the connection and lose output, so the node gets this long to close first. */
const LINGER = 1_000;

export interface ChannelSettings {
  readonly limits: Limits;
  readonly tickTime: number;
  /** How long a node that has stopped reading may hold up the close. */
  readonly drainTimeout: number;
}

export interface ChannelOwner {
  signal(signal: Signal): void;
  /** Congestion has cleared. */
  drained(): void;
  /** Called once, and never from inside one of the channel's own methods. */
  closed(reason?: Error): void;
}

/** Signals to and from one node, after the handshake, with the ticks that show it to be alive. */
export class Channel implements Holder {
  /** Set once nothing more is sent or heard. */
  closing = false;
  held = 0;
  private readonly budget: MemoryBudget;
  private readonly writer: SocketWriter;
  private readonly reader: PacketReader;
  private readonly clock: MessageClock;
  private failure: Error | undefined;
  private deadline: Timer | undefined;
  /** The bytes of the messages that wait for their sessions. */
  private backlog = 0;
  private silentTicks = 0;
  private tickedLast = false;

  constructor(
    private readonly socket: Socket,
    private readonly settings: ChannelSettings,
    private readonly owner: ChannelOwner,
  ) {
    const { limits, tickTime } = settings;
    this.budget = budgetOf(limits);
    this.writer = new SocketWriter(socket, () => this.account());
    this.reader = new PacketReader(limits.maxMessageBytes, (packet) => this.take(packet));
    this.clock = new MessageClock(limits, (error) => this.abort(error));
    const ticker = setInterval(() => this.checkSilence(), tickTime / TICKS_A_TICK_TIME);
    const closed = (): void => {
      this.closing = true;
      this.clock.stop();
      stopTimer(ticker);
      stopTimer(this.deadline);
      owner.closed(this.failure);
      this.account();
    };
    if (socket.closed) nextTurn(closed);
    else socket.on('close', closed);
    socket.setNoDelay(true);
    socket.on('error', (error) => (this.failure ??= error));
    socket.on('drain', () => {
      this.writer.flushAll();
      owner.drained();
    });
    socket.on('end', () => this.close());
    socket.on('data', (chunk: Buffer) => this.read(chunk)).resume();
  }

  get congested(): boolean {
    if (this.writer.unsent <= Math.min(HIGH_WATER, this.settings.limits.maxUnsentBytes / 2))
      return false;
    this.writer.flush();
    return this.socket.writableNeedDrain;
  }

  send(control: ErlangTuple, message: readonly Uint8Array[] = []): void {
    if (this.closing) return;
    const pieces = [encodePart(control), ...message];
    const header = Buffer.allocUnsafe(5);
    header.writeUInt32BE(pieces.reduce((size, piece) => size + piece.length, 1));
    header[4] = PASS_THROUGH;
    this.write([header, ...pieces]);
  }

  /**
   * Counts bytes into or out of the backlog. The protocol has no way to slow one process down, so
   * while the backlog is over the size of a message, or memory is short, the whole node waits.
   */
  hold(bytes: number): void {
    const { socket } = this;
    this.backlog += bytes;
    const { maxMessageBytes, maxMemory } = this.settings.limits;
    const isFull =
      this.backlog > (this.budget.isTight ? 0 : Math.min(maxMessageBytes, maxMemory / 4));
    if (bytes < 0) this.account();
    if (this.closing || isFull === socket.isPaused()) return;
    if (isFull) socket.pause();
    else socket.resume();
    this.timePacket();
  }

  /** Delivers what was sent, then closes. */
  close(): void {
    const { socket } = this;
    if (this.closing) return;
    this.closing = true;
    this.clock.stop();
    this.writer.flushAll();
    this.deadline = startTimer(this.settings.drainTimeout, () => socket.destroy());
    socket.resume().end(() => {
      stopTimer(this.deadline);
      if (!socket.destroyed) this.deadline = startRealTimer(LINGER, () => socket.destroy());
    });
  }

  abort(reason?: Error): void {
    this.closing = true;
    this.failure ??= reason;
    this.socket.destroy();
  }

  evict(reason: Error): void {
    this.abort(reason);
  }

  private account(): void {
    const held = this.backlog + (this.socket.destroyed ? 0 : this.reader.held + this.writer.held);
    const refusal = held === this.held ? undefined : this.budget.hold(this, held);
    if (refusal) this.evict(refusal);
  }

  private read(chunk: Buffer): void {
    if (this.closing) return;
    this.silentTicks = 0;
    this.clock.heard();
    try {
      this.reader.push(chunk);
    } catch (error) {
      this.abort(asError(error));
    }
    this.account();
    this.timePacket();
  }

  /** The node is not to blame for the time during which we do not read. */
  private timePacket(): void {
    if (this.reader.midPacket && !this.closing && !this.socket.isPaused()) this.clock.waiting();
    else this.clock.stop();
  }

  private take(packet: Excerpt): void {
    if (this.closing) return;
    this.clock.stop();
    if (packet.size > 0) {
      const signal = readSignal(packet);
      if (signal) this.owner.signal(signal);
    }
    // Answering ticks keeps us up with a node whose tick time is shorter than ours. Every other
    // one is enough, and ends the exchange when both nodes answer.
    else if (this.tickedLast) this.tickedLast = false;
    else this.tick();
  }

  private checkSilence(): void {
    if (this.closing) return;
    if (this.socket.isPaused() || ++this.silentTicks <= TICKS_A_TICK_TIME) return this.tick();
    const message = `the node has been silent for ${this.settings.tickTime} ms (option tickTime)`;
    this.abort(new UbfError('timeout', message));
  }

  private tick(): void {
    this.tickedLast = true;
    this.write([TICK]);
  }

  private write(pieces: readonly Uint8Array[]): void {
    const { writer } = this;
    const limit = this.settings.limits.maxUnsentBytes;
    if (writer.unsent > limit) writer.flush();
    if (writer.unsent > limit) {
      const what = 'bytes that the node has not read';
      return this.abort(new UbfLimitError(what, 'limits.maxUnsentBytes', limit, writer.unsent));
    }
    for (const piece of pieces) writer.addFramed(piece, false);
  }
}
