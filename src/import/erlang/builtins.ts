// Erlang's built-in types.
import { BUILTINS } from '../../contract/syntax/dialect.js';
import { predefined, reference, type TypeExpr } from '../../contract/syntax/tree.js';

const chars = (min: number): TypeExpr => ({
  kind: 'list',
  item: reference('char'),
  min,
  max: Infinity,
});

/** Those without parameters that a contract has too. */
export const SHARED = new Map<string, TypeExpr>([
  ...[...BUILTINS['::'].keys()]
    .filter((name) => !name.startsWith('ubf') && name !== 'no_return')
    .map((name) => [name, reference(name)] as const),
  ...(['any', 'integer', 'float', 'atom', 'binary', 'tuple', 'list'] as const).map(
    (name) => [name, predefined(name)] as const,
  ),
  // Spelled out, since `ubf check` takes string() for a slip of ubfstring().
  ['string', chars(0)],
  ['nonempty_string', chars(1)],
  ['dynamic', predefined('any')],
  ['bool', reference('boolean')],
  ['arity', reference('byte')],
  ['nonempty_binary', predefined('binary', ['nonempty'])],
  ['nonempty_list', predefined('list', ['nonempty'])],
]);

/** Those whose values cannot travel. */
export const OPAQUE = ['pid', 'port', 'reference', 'ref', 'identifier', 'function'];

/** The types of lists, and whether each has at least one item. All but two may be improper. */
export const LISTS = new Map([
  ['list', 0],
  ['nonempty_list', 1],
  ['maybe_improper_list', 0],
  ['nonempty_improper_list', 1],
  ['nonempty_maybe_improper_list', 1],
]);
