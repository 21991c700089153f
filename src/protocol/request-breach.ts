import { wrongRecordIn } from '../codec/wrong-record.js';
import type { CompiledContract } from '../contract/compiled-contract.js';
import type { StateTable } from '../contract/rules.js';
import { withDefinition } from '../contract/types/explain.js';
import type { Term } from '../term/term.js';
import { because, compare, UbfBreachError } from './breach.js';

/** The error for a request that no rule takes in this state, or in any if the state is not known. */
export function requestBreach(
  contract: CompiledContract,
  table: StateTable | undefined,
  request: Term,
): UbfBreachError {
  const breach = {
    blame: 'client',
    service: contract.name,
    state: table?.name,
    got: request,
  } as const;
  const problem = wrongRecordIn(request);
  if (problem !== undefined)
    return new UbfBreachError(
      { ...breach, expected: [], mismatch: because(problem) },
      { contract },
    );
  const types = (table?.acceptable ?? contract.rules).map((rule) => rule.requestType);
  const elsewhere = contract.rules.filter((rule) => rule.requestType.matches(request));
  if (elsewhere.length === 0)
    return new UbfBreachError({ ...breach, ...compare(request, types) }, { contract });
  const states = [...new Set(elsewhere.map(({ state }) => `'${state}'`))].join(' or ');
  return new UbfBreachError(
    {
      ...breach,
      expected: types.map(withDefinition),
      mismatch: because(`${elsewhere[0]!.request}() may come only in state ${states}`),
    },
    { contract, status: 409 },
  );
}

/** The error for an event that the client may not send in this state. */
export function eventBreach(
  contract: CompiledContract,
  table: StateTable,
  event: Term,
): UbfBreachError {
  const types = table.clientEvents.map(({ type }) => type);
  const { expected, mismatch = because('the client may not send this event now') } = compare(
    event,
    types,
  );
  const problem = `${wrongRecordIn(event) ?? mismatch.problem}, so the event was dropped`;
  const breach = {
    blame: 'client',
    service: contract.name,
    state: table.name,
    got: event,
    expected,
  } as const;
  return new UbfBreachError({ ...breach, mismatch: { ...mismatch, problem } }, { contract });
}
