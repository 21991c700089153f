// The frames of the multiplexing extension. docs/protocol.md is their specification.
import type { Mismatch } from '../../contract/types/explain.js';
import { UbfError } from '../../term/error.js';
import type { Metadata } from '../metadata.js';

export const VERSION = 1;

export const OPEN = 1;
export const OPENED = 2;
export const CLOSE = 3;
export const CALL = 4;
export const REPLY = 5;
export const FAIL = 6;
export const EVENT = 7;
export const ITEM = 8;
export const CANCEL = 9;
export const CREDIT = 10;
export const PING = 11;
export const PONG = 12;
export const GOAWAY = 13;
export const PART = 14;
export const LAYOUTS = 15;
export const ACK = 16;
export const PAUSE = 17;
/** Each end's first frame. No classic message begins with this byte, in any format. */
export const START = 0xff;

/** The session that a client's `START` can make of the one that its connection began in. */
export const FIRST_SESSION = 1;
export const MAX_HEAD_BYTES: number = 64 * 1024;
export const MAX_PART_BYTES: number = 128 * 1024;

/** The credit with which a session's messages, and a stream's items, begin. */
export const WINDOW: number = 1024 * 1024;
/** What a message takes of its sender's credit, besides its body. */
const MESSAGE_COST = 1_024;

/** What a frame says besides its body. Each kind uses a few of these. */
export interface Head {
  readonly version?: number;
  /** The optional parts of the extension that the server has, or that the client takes up. */
  readonly features?: readonly string[];
  /** Whether the session that the connection began in goes on. */
  readonly keep?: boolean;
  /** Milliseconds between the server's pings. */
  readonly ping?: number;
  /** How many of a session's calls the server runs at once. */
  readonly calls?: number;
  readonly service?: string;
  /** The digest of the client's record layouts. */
  readonly layouts?: string;
  readonly metadata?: Metadata;
  /** Whether the arguments of an opening stand for a plain value. */
  readonly plain?: boolean;
  readonly state?: string;
  /** Whether the session runs its calls in order. */
  readonly serial?: boolean;
  /** Whether the service has a start hook, which could refuse the next session. */
  readonly hook?: boolean;
  /** Milliseconds that the caller will still wait. */
  readonly timeout?: number;
  readonly stream?: boolean;
  readonly credit?: number;
  readonly code?: string;
  readonly message?: string;
  readonly status?: number;
  readonly details?: unknown;
  readonly mismatch?: Mismatch;
  /** False if the handler was never reached: that of this call or, in a `CLOSE`, of any still unanswered. */
  readonly ran?: boolean;
  /** What resumes the session, and the milliseconds for which it is kept without a connection. */
  readonly token?: string;
  readonly keepFor?: number;
  /** The same in each try at one resume. */
  readonly nonce?: string;
  /** How many of a resumable session's frames the sender has had, and has sent. */
  readonly received?: number;
  readonly sent?: number;
  /** Whether the session has gone back to a checkpoint, so that no call under way will be answered. */
  readonly reset?: boolean;
}

/** One message as a link carries it: its bytes, or within the process a copy of the term. */
export interface Body {
  readonly length: number;
}

export interface Frame {
  readonly kind: number;
  /** 0 for the connection itself. */
  readonly session: number;
  /** 0 for the session itself. */
  readonly call: number;
  readonly head: Head | undefined;
  readonly body: Body | undefined;
}

export function frame(kind: number, session = 0, call = 0, head?: Head, body?: Body): Frame {
  return { kind, session, call, head, body };
}

export function costOf(body: Body | undefined): number {
  return MESSAGE_COST + (body?.length ?? 0);
}

const TYPES: Readonly<Record<keyof Head, string | undefined>> = {
  version: 'number',
  features: 'object',
  keep: 'boolean',
  ping: 'number',
  calls: 'number',
  service: 'string',
  layouts: 'string',
  metadata: 'object',
  plain: 'boolean',
  state: 'string',
  serial: 'boolean',
  hook: 'boolean',
  timeout: 'number',
  stream: 'boolean',
  credit: 'number',
  code: 'string',
  message: 'string',
  status: 'number',
  details: undefined,
  mismatch: 'object',
  ran: 'boolean',
  token: 'string',
  keepFor: 'number',
  nonce: 'string',
  received: 'number',
  sent: 'number',
  reset: 'boolean',
};

/** Reads a head. Names that this version does not know are let through, for a later one to use. */
export function parseHead(json: string): Head {
  let head: unknown;
  try {
    head = JSON.parse(json);
  } catch {
    // The parser's message would quote the head, which may hold a token.
  }
  if (typeof head !== 'object' || !head || Array.isArray(head))
    throw badFrame('its head is not a JSON object');
  for (const name in head) {
    const [type, value] = [TYPES[name as keyof Head], (head as Record<string, unknown>)[name]];
    if (typeof type !== 'string') continue;
    const isCount = typeof value !== 'number' || (Number.isSafeInteger(value) && value >= 0);
    if (typeof value !== type || value === null || !isCount)
      throw badFrame(`its head has a wrong '${name}'`);
  }
  return head;
}

export function badFrame(problem: string): UbfError {
  return new UbfError('protocol_violation', `a bad frame: ${problem}`);
}
