import { captureContext } from '../protocol/async-context.js';
import type { Connection, Destination, SessionListener } from '../protocol/client/connection.js';
import { fetchContract } from '../protocol/client/meta-commands.js';
import type { ClientSession } from '../protocol/client/session.js';
import { startTimer, stopTimer } from '../protocol/scheduling.js';
import { asError, UbfError } from '../term/error.js';

/** One way to a server. */
export interface Dialer {
  /** The address, for messages. */
  readonly label: string;
  /** When the signal fires it gives up, and leaves nothing behind. It tells `awaits` what it is waiting for. */
  dial(signal: AbortSignal, awaits: (what: string) => void): Promise<Connection>;
}

/** What is known of one address. */
interface Address {
  readonly dialer: Dialer;
  /** By slot: the connection that sessions share, or the dialling that may give one. */
  readonly shared: (Connection | undefined)[];
  readonly dialling: (Promise<unknown> | undefined)[];
  /** Whether its last connection took only one session, so that no one need wait for another's. */
  isClassic: boolean;
}

/** A refusal is an answer; another instance of the service would give the same one. */
const FINAL = ['refused', 'invalid_value', 'invalid_setup'];

/** A client's connections. Opens each session on the first address that answers, sharing where it can. */
export class Connections {
  /** In the order in which they are tried. One that fails goes last. */
  private addresses: readonly Address[];
  private readonly addressOf = new WeakMap<ClientSession, Address>();
  /** The connections that may outlive their sessions. */
  private readonly live = new Set<Connection>();
  /** The way to give up each opening that is under way. */
  private readonly attempts = new Set<(reason: UbfError) => void>();
  private closedFor: UbfError | undefined;

  constructor(
    dialers: readonly Dialer[],
    /** For each address: connecting, the hello and the opening. */
    private readonly connectTimeout: number,
    /** What all callers share runs here, and not as whichever came first. */
    private readonly inOwnContext = captureContext(),
  ) {
    this.addresses = dialers.map((dialer) => ({
      dialer,
      shared: [],
      dialling: [],
      isClassic: false,
    }));
  }

  /**
   * `listener.closed` hears only of the session that this gives.
   *
   * @param slot - Sessions in different slots share no connection.
   */
  async open(
    destination: Destination,
    listener: SessionListener,
    slot = 0,
  ): Promise<ClientSession> {
    const failures: UbfError[] = [];
    for (const address of this.addresses) {
      if (this.closedFor) break;
      const shared = address.shared[slot];
      const session = shared?.isShared ? shared.open(destination, UNHEARD) : undefined;
      try {
        const isReady = session && !session.opening && destination.contract !== 'remote';
        if (session) session.listener = isReady ? listener : muted(listener);
        const opened = isReady
          ? session
          : await this.attempt(address, slot, destination, listener, session);
        if (opened.ended) throw opened.ended;
        opened.listener = listener;
        if (this.addresses.length > 1) this.addressOf.set(opened, address);
        return opened;
      } catch (thrown) {
        const cause = asError(thrown);
        if (cause instanceof UbfError && FINAL.includes(cause.code)) throw cause;
        this.demote(address);
        failures.push(cannotConnect(address.dialer.label, cause));
      }
    }
    if (this.closedFor) throw this.closedFor;
    if (failures.length === 1) throw failures[0]!;
    throw new UbfError('connection_failed', failures.map(({ message }) => message).join('\n'), {
      cause: new AggregateError(failures),
    });
  }

  /** The session was lost, or its server is going away, so its address is tried last. */
  avoid(session: ClientSession): void {
    const address = this.addressOf.get(session);
    if (address) this.demote(address);
  }

  /** Gives up the openings that are under way, and opens no more. */
  stopOpening(reason: UbfError): void {
    this.closedFor ??= reason;
    for (const giveUp of this.attempts) giveUp(reason);
  }

  /** Call once the sessions have been closed. */
  async close(): Promise<void> {
    await Promise.all([...this.live].map((connection) => connection.close()));
  }

  private demote(address: Address): void {
    this.addresses = [...this.addresses.filter((other) => other !== address), address];
  }

  private async attempt(
    address: Address,
    slot: number,
    destination: Destination,
    listener: SessionListener,
    begun: ClientSession | undefined,
  ): Promise<ClientSession> {
    let session = begun;
    let controller: AbortController | undefined;
    let awaited = 'no answer';
    let giveUp!: (reason: UbfError) => void;
    const givenUp = new Promise<never>((_, reject) => (giveUp = reject));
    const timer = startTimer(this.connectTimeout, () => {
      const what = session ? 'no session' : awaited;
      giveUp(
        new UbfError('timeout', `${what} within ${this.connectTimeout} ms (option connectTimeout)`),
      );
    });
    const race = <Result>(work: Promise<Result>): Promise<Result> => Promise.race([work, givenUp]);
    this.attempts.add(giveUp);
    try {
      while (!session) {
        const [shared, other] = [address.shared[slot], address.dialling[slot]];
        if (shared?.isShared) session = shared.open(destination, muted(listener));
        else if (other && !address.isClassic) await race(other);
        else {
          controller = new AbortController();
          const dialled = this.dial(address, slot, controller.signal, (what) => (awaited = what));
          session = (await race(dialled)).open(destination, muted(listener));
        }
      }
      const opened = session;
      if (opened.opening) await race(opened.opening);
      opened.opening = undefined;
      if (destination.contract === 'remote')
        opened.adopt(await race(fetchContract((request) => opened.exchange(request))));
      return opened;
    } catch (error) {
      if (session) void session.close();
      else controller?.abort(error);
      throw error;
    } finally {
      stopTimer(timer);
      this.attempts.delete(giveUp);
    }
  }

  private dial(
    address: Address,
    slot: number,
    signal: AbortSignal,
    awaits: (what: string) => void,
  ): Promise<Connection> {
    const dial = async (): Promise<Connection> => {
      try {
        const connection = await address.dialer.dial(signal, awaits);
        if (signal.aborted) void connection.close();
        signal.throwIfAborted();
        address.isClassic = !connection.isShared;
        if (connection.isShared) this.share(address, slot, connection);
        return connection;
      } catch (error) {
        throw signal.aborted ? signal.reason : error;
      } finally {
        if (address.dialling[slot] === dialled) address.dialling[slot] = undefined;
      }
    };
    const dialled: Promise<Connection> = this.inOwnContext(dial);
    return (address.dialling[slot] = dialled);
  }

  private share(address: Address, slot: number, connection: Connection): void {
    address.shared[slot] = connection;
    this.live.add(connection);
    void connection.done.then(() => this.live.delete(connection));
  }
}

const ignore = (): void => undefined;
const UNHEARD: SessionListener = { event: ignore, dropped: ignore, closed: ignore };

/** A session that fails to open is no loss to report. Its start hook's events may come at once. */
function muted(listener: SessionListener): SessionListener {
  return {
    event: (value) => listener.event(value),
    dropped: (error) => listener.dropped(error),
    closed: ignore,
  };
}

function cannotConnect(label: string, cause: Error): UbfError {
  const code =
    cause instanceof UbfError && cause.code === 'timeout' ? 'timeout' : 'connection_failed';
  const detail = cause.message || ((cause as { code?: string }).code ?? cause.name);
  return new UbfError(code, `cannot connect to ${label}: ${detail}`, { cause });
}
