// The schema of `any()`. It has room for every term, and needs no contract.
import {
  kindOf,
  proplist,
  spell,
  tagged,
  tuple,
  tupleOf,
  type Atom,
  type Proplist,
  type Tagged,
  type Term,
  type Tuple,
} from '../term/term.js';
import type { Field, List, Schema, Struct, Union } from './model.js';
import {
  ATOM,
  atomText,
  BYTES,
  DECIMAL,
  DOUBLE,
  fits64,
  INT64,
  RAW_ATOM,
  RAW_STRING,
  STRING,
} from './scalars.js';

/** Fields that are numbered by their places. */
export function numbered(
  fields: Record<string, Schema | readonly [Schema, note: string]>,
): Field[] {
  return Object.entries(fields).map(([name, given], index) => {
    const [schema, note] = 'kind' in given ? [given] : given;
    return { name, number: index + 1, schema, note };
  });
}

/** How a proplist and its pairs, as tuples, turn into each other. */
export const AS_PROPLIST: Pick<List, 'split' | 'join'> = {
  split: (term) => (term as Partial<Proplist>).pairs?.map((pair) => tuple(...pair)),
  join: (pairs) => proplist(pairs.map((pair) => spell(pair) as [Term, Term])),
};

export const AS_LIST: Pick<List, 'split' | 'join'> = {
  split: (term) => term as readonly Term[],
  join: (items) => items,
};

const fields: Field[] = [];

export const ANY_TERM: Union = {
  kind: 'union',
  name: 'UbfTerm',
  note: 'Any term.',
  fields,
  choose: (term) => indexes.get(fieldFor(term)),
};

export const ANY_TUPLE: List = {
  kind: 'list',
  name: 'UbfTuple',
  item: ANY_TERM,
  split: spell,
  join: tupleOf,
};

export const ANY_LIST: List = { kind: 'list', name: 'UbfList', item: ANY_TERM, ...AS_LIST };

const PAIR: Struct = {
  kind: 'struct',
  name: 'UbfPair',
  fields: numbered({ key: ANY_TERM, value: ANY_TERM }),
  terms: 1,
  nests: false,
  split: (term) => (term as Tuple).items,
  join: (items) => tuple(...items),
};

const TAGGED: Struct = {
  kind: 'struct',
  name: 'UbfTagged',
  fields: numbered({ tag: STRING, value: ANY_TERM }),
  terms: 0,
  nests: true,
  split: (term) => [(term as Tagged).tag, (term as Tagged).value],
  join: ([tag, value]) => tagged(tag as string, value!),
};

fields.push(
  ...numbered({
    integer: INT64,
    big_integer: [DECIMAL, 'In decimal.'],
    float: DOUBLE,
    string: STRING,
    raw_string: [RAW_STRING, 'A string that is not UTF-8.'],
    binary: BYTES,
    atom: ATOM,
    raw_atom: [RAW_ATOM, 'An atom whose name is not UTF-8, with a character for each byte.'],
    list: ANY_LIST,
    tuple: ANY_TUPLE,
    proplist: { kind: 'list', name: 'UbfProplist', item: PAIR, ...AS_PROPLIST },
    tagged: TAGGED,
  }),
);

const indexes = new Map(fields.map(({ name }, index) => [name, index]));

function fieldFor(term: Term): string {
  const kind = kindOf(term);
  if (kind === 'integer' && !fits64(term)) return 'big_integer';
  if (kind === 'string' && !(term as string).isWellFormed()) return 'raw_string';
  if (kind === 'atom' && atomText(term as Atom) === undefined) return 'raw_atom';
  return kind === 'tagged' && !(term as Tagged).tag.isWellFormed() ? 'tuple' : kind;
}
