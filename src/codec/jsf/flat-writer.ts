// The short way through what most of a JSF message is: a record of integers, constants and short plain
// strings. It raises no errors; anything else is left to the general writer.
import type { Atom, Term } from '../../term/term.js';
import type { ByteWriter } from '../byte-writer.js';
import { Phrase } from './phrase.js';
import type { RecordKeys } from './record-keys.js';

const [QUOTE, COMMA, BACKSLASH, CLOSE_OBJECT] = [0x22, 0x2c, 0x5c, 0x7d];
const LONGEST_TEXT = 128;
/** The most that a value takes, with the comma before its key and the brace after it. */
const VALUE_ROOM = LONGEST_TEXT + 16;
const RECORD = new Phrase('{"$R":"');
const STRING = new Phrase('{"$S":"');
const [TRUE, FALSE, NULL] = [new Phrase('true'), new Phrase('false'), new Phrase('null')];

/** Writes a record, whose items begin with its name, or gives false and writes nothing. */
export function writeFlatRecord(
  out: ByteWriter,
  items: readonly Term[],
  keys: RecordKeys,
): boolean {
  const { phrases } = keys;
  const buffer = out.reserve(VALUE_ROOM);
  const { view, length: start } = out;
  let at = text(buffer, RECORD.write(view, start), (items[0] as Atom).name);
  for (let i = 0; i < phrases.length && at > 0; i++) {
    const key = phrases[i]!;
    const value = items[i + 1]!;
    // Only the general writer makes the buffer grow, and so meets the limit on bytes.
    if (at + key.room + VALUE_ROOM > buffer.length) return false;
    buffer[at] = COMMA;
    at = key.write(view, at + 1);
    if (typeof value === 'string') {
      at = text(buffer, STRING.write(view, at), value);
      if (at > 0) buffer[at++] = CLOSE_OBJECT;
    } else if (typeof value === 'number' && Number.isSafeInteger(value)) {
      out.length = at;
      out.digits(value);
      at = out.length;
      out.length = start;
    } else at = constantOf(value)?.write(view, at) ?? 0;
  }
  if (at === 0) return false;
  buffer[at] = CLOSE_OBJECT;
  out.length = at + 1;
  return true;
}

function constantOf(term: Term): Phrase | undefined {
  const name = (term as Atom).$kind === 'atom' && (term as Atom).name;
  return name === 'true'
    ? TRUE
    : name === 'false'
      ? FALSE
      : name === 'undefined'
        ? NULL
        : undefined;
}

/** Writes a text and its closing quote, and gives the offset after that; or 0 if it is not short and plain. */
function text(buffer: Uint8Array, at: number, content: string): number {
  if (content.length > LONGEST_TEXT) return 0;
  for (let i = 0; i < content.length; i++) {
    const code = content.charCodeAt(i);
    if (code < 0x20 || code > 0x7f || code === QUOTE || code === BACKSLASH) return 0;
    buffer[at++] = code;
  }
  buffer[at] = QUOTE;
  return at + 1;
}
