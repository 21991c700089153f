// Stands between a session and whichever connection carries it for now. Its invariants:
// - Each frame reaches the client once and in order, on this connection or a later one.
// - With checkpoints, no frame leaves before it is in the store.
// - The session is stored only between calls, and whole. From then on nothing here changes it.
// - The stop hook runs here only if no other instance has the session.
import { asError, UbfError } from '../../../term/error.js';
import type { Holder } from '../../memory-budget.js';
import { ACK, badFrame, CLOSE, PAUSE, REPLY } from '../../multiplex/frame.js';
import type { Frame } from '../../multiplex/frame.js';
import { ReplayLog } from '../../multiplex/replay-log.js';
import { soon, startTimer, stopTimer, type Timer } from '../../scheduling.js';
import type { ClientLayouts } from '../client-layouts.js';
import type { Endpoint, Host } from '../host.js';
import type { MultiplexedConnection } from '../multiplexed-connection.js';
import type { MultiplexedSession } from '../multiplexed-session.js';
import type { SessionHome } from '../session-home.js';
import type { ServerSession } from '../session.js';
import { StartThrottle } from '../start-throttle.js';
import type { Attached, Attachment } from './attachment.js';
import { Checkpoints, type Checkpointed } from './checkpoints.js';
import type { SessionKeeper } from './keeper.js';
import type { ResumableOptions, ResumeInfo } from './options.js';
import { SessionSaver } from './session-saver.js';
import type { StoreEntry } from './store-entry.js';
import { cloneData } from './stored-session.js';
import type { Lock } from './token.js';
import { insist } from './vault.js';

/** Under jest and vitest every answer checks the data, so that a deploy is not the first to find a fault. */
const isUnderTest = (): boolean => process.env.NODE_ENV === 'test';

export class ResumableSession implements SessionHome, Attached, Checkpointed, Holder {
  readonly log = new ReplayLog();
  readonly host: Host;
  /** The last connection's codec, which a paused session goes on using. */
  link!: SessionHome['link'];
  endpoint!: Endpoint;
  layouts!: ClientLayouts;
  throttle: StartThrottle;
  /**
   * - `resuming`: its hooks are deciding.
   * - `leaving`: it waits for its call to end, and `packing` for its pause hook.
   * - `storing`: it is on its way to the store.
   * - `gone`: it is there, or is over.
   */
  phase: 'live' | 'resuming' | 'leaving' | 'packing' | 'storing' | 'gone' = 'live';
  /** Where it has waited, until a resume hook has heard of that. */
  origin: ResumeInfo | undefined;
  held = 0;
  private attachment: Attachment | undefined;
  private readonly waiters = new Set<{ wake(): void }>();
  /** How many frames the client has been sent, and how many it may be. */
  private transmitted = 0;
  private released = Infinity;
  private readonly checkpoints: Checkpoints | undefined;
  private readonly checksData: boolean;
  private readonly saver: SessionSaver;
  /** Its last frame has been sent; its stop hook is over; its client wants no more. */
  private readonly ending = { isClosed: false, isStopped: false, isUnwanted: false };
  private isElsewhere = false;
  private expiry: Timer | undefined;

  constructor(
    readonly inner: MultiplexedSession,
    readonly session: ServerSession,
    readonly options: Required<ResumableOptions>,
    public lock: Lock,
    private readonly entry: StoreEntry,
    private readonly keeper: SessionKeeper,
  ) {
    this.host = keeper.host;
    this.throttle = inner.throttle;
    this.saver = new SessionSaver(this, entry, keeper.vault);
    this.checksData = options.checkpoints || isUnderTest();
    if (options.checkpoints) {
      this.checkpoints = new Checkpoints(this, Math.ceil(options.timeout / 3));
      this.released = 0;
    }
  }

  get isPaused(): boolean {
    return this.attachment === undefined;
  }

  /** Whether it is on its way to the store or to its end, so that no client may have it from here. */
  get isOver(): boolean {
    return this.ending.isUnwanted || (this.phase !== 'live' && this.phase !== 'resuming');
  }

  /** Makes guards and hooks see this connection's peer. */
  borrow({ link, endpoint, layouts }: MultiplexedConnection): void {
    this.endpoint = endpoint;
    this.layouts = layouts;
    this.link = {
      peer: link.peer,
      encode: link.encode.bind(link),
      encodeShared: link.encodeShared.bind(link),
      decode: link.decode.bind(link),
      decodeAhead: link.decodeAhead?.bind(link),
      chargeWork: link.chargeWork?.bind(link),
      sendFrame: (frame) => this.send(frame),
    };
  }

