// What travels on the channel: the sender's id, a space, and a broadcast as JSON. No wire format
// carries every term (a NaN, a long atom beyond Latin-1), and the receivers' formats are not known
// to the sender, so terms have a spelling of their own here. JSON keeps a lone surrogate as an escape.
import type { Broadcast } from '../../protocol/server/group-adapter.js';
import { UbfCodecError } from '../../term/error.js';
import { DEEPEST } from '../../term/limits.js';
import {
  asBuffer,
  atom,
  float,
  integer,
  isBinary,
  isList,
  proplist,
  tagged,
  tupleOf,
  type Term,
} from '../../term/term.js';
import { bytesToText, hasBytes, textToBytes } from '../../term/text.js';

const VERSION = 1;
const SPELLING_OVERHEAD = '["tuple",[["atom","#S"],["list",[]]]]'.length;

export function writeEnvelope(sender: string, broadcast: Broadcast): string {
  const { to, name, except, service, event } = broadcast;
  return `${sender} ${JSON.stringify([VERSION, to, name, except, service, toJson(event)])}`;
}

/** Gives nothing for the reader's own message. Throws, without quoting it, for one that is no broadcast. */
export function readEnvelope(reader: string, message: string): Broadcast | undefined {
  if (message.startsWith(`${reader} `)) return undefined;
  let fields: unknown;
  try {
    fields = JSON.parse(message.slice(message.indexOf(' ') + 1));
  } catch {
    throw new UbfCodecError('malformed', 'not JSON');
  }
  if (!Array.isArray(fields) || fields.length !== 6 || fields[0] !== VERSION)
    throw new UbfCodecError('malformed', `not a broadcast of version ${VERSION}`);
  const [, to, name, except, service, event] = fields as unknown[];
  if (
    (to !== 'group' && to !== 'session') ||
    !isString(name) ||
    !isString(service) ||
    !Array.isArray(except) ||
    !except.every(isString)
  )
    throw new UbfCodecError('malformed', 'its receivers are not named');
  return { to, name, except, service, event: fromJson(event, 0) };
}

function toJson(term: Term): unknown {
  if (typeof term === 'bigint') return ['integer', term.toString(16)];
  if (typeof term === 'string') return shorterSpelling(term);
  if (typeof term !== 'object') return term;
  if (isList(term)) return ['list', term.map(toJson)];
  if (isBinary(term)) return ['binary', asBuffer(term).toString('base64')];
  switch (term.$kind) {
    case 'atom':
      return ['atom', term.name];
    case 'float':
      return ['float', floatDigits(term.value)];
    case 'tuple':
      return ['tuple', term.items.map(toJson)];
    case 'proplist':
      return ['proplist', term.pairs.map((pair) => pair.map(toJson))];
    case 'tagged':
      return ['tagged', term.tag, toJson(term.value)];
  }
}

/**
 * JSON spends six bytes on a control character, or on a byte that is not UTF-8. As `{'#S', Bytes}`,
 * which every reader of this version takes for the same string, a byte costs two to four.
 */
function shorterSpelling(text: string): unknown {
  if (!/[\p{Cc}\p{Cs}]/u.test(text) || !hasBytes(text)) return text;
  const bytes = textToBytes(text);
  let size = SPELLING_OVERHEAD;
  for (let i = 0; i < bytes.length; i++) size += bytes[i]! < 10 ? 2 : bytes[i]! < 100 ? 3 : 4;
  if (size >= Buffer.byteLength(JSON.stringify(text)) || bytesToText(bytes) !== text) return text;
  // Many times faster than `Array.from`, which goes through an iterator.
  const numbers = new Array<number>(bytes.length);
  for (let i = 0; i < bytes.length; i++) numbers[i] = bytes[i]!;
  return [
    'tuple',
    [
      ['atom', '#S'],
      ['list', numbers],
    ],
  ];
}

function fromJson(json: unknown, depth: number): Term {
  if (isString(json)) return json;
  if (Number.isSafeInteger(json)) return (json as number) + 0;
  // One more than the deepest nesting, since an atom at the bottom is an array here too.
  if (!Array.isArray(json) || depth > DEEPEST + 1) throw noTerm();
  const [kind, body, value] = json as unknown[];
  if (json.length !== (kind === 'tagged' ? 3 : 2)) throw noTerm();
  if (isString(body))
    return kind === 'tagged' ? tagged(body, fromJson(value, depth + 1)) : scalar(kind, body);
  if (!Array.isArray(body)) throw noTerm();
  const child = (item: unknown): Term => fromJson(item, depth + 1);
  if (kind === 'list') return body.every(isByte) ? body : body.map(child);
  if (kind === 'tuple') return tupleOf(body.map(child));
  if (kind === 'proplist' && body.every(isPair))
    return proplist(body.map(([key, item]) => [child(key), child(item)]));
  throw noTerm();
}

function scalar(kind: unknown, text: string): Term {
  if (kind === 'atom') return atom(text);
  if (kind === 'float' && floatDigits(Number(text)) === text) return float(Number(text));
  if (kind === 'integer' && /^-?[0-9a-f]+$/.test(text))
    return integer(text[0] === '-' ? -BigInt(`0x${text.slice(1)}`) : BigInt(`0x${text}`));
  const bytes = kind === 'binary' ? Buffer.from(text, 'base64') : undefined;
  if (bytes?.toString('base64') === text) return bytes;
  throw noTerm();
}

function floatDigits(value: number): string {
  return Object.is(value, -0) ? '-0' : String(value);
}

/** A string may be spelled as millions of these, which are terms as they stand. Minus zero is not. */
function isByte(value: unknown): value is number {
  return typeof value === 'number' && value === (value & 0xff) && 1 / value > 0;
}

function isString(value: unknown): value is string {
  return typeof value === 'string';
}

function isPair(value: unknown): value is [unknown, unknown] {
  return Array.isArray(value) && value.length === 2;
}

function noTerm(): UbfCodecError {
  return new UbfCodecError('malformed', 'its event is not a term');
}
