// Many sessions on one link, at the client.
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { layoutsOf, NO_LAYOUTS } from '../../contract/layouts.js';
import { asError, UbfError } from '../../term/error.js';
import type { Term } from '../../term/term.js';
import type { FrameLink, LinkOwner } from '../link.js';
import { badFrame, CLOSE, FIRST_SESSION, frame, GOAWAY, PING } from '../multiplex/frame.js';
import { PONG, START, VERSION, type Frame, type Head } from '../multiplex/frame.js';
import { watchSilence } from '../multiplex/silence.js';
import { startRealTimer, stopTimer, type Timer } from '../scheduling.js';
import { SHARES_CONNECTIONS, SPEAKS_CLASSIC } from './abilities.js';
import { serviceToStart, type Connection, type Destination } from './connection.js';
import type { SessionListener } from './connection.js';
import { lossIn } from './head-errors.js';
import { MultiplexedWire } from './multiplexed-wire.js';
import { connectionLost } from './pending.js';
import type { ClientSession } from './session.js';

export interface ConnectionSettings {
  /** How many of a session's calls may await their replies at once. */
  readonly maxCallsInFlight: number;
  /** How many milliseconds a connection with no sessions is kept for the next. */
  readonly linger: number;
  /** How many milliseconds the server has for its `START`, before which there are no pings to miss. */
  readonly connectTimeout?: number;
  /** Whether the client will come back for a session that a server keeps for it. */
  readonly resumes?: boolean;
}

/** The classic beginning of a connection. */
export interface Prelude {
  /** The name in the hello. */
  readonly name: string | undefined;
  /** The digest of the record layouts of the service that it began in, if the hello gave one. */
  readonly layouts: string | undefined;
  /** An event that the server sent before it knew that we would multiplex. */
  nextEvent(contract: CompiledContract | undefined): Term | undefined;
}

export class MultiplexedConnection implements Connection, LinkOwner {
  /** The least of what the two ends allow. */
  maxCallsInFlight: number;
  /** By service and layouts: how sessions with no start hook open, so that the next need not wait to hear it. */
  readonly openings = new Map<string, Head>();
  /** The digests of the layouts that the server has been sent. */
  readonly layoutsSent = new Set<string>();
  /** The sessions that wait for the link to catch up. */
  readonly waiting = new Set<ClientSession>();
  private readonly wires = new Map<number, MultiplexedWire>();
  readonly done: Promise<void>;
  private linkClosed!: () => void;
  /** `warned`: the server is going away. `closing`: nothing more is read or written. */
  private phase: 'new' | 'starting' | 'open' | 'warned' | 'closing' = 'new';
  private lastId = FIRST_SESSION;
  private isReading = false;
  private isLinkOpen = true;
  private silence: Timer | undefined;
  private linger: Timer | undefined;
  /** Whether a session has opened since the linger began. */
  private wasUsed = false;
  private failure: UbfError | undefined;

  constructor(
    readonly link: FrameLink,
    /** With no hello to offer them, they are assumed until the server's `START` names its own. */
    public features: readonly string[],
    private readonly settings: ConnectionSettings,
    private readonly prelude?: Prelude,
  ) {
    this.maxCallsInFlight = settings.maxCallsInFlight;
    this.done = new Promise((resolve) => (this.linkClosed = resolve));
    link.attach(this);
  }

  get isShared(): boolean {
    return this.phase !== 'warned' && this.phase !== 'closing';
  }

  get busy(): boolean {
    return this.wires.size > 0;
  }

  get isWritable(): boolean {
    return this.isLinkOpen && this.phase !== 'closing';
  }

  open(destination: Destination, listener: SessionListener): ClientSession {
    const { link, prelude, phase } = this;
    const service = serviceToStart(destination, prelude?.name);
    const { contract } = destination;
    const digest = typeof contract === 'object' ? layoutsOf(contract).digest : NO_LAYOUTS;
    const layouts = this.features.includes('layouts') ? digest : undefined;
    const keep = SPEAKS_CLASSIC && service === undefined && this.firstSuits(destination, layouts);
    const id = keep ? FIRST_SESSION : ++this.lastId;
    const wire = new MultiplexedWire(this, id, destination, prelude?.name, listener);
    if (phase === 'closing') {
      wire.end(this.failure ?? connectionLost('it was closed'), 'unstarted');
      return wire.session;
    }
    link.sessions = this.wires.set(id, wire).size;
    this.wasUsed = true;
    link.keepProcessAlive(true);
    if (phase === 'new') {
      this.phase = 'starting';
      if (SHARES_CONNECTIONS) this.silence = this.awaitStart();
      const features = this.features.filter((name) => name !== 'resume' || this.settings.resumes);
      this.send(START, { version: VERSION, features, keep });
    }
    if (!keep) wire.open(service, layouts, destination);
    else if (this.settings.resumes) wire.keepLog();
    if (phase === 'new') this.wake();
    return wire.session;
  }

  close(): Promise<void> {
    // Only a reset spares us the wait for handlers whose replies are not wanted, but it drops events.
    const wires = [...this.wires.values()];
    if (wires.length > 0 && !wires.some((wire) => wire.needsFlush)) this.link.abort();
    else this.link.close();
    this.lose(connectionLost('it was closed'), 'lost');
    return this.done;
  }