  /** Goes on over this connection, from the frames that the client has had. */
  attach(attachment: Attachment, received: number, wakes = true): void {
    stopTimer(this.expiry);
    this.keeper.paused.delete(this);
    this.attachment = attachment;
    attachment.session = this;
    this.phase = 'live';
    this.useThrottle(attachment.connection.throttle);
    this.log.acknowledge((this.transmitted = received));
    this.transmit();
    if (wakes) this.wake();
  }

  /** Resolves when what it is now would survive a crash, where it has checkpoints. */
  async checkpoint(): Promise<void> {
    await this.checkpoints?.request();
  }

  /** Throws for data that cannot be stored, where that must be known at once. */
  checkData(): void {
    if (this.checksData) cloneData(this.session.data);
  }

  receive(next: Frame): void {
    const { kind, head } = next;
    if (this.phase === 'storing') return;
    // Whatever comes shows that the client has its new token.
    if (this.lock.spent) this.lock = { hash: this.lock.hash, salt: this.lock.salt };
    if (kind === ACK) {
      if ((head?.received ?? Infinity) > this.transmitted)
        throw badFrame('an ACK is ahead of what was sent');
      this.log.acknowledge(head!.received!);
      this.account();
    } else if (kind === CLOSE) {
      this.ending.isUnwanted = true;
      this.phase = 'live';
      this.inner.receive(next);
    } else {
      const owesAck = this.log.count(next);
      this.inner.receive(next);
      if (owesAck) this.attachment?.send(ACK, { received: this.log.tell() });
    }
    if (this.ending.isClosed) this.finishIfOver();
  }

  /** `isWanted`: a client has come for it, so it does not count as waiting. Its last client is told. */
  pause(isWanted = false): void {
    const wasAttached = this.detach(isWanted ? PAUSE : undefined);
    if (this.ending.isUnwanted) return this.finishIfOver();
    if (this.phase === 'resuming') this.phase = 'live';
    if (this.phase !== 'live') return;
    if (this.keeper.isDraining) return this.handOver();
    this.expiry ??= startTimer(this.options.timeout, () => this.lose());
    this.keeper.paused[isWanted ? 'delete' : 'add'](this);
    if (wasAttached && !this.session.ended) {
      this.keeper.changed('paused', this.session);
      void this.inner.dispatcher.lifecycle.pause(this.session, 'disconnected');
    }
    this.account();
    this.wake();
  }

  handOver(): void {
    if (this.phase !== 'live') return;
    if (this.ending.isClosed || this.inner.dispatcher.ending) return this.lose('shutdown');
    this.phase = 'leaving';
    this.inner.dispatcher.cutStreams(
      new UbfError('connection_lost', 'the stream was cut short, since its session moved'),
    );
    this.inner.wake();
  }

  /** Ends it here, with its stop hook. Its client finds that out when it next tries. */
  lose(reason: 'disconnected' | 'shutdown' | UbfError = 'disconnected'): void {
    if (this.phase === 'gone' || this.ending.isUnwanted) return;
    const { inner, ending } = this;
    if (!this.session.ended && !this.isElsewhere && !inner.dispatcher.ending)
      this.keeper.changed('lost', this.session);
    ending.isUnwanted = true;
    stopTimer(this.expiry);
    this.keeper.paused.delete(this);
    if (reason === 'shutdown') inner.finish(reason);
    else {
      const message = reason === 'disconnected' ? undefined : reason.message;
      this.detach(this.isElsewhere ? PAUSE : CLOSE, message);
      inner.disconnect(reason === 'disconnected' ? undefined : reason);
    }
    this.finishIfOver();
  }

  // The rest is for the session inside.

  wake(): void {
    const waiters = [...this.waiters];
    this.waiters.clear();
    for (const waiter of waiters) waiter.wake();
    this.inner.wake();
  }

  hasRoomFor(waiter: { wake(): void }, isStart: boolean): boolean {
    const { attachment } = this;
    const hasRoom = attachment
      ? attachment.connection.hasRoomFor(attachment, isStart)
      : !isStart || this.throttle.allowsMore();
    if (!hasRoom) this.waiters.add(waiter);
    return hasRoom;
  }

  holds(inFlight: number): boolean {
    if (inFlight === 0 && this.checkpoints && this.saver.isStale) this.saver.refresh();
    if (this.phase === 'leaving' && inFlight === 0) {
      this.phase = 'packing';
      soon(() => void this.move());
    }
    return this.phase !== 'live' || this.origin !== undefined;
  }

