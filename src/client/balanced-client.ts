// Spreads a stateless service's calls over its instances. Its invariants:
// - The client's own default sessions go wherever they can, and take the calls while no other is open.
// - Every other live address has as many again, which are opened in the background, and stay there
//   unless they are resumed elsewhere.
// - A call goes to an open session if there is one, so it never waits for an address to answer.
import type { AsyncContext } from '../protocol/async-context.js';
import { connectionLost, type Pending } from '../protocol/client/pending.js';
import { Client } from './client.js';
import type { Address } from './connections.js';
import { DefaultSession, type DefaultSessionListener } from './default-session.js';
import { Fleet } from './fleet.js';
import type { ClientSettings } from './settings.js';

/** While calls are made, the sessions are matched to the addresses this often, in milliseconds. */
const REVIEW_INTERVAL = 100;
/** How many milliseconds a live address is left alone after it would not give a session. */
const RETRY_DELAY = 1_000;

/** A default session that stays with one address. */
interface Pinned {
  readonly member: DefaultSession;
  /** When it may next be opened. */
  notBefore: number;
}

export class BalancedClient extends Client {
  private readonly fleet: Fleet;
  private readonly own = this.pool;
  /** By address, and then by slot. */
  private readonly pinned = new Map<Address, Pinned[]>();
  private reviewAt = 0;
  private turn = 0;

  constructor(
    settings: ClientSettings,
    private readonly listener: DefaultSessionListener,
    inOwnContext: AsyncContext,
  ) {
    const fleet = new Fleet(settings, inOwnContext);
    super(settings, listener, fleet, inOwnContext);
    this.fleet = fleet;
  }

  override get state(): string | undefined {
    return this.pool.find(({ current }) => current)?.state ?? super.state;
  }

  override async connect(): Promise<void> {
    await Promise.all(this.own.map((member) => member.connect()));
    this.review();
  }

  /** Gives the message to the open session that has the least to do, and to equals in turn. */
  override submit(pending: Pending): void {
    if (performance.now() >= this.reviewAt) this.review();
    const { pool } = this;
    let best: number | undefined;
    for (let step = 1; step <= pool.length; step++) {
      const i = (this.turn + step) % pool.length;
      const member = pool[i]!;
      if (!member.isUsable() || member.isPaused) continue;
      if (best === undefined || member.load < pool[best]!.load) best = i;
    }
    pool[(this.turn = best ?? 0)]!.submit(pending);
  }

  private review(): void {
    const { fleet, own, pinned } = this;
    const now = performance.now();
    this.reviewAt = now + REVIEW_INTERVAL;
    if (this.closedFor) return;
    const { known, resolving } = fleet;
    if (resolving) return void resolving.then(() => (this.reviewAt = 0));
    const homes = own.map(({ current }) => current && fleet.homeOf(current.inner));
    const retire = (member: DefaultSession): void =>
      member.retire(connectionLost('its address is no longer in use'));
    for (const [slot, home] of homes.entries())
      if (home && !known.includes(home)) retire(own[slot]!);
    for (const address of known) if (!pinned.has(address)) pinned.set(address, this.pin(address));
    for (const [address, slots] of pinned) {
      const isGone = !known.includes(address);
      for (const [slot, each] of slots.entries()) {
        if (isGone || homes[slot] === address) retire(each.member);
        else if (!each.member.current && now >= each.notBefore && !fleet.isDead(address))
          this.openPinned(each, address);
      }
      if (isGone && slots.every(({ member }) => member.isVacant)) pinned.delete(address);
    }
    this.pool = [...own, ...[...pinned.values()].flat().map(({ member }) => member)];
    // No call would open one of these while others are open, and their addresses need covering.
    for (const member of own)
      if (member.isVacant) this.inOwnContext(() => member.connect()).catch(ignore);
  }

  private pin(address: Address): Pinned[] {
    const { settings, listener } = this;
    const once = { ...settings, reconnect: { ...settings.reconnect, maxAttempts: 0 } };
    // It makes no attempts of its own, so its loss is told as giving up, which only updates the status.
    const quiet = { ...listener, connected: ignore, disconnected: ignore };
    return this.own.map((_, slot) => ({
      member: new DefaultSession(once, quiet, this.sourceOf(slot, address)),
      notBefore: 0,
    }));
  }

  private openPinned(pinned: Pinned, address: Address): void {
    pinned.notBefore = Infinity;
    this.inOwnContext(() => pinned.member.connect()).then(
      () => (pinned.notBefore = this.reviewAt = 0),
      (error: Error) => {
        pinned.notBefore = this.fleet.isDead(address) ? 0 : performance.now() + RETRY_DELAY;
        if (!this.closedFor) this.listener.report('peer', () => error);
      },
    );
  }
}

const ignore = (): void => undefined;
