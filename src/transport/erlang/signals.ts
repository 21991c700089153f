// The control messages between connected nodes, as the ERTS User's Guide numbers them.
import { readErlangTerm } from '../../codec/ebf/decoder.js';
import {
  erlangTuple,
  type ErlangTerm,
  type ErlangTuple,
  type Pid,
  type Reference,
} from '../../codec/ebf/erlang-term.js';
import { VERSION } from '../../codec/ebf/tags.js';
import { UbfError } from '../../term/error.js';
import { DEFAULT_MESSAGE_LIMITS } from '../../term/limits.js';
import { atom, isAtom, isTuple, type Atom } from '../../term/term.js';
import { after, type Excerpt } from './packet-reader.js';

/** The first byte of every packet between nodes that share no atom cache. */
export const PASS_THROUGH = 112;

const LINK = 1;
const SEND = 2;
const EXIT = 3;
const UNLINK = 4;
const REG_SEND = 6;
const SEND_TT = 12;
const EXIT_TT = 13;
const REG_SEND_TT = 16;
const MONITOR_P = 19;
const DEMONITOR_P = 20;
const MONITOR_P_EXIT = 21;
const SEND_SENDER = 22;
const SEND_SENDER_TT = 23;
const PAYLOAD_EXIT = 24;
const PAYLOAD_EXIT_TT = 25;
const PAYLOAD_MONITOR_P_EXIT = 28;
const SPAWN_REQUEST = 29;
const SPAWN_REQUEST_TT = 30;
const SPAWN_REPLY = 31;
const ALIAS_SEND = 33;
const UNLINK_ID = 35;
const UNLINK_ID_ACK = 36;
const ALTACT_SIG_SEND = 37;
const ALTACT_ALIAS = 4;
const ALTACT_EXIT = 16;
const UNUSED = atom('');

/** A process, by its pid or its registered name. */
export type Address = Pid | Atom;

export type Signal =
  | { kind: 'message'; from: Pid | undefined; to: Address; message: Excerpt }
  | { kind: 'monitor' | 'demonitor'; from: Pid; to: Address; ref: Reference }
  | { kind: 'down'; to: Pid; ref: Reference; reason: ErlangTerm }
  | { kind: 'link'; from: Pid; to: Pid }
  | { kind: 'unlink'; from: Pid; to: Pid; id?: ErlangTerm }
  | { kind: 'spawn'; from: Pid; ref: Reference };

/** The signal in a packet, or nothing if it is one that we have no use for, such as `exit/2`. */
export function readSignal(packet: Excerpt): Signal | undefined {
  if (packet.bytes[0] !== PASS_THROUGH) throw violation('a packet of an unknown kind');
  const { term, end } = readErlangTerm(packet.bytes, 1, DEFAULT_MESSAGE_LIMITS);
  const [operation, a, b, c, d] = elementsOf(term) ?? [];
  const message = (from: ErlangTerm | undefined, to: ErlangTerm | undefined): Signal => {
    if (packet.bytes[end] !== VERSION) throw violation('a send with no message');
    const sender = isPid(from) ? from : undefined;
    return { kind: 'message', from: sender, to: address(to), message: after(packet, end + 1) };
  };
  switch (operation) {
    case SEND:
    case SEND_TT:
    case SEND_SENDER:
    case SEND_SENDER_TT:
      return message(a, b);
    case REG_SEND:
    case REG_SEND_TT:
      return message(a, c);
    case ALTACT_SIG_SEND:
      return typeof a !== 'number' || a & (ALTACT_ALIAS | ALTACT_EXIT) ? undefined : message(b, c);
    case MONITOR_P:
      return { kind: 'monitor', from: pid(a), to: address(b), ref: reference(c) };
    case DEMONITOR_P:
      return { kind: 'demonitor', from: pid(a), to: address(b), ref: reference(c) };
    case MONITOR_P_EXIT:
    case PAYLOAD_MONITOR_P_EXIT:
      return { kind: 'down', to: pid(b), ref: reference(c), reason: d ?? reasonAt(packet, end) };
    case LINK:
      return { kind: 'link', from: pid(a), to: pid(b) };
    case UNLINK:
    case EXIT:
    case EXIT_TT:
    case PAYLOAD_EXIT:
    case PAYLOAD_EXIT_TT:
      return { kind: 'unlink', from: pid(a), to: pid(b) };
    case UNLINK_ID:
      return { kind: 'unlink', id: a, from: pid(b), to: pid(c) };
    case SPAWN_REQUEST:
    case SPAWN_REQUEST_TT:
      return { kind: 'spawn', ref: reference(a), from: pid(b) };
    default:
      if (typeof operation === 'number') return undefined;
      throw violation('a control message with no operation');
  }
}

