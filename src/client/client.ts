import { captureContext, type AsyncContext } from '../protocol/async-context.js';
import type { Destination, SessionListener } from '../protocol/client/connection.js';
import { ownCopy, type Pending } from '../protocol/client/pending.js';
import type { Resumption } from '../protocol/client/resumption.js';
import type { ClientSession } from '../protocol/client/session.js';
import { startTimer, stopTimer, type Timer } from '../protocol/scheduling.js';
import { UbfError } from '../term/error.js';
import { Caller, metadataOf, type Outlet } from './caller.js';
import type { Address } from './connections.js';
import {
  DefaultSession,
  type DefaultSessionListener,
  type SessionSource,
} from './default-session.js';
import { tooSlow, UNHEARD, type Opener } from './opener.js';
import { resume } from './resume.js';
import { Session, type SessionOwner } from './session.js';
import type { SessionSettings } from './settings.js';

/** A client from its first call until it is closed: its default sessions, those it has opened, and their connections. */
export class Client implements Outlet {
  readonly caller: Caller;
  pool: readonly DefaultSession[];
  readonly opened = new Set<Session>();
  private readonly owner: SessionOwner;
  protected closedFor: UbfError | undefined;

  constructor(
    protected readonly settings: SessionSettings,
    listener: DefaultSessionListener,
    private readonly connections: Opener,
    /** What all callers share runs here, and not as whichever came first. */
    protected readonly inOwnContext: AsyncContext = captureContext(),
  ) {
    const { destination, poolSize } = settings;
    this.caller = new Caller(this, destination.contract, settings);
    this.pool = Array.from(
      { length: poolSize },
      (_, slot) => new DefaultSession(settings, listener, this.sourceOf(slot)),
    );
    this.owner = {
      report: listener.report,
      warned: ({ inner }) => connections.avoid?.(inner),
      ended: (session) => void this.opened.delete(session),
    };
  }

  get state(): string | undefined {
    return this.pool[0]!.state;
  }

  /** Opens the default sessions now. */
  async connect(): Promise<void> {
    await Promise.all(this.pool.map((member) => member.connect()));
  }

  /** Gives the message to the default session that has the least to do. */
  submit(pending: Pending): void {
    const { pool } = this;
    let best = pool[0]!;
    for (let i = 1; i < pool.length; i++) if (pool[i]!.load < best.load) best = pool[i]!;
    best.submit(pending);
  }

  /** The destination's metadata is the session's own, which the client's is laid under. */
  async openSession(destination: Destination): Promise<Session> {
    const session = await this.open(destination, this.owner);
    if (!session.inner.ended) this.opened.add(session);
    if (!this.closedFor) return session;
    await session.close();
    throw ownCopy(this.closedFor);
  }

  /** Resolves when the calls now under way, on any of its sessions, have settled. */
  async callsFinished(): Promise<void> {
    await Promise.all([this, ...this.opened].map(({ caller }) => caller.underWay.finished()));
  }

  /** Rejects the calls under way. Events that wait for a connection get a few seconds to be sent. */
  async close(): Promise<void> {
    const { pool, connections } = this;
    const { underWay } = this.caller;
    const reason = (this.closedFor = new UbfError('closed', 'the client was closed'));
    const opened = [...this.opened].map((session) => session.close());
    for (const member of pool) member.silence(reason);
    if (underWay.hasEvents)
      await underWay.flushEvents(reason, () =>
        pool.forEach(({ current }) => current?.inner.write()),
      );
    connections.stopOpening(reason);
    await Promise.all([...opened, ...pool.map((member) => member.close(reason))]);
    await connections.close();
  }

  /** `only`: the one address at which the default session may be. */
  protected sourceOf(slot: number, only?: Address): SessionSource {
    return {
      open: (owner) => this.open(this.settings.destination, owner, slot, only),
      avoid: ({ inner }) => this.connections.avoid?.(inner),
      submit: (pending) => this.submit(pending),
      inOwnContext: this.inOwnContext,
    };
  }

  /** `slot` is given for a default session, which opens as none of its callers. */
  private async open(
    destination: Destination,
    owner: SessionOwner,
    slot?: number,
    only?: Address,
  ): Promise<Session> {
    const { settings } = this;
    // A resume shows the guards fresh metadata, which is asked for as the session's opener.
    const asOpener = typeof settings.metadata === 'function' ? captureContext() : this.inOwnContext;
    const onPause = (resumption: Resumption): void => {
      // A 'remote' contract is ours by now, and the next instance's records may be laid out otherwise.
      const { contract } = resumption.wire.session.checker;
      const again = { ...destination, contract, args: undefined, resume: resumption };
      // Not `only` at its address, which may be the one that has gone.
      const open = async (): Promise<ClientSession> => this.dial(again, UNHEARD, slot);
      void asOpener(() => resume(resumption, settings.reconnect, open));
    };
    const session = new Session(
      destination.contract,
      settings,
      owner,
      destination.metadata,
      onPause,
    );
    session.inner = await this.dial(destination, session, slot, only);
    return session;
  }

  private dial(
    destination: Destination,
    listener: SessionListener,
    slot?: number,
    only?: Address,
  ): Promise<ClientSession> {
    const open = (metadata: Destination['metadata']): Promise<ClientSession> => {
      const whole = metadata === destination.metadata ? destination : { ...destination, metadata };
      return this.connections.open(whole, listener, slot ?? 0, only);
    };
    const { settings } = this;
    const ask = (): ReturnType<typeof metadataOf> => {
      const given = metadataOf(settings, destination.metadata);
      return given instanceof Promise ? inTime(given, settings.connectTimeout) : given;
    };
    // A function that needs a caller may fail without one. Each message asks it again.
    if (slot !== undefined && typeof settings.metadata === 'function')
      return this.inOwnContext(async () => ask()).then(open, () => open(destination.metadata));
    const given = ask();
    return given instanceof Promise ? given.then(open) : open(given);
  }
}

/** Every call waits for the default session, so metadata that never came would block the client for good. */
function inTime<Value>(metadata: Promise<Value>, time: number): Promise<Value> {
  let timer: Timer | undefined;
  return new Promise<Value>((resolve, reject) => {
    timer = startTimer(time, () => reject(tooSlow('no metadata', time)));
    metadata.then(resolve, reject);
  }).finally(() => stopTimer(timer));
}
