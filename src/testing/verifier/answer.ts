import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { CompiledOutcome, CompiledRule } from '../../contract/rules.js';
import type { Shape } from '../../contract/types/shape.js';
import { partsOf, type Part } from './parts.js';
import type { Turn } from './step.js';

/** A call's reply, as its contract sees it. */
export interface Answer {
  readonly rule: CompiledRule;
  readonly outcome: CompiledOutcome;
  readonly parts: readonly Part[];
  /** It is legal, but says that the request was not carried out. */
  readonly isRefusal: boolean;
}

/** Only `@error` says for sure that a reply is a refusal. This guess steers and advises, and finds no fault. */
const REFUSAL =
  /^(no|not|nok)(_|$|[A-Z])|[Ee]rror|[Dd]enied|[Ff]ail|[Ii]nvalid|[Rr]efused|[Rr]ejected|[Uu]nauthori|[Ff]orbidden|^(bad|wrong|unknown)/;

export function isRefusalShape(shape: Shape): boolean {
  const [tag] = 'items' in shape ? (shape.items[0]?.shapes ?? []) : [shape];
  return tag?.kind === 'constant' && REFUSAL.test(tag.name);
}

/** Whether every reply of this outcome is a refusal. */
export function isRefusalOutcome({ status, reply, type }: CompiledOutcome): boolean {
  return status !== undefined || REFUSAL.test(reply) || type.shapes.every(isRefusalShape);
}

/** Gives nothing unless the turn was a call with a reply that a rule allows. */
export function answerIn(turn: Turn, contract: CompiledContract): Answer | undefined {
  const { step, state, sent, reply, next } = turn;
  if (step.kind !== 'call' || reply === undefined) return undefined;
  for (const rule of contract.tables.get(state)!.match(sent)) {
    const outcome = rule.outcomes.find(
      (each) => each.type.matches(reply) && (next === undefined || (each.next ?? state) === next),
    );
    if (!outcome) continue;
    const parts = partsOf(outcome.type, reply);
    const isRefusal = isRefusalOutcome(outcome) || isRefusalShape(parts[0]!.shape);
    return { rule, outcome, parts, isRefusal };
  }
  return undefined;
}
