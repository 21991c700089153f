// What a field reads as when a peer has not sent it. Terms are made anew each time, and counted: a
// few bytes of empty structs must not become more than a message may hold.
import { atom, binary, float, integer, tuple, type Term } from '../../term/term.js';
import { wireName } from '../../term/text.js';
import type { FieldLayout, Layout, StructLayout } from './layout.js';
import { printConstant, ThriftMistake, type Constant } from './tokens.js';

/** Is told of `count` new terms inside `depth` containers, and throws if they are too many. */
export interface Counter {
  count(count: number, depth: number): void;
}

const NOUGHT: Constant = { kind: 'integer', value: 0n };
const NO_TEXT: Constant = { kind: 'string', text: '' };
const EMPTY: Constant = { kind: 'map', entries: [] };
const ZEROS: Partial<Record<Layout['kind'], Constant>> = {
  ...{ string: NO_TEXT, binary: NO_TEXT, list: EMPTY, set: EMPTY, map: EMPTY },
  uuid: { kind: 'string', text: '00000000-0000-0000-0000-000000000000' },
};
/** A default's bytes count as one term for each so many. */
const BYTES_IN_A_TERM = 16;

export const UUID_TEXT = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;

/** Its default, else `undefined` if it may be, else its type's zero, as in Go and C++. */
export function absentField(field: FieldLayout, counter: Counter, depth: number): Term {
  if (field.isRequired) throw missing(field);
  return unsetField(field, counter, depth);
}

function unsetField(field: FieldLayout, counter: Counter, depth: number): Term {
  const { layout, initial } = field;
  if (initial) return constantTerm(layout, initial, counter, depth);
  if (field.isOptional) return atom('undefined');
  if (layout.kind === 'union' || (layout.kind === 'enum' && !layout.atoms.has(0)))
    throw missing(field);
  if (layout.kind !== 'struct')
    return constantTerm(layout, ZEROS[layout.kind] ?? NOUGHT, counter, depth);
  counter.count(layout.fields.length + 1, depth + 1);
  return tuple(layout.head, ...layout.fields.map((each) => absentField(each, counter, depth + 1)));
}

function missing({ name, id }: FieldLayout): ThriftMistake {
  return new ThriftMistake(`the field ${name} (id ${id}) is missing`);
}

export function constantTerm(
  layout: Layout,
  given: Constant,
  counter: Counter,
  depth: number,
): Term {
  counter.count(
    1 + (given.kind === 'string' ? Math.floor(given.text.length / BYTES_IN_A_TERM) : 0),
    depth,
  );
  const term = termOf(layout, given, counter, depth + 1);
  if (term !== undefined) return term;
  throw new ThriftMistake(`${printConstant(given)} is not a value of this ${layout.kind}`);
}

function termOf(
  layout: Layout,
  given: Constant,
  counter: Counter,
  depth: number,
): Term | undefined {
  const inner = (part: Layout, value: Constant): Term => constantTerm(part, value, counter, depth);
  const text = given.kind === 'string' ? given.text : undefined;
  const truth = given.kind === 'name' ? ['false', 'true'].indexOf(given.text) : -1;
  const whole = given.kind === 'integer' ? given.value : truth < 0 ? undefined : BigInt(truth);
  // Thrift takes {} for an empty list, and [] for an empty map.
  const items =
    given.kind === 'list'
      ? given.items
      : given.kind === 'map' && given.entries.length === 0
        ? []
        : undefined;
  const entries = given.kind === 'map' ? given.entries : items?.length === 0 ? [] : undefined;
  switch (layout.kind) {
    case 'bool':
      return whole === undefined ? undefined : atom(String(whole !== 0n));
    case 'double':
      return given.kind === 'float' || given.kind === 'integer'
        ? float(Number(given.value))
        : undefined;
    case 'string':
      return text;
    case 'binary':
      return text === undefined ? undefined : binary(text);
    case 'uuid': {
      const bare = text?.replace(/^\{(.*)\}$/, '$1').toLowerCase();
      return bare && UUID_TEXT.test(bare) ? bare : undefined;
    }
    case 'enum':
      return layout.atoms.get(
        given.kind === 'name' ? layout.numbers.get(wireName(given.text))! : Number(whole),
      );
    case 'list':
    case 'set':
      return items?.map((item) => inner(layout.item, item));
    case 'map':
      return entries?.map(([k, v]) => tuple(inner(layout.key, k), inner(layout.value, v)));
    case 'struct':
    case 'union':
      return entries && structTerm(layout, entries, counter, depth);
    default: {
      const fits =
        whole !== undefined && BigInt.asIntN(Number(layout.kind.slice(1)), whole) === whole;
      return fits ? integer(whole) : undefined;
    }
  }
}

function structTerm(
  { kind, head, fields }: StructLayout,
  entries: readonly (readonly [Constant, Constant])[],
  counter: Counter,
  depth: number,
): Term | undefined {
  const given = new Map<FieldLayout, Term>();
  for (const [key, value] of entries) {
    const field = fields.find(({ name }) => 'text' in key && name === key.text);
    if (!field) return undefined;
    given.set(field, constantTerm(field.layout, value, counter, depth));
  }
  counter.count(fields.length, depth);
  if (kind === 'struct')
    return tuple(
      head,
      ...fields.map((field) => given.get(field) ?? unsetField(field, counter, depth)),
    );
  const [only, other] = given;
  return only && !other ? tuple(only[0].tag, only[1]) : undefined;
}
