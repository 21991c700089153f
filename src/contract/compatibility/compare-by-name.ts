import { nameFromWire, wireName } from '../../term/text.js';
import { CompiledContract } from '../compiled-contract.js';
import { layoutChanges, type LayoutChange } from '../layout-change.js';
import { layoutsOf } from '../layouts.js';
import { rewrite, type TypeExpr } from '../syntax/tree.js';
import { compareContracts, type CompareOptions } from './compare.js';
import type { Comparison, Finding } from './finding.js';
import { layoutChange } from './record-fields.js';

/**
 * As {@link compareContracts}, for ends that convert records by field name. Each sees only the fields
 * that both have, so the contracts are compared with their records cut down to those.
 */
export function compareByName(
  before: CompiledContract,
  after: CompiledContract,
  { budget }: Pick<CompareOptions, 'budget'> = {},
): Comparison {
  const changes = layoutChanges(layoutsOf(before).records, layoutsOf(after).records);
  const comparison = compareContracts(
    withSharedFields(before, 'client', changes),
    withSharedFields(after, 'server', changes),
    { budget, changes },
  );
  return { ...comparison, cautions: [...likelyRenamed(changes), ...comparison.cautions] };
}

/** Each changed record keeps the fields that both ends have, in the server's order. */
function withSharedFields(
  contract: CompiledContract,
  end: 'client' | 'server',
  changes: ReadonlyMap<string, LayoutChange>,
): CompiledContract {
  const cut = (type: TypeExpr): TypeExpr => {
    const change = type.kind === 'record' ? changes.get(wireName(type.name)) : undefined;
    if (type.kind !== 'record' || !change) return type;
    const extra = type.extended ? 2 : 0;
    const kept = change.places.flatMap((place, own) =>
      place < 0 ? [] : end === 'client' ? place : own,
    );
    const fields = kept.flatMap((place) => type.fields[place - extra] ?? []);
    return { ...type, fields, extended: fields.length < kept.length };
  };
  const { tree, scope } = contract;
  const types = tree.types.map((each) => ({ ...each, type: rewrite(each.type, cut) }));
  return new CompiledContract({ ...tree, types }, () => contract.toString(), scope.integers);
}

function* likelyRenamed(changes: ReadonlyMap<string, LayoutChange>): Generator<Finding> {
  for (const [name, change] of changes) {
    const shared = change.places.filter((place) => place >= 0).length;
    if (change.problem || shared === change.client.length || shared === change.server.length)
      continue;
    yield {
      kind: 'record_fields',
      summary: layoutChange(nameFromWire(name), change),
      alsoIn: [],
      reason:
        'an optional field has gone and another has come: if it was renamed, its values are lost',
    };
  }
}
