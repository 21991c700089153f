// The tuples that `gen_server` wraps around requests, casts and replies. An envelope is read apart
// from its content, so that the limits and the faults of the content concern one message only.
import { decodeEbfElement, readErlangElement } from '../../codec/ebf/decoder.js';
import { encodeEbf } from '../../codec/ebf/encoder.js';
import type { ErlangTerm, Pid, Reference } from '../../codec/ebf/erlang-term.js';
import { MapReader } from '../../codec/ebf/map-reader.js';
import { SMALL_TUPLE, VERSION } from '../../codec/ebf/tags.js';
import type { Limits } from '../../protocol/limits.js';
import { budgetOf } from '../../protocol/memory-budget.js';
import { DEFAULT_MESSAGE_LIMITS, overLimit } from '../../term/limits.js';
import { atom, isAtom, tuple, type Term } from '../../term/term.js';
import { Allowance } from '../allowance.js';
import { after, ENVELOPE_BYTES, type Excerpt } from './packet-reader.js';
import { elementsOf, isPid, isReference } from './signals.js';

export const GEN_CALL = atom('$gen_call');
export const GEN_CAST = atom('$gen_cast');

/**
 * A name that only our own nodes have. A client calls it with the name that it wants, and gets its
 * session's hello. Any other node answers `noproc`, and no process there sees the question.
 */
export const GREETER = atom('$nestjs_ubf');

/** `{Label, Content}` or `{Label, From, Content}`. A reply's label is its call's tag. */
export interface Envelope {
  readonly label: ErlangTerm;
  readonly from?: ReturnAddress;
  readonly content: Excerpt;
}

/** Where the reply to a call goes. */
export interface ReturnAddress {
  readonly pid: Pid;
  /** What the reply is labelled with. It stays encoded, since it can be any term. */
  readonly tag: Uint8Array;
  /** The monitor that the caller holds while it waits. */
  readonly monitor: Reference | undefined;
  /** Since OTP 24 the monitor is also an alias, which drops a reply that comes after a time-out. */
  readonly isAlias: boolean;
}

/** The envelope of a message, if it has one. */
export function openEnvelope(message: Excerpt): Envelope | undefined {
  const bytes = message.bytes.subarray(0, ENVELOPE_BYTES);
  const size = bytes[0] === SMALL_TUPLE ? bytes[1] : undefined;
  if (size !== 2 && size !== 3) return undefined;
  try {
    const { term: label, end } = readErlangElement(bytes, 2, DEFAULT_MESSAGE_LIMITS);
    if (size === 2) return { label, content: after(message, end) };
    const second = readErlangElement(bytes, end, DEFAULT_MESSAGE_LIMITS);
    const from = returnAddress(second.term);
    return from && { label, from, content: after(message, second.end) };
  } catch {
    // Processes may send each other anything; what cannot be read as an envelope is not one.
    return undefined;
  }
}

/** The bytes of a tuple, from its elements as `encodeEbf` gave them. */
export function seal(...elements: readonly Uint8Array[]): Uint8Array[] {
  const head = Uint8Array.of(VERSION, SMALL_TUPLE, elements.length);
  return [head, ...elements.map((element) => element.subarray(1))];
}

/** Encodes what is ours and not the user's, to which the user's limits do not apply. */
export function encodePart(term: ErlangTerm): Uint8Array {
  return encodeEbf(term, DEFAULT_MESSAGE_LIMITS);
}

/** Throws if the content is no UBF term, or is over a limit. */
export function readContent({ bytes, size }: Excerpt, limits: Limits, withMaps = false): Term {
  // With the version byte, as the same term would count on any other transport.
  if (size + 1 > limits.maxMessageBytes || bytes.length < size)
    throw overLimit(limits, 'maxMessageBytes', size + 1);
  // Only while it is built: whoever takes the term accounts for it from then on.
  const allowance = new Allowance(budgetOf(limits));
  try {
    return allowance.pay(() => decodeEbfElement(bytes, limits, withMaps ? MapReader : undefined));
  } finally {
    allowance.release();
  }
}

/** What a breach shows in place of a message that could not be read. */
export function standIn(error: Error): Term {
  return tuple(atom('$unreadable'), error.message);
}

function returnAddress(from: ErlangTerm): ReturnAddress | undefined {
  const [pid, tag, more] = elementsOf(from) ?? [];
  if (!isPid(pid) || tag === undefined || more !== undefined) return undefined;
  const alias = aliasIn(tag) ?? aliasIn(firstOf(tag));
  const monitor = alias ?? (isReference(tag) ? tag : undefined);
  return { pid, tag: encodePart(tag), monitor, isAlias: alias !== undefined };
}

/** The reference in `[alias | Reference]`. */
function aliasIn(tag: ErlangTerm | undefined): Reference | undefined {
  if (typeof tag !== 'object' || !('tail' in tag) || tag.items.length !== 1) return undefined;
  return isAtom(tag.items[0], 'alias') && isReference(tag.tail) ? tag.tail : undefined;
}

function firstOf(list: ErlangTerm): ErlangTerm | undefined {
  if (Array.isArray(list)) return list[0] as ErlangTerm | undefined;
  return typeof list === 'object' && 'tail' in list ? list.items[0] : undefined;
}