  wake(): void {
    if (this.isReading || this.phase === 'new') return;
    const { link, waiting } = this;
    this.isReading = true;
    try {
      if (SPEAKS_CLASSIC && this.phase === 'starting') this.readPrelude();
      for (let next; this.phase !== 'closing' && (next = link.receiveFrame());) this.take(next);
      if (link.exhausted && this.isLinkOpen) {
        link.close();
        this.lose(connectionLost(), 'lost');
      }
    } catch (error) {
      link.abort();
      this.lose(connectionLost(asError(error)), 'lost', (error as Head).code);
    } finally {
      this.isReading = false;
    }
    if (waiting.size === 0 || link.congested) return;
    for (const session of [...waiting]) if (waiting.delete(session)) session.write();
  }

  closed(reason?: Error): void {
    this.isLinkOpen = false;
    // Replies that arrived before the end are still good.
    this.wake();
    this.lose(connectionLost(reason), 'lost');
    this.linkClosed();
  }

  /** A paused session takes the place of the one that was opened for it. */
  replace(id: number, wire: MultiplexedWire): void {
    this.wires.set(id, wire);
  }

  /** The server has closed a session, or let go of it. */
  forget(id: number): void {
    if (!this.wires.delete(id) || (this.link.sessions = this.wires.size) > 0) return;
    if (!SHARES_CONNECTIONS || !this.lingers) return void this.close();
    this.link.keepProcessAlive(false);
    this.linger ??= this.startLinger();
  }

  /** A session was closed without waiting for the server. If no other is open, nothing here is waited for. */
  released(): void {
    for (const wire of this.wires.values()) if (!wire.isReleased) return;
    if (!SHARES_CONNECTIONS || !this.lingers) void this.close();
    else this.link.keepProcessAlive(false);
  }

  /** Whether it is kept for the next session, once it has none. */
  private get lingers(): boolean {
    return this.phase !== 'warned' && this.settings.linger > 0;
  }

  /** Whether the session that the connection began in is there to be kept, and would do for this. */
  private firstSuits(
    { contract, metadata, resume }: Destination,
    layouts: string | undefined,
  ): boolean {
    const { prelude } = this;
    if (this.phase !== 'new' || !prelude || resume) return false;
    // Its hook has seen no metadata, and its events were sent in the server's layouts.
    return (
      !metadata &&
      (typeof contract !== 'object' || layouts === undefined || layouts === prelude.layouts)
    );
  }

  private awaitStart(): Timer | undefined {
    const { connectTimeout = Infinity } = this.settings;
    const message = `no answer within ${connectTimeout} ms (option connectTimeout)`;
    return startRealTimer(
      connectTimeout,
      () => this.link.abort(new UbfError('timeout', message)),
      false,
    );
  }

  private startLinger(): Timer | undefined {
    this.wasUsed = false;
    const expire = (): void => {
      this.linger = undefined;
      if (this.wires.size > 0) return;
      if (this.wasUsed) this.linger = this.startLinger();
      else void this.close();
    };
    return startRealTimer(this.settings.linger, expire, false);
  }

  private readPrelude(): void {
    const session = this.wires.get(FIRST_SESSION)?.session;
    for (let event; (event = this.prelude?.nextEvent(session?.checker.contract)) !== undefined;)
      session?.takeEvent(event);
  }

  private take(next: Frame): void {
    const { kind, head } = next;
    if (this.phase === 'starting') {
      if (kind !== START || head?.version !== VERSION) throw badFrame('the first must be START');
      this.phase = 'open';
      stopTimer(this.silence);
      if (!this.prelude)
        this.features = this.features.filter((name) => head.features?.includes(name));
      this.maxCallsInFlight = Math.min(this.maxCallsInFlight, head.calls || Infinity);
      if (head.ping) this.silence = watchSilence(this.link, Math.min(head.ping, 2 ** 31 - 1));
    } else if (next.session !== 0) this.wires.get(next.session)?.receive(next);
    else if (kind === PING) {
      this.send(PONG);
      for (const wire of this.wires.values()) wire.resumption?.acknowledge();
    } else if (kind === GOAWAY) this.warn();
    else if (kind === CLOSE) {
      this.link.close();
      this.lose(lossIn(head), head?.ran === false ? 'unstarted' : 'lost', head?.code);
    } else if (kind !== PONG) throw badFrame(`the kind ${kind} needs a session, or is unknown`);
  }

  private warn(): void {
    if (this.phase !== 'open') return;
    const reason = connectionLost('the server is going away');
    this.phase = 'warned';
    this.send(GOAWAY);
    if (this.wires.size === 0) void this.close();
    for (const { session } of [...this.wires.values()])
      if (!session.ended) session.listener.warned?.(reason);
  }

  private lose(reason: UbfError, unanswered: 'lost' | 'unstarted', code?: string): void {
    if (this.phase === 'closing') return;
    this.phase = 'closing';
    this.failure = reason;
    stopTimer(this.silence);
    stopTimer(this.linger);
    // Whoever waits for the link to close must not see the process end first.
    this.link.keepProcessAlive(true);
    const wires = [...this.wires.values()];
    this.wires.clear();
    this.waiting.clear();
    // A frame that one end will not take would only be sent again.
    const isFinal = code === 'protocol_violation' || code === 'limit_exceeded';
    for (const wire of wires)
      if (isFinal || !wire.resumption?.pause(reason)) wire.end(reason, unanswered);
  }

  private send(kind: number, head?: Head): void {
    this.link.sendFrame(frame(kind, 0, 0, head), false);
  }
}
