// A client's connections to several instances of a service. Its invariants:
// - An address that failed is tried only after all the others, until a probe has reached it.
// - Probes and look-ups hold up no caller who has somewhere to go, and their timers no process.
import type { AsyncContext } from '../protocol/async-context.js';
import type { ClientSession } from '../protocol/client/session.js';
import { startRealTimer, stopTimer, waitAtMost, type Timer } from '../protocol/scheduling.js';
import { UbfError } from '../term/error.js';
import { addressOf, Connections, type Address, type Dialer } from './connections.js';
import { backOff } from './default-session.js';
import type { ClientSettings } from './settings.js';

/** An address that has been dialled for this many milliseconds gives way to the others. */
const SLOW_DIAL = 250;
/** Failures ask for a new look-up at most this often, and no caller waits longer for one. */
const LOOKUP_TIME = 1_000;

/** What is known of an address that has failed since it last gave a session. */
interface Trouble {
  /** `silent`: it did not even refuse, so trying it costs a whole `connectTimeout`. */
  verdict: 'refusing' | 'silent' | 'recovered';
  probes: number;
  /** Set while a probe is due or under way. */
  probe: Timer | undefined;
}

const RANKS = { recovered: 0, slow: 1, refusing: 2, silent: 3 };

/** Remembers which addresses are dead. If it balances, it takes them in turn, with a name's records. */
export class Fleet extends Connections {
  private readonly troubles = new Map<Address, Trouble>();
  /** What each of the client's own addresses stands for. A name is itself until it has been resolved. */
  private readonly records: (readonly Dialer[])[];
  private readonly lookingUp = new Set<Dialer>();
  private lookup: Promise<void> | undefined;
  private lookedUpAt = -Infinity;
  private nextLookup: Timer | undefined;
  /** At random, so that clients that start together do not all begin with one instance. */
  private turn = Math.floor(Math.random() * 2 ** 16);

  constructor(
    private readonly settings: ClientSettings,
    inOwnContext: AsyncContext,
  ) {
    super(settings.dialers, settings.connectTimeout, inOwnContext);
    this.records = settings.dialers.map((dialer) => [dialer]);
  }

  /** The addresses of the instances as they are now known, dead or alive. */
  get known(): readonly Address[] {
    return this.addresses;
  }

  isDead(address: Address): boolean {
    return (this.troubles.get(address)?.verdict ?? 'recovered') !== 'recovered';
  }

  /** Set while the names have to be looked up before there is anywhere to go. */
  get resolving(): Promise<void> | undefined {
    const isLost = this.addresses.every((address) => this.isDead(address));
    if (this.lookedUpAt !== -Infinity && !isLost) return undefined;
    this.lookUpSoon();
    return this.lookup;
  }

  override avoid(session: ClientSession): void {
    if (this.settings.balance) this.lookUpSoon();
    else super.avoid(session);
  }

  override stopOpening(reason: UbfError): void {
    super.stopOpening(reason);
    stopTimer(this.nextLookup);
    for (const address of this.troubles.keys()) this.forget(address);
  }

  protected override candidates(): readonly Address[] | Promise<readonly Address[]> {
    return this.resolving?.then(() => this.ranked()) ?? this.ranked();
  }

  protected override reached(address: Address, session: ClientSession): void {
    this.homes.set(session, address);
    this.forget(address);
  }

  protected override failed(address: Address, cause: Error): void {
    if (this.closedFor || !this.addresses.includes(address)) return;
    const { balance, reconnect } = this.settings;
    const verdict = cause instanceof UbfError && cause.code === 'timeout' ? 'silent' : 'refusing';
    const trouble = this.troubles.get(address) ?? { verdict, probes: 0, probe: undefined };
    trouble.verdict = verdict;
    this.troubles.set(address, trouble);
    if (balance) this.lookUpSoon();
    else super.failed(address, cause);
    if (!trouble.probe && (balance || reconnect.maxAttempts > 0))
      this.inOwnContext(() => this.probeLater(address, trouble));
  }

  private ranked(): readonly Address[] {
    const { addresses } = this;
    if (!this.settings.balance && this.troubles.size === 0) return addresses;
    const ranks: Address[][] = [[], [], [], []];
    for (const address of addresses) ranks[this.rankOf(address)]!.push(address);
    const best = ranks[0]!;
    if (this.settings.balance) best.push(...best.splice(0, this.turn++ % (best.length || 1)));
    return best.length === addresses.length ? best : ranks.flat();
  }

  private rankOf(address: Address): number {
    const { dialledAt } = address;
    const isSlow = dialledAt !== undefined && performance.now() - dialledAt > SLOW_DIAL;
    const rank = RANKS[this.troubles.get(address)?.verdict ?? 'recovered'];
    return isSlow && this.settings.balance ? Math.max(rank, RANKS.slow) : rank;
  }

  /** A probe asks only for the hello, so that no service sees a session that no one wanted. */
  private probeLater(address: Address, trouble: Trouble): void {
    const { reconnect, connectTimeout } = this.settings;
    const controller = new AbortController();
    const probe = async (): Promise<void> => {
      timer = startRealTimer(connectTimeout, () => controller.abort(), false);
      const connection = await address.dialer
        .dial(controller.signal, () => undefined, true)
        .catch(() => undefined);
      stopTimer(timer);
      void connection?.close();
      if (this.troubles.get(address) !== trouble) return;
      trouble.probe = undefined;
      if (connection) trouble.verdict = 'recovered';
      else this.probeLater(address, trouble);
    };
    let timer = startRealTimer(backOff(reconnect, trouble.probes++), () => void probe(), false);
    trouble.probe = {
      close() {
        stopTimer(timer);
        controller.abort();
      },
    };
  }

  private forget(address: Address): void {
    stopTimer(this.troubles.get(address)?.probe);
    this.troubles.delete(address);
  }

  private lookUpSoon(): void {
    if (performance.now() - this.lookedUpAt >= LOOKUP_TIME) this.lookUp();
  }

  private lookUp(): void {
    const { balance, dialers } = this.settings;
    if (this.lookup || this.closedFor) return;
    if (!balance || !dialers.some(({ resolve }) => resolve)) {
      this.lookedUpAt = Infinity;
      return;
    }
    stopTimer(this.nextLookup);
    this.lookup = this.inOwnContext(async () => {
      await waitAtMost(LOOKUP_TIME, Promise.all(dialers.map((each, i) => this.resolve(each, i))));
      this.lookup = undefined;
      this.lookedUpAt = performance.now();
      if (!this.closedFor)
        this.nextLookup = startRealTimer(balance.lookupInterval, () => this.lookUp(), false);
    });
  }

  /** A look-up that fails changes nothing: the last records are a better guess than none. */
  private async resolve(name: Dialer, index: number): Promise<void> {
    if (!name.resolve || this.lookingUp.has(name)) return;
    this.lookingUp.add(name);
    const found = await name.resolve().catch(() => []);
    this.lookingUp.delete(name);
    if (found.length === 0) return;
    this.records[index] = found;
    const byLabel = new Map(this.addresses.map((address) => [address.dialer.label, address]));
    const dialers = new Map(this.records.flat().map((dialer) => [dialer.label, dialer]));
    for (const [label, address] of byLabel) if (!dialers.has(label)) this.forget(address);
    // A name server that rotates its answers must not upset the turns.
    this.addresses = [...dialers.keys()]
      .sort()
      .map((label) => byLabel.get(label) ?? addressOf(dialers.get(label)!));
  }
}
