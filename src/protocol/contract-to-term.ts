// The answer to `contract` is the Erlang reference's own parse tree, since that is what peers read.
// Its layout changed with the dialect, so each dialect's contract goes out in that dialect's layout.
import { BUILTINS, predefinedWord } from '../contract/syntax/dialect.js';
import type {
  ContractTree,
  RecordExpr,
  RuleExpr,
  TypeDefinition,
  TypeExpr,
} from '../contract/syntax/tree.js';
import {
  atom,
  binary,
  childrenOf,
  float,
  integer,
  isAtom,
  isList,
  tuple,
  type Term,
} from '../term/term.js';
import { textToBytes, wireName } from '../term/text.js';

const INFINITY = atom('infinity');

/** The reference nests alternatives to the right. Beyond this many, that would pass the depth limit. */
const LONGEST_CHAIN = 32;

const name = (text: string): Term => atom(wireName(text));
const node = (head: string, ...items: Term[]): Term => tuple(atom(head), ...items);

export function contractToTerm(tree: ContractTree): Term {
  const { dialect } = tree;
  const sequence = (items: Term[]): Term => (dialect === '=' ? items : tuple(...items));

  const type = (expr: TypeExpr): Term => {
    switch (expr.kind) {
      case 'reference':
        return node('prim', expr.optional ? 0 : 1, 1, name(expr.name));
      case 'predefined': {
        const word = atom(predefinedWord(expr.name, dialect));
        const attributes = [...new Set(expr.attributes)].sort().map(name);
        return node(
          'prim',
          expr.optional ? 0 : 1,
          1,
          node('predef', attributes.length > 0 ? tuple(word, attributes) : word),
        );
      }
      case 'atom':
        return node('atom', name(expr.name));
      case 'integer':
        return node('integer', integer(expr.value));
      case 'range':
        return node(
          'range',
          ...[expr.min, expr.max].map((end) => (end === undefined ? INFINITY : integer(end))),
        );
      case 'float':
        return node('float', float(expr.value));
      case 'string':
        return node('string', [...textToBytes(expr.text)]);
      case 'binary':
        return node('binary', binary(expr.text));
      case 'tuple':
        return node('tuple', sequence(expr.items.map(type)));
      case 'record':
        return record(expr);
      case 'list':
        return node(
          'list',
          expr.min,
          expr.max === Infinity ? INFINITY : expr.max,
          expr.item ? type(expr.item) : atom('undefined'),
        );
      case 'union':
        return alternatives(expr.alternatives.map(type));
    }
  };

  const record = (expr: RecordExpr): Term => {
    const head = expr.extended ? 'record_ext' : 'record';
    const types = expr.fields.map((field) => type(field.type));
    const own = expr.fields.map((field) => name(field.name));
    const names =
      expr.extended && dialect === '::' ? [atom('$fields'), atom('$extra'), ...own] : own;
    const absent = node('atom', atom('undefined'));
    const listed = node(
      'tuple',
      names.map((each) => node('atom', each)),
    );
    const hidden = [
      own.length > 0 ? node('alt', absent, listed) : absent,
      node('predef', atom(predefinedWord('any', dialect))),
    ];
    if (dialect === '=') return node(head, name(expr.name), [...hidden, ...types]);
    const defaults = expr.fields.map((field) => (field.default ? [type(field.default)] : []));
    return node(
      head,
      name(expr.name),
      names,
      expr.extended ? [[names], [], ...defaults] : defaults,
      tuple(node('atom', name(expr.name)), ...(expr.extended ? hidden : []), ...types),
    );
  };

  const rule = (expr: RuleExpr): Term => {
    if (expr.kind === 'event')
      return node(expr.from === 'client' ? 'event_in' : 'event_out', type(expr.type));
    const [first] = expr.outcomes;
    if (first?.next === undefined) return tuple(type(expr.request), type(first!.reply));
    return node(
      'input',
      type(expr.request),
      expr.outcomes.map(({ reply, next }) => node('output', type(reply), name(next!))),
    );
  };

  const builtins = [...BUILTINS[dialect]].map(([builtin, expr]): TypeDefinition => ({
    name: builtin,
    type: expr,
  }));
  const definitions = new Map(
    [...builtins, ...tree.types].map((definition) => [definition.name, definition]),
  );
  const types = [...definitions.values()].map((each) =>
    tuple(name(each.name), tuple(type(each.type), [...textToBytes(each.note ?? '')])),
  );
  const states = tree.states.map((state) => tuple(name(state.name), state.rules.map(rule)));
  const ordered = (items: Term[]): Term => (dialect === '=' ? items : items.sort(erlangOrder));
  return tuple(
    node('name', tree.name),
    node('states', ordered(states)),
    node('anystate', ordered(tree.anystate.map(rule))),
    node('types', types.sort(erlangOrder)),
  );
}

function alternatives(types: readonly Term[]): Term {
  if (types.length === 1) return types[0]!;
  const split = types.length > LONGEST_CHAIN ? types.length >> 1 : 1;
  return node('alt', alternatives(types.slice(0, split)), alternatives(types.slice(split)));
}

/** As much of Erlang's order of terms as sorts rules and definitions by their names. */
function erlangOrder(a: Term, b: Term): number {
  const rank = (term: Term): number =>
    typeof term !== 'object' ? 0 : isAtom(term) ? 1 : isList(term) ? 3 : 2;
  if (rank(a) !== rank(b)) return rank(a) - rank(b);
  if (isAtom(a) && isAtom(b)) return a.name < b.name ? -1 : Number(a.name > b.name);
  const [left, right] = [childrenOf(a), childrenOf(b)];
  let order = left.length - right.length;
  for (let i = 0; order === 0 && i < left.length; i++) order = erlangOrder(left[i]!, right[i]!);
  return order;
}
