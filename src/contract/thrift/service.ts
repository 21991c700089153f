import { formatTerm } from '../../term/format.js';
import type { ContractTree, TypeDefinition } from '../syntax/tree.js';
import { constantTerm, type Counter } from './defaults.js';
import { LayoutMistake, Layouts, type Layout, type MethodLayout } from './layout.js';
import { DEEPEST_NESTING, ThriftMistake } from './tokens.js';

/** What a contract's `@thrift` annotations come to. */
export interface ThriftService {
  /** By their names on the wire. A method is left out if one of its types has a mistake. */
  readonly methods: ReadonlyMap<string, MethodLayout>;
  readonly mistakes: ReadonlyMap<TypeDefinition, string>;
}

const LARGEST_DEFAULT = 100_000;

const services = new WeakMap<ContractTree, ThriftService>();

export function thriftServiceOf(tree: ContractTree): ThriftService {
  if (!services.has(tree)) services.set(tree, serviceOf(tree));
  return services.get(tree)!;
}

function serviceOf(tree: ContractTree): ThriftService {
  const methods = new Map<string, MethodLayout>();
  const mistakes = new Map<TypeDefinition, string>();
  let layouts: Layouts | undefined;
  for (const definition of tree.types.filter(({ annotations }) => annotations?.thrift)) {
    try {
      const found = (layouts ??= new Layouts(tree)).of(definition);
      if (!found) continue;
      checkDefaults('args' in found ? found.args : found);
      if (!('args' in found)) continue;
      const rival = methods.get(found.name);
      if (rival) throw new ThriftMistake(`${rival.type}() is the method ${found.name} already`);
      methods.set(found.name, found);
    } catch (error) {
      if (!(error instanceof ThriftMistake)) throw error;
      mistakes.set(error instanceof LayoutMistake ? error.definition : definition, error.message);
    }
  }
  return { methods, mistakes };
}

function checkDefaults(layout: Layout): void {
  for (const { layout: type, initial, tag } of 'fields' in layout ? layout.fields : []) {
    let terms = 0;
    const counter: Counter = {
      count(count, depth) {
        if ((terms += count) > LARGEST_DEFAULT || depth > 2 * DEEPEST_NESTING)
          throw new ThriftMistake(
            `the default of ${formatTerm(tag)} is too large, or holds itself`,
          );
      },
    };
    if (initial) constantTerm(type, initial, counter, 0);
  }
}
