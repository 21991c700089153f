import { NO_RECORDS } from '../../codec/codec.js';
import { encodeEbf } from '../../codec/ebf/encoder.js';
import type { Pid } from '../../codec/ebf/erlang-term.js';
import { Fifo } from '../../protocol/fifo.js';
import type { Limits } from '../../protocol/limits.js';
import type { Link, LinkOwner, Peer, SharedMessage } from '../../protocol/link.js';
import { eventIn, eventMessage } from '../../protocol/messages.js';
import { nextTurn, startTimer, stopTimer } from '../../protocol/scheduling.js';
import { asError, UbfError } from '../../term/error.js';
import type { Term } from '../../term/term.js';
import { Turn } from '../turn.js';
import { readContent, standIn, type ReturnAddress } from './envelope.js';
import type { LocalProcess, NodeConnection } from './node-connection.js';
import type { Excerpt } from './packet-reader.js';
import { control } from './signals.js';

/** What holding a message costs besides its bytes. */
const MESSAGE_OVERHEAD = 1_024;

/** A call or, with nowhere to reply to, a cast. It stays encoded until the session is ready for it. */
interface Waiting {
  readonly content: Excerpt;
  readonly from: ReturnAddress | undefined;
  readonly weight: number;
}

/** What the links of one node's processes share. */
export interface CallerSettings {
  readonly connection: NodeConnection;
  /** The process that they call. */
  readonly server: LocalProcess;
  readonly limits: Limits;
  readonly idleTimeout: number;
  readonly drainTimeout: number;
  /** Called as a link ends. `failed` if it was cut off, and not closed. */
  ended(link: CallerLink, failed: boolean): void;
}

/** The server's end of a conversation with one Erlang process. */
export class CallerLink implements Link {
  readonly peer: Peer;
  records = NO_RECORDS;
  private owner: LinkOwner | undefined;
  private readonly inbox = new Fifo<Waiting>();
  /** The calls that the session has taken. It answers them in order. */
  private readonly owed = new Fifo<ReturnAddress>();
  private readonly turn = new Turn(() => this.wake());
  private waitingCasts = 0;
  private lastStandIn: Term | undefined;
  private open = true;
  private callerGone = false;
  private idle: NodeJS.Timeout | undefined;
  private deadline: NodeJS.Timeout | undefined;

  constructor(
    readonly caller: Pid,
    private readonly settings: CallerSettings,
    /** Where the hello goes, if the caller has asked for one. */
    greeting?: ReturnAddress,
    private readonly withMaps = false,
  ) {
    this.peer = settings.connection.peer;
    if (greeting) this.owed.push(greeting);
  }

  get wasAccepted(): boolean {
    return this.owner !== undefined;
  }

  get exhausted(): boolean {
    return this.callerGone && this.inbox.length === 0;
  }

  get congested(): boolean {
    return !this.callerGone && this.settings.connection.channel.congested;
  }

  attach(owner: LinkOwner): void {
    this.owner = owner;
    this.idle = startTimer(this.settings.idleTimeout, () => {
      if (owner.busy || this.inbox.length > 0) this.idle?.refresh();
      else this.close();
    });
  }

  /** Takes a call or a cast from the process. */
  deliver({ bytes, size }: Excerpt, from: ReturnAddress | undefined): void {
    if (!this.open) return;
    const weight = bytes.length + (from?.tag.length ?? 0) + MESSAGE_OVERHEAD;
    // A copy, since a slice would keep all that was read with it.
    this.inbox.push({ content: { bytes: Buffer.from(bytes), size }, from, weight });
    if (!from) this.waitingCasts++;
    this.settings.connection.channel.hold(weight);
    this.idle?.refresh();
    this.turn.begin();
    this.wake();
  }

  /** The process has exited, or its node is down. Its casts are still handled; nobody waits for its calls. */
  hangUp(): void {
    if (!this.open || this.callerGone) return;
    this.callerGone = true;
    if (this.waitingCasts === 0 && this.owed.length > 0) return this.abort();
    this.deadline = startTimer(this.settings.drainTimeout, () => this.abort());
    this.wake();
  }

  wake(): void {
    if (this.open) this.owner?.wake();
  }

  receive(): Term | undefined {
    const { connection, limits } = this.settings;
    while (this.inbox.length > 0 && this.turn.allowsMore()) {
      const { content, from, weight } = this.inbox.shift()!;
      connection.channel.hold(-weight);
      if (from) this.owed.push(from);
      else this.waitingCasts--;
      try {
        const term = readContent(content, limits, this.withMaps);
        if (!from) return eventMessage('client', term);
        if (eventIn('client', term) === undefined) return term;
        throw new UbfError(
          'invalid_value',
          '{event_in, _} is reserved: an event is sent as a cast',
        );
      } catch (thrown) {
        const error = asError(thrown);
        // The breach says why in a string, which the log leaves out.
        const what = from ? 'a call that was refused' : 'a cast that was dropped';
        connection.complain(`sent ${what}: ${error.message}`);
        if (from) return (this.lastStandIn = standIn(error));
      }
    }
    return undefined;
  }

  isStandIn(message: Term): boolean {
    return message === this.lastStandIn;
  }

  send(reply: Term): void {
    if (!this.open) return;
    const { connection, server, limits } = this.settings;
    // Encoded first: if that throws, the call is still owed its breach.
    const bytes = encodeEbf(reply, limits);
    const to = this.owed.shift()!;
    this.idle?.refresh();
    if (!this.callerGone) connection.reply(server, to, bytes);
  }

  sendShared(message: SharedMessage): void {
    if (!this.open || this.callerGone) return;
    const { connection, server, limits } = this.settings;
    const { encodings } = message;
    // The links of one server share their limits.
    let bytes = encodings.get(limits);
    if (!bytes) encodings.set(limits, (bytes = encodeEbf(message.term, limits)));
    this.idle?.refresh();
    connection.channel.send(control.send(server.pid, this.caller), [bytes]);
  }

  close(): void {
    this.end(false);
  }

  abort(reason?: Error): void {
    this.end(true, reason);
  }

  private end(failed: boolean, reason?: Error): void {
    if (!this.open) return;
    this.open = false;
    stopTimer(this.idle);
    stopTimer(this.deadline);
    for (const { weight } of this.inbox.takeAll()) this.settings.connection.channel.hold(-weight);
    this.settings.ended(this, failed);
    nextTurn(() => this.owner?.closed(reason));
  }
}
