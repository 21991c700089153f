// Taking a session out of the store: to go on with it, or to run its stop hook.
import { StateTable } from '../../../contract/rules.js';
import { UbfError, type UbfErrorOptions } from '../../../term/error.js';
import { printable } from '../../../term/format.js';
import { frame, OPENED, WINDOW, type Frame, type Head } from '../../multiplex/frame.js';
import { scopeFor } from '../async-scope.js';
import type { Broadcast } from '../group-adapter.js';
import type { Flow } from '../inbox.js';
import { Lifecycle } from '../lifecycle.js';
import { MultiplexedSession } from '../multiplexed-session.js';
import { OutgoingEvent } from '../outgoing-event.js';
import type { Service } from '../service.js';
import { ServerSession, type SessionOutlet } from '../session.js';
import type { Attachment } from './attachment.js';
import type { SessionKeeper } from './keeper.js';
import { ResumableSession } from './resumable-session.js';
import { StoreEntry } from './store-entry.js';
import { dataOf, readSession, writeSession, type StoredSession } from './stored-session.js';
import { opens, type Claim } from './token.js';

/** A wrong token is told no more than one that has expired. */
export const UNKNOWN =
  'no session has its token: it has expired, or was taken up by another client';

export function lost(why: string, options?: Pick<UbfErrorOptions, 'status' | 'details'>): UbfError {
  return new UbfError('session_lost', why, options);
}

/**
 * Gives the session, paused, once this instance owns it, or nothing if it is worth asking again.
 * Throws if it is lost.
 */
export async function takeStored(
  keeper: SessionKeeper,
  claim: Claim,
  { id, connection }: Attachment,
  head: Head,
): Promise<ResumableSession | undefined> {
  const { vault, host } = keeper;
  let found = await vault.store.load(claim.id);
  let stored = found && read(found.bytes);
  if (stored && !opens(claim, stored.lock)) throw lost(UNKNOWN);
  if (stored?.status !== 'moved') {
    const answer = await vault.ask(claim);
    found = await vault.store.load(claim.id);
    stored = found && read(found.bytes);
    if (answer && stored?.status !== 'moved') return undefined;
  }
  if (!found || !stored || !opens(claim, stored.lock)) throw lost(UNKNOWN);
  const service = host.services.get(found.service);
  const options = service?.resumable;
  if (!service || !options)
    throw lost(`this server has no resumable service "${printable(found.service)}"`);

  const { state, positions, at, groups } = stored;
  const journal = vault.openJournal();
  const isFor = ({ to, name, except, service }: Broadcast): boolean =>
    service === found.service &&
    !except.includes(claim.id) &&
    (to === 'group' ? groups.includes(name) : name === claim.id);
  if (!journal.since(positions, at, isFor)) await journal.read();

  const entry = new StoreEntry(vault.store, claim.id, found.service, found.revision);
  const isOurs = options.checkpoints
    ? await entry.save(
        writeSession({ ...stored, status: 'checkpoint' }),
        Date.now() + options.timeout,
        () => false,
      )
    : await entry.delete(() => false);
  if (!isOurs) return undefined;

  const inner = new MultiplexedSession(id, connection);
  const session = revive(claim.id, service, stored, inner.dispatcher);
  const own = options.checkpoints ? entry : new StoreEntry(vault.store, claim.id, found.service);
  const resumable = new ResumableSession(inner, session, options, stored.lock, own, keeper);
  const isRecovered = stored.status === 'checkpoint';
  const { log } = resumable;
  resumable.origin = { from: isRecovered ? 'checkpoint' : 'store', version: stored.version };
  resumable.borrow(connection);
  inner.home = resumable;
  log.acknowledged = stored.acknowledged;
  for (const each of stored.unacknowledged) log.add(each);
  // What the client sent after a checkpoint may have run, so none of it is sent again.
  log.received = isRecovered ? (head.sent ?? 0) : stored.received;
  inner.restore(
    session,
    head.layouts,
    isRecovered ? { credit: WINDOW, earned: 0, unstarted: [] } : flowOf(stored),
  );
  if (isRecovered) log.add(frame(OPENED, id, 0, { state, reset: true }));

  const missed = journal.since(positions, at, isFor);
  const obstacle =
    found.expiresAt <= Date.now()
      ? UNKNOWN
      : !service.contract.tables.has(state)
        ? `the contract no longer has its state '${printable(state)}'`
        : stored.peer.format !== connection.link.peer.format
          ? 'it was held in another format'
          : missed
            ? undefined
            : 'events may have been sent to it while it moved, and are no longer kept';
  if (obstacle !== undefined) {
    resumable.lose();
    throw lost(obstacle);
  }
  session.begin();
  for (const group of groups) host.hub.join(session, group);
  const reached = (session.positions = { ...positions });
  for (const { broadcast, stamp } of missed!) {
    reached[stamp!.sender] = stamp!.number;
    session.deliver(new OutgoingEvent(broadcast.event));
  }
  return resumable;
}

/** Runs the stop hook of a stored session that has expired, unless another instance does. Says whether it did. */
export async function endStored(
  keeper: SessionKeeper,
  id: string,
  now: number,
  reason: 'disconnected' | 'shutdown',
): Promise<boolean> {
  const { vault, host } = keeper;
  const found = await vault.store.load(id);
  if (!found || found.expiresAt > now) return false;
  let stored: StoredSession | undefined;
  try {
    stored = readSession(found.bytes);
  } catch (error) {
    vault.failed('give a session that has expired', error);
  }
  if (!(await vault.store.delete(id, found.revision)) || !stored) return false;
  const { peer } = stored;
  const ignore = (): void => undefined;
  const outlet = { peer, host, deliver: ignore, finish: ignore };
  const session = revive(id, host.services.get(found.service)!, stored, outlet);
  keeper.changed('lost', session);
  await new Promise<void>((resolve) =>
    new Lifecycle(host, outlet, scopeFor(peer)).stop(session, reason, resolve),
  );
  return true;
}

/** The time in the store counts against the time-outs of the calls that wait. */
function flowOf({ credit, earned, unstarted, at }: StoredSession): Flow {
  const aged = (each: Frame): Frame => {
    const { head } = each;
    if (head?.timeout === undefined) return each;
    return { ...each, head: { ...head, timeout: head.timeout - Math.max(0, Date.now() - at) } };
  };
  return { credit, earned, unstarted: unstarted.map(aged) };
}

function read(bytes: Uint8Array): StoredSession {
  try {
    return readSession(bytes);
  } catch (error) {
    throw lost((error as Error).message);
  }
}

/** A state that the contract no longer has is kept by name, for the stop hook. */
function revive(
  id: string,
  service: Service,
  stored: StoredSession,
  outlet: SessionOutlet,
): ServerSession {
  const { contract } = service;
  const table = contract.tables.get(stored.state) ?? new StateTable(contract, stored.state, []);
  const session = new ServerSession(service, table, outlet.host.hub, outlet, id, stored.groups);
  session.data = dataOf(stored);
  return session;
}
