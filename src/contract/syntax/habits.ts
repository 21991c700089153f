// What a contract says for the types of other languages. Hints and warnings both lead there.
import { COMMON } from '../common-types.js';
import { BUILTINS, PREDEFINED } from './dialect.js';
import type { Dialect } from './tree.js';

export const IF_OLD_HINT = 'If the contract is of 2002, ubf import converts it.';

const common = (name: string): string => `${name}(), which % @import "${COMMON}" defines`;

/** Names in lower case, what to write for them, and what to write in the `=` dialect if that differs. */
const FORMS: readonly (readonly [names: string, form: string, old?: string])[] = [
  ['string str varchar ubfstring', 'ubfstring()', 'string()'],
  ['int long bigint int32 int64 i32 i64', 'integer(), or a range such as 0..99'],
  ['uint uint32 uint64 u32 u64', 'a range such as 0..'],
  ['number', 'integer() or float(); number() is either', 'integer() or float()'],
  ['double real f64', 'float()'],
  ['bool boolean', 'boolean()', 'true | false'],
  ['bytes buffer blob uint8array', 'binary()'],
  ['any unknown', 'any()', 'term()'],
  ['none void', 'none()', 'void()'],
  ['proplist ubfproplist', 'ubfproplist()', 'proplist()'],
  ['null optional maybe nullable', 'T()? or T | undefined, which also take null'],
  ['array readonlyarray set', '[T] for a list of T'],
  [
    'map dict record',
    'a type of its own for the pairs, as in prices() :: [{ubfstring(), integer()}] "@map"',
    'a type of its own for the pairs, as in prices() = [{string(), integer()}] "@map"',
  ],
  ['object', `a record, #name{...}, or ${common('json')}`],
  ['datetime', common('date')],
  ...['text', 'date', 'timestamp', 'uuid', 'email', 'decimal', 'json'].map(
    (name) => [name, common(name)] as const,
  ),
];

/** What to write for a word that names a type elsewhere, or here but for its case or its `()`. */
export function formFor(word: string, dialect: Dialect): string | undefined {
  const name = word.toLowerCase();
  const [, form, old = form] = FORMS.find(([names]) => names.split(' ').includes(name)) ?? [];
  const isKnown = PREDEFINED[dialect].has(name) || BUILTINS[dialect].has(name);
  return (dialect === '=' ? old : form) ?? (isKnown ? `${name}()` : undefined);
}

/** The name that a contract would give the type `OrderLine` or `UUID`. */
export function uncapitalised(word: string): string {
  return word.replace(/^_+/, '').replace(/^[A-Z]+(?![a-z])|^[A-Z]/, (start) => start.toLowerCase());
}
