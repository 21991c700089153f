// A run that never got past a login has found no fault, and has shown nothing. This tells such a
// run from a thorough one, and works out what would take it further.
import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { CompiledRule } from '../../contract/rules.js';
import { exampleOf } from '../../contract/types/example.js';
import { isCompound } from '../../contract/types/shape.js';
import { nameOf } from '../label.js';
import type { TermSource } from '../term-source.js';
import { isRefusalOutcome, isRefusalShape } from './answer.js';
import { transitionOf, type Coverage } from './coverage.js';
import { isWithin, partsOf } from './parts.js';
import type { Gap, TransitionCount, VerifyReport } from './report.js';

/** What a run could have reached, with what the user has skipped left out, and did not. */
export interface Shortfall {
  readonly states: readonly string[];
  /** The rules that were never carried out. */
  readonly rules: readonly string[];
  readonly transitions: readonly TransitionCount[];
  readonly gaps: VerifyReport['gaps'];
}

/** @param rulesIn - The rules that may be sent in a state. */
export function shortfallOf(
  contract: CompiledContract,
  coverage: Coverage,
  terms: TermSource,
  rulesIn: (state: string) => readonly CompiledRule[],
): Shortfall {
  const reachable = new Set(coverage.states);
  for (const state of reachable)
    for (const { replies } of rulesIn(state))
      for (const { next = state } of replies) reachable.add(next);
  const states = contract.isStateless
    ? []
    : [...reachable].filter((state) => !coverage.states.has(state));
  const rules = [...new Set([...reachable].flatMap(rulesIn))];
  const undone = rules.filter((rule) => !wasCarriedOut(rule, coverage));
  const leadsOn = (rule: CompiledRule): string[] =>
    states.filter((state) => coverage.missing(rule).some(({ next }) => next === state));
  // A rule in a state that was not reached is no obstacle of its own.
  const gaps = rules
    .filter((rule) => rule.state === undefined || coverage.states.has(rule.state))
    .filter((rule) => undone.includes(rule) || leadsOn(rule).length > 0)
    .map((rule): Gap => {
      const seen = rule.outcomes.filter((outcome) => coverage.countOf(outcome) > 0);
      return {
        ...(rule.state !== undefined && { state: rule.state }),
        request: rule.request,
        calls: coverage.callsOf(rule).all,
        replies: [...new Set(seen.map(({ reply }) => reply))],
        leadsTo: leadsOn(rule),
        ...inputsOf(rule, terms),
      };
    });
  return {
    states,
    rules: undone.map(({ state, request }) => `${state ?? 'any state'}: ${request}()`),
    transitions: rules.flatMap((rule) =>
      coverage.missing(rule).map((outcome) => transitionOf(rule, outcome, 0)),
    ),
    gaps,
  };
}

/** A rule's first reply that is no refusal is taken to be what it is there for. */
function wasCarriedOut(rule: CompiledRule, coverage: Coverage): boolean {
  const { all, refused } = coverage.callsOf(rule);
  const purpose = rule.replies.find((outcome) => !isRefusalOutcome(outcome));
  if (!purpose) return all > 0;
  const mayRefuse = purpose.type.shapes.some(isRefusalShape);
  return coverage.countOf(purpose) > 0 && (!mayRefuse || all > refused);
}

/** The names under which `values` could say what a rule's request holds, by whether it has. */
function inputsOf(rule: CompiledRule, terms: TermSource): Pick<Gap, 'supply' | 'supplied'> {
  const parts = partsOf(rule.requestType, exampleOf(rule.requestType)!);
  const names = { supply: new Set<string>(), supplied: new Set<string>() };
  for (const { path, shape } of parts) {
    if (isCompound(shape) || shape.kind === 'constant') continue;
    const outward = parts.filter((outer) => isWithin(path, outer.path)).toReversed();
    const given = outward.find(({ type, field }) => terms.isSupplied(type, field));
    const named = (given ? [given] : outward).map(
      ({ field, type }) => field?.field ?? nameOf(type),
    );
    // Values for a type that one request has twice could not tell its user from its password.
    const isTwice = (name: string): boolean =>
      !given && parts.filter(({ field, type }) => !field && nameOf(type) === name).length > 1;
    const name = named.find((each) => each !== undefined && !isTwice(each)) ?? rule.request;
    names[given ? 'supplied' : 'supply'].add(name);
  }
  return { supply: [...names.supply], supplied: [...names.supplied] };
}
