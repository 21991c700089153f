import { NO_RECORDS } from '../../codec/codec.js';
import { Fifo } from '../../protocol/fifo.js';
import type { Limits } from '../../protocol/limits.js';
import type { Body, Frame } from '../../protocol/multiplex/frame.js';
import type { FrameLink, Link, LinkOwner, Peer, SharedMessage } from '../../protocol/link.js';
import { nextTurn, soon } from '../../protocol/scheduling.js';
import { UbfLimitError } from '../../term/error.js';
import type { Term } from '../../term/term.js';
import { Turn } from '../turn.js';
import { copyWithin } from './copy.js';

/** Past this much that the other end has not taken, a sender is asked to wait. */
const HIGH_WATER = 256 * 1024;

const FRAME_SIZE = 8;

interface Copy extends Body {
  readonly term: Term;
}

/** One end of a connection inside the process. Messages are copied, so neither end can change the other's. */
export class LocalLink implements Link, FrameLink {
  readonly peer: Peer = { transport: 'local', format: 'lpc' };
  records = NO_RECORDS;
  readonly activity = 0;
  sessions = 0;
  private other!: LocalLink;
  private owner: LinkOwner | undefined;
  private readonly inbox = new Fifo<{ term?: Term; frame?: Frame; size: number }>();
  private readonly turn: Turn;
  private unread = 0;
  private open = true;
  private wakeDue = false;

  private constructor(
    private readonly limits: Limits,
    role: 'client' | 'server',
  ) {
    this.turn = new Turn(() => this.owner?.wake(), role);
  }

  /** Two ends, each under its own limits. */
  static pair(client: Limits, server: Limits): [LocalLink, LocalLink] {
    const ends: [LocalLink, LocalLink] = [
      new LocalLink(client, 'client'),
      new LocalLink(server, 'server'),
    ];
    [ends[0].other, ends[1].other] = [ends[1], ends[0]];
    return ends;
  }

  get exhausted(): boolean {
    return !this.other.open && this.inbox.length === 0;
  }

  get congested(): boolean {
    return this.other.unread > Math.min(HIGH_WATER, this.limits.maxUnsentBytes / 2);
  }

  attach(owner: LinkOwner): void {
    this.owner = owner;
    this.wakeSoon();
  }

  get hasFrames(): boolean {
    return this.inbox.first?.frame !== undefined;
  }

  /** A frame cannot be taken for a message here. */
  expectFrames(): void {}

  multiplex(): FrameLink {
    return this;
  }

  /** A link in the process has no handle of its own. */
  keepProcessAlive(): void {}

  takeTurn(): boolean {
    return !this.open || this.turn.allowsMore();
  }

  receive(): Term | undefined {
    return this.hasFrames ? undefined : this.take()?.term;
  }

  receiveFrame(): Frame | undefined {
    return this.hasFrames ? this.take()?.frame : undefined;
  }

  dropUnread(): boolean {
    this.unread = 0;
    return this.inbox.takeAll().length > 0;
  }

  send(message: Term): void {
    if (this.hasRoom()) this.put(copyWithin(message, [this.limits, this.other.limits]));
  }

  sendShared({ term }: SharedMessage): void {
    this.send(term);
  }

  sendFrame(frame: Frame): void {
    if (this.hasRoom()) this.put({ frame, size: FRAME_SIZE + (frame.body?.length ?? 0) });
  }

  encode(message: Term): Copy {
    const { term, size } = copyWithin(message, [this.limits, this.other.limits]);
    return { term, length: size };
  }

  encodeShared({ term }: SharedMessage): Copy {
    return this.encode(term);
  }

  decode({ term }: Copy): Term {
    return term;
  }

  close(last?: Frame): void {
    if (last) this.sendFrame(last);
    this.end();
    this.other.wakeSoon();
  }

  abort(reason?: Error): void {
    this.end(reason);
    this.other.end();
  }

  private take(): { term?: Term; frame?: Frame } | undefined {
    if (this.inbox.length === 0 || !this.takeTurn()) return undefined;
    const next = this.inbox.shift()!;
    if (this.other.congested) this.other.wakeSoon();
    this.unread -= next.size;
    return next;
  }

  private put(next: { term?: Term; frame?: Frame; size: number }): void {
    const { other } = this;
    other.inbox.push(next);
    other.unread += next.size;
    other.wakeSoon();
  }

  /** Whether more may be sent. An end that is too far behind is cut off here. */
  private hasRoom(): boolean {
    const { other } = this;
    if (!this.open || !other.open) return false;
    const limit = this.limits.maxUnsentBytes * (this.sessions || 1);
    if (other.unread <= limit) return true;
    const what = 'bytes that the peer has not read';
    this.abort(new UbfLimitError(what, 'limits.maxUnsentBytes', limit, other.unread));
    return false;
  }

  private end(reason?: Error): void {
    if (!this.open) return;
    this.open = false;
    nextTurn(() => this.owner?.closed(reason));
  }

  private wakeSoon(): void {
    if (this.wakeDue) return;
    this.wakeDue = true;
    soon(() => {
      this.wakeDue = false;
      this.owner?.wake();
    });
  }
}
