// The stored form: a byte for its version, and then a StoredSession in V8's form of structured cloning.
import { deserialize, serialize } from 'node:v8';
import { decodeEbf } from '../../../codec/ebf/decoder.js';
import { encodeEbf } from '../../../codec/ebf/encoder.js';
import { UbfError } from '../../../term/error.js';
import { printable } from '../../../term/format.js';
import { DEFAULT_MESSAGE_LIMITS, type MessageLimits } from '../../../term/limits.js';
import type { Term } from '../../../term/term.js';
import type { Peer } from '../../link.js';
import type { Body, Frame } from '../../multiplex/frame.js';
import type { Flow } from '../inbox.js';
import type { ServerSession } from '../session.js';
import type { Positions } from './journal.js';
import type { Lock } from './token.js';
import type { Vault } from './vault.js';

const VERSION = 1;

/** What a session is between two calls. */
export interface SessionContent {
  readonly state: string;
  /** From {@link cloneData}. */
  readonly data: Uint8Array;
  readonly groups: readonly string[];
  /** The broadcasts that had reached it, and when that was. */
  readonly positions: Positions;
  readonly at: number;
}

export interface StoredSession extends SessionContent, Flow {
  /**
   * - `moved`: no instance has it.
   * - `checkpoint`: an instance has it, unless that has died.
   * - `moving`: an instance has it, and will store it when its call has ended.
   */
  readonly status: 'moved' | 'checkpoint' | 'moving';
  /** The version of the contract that it was stored under. */
  readonly version: string;
  readonly peer: Pick<Peer, 'transport' | 'format' | 'address' | 'port'>;
  readonly lock: Lock;
  /** The frames that the client may not have had, and how many came before them. */
  readonly unacknowledged: readonly Frame[];
  readonly acknowledged: number;
  /** How many of the client's frames had come. */
  readonly received: number;
}

export function writeSession(session: StoredSession): Uint8Array {
  return Buffer.concat([Uint8Array.of(VERSION), serialize(withBodies(session, toBytes))]);
}

export function readSession(bytes: Uint8Array): StoredSession {
  if (bytes[0] !== VERSION)
    throw new UbfError(
      'malformed',
      `a stored session is in the form ${bytes[0]}, and this release reads ${VERSION}`,
    );
  try {
    return withBodies(deserialize(bytes.subarray(1)) as StoredSession, toCopy);
  } catch (cause) {
    throw new UbfError('malformed', 'a stored session cannot be read', { cause });
  }
}

const UNLIMITED = Object.fromEntries(
  Object.keys(DEFAULT_MESSAGE_LIMITS).map((name) => [name, Infinity]),
) as unknown as MessageLimits;
const toBytes = (copy: Body): Body => encodeEbf((copy as Body & { term: Term }).term, UNLIMITED);
const toCopy = (bytes: Body): Body =>
  ({ length: bytes.length, term: decodeEbf(bytes as Uint8Array, UNLIMITED) }) as Body;

/** Within the process a body is a term, which structured cloning would not keep. */
function withBodies(session: StoredSession, change: (body: Body) => Body): StoredSession {
  if (session.peer.format !== 'lpc') return session;
  const changed = (each: Frame): Frame => ({ ...each, body: each.body && change(each.body) });
  return {
    ...session,
    unacknowledged: session.unacknowledged.map(changed),
    unstarted: session.unstarted.map(changed),
  };
}

/** Throws, with the path of the culprit, for what structured cloning cannot keep. */
export function cloneData(data: unknown): Uint8Array {
  try {
    return serialize(data);
  } catch {
    const [path, value] = culpritIn(data, 'session.data', new Set());
    const kind = typeof value === 'object' ? (value?.constructor?.name ?? 'object') : typeof value;
    const message = `${printable(path)} cannot be stored: it is a ${printable(kind)}, which structured cloning does not keep`;
    throw new UbfError('invalid_value', message);
  }
}

export function contentOf(
  { state, data, groups, positions }: ServerSession,
  vault: Vault,
): SessionContent {
  const reached = { ...vault.openJournal().positions };
  for (const [sender, number] of Object.entries(positions ?? {}))
    reached[sender] = Math.max(number, reached[sender] ?? 0);
  return { state, data: cloneData(data), groups: [...groups], positions: reached, at: Date.now() };
}

export function dataOf({ data }: SessionContent): Record<string, unknown> {
  return deserialize(data) as Record<string, unknown>;
}

function culpritIn(
  value: unknown,
  path: string,
  seen: Set<unknown>,
): [path: string, value: unknown] {
  seen.add(value);
  for (const [step, part] of partsOf(value))
    if (!seen.has(part) && !canStore(part, seen)) return culpritIn(part, path + step, seen);
  return [path, value];
}

/** A part that only points back at the way to it is not to blame. */
function canStore(
  value: unknown,
  above: ReadonlySet<unknown>,
  visited = new Set<unknown>(),
): boolean {
  if (above.has(value) || visited.has(value)) return true;
  visited.add(value);
  const parts = partsOf(value);
  if (parts.length > 0) return parts.every(([, part]) => canStore(part, above, visited));
  try {
    return serialize(value).length > 0;
  } catch {
    return false;
  }
}

function partsOf(value: unknown): [step: string, part: unknown][] {
  switch (Object.prototype.toString.call(value)) {
    case '[object Map]':
      return [...(value as Map<unknown, unknown>)].flatMap(([key, item], i) => [
        [`.keys()[${i}]`, key],
        [`.values()[${i}]`, item],
      ]);
    case '[object Set]':
    case '[object Array]':
      return [...(value as Iterable<unknown>)].map((item, i) => [`[${i}]`, item]);
    case '[object Object]':
      return Object.entries(value as object).map(([key, item]) => [`.${key}`, item]);
    default:
      return [];
  }
}
