import { readErlangElement } from '../../codec/ebf/decoder.js';
import { ubfTermOf, type ErlangTerm } from '../../codec/ebf/erlang-term.js';
import { MAP } from '../../codec/ebf/tags.js';
import { formatTerm } from '../../term/format.js';
import { DEFAULT_MESSAGE_LIMITS } from '../../term/limits.js';
import { asBuffer, atom, isAtom, isBinary, tuple, tupleOf, type Term } from '../../term/term.js';
import { elementsOf } from './signals.js';

/** Enough of a crash to recognise it. The node's own log has the rest. */
const LEVELS = 4;
const ITEMS = 20;
const MOST_FIELDS = 64;
const LONGEST = 500;
/** A map's tag and its size. */
const MAP_HEADER = 5;

/**
 * An exit reason as text for an error. An Elixir exception shows as `{Module, Message}`, or with its
 * fields if it has no message; other maps, pids and the like show as `'...'`.
 */
export function describeExit(reason: ErlangTerm): string {
  return formatTerm(outline(reason, LEVELS), LONGEST);
}

function outline(term: ErlangTerm, levels: number): Term {
  try {
    return ubfTermOf(term);
  } catch {
    const exception = levels >= 0 ? outlineException(term, levels) : undefined;
    if (exception) return exception;
    const elements = levels > 0 ? elementsOf(term) : undefined;
    if (!elements) return atom('...');
    return tupleOf(elements.slice(0, ITEMS).map((element) => outline(element, levels - 1)));
  }
}

function outlineException(term: ErlangTerm, levels: number): Term | undefined {
  const fields = fieldsOf(term);
  const module = fields.get('__struct__');
  if (!isAtom(module) || !fields.has('__exception__')) return undefined;
  const message = fields.get('message');
  if (isBinary(message)) return tuple(module, message);
  const shown = [...fields]
    .filter(([name]) => !name.startsWith('__') && name !== 'message')
    .map(([name, value]) => tuple(atom(name), outline(value, levels - 1)));
  return tuple(module, shown);
}

/** A map's values under its atom keys. Any other term, and a map too large for a struct, has none. */
function fieldsOf(term: ErlangTerm): Map<string, ErlangTerm> {
  const fields = new Map<string, ErlangTerm>();
  if (typeof term !== 'object' || !('what' in term) || term.bytes[0] !== MAP) return fields;
  const bytes = asBuffer(term.bytes);
  if (bytes.readUInt32BE(1) > MOST_FIELDS) return fields;
  for (let at = MAP_HEADER; at < bytes.length;) {
    const key = readErlangElement(bytes, at, DEFAULT_MESSAGE_LIMITS);
    const value = readErlangElement(bytes, key.end, DEFAULT_MESSAGE_LIMITS);
    if (isAtom(key.term)) fields.set(key.term.name, value.term);
    at = value.end;
  }
  return fields;
}
