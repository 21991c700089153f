import { NO_RECORDS } from '../../codec/codec.js';
import { Fifo } from '../../protocol/fifo.js';
import type { Limits } from '../../protocol/limits.js';
import type { Link, LinkOwner, Peer, SharedMessage } from '../../protocol/link.js';
import { nextTurn, soon } from '../../protocol/scheduling.js';
import { UbfLimitError } from '../../term/error.js';
import type { Term } from '../../term/term.js';
import { Turn } from '../turn.js';
import { copyWithin } from './copy.js';

/** Past this much that the other end has not taken, a sender is asked to wait. */
const HIGH_WATER = 256 * 1024;

/** One end of a connection inside the process. Messages are copied, so neither end can change the other's. */
export class LocalLink implements Link {
  readonly peer: Peer = { transport: 'local', format: 'lpc' };
  records = NO_RECORDS;
  private other!: LocalLink;
  private owner: LinkOwner | undefined;
  private readonly inbox = new Fifo<{ term: Term; size: number }>();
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

  receive(): Term | undefined {
    if (this.inbox.length === 0 || (this.open && !this.turn.allowsMore())) return undefined;
    const { term, size } = this.inbox.shift()!;
    if (this.other.congested) this.other.wakeSoon();
    this.unread -= size;
    return term;
  }

  dropUnread(): boolean {
    this.unread = 0;
    return this.inbox.takeAll().length > 0;
  }

  send(message: Term): void {
    const { other, limits } = this;
    if (!this.open || !other.open) return;
    if (other.unread > limits.maxUnsentBytes) {
      return this.abort(
        new UbfLimitError(
          'bytes that the peer has not read',
          'limits.maxUnsentBytes',
          limits.maxUnsentBytes,
          other.unread,
        ),
      );
    }
    const copy = copyWithin(message, [limits, other.limits]);
    other.inbox.push(copy);
    other.unread += copy.size;
    other.wakeSoon();
  }

  sendShared({ term }: SharedMessage): void {
    this.send(term);
  }

  close(): void {
    this.end();
    this.other.wakeSoon();
  }

  abort(reason?: Error): void {
    this.end(reason);
    this.other.end();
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
