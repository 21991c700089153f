import { NO_RECORDS } from '../../codec/codec.js';
import { Fifo } from '../../protocol/fifo.js';
import type { Link, LinkOwner, Peer } from '../../protocol/link.js';
import { nextTurn, startTimer, stopTimer } from '../../protocol/scheduling.js';
import { UbfError } from '../../term/error.js';
import type { Term } from '../../term/term.js';
import { restOf } from '../rest.js';
import type { HttpCall } from './http-call.js';
import { hangUp, onceOver, type HttpExchange } from './http-exchange.js';

/**
 * The server's link for one HTTP exchange: it gives the calls in the body, and then ends. It counts
 * as open until the response has left, so that shutting down waits for that too.
 */
export class ExchangeLink implements Link {
  records = NO_RECORDS;
  readonly congested = false;
  /** Resolves when no more replies will come. */
  readonly done: Promise<void>;
  private readonly owed = new Fifo<HttpCall>();
  private started = 0;
  private owner: LinkOwner | undefined;
  private finish!: () => void;
  private open = true;
  private reported = false;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    readonly peer: Peer,
    private readonly calls: readonly HttpCall[],
    private readonly exchange: HttpExchange,
    /** How long the peer has to take the response. */
    private readonly sendTimeout: number,
  ) {
    this.done = new Promise((resolve) => (this.finish = resolve));
  }

  get exhausted(): boolean {
    return this.started === this.calls.length;
  }

  attach(owner: LinkOwner): void {
    this.owner = owner;
    onceOver(this.exchange, () => this.end());
  }

  receive(): Term | undefined {
    const call = this.open ? this.calls[this.started] : undefined;
    if (!call) return undefined;
    this.started++;
    this.owed.push(call);
    return call.start();
  }

  send(reply: Term): void {
    if (!this.open) return;
    restOf(this.exchange.request.socket).hold();
    this.owed.first?.take(reply);
    this.owed.shift();
  }

  sendShared(): void {
    throw new UbfError('unencodable', 'JSON-RPC over HTTP carries no events');
  }

  close(): void {
    if (!this.open) return;
    this.open = false;
    this.finish();
    this.timer = startTimer(this.sendTimeout, () => hangUp(this.exchange));
  }

  abort(reason?: Error): void {
    // Before the link has closed there is still a response to give, which says what happened.
    if (!this.open) hangUp(this.exchange);
    this.end(reason);
  }

  private end(reason?: Error): void {
    this.open = false;
    this.finish();
    stopTimer(this.timer);
    if (this.reported) return;
    this.reported = true;
    nextTurn(() => this.owner?.closed(reason));
  }
}
