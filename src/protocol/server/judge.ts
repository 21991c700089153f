import { replyTypes, statesAfter, type CompiledRule } from '../../contract/rules.js';
import { withDefinition, type Mismatch } from '../../contract/types/explain.js';
import { explainValue } from '../../contract/types/misfit.js';
import { asTerm } from '../../term/from-value.js';
import { didYouMean } from '../../term/near-miss.js';
import type { Term } from '../../term/term.js';
import { because, UbfBreachError } from '../breach.js';
import { OK } from '../messages.js';
import type { Call, Result } from './call.js';

export type Verdict = Extract<Result, { status: 'ok' | 'server_broke_contract' }>;

/** Checks a handler's plain value, with the next state that it named, against the contract. Commits nothing. */
export function judge(call: Call, value: unknown): Verdict {
  if (call.kind !== 'call') return judgeHook(call, value);
  for (const rule of call.rules) {
    const reply = rule.replyType.toTerm(value, 0);
    if (reply === undefined) continue;
    const { replies } = rule;
    // With one reply there is nothing to tell apart, and no need to match it again.
    if (call.rules.length === 1 && replies.length === 1)
      return judgeStates(call, reply, [replies[0]!.next ?? call.table.name]);
    return judgeReply(call, reply);
  }
  const declared = judgeError(call, value);
  if (declared) return declared;
  const { term, ...mismatch } = explainValue(call.rules[0]!.replyType, value);
  const addsNothing =
    mismatch.path.length === 0 &&
    mismatch.problem.includes(' is not ') &&
    !mismatch.problem.includes('not a value');
  return breach(call, term, addsNothing ? undefined : mismatch);
}

/** The verdict for a plain value that is one of the contract's `@error` types. The state stays. */
export function judgeError(
  call: Call,
  value: unknown,
): Extract<Verdict, { status: 'ok' }> | undefined {
  const found = call.session.definition.contract.errorOfValue(value);
  return found && { status: 'ok', reply: found.term, next: call.table };
}

/** Checks the next state for a reply that is known to be of a type that the rules allow. */
export function judgeReply(call: Call, reply: Term): Verdict {
  const { rules, table } = call;
  return judgeStates(call, reply, statesAfter(rules, reply, table.name));
}

/** Picks the next state from those that the reply allows. */
export function judgeStates(call: Call, reply: Term, states: readonly string[]): Verdict {
  const { table, next } = call;
  if (next === undefined ? states.length === 1 : states.includes(next)) {
    const state = next ?? states[0]!;
    return {
      status: 'ok',
      reply,
      next: state === table.name ? table : call.rules[0]!.contract.tables.get(state)!,
    };
  }
  const allowed = states.map((state) => `'${state}'`).join(' or ');
  const problem =
    next === undefined
      ? `this reply may lead to ${allowed}; the handler must name one with moveTo()`
      : `this reply leads to ${allowed}, but the handler named '${next}'`;
  return breach(call, reply, because(problem));
}

/** A hook's reply is any term. Only a start or resume hook may name a state. */
function judgeHook(call: Call, value: unknown): Verdict {
  const { tables } = call.session.definition.contract;
  const reply = value === undefined || value === null || call.kind !== 'start' ? OK : asTerm(value);
  if (reply === undefined)
    return breach(call, OK, because("the start hook's reply must be a term"));
  const next = call.next === undefined ? call.table : tables.get(call.next);
  if (next) return { status: 'ok', reply, next };
  return breach(
    call,
    reply,
    because(`there is no state '${call.next}'.${didYouMean(String(call.next), tables.keys())}`),
  );
}

export function breach(
  { session, table, rules }: Call,
  got: Term,
  mismatch?: Mismatch,
  cause?: unknown,
): Extract<Verdict, { error: unknown }> {
  const expected = replyTypes(rules).map(withDefinition);
  const error = new UbfBreachError(
    { blame: 'server', service: session.service, state: table.name, got, expected, mismatch },
    { contract: session.definition.contract, ...(cause !== undefined && { cause }) },
  );
  return { status: 'server_broke_contract', error };
}

/** The names of the reply types that these rules allow. */
export function replyNames(rules: readonly CompiledRule[]): string[] {
  return [...new Set(rules.flatMap(({ outcomes }) => outcomes.map(({ reply }) => reply)))];
}
