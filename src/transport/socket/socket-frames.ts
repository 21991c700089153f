import { BodyCodec } from '../../codec/body-codec.js';
import type { CodecContext } from '../../codec/format.js';
import type { FrameLink, LinkOwner, Peer, SharedMessage } from '../../protocol/link.js';
import { FrameWriter, type ByteSink } from '../../protocol/multiplex/frame-writer.js';
import { MAX_PART_BYTES, REPLY, type Body, type Frame } from '../../protocol/multiplex/frame.js';
import type { Term } from '../../term/term.js';
import type { SocketLink } from './socket-link.js';

type Records = CodecContext['records'];

/** A socket once it is multiplexed. Its timers, its limits and its memory stay with the link. */
export class SocketFrames implements FrameLink, ByteSink {
  sessions = 0;
  readonly writer: FrameWriter;
  private readonly own: BodyCodec;
  private readonly theirs: BodyCodec;
  private keepsProcessAlive = true;

  constructor(private readonly link: SocketLink) {
    const { format, limits, role } = link.settings;
    this.own = new BodyCodec(format, limits, role);
    this.theirs = new BodyCodec(format, limits, role === 'client' ? 'server' : 'client');
    this.writer = new FrameWriter(this, () => link.progressed());
  }

  get peer(): Peer {
    return this.link.peer;
  }

  get exhausted(): boolean {
    return this.link.exhausted;
  }

  get congested(): boolean {
    return this.link.congested || this.writer.held > this.link.settings.limits.maxUnsentBytes / 2;
  }

  get activity(): number {
    return this.link.activity;
  }

  get isFull(): boolean {
    this.link.writer.flush();
    return this.link.writer.isBehind;
  }

  attach(owner: LinkOwner): void {
    this.link.handOver(owner, this);
  }

  receiveFrame(): Frame | undefined {
    return this.link.reader.hasFrames ? (this.link.pull() as Frame | undefined) : undefined;
  }

  chargeWork(): void {
    this.link.chargeWork();
  }

  takeTurn(): boolean {
    return this.link.turn.allowsMore();
  }

  sendFrame(frame: Frame, passes: boolean): void {
    const { link, writer } = this;
    // A peer that does not read cannot make us send many frames without a body: we stop reading too.
    if (frame.body ? !link.hasRoom(writer.held, this.sessions) : link.isClosing) return;
    writer.send(frame, passes);
    link.writer.endMessage(frame.kind === REPLY, this.sessions);
    if (writer.held > 0) link.stayInBudget();
  }

  write(bytes: Uint8Array): void {
    this.link.writer.addFramed(bytes, false);
  }

  encode(term: Term, records: Records): Body {
    if (this.link.settings.role === 'server') this.link.turn.hold();
    return this.own.encode(term, records);
  }

  encodeShared(message: SharedMessage, records: Records): Body {
    // The links of one listener share their format, and the receivers of one event their contract.
    const key = this.link.settings.format;
    let bytes = message.encodings.get(key);
    if (!bytes) message.encodings.set(key, (bytes = this.own.encode(message.term, records)));
    return bytes;
  }

  decode(body: Body, records: Records, isOwn = false): Term {
    return isOwn
      ? this.own.decode(body, records)
      : this.link.reader.decode(this.theirs, body, records);
  }

  isHeavy(body: Body): boolean {
    return body.length > MAX_PART_BYTES || this.theirs.mayBeCompressed(body);
  }

  decodeAhead(body: Body, records: Records): boolean {
    const { link } = this;
    // The peer is not silent just because we are not reading.
    link.activity++;
    while (!link.isClosing && link.turn.allowsMore())
      if (link.reader.decodeStep(this.theirs, body, records)) return true;
    return false;
  }

  keepProcessAlive(keeps: boolean): void {
    if (keeps === this.keepsProcessAlive) return;
    this.keepsProcessAlive = keeps;
    this.link.socket[keeps ? 'ref' : 'unref']();
  }

  close(last?: Frame): void {
    if (this.link.isClosing) return;
    this.writer.flush();
    if (last) this.writer.send(last, false);
    this.link.close();
  }

  abort(reason?: Error): void {
    this.link.abort(reason);
  }
}