/** The control messages that we send. */
export const control = {
  send: (from: Pid, to: Address): ErlangTuple =>
    isPid(to) ? erlangTuple(SEND, UNUSED, to) : erlangTuple(REG_SEND, from, UNUSED, to),
  aliasSend: (from: Pid, alias: Reference): ErlangTuple => erlangTuple(ALIAS_SEND, from, alias),
  altactSend: (from: Pid, alias: Reference): ErlangTuple =>
    erlangTuple(ALTACT_SIG_SEND, ALTACT_ALIAS, from, alias),
  monitor: (from: Pid, to: Address, ref: Reference): ErlangTuple =>
    erlangTuple(MONITOR_P, from, to, ref),
  demonitor: (from: Pid, to: Address, ref: Reference): ErlangTuple =>
    erlangTuple(DEMONITOR_P, from, to, ref),
  down: (from: Address, to: Pid, ref: Reference, reason: ErlangTerm): ErlangTuple =>
    erlangTuple(MONITOR_P_EXIT, from, to, ref, reason),
  exit: (from: Pid, to: Pid, reason: ErlangTerm): ErlangTuple =>
    erlangTuple(EXIT, from, to, reason),
  unlinked: (id: ErlangTerm, from: Pid, to: Pid): ErlangTuple =>
    erlangTuple(UNLINK_ID_ACK, id, from, to),
  spawnFailed: (ref: Reference, to: Pid, reason: Atom): ErlangTuple =>
    erlangTuple(SPAWN_REPLY, ref, to, 0, reason),
};

/** A text that is equal only for equal addresses, or equal references. */
export function keyOf(term: Address | Reference): string {
  if (term.$kind === 'atom') return `'${term.name}`;
  const words = term.$kind === 'pid' ? `${term.id},${term.serial}` : term.ids.join();
  return `${words} ${term.creation} ${term.node}`;
}

export function elementsOf(term: ErlangTerm | undefined): readonly ErlangTerm[] | undefined {
  return isTuple(term) ? term.items : undefined;
}

export function isPid(term: ErlangTerm | undefined): term is Pid {
  return (term as Pid | undefined)?.$kind === 'pid';
}

export function isReference(term: ErlangTerm | undefined): term is Reference {
  return (term as Reference | undefined)?.$kind === 'reference';
}

/** A process may exit with any reason, of any size. That it has exited is what counts. */
function reasonAt({ bytes }: Excerpt, offset: number): ErlangTerm {
  try {
    return readErlangTerm(bytes, offset, DEFAULT_MESSAGE_LIMITS).term;
  } catch {
    return atom('...');
  }
}

function pid(term: ErlangTerm | undefined): Pid {
  if (isPid(term)) return term;
  throw violation('a control message that lacks a pid');
}

function address(term: ErlangTerm | undefined): Address {
  return isAtom(term) ? term : pid(term);
}

function reference(term: ErlangTerm | undefined): Reference {
  if (isReference(term)) return term;
  throw violation('a control message that lacks a reference');
}

function violation(what: string): UbfError {
  return new UbfError('protocol_violation', `the node sent ${what}`);
}
