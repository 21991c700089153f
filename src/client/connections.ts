import type { CompiledContract } from '../contract/compiled-contract.js';
import { captureContext } from '../protocol/async-context.js';
import type { Connection, Destination, SessionListener } from '../protocol/client/connection.js';
import type { Exchange } from '../protocol/client/meta-commands.js';
import type { ClientSession } from '../protocol/client/session.js';
import { startTimer, stopTimer } from '../protocol/scheduling.js';
import { asError, UbfError } from '../term/error.js';
import { cannotConnect, isFinal, muted, tooSlow, UNHEARD, type Opener } from './opener.js';

/** One way to a server. */
export interface Dialer {
  /** The address, for messages. */
  readonly label: string;
  /** When the signal fires it gives up, and leaves nothing behind. It tells `awaits` what it is waiting for. */
  dial(signal: AbortSignal, awaits: (what: string) => void, isProbe?: boolean): Promise<Connection>;
  /** Where the address is a name: a dialer for each of its records. */
  readonly resolve?: () => Promise<Dialer[]>;
  /** For a `'remote'` contract. It needs the parser, which a browser is spared. */
  readonly fetchContract?: (exchange: Exchange) => Promise<CompiledContract>;
}

/** What is known of one address. */
export interface Address {
  readonly dialer: Dialer;
  /** By slot: the connection that sessions share, or the dialling that may give one. */
  readonly shared: (Connection | undefined)[];
  readonly dialling: (Promise<unknown> | undefined)[];
  /** Whether its last connection took only one session, so that no one need wait for another's. */
  isClassic: boolean;
  /** Since when it has been dialled with no outcome. */
  dialledAt?: number;
}

export function addressOf(dialer: Dialer): Address {
  return { dialer, shared: [], dialling: [], isClassic: false };
}

/** A client's connections. Opens each session on the first address that answers, sharing where it can. */
export class Connections implements Opener {
  /** In the order in which they are tried. One that fails goes last. */
  protected addresses: readonly Address[];
  protected readonly homes = new WeakMap<ClientSession, Address>();
  /** The connections that may outlive their sessions. */
  private readonly live = new Set<Connection>();
  /** The way to give up each opening that is under way. */
  private readonly attempts = new Set<(reason: UbfError) => void>();
  protected closedFor: UbfError | undefined;

  constructor(
    dialers: readonly Dialer[],
    /** For each address: connecting, the hello and the opening. */
    private readonly connectTimeout: number,
    /** What all callers share runs here, and not as whichever came first. */
    protected readonly inOwnContext = captureContext(),
  ) {
    this.addresses = dialers.map(addressOf);
  }

  async open(
    destination: Destination,
    listener: SessionListener,
    slot = 0,
    only?: Address,
  ): Promise<ClientSession> {
    const failures: UbfError[] = [];
    const paused = destination.resume?.wire.session;
    let order = only ? [only] : this.candidates();
    if (order instanceof Promise) order = await order;
    // The instance that had a session is the only one sure to know of it.
    const home = paused && this.homeOf(paused);
    if (home) order = [...new Set([home, ...order])];
    for (const address of order) {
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
        this.reached(address, paused ?? opened);
        return opened;
      } catch (thrown) {
        const cause = asError(thrown);
        if (isFinal(cause)) throw cause;
        this.failed(address, cause);
        failures.push(cannotConnect(address.dialer.label, cause));
      }
    }
    if (this.closedFor) throw this.closedFor;
    if (failures.length === 1) throw failures[0]!;
    throw new UbfError('connection_failed', failures.map(({ message }) => message).join('\n'), {
      cause: new AggregateError(failures),
    });
  }

  avoid(session: ClientSession): void {
    const address = this.homeOf(session);
    if (address) this.demote(address);
  }

  /** The address at which a session was opened, where there is a choice. */
  homeOf(session: ClientSession): Address | undefined {
    return this.homes.get(session);
  }

  stopOpening(reason: UbfError): void {
    this.closedFor ??= reason;
    for (const giveUp of this.attempts) giveUp(reason);
  }

  async close(): Promise<void> {
    await Promise.all([...this.live].map((connection) => connection.close()));
  }

  /** The addresses, in the order in which to try them for the next session. */
  protected candidates(): readonly Address[] | Promise<readonly Address[]> {
    return this.addresses;
  }

  protected reached(address: Address, session: ClientSession): void {
    if (this.addresses.length > 1) this.homes.set(session, address);
  }

  protected failed(address: Address, _cause: Error): void {
    this.demote(address);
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
    const timer = startTimer(this.connectTimeout, () =>
      giveUp(tooSlow(session ? 'no session' : awaited, this.connectTimeout)),
    );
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
        opened.adopt(
          await race(address.dialer.fetchContract!((request) => opened.exchange(request))),
        );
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
      address.dialledAt ??= performance.now();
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
        address.dialledAt = undefined;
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