  async claimStop(): Promise<boolean> {
    const wasAttached = !this.isPaused;
    await this.checkpoints?.stop();
    if (this.isElsewhere) return false;
    // A checkpoint that stayed would expire, and have its stop hook run again.
    const patience = this.checkpoints ? this.host.drainTimeout : 0;
    const isOurs = await insist(patience, () => this.entry.delete(() => wasAttached)).catch(
      (error: unknown) => {
        this.keeper.vault.failed('delete a session', error);
        return true;
      },
    );
    if (isOurs) this.release(Infinity);
    else this.abandon();
    return isOurs;
  }

  forget(): void {
    this.ending.isClosed = true;
  }

  /** Its place is its attachment's. */
  freePlace(): void {}

  stopped(): void {
    this.ending.isStopped = true;
    if (this.keeper.isDraining) this.ending.isUnwanted = true;
    this.finishIfOver();
  }

  async store(): Promise<boolean> {
    const { sent } = this.log;
    // In the middle of a call, a serial session is stored as it was before that.
    if (!this.session.definition.serial || !this.inner.dispatcher.busy) this.saver.refresh();
    const isSaved = await this.saver.save('checkpoint').catch((error: unknown) => {
      this.keeper.vault.failed('save a checkpoint', error);
      throw error;
    });
    if (isSaved) this.release(sent);
    return isSaved;
  }

  abandon(error?: UbfError): void {
    this.isElsewhere ||= !error;
    if (this.isElsewhere) this.detach(PAUSE);
    this.lose(error);
  }

  /** What the client has yet to acknowledge is let go of. A live session goes on, though it may not resume. */
  evict(): void {
    if (this.isPaused) this.lose();
    this.log.acknowledge(this.isPaused ? this.log.sent : this.transmitted);
  }

  private send(frame: Frame): void {
    if (this.phase === 'storing' || this.phase === 'gone') return;
    if (frame.kind === REPLY) this.checkData();
    this.log.add(frame);
    if (this.checkpoints) {
      this.saver.isStale = true;
      void this.checkpoints.request();
    } else this.transmit();
    this.account();
  }

  private release(count: number): void {
    this.released = Math.max(this.released, count);
    this.transmit();
  }

  private transmit(): void {
    const { log } = this;
    for (
      let attachment;
      (attachment = this.attachment) && this.transmitted < Math.min(log.sent, this.released);
    ) {
      const frame = log.unacknowledged.at(this.transmitted++ - log.acknowledged)!;
      const { id, connection } = attachment;
      connection.link.sendFrame(frame.session === id ? frame : { ...frame, session: id }, false);
    }
  }

  private account(): void {
    const { log, options } = this;
    if (this.phase === 'gone') return;
    const isOver = log.bytes > options.maxBytes && (this.isPaused || log.unacknowledged.length > 1);
    if (isOver || this.host.budget.hold(this, log.bytes)) {
      this.evict();
      this.host.budget.hold(this, log.bytes);
    }
    if (this.isPaused) this.keeper.paused.weigh(this);
  }

  /** Gives whether it was attached. */
  private detach(kind?: number, message?: string): boolean {
    const { attachment } = this;
    if (!attachment) return false;
    this.attachment = this.expiry = undefined;
    this.useThrottle(new StartThrottle(this));
    attachment.release(kind, kind === CLOSE ? { code: 'lost', message } : undefined);
    return true;
  }

  private useThrottle(throttle: StartThrottle): void {
    const { load } = this.inner.inbox;
    this.throttle.load -= load;
    (this.throttle = throttle).load += load;
  }

  /** Call between calls. */
  private async move(): Promise<void> {
    const { inner, session, keeper } = this;
    try {
      await inner.dispatcher.lifecycle.pause(session, 'moving');
      await this.checkpoints?.stop();
      if (inner.dispatcher.ending) return this.lose('shutdown');
      this.saver.takeContent();
      this.phase = 'storing';
      session.isMoving = true;
      stopTimer(this.expiry);
      keeper.paused.delete(this);
      const isSaved = await insist(this.host.drainTimeout, () => this.saver.save('moved'));
      if (isSaved) keeper.changed('moved', session);
      this.abandon();
    } catch (cause) {
      const error = new UbfError('session_lost', 'the session could not be stored');
      const message = `${session.service}: a session ended, since it could not be stored: ${asError(cause).message}`;
      this.host.hub.monitor.report('us', () => new UbfError(error.code, message, { cause }));
      session.isMoving = false;
      this.detach(CLOSE, error.message);
      this.lose('shutdown');
    }
  }

  private finishIfOver(): void {
    const { log, ending } = this;
    const isDelivered = ending.isUnwanted || log.acknowledged === log.sent;
    if (!ending.isStopped || !isDelivered || this.phase === 'gone') return;
    this.phase = 'gone';
    this.detach();
    stopTimer(this.expiry);
    this.host.budget.hold(this, 0);
    this.keeper.forget(this);
  }
}
