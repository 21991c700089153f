import type { CompiledContract } from '../../contract/compiled-contract.js';
import { eventNames, type CompiledOutcome, type CompiledRule } from '../../contract/rules.js';
import { allRules, STOP } from '../../contract/syntax/tree.js';
import { isAtom, type Term } from '../../term/term.js';
import type { TransitionCount, VerifyReport } from './report.js';
import type { Turn } from './step.js';

/** How often a rule was answered, and how often with a refusal. */
interface Calls {
  readonly all: number;
  readonly refused: number;
}

/** Which of a contract's states, transitions and events have been seen. */
export class Coverage {
  calls = 0;
  refusals = 0;
  readonly states = new Set<string>();
  private readonly counts = new Map<CompiledOutcome, number>();
  private readonly rules = new Map<CompiledRule, Calls>();
  private readonly events = new Set<string>();
  private readonly eventNames: readonly string[];

  constructor(private readonly contract: CompiledContract) {
    this.eventNames = eventNames(allRules(contract.tree), 'server', contract);
  }

  /** Notes a turn that went as the contract allows. */
  note({ step, state, sent, reply, next }: Turn, isRefusal: boolean): void {
    if (step.kind === 'illegal') this.refusals++;
    if (step.kind !== 'call') return;
    this.calls++;
    if (reply === undefined) return;
    if (next !== undefined) this.states.add(next);
    for (const rule of this.contract.tables.get(state)!.match(sent)) {
      const { all, refused } = this.callsOf(rule);
      this.rules.set(rule, { all: all + 1, refused: refused + Number(isRefusal) });
      for (const outcome of rule.outcomes) {
        const isAnswer = isAtom(sent, 'contract') || outcome.type.matches(reply);
        if (isAnswer && (outcome.next ?? state) === next)
          this.counts.set(outcome, this.countOf(outcome) + 1);
      }
    }
  }

  callsOf(rule: CompiledRule): Calls {
    return this.rules.get(rule) ?? { all: 0, refused: 0 };
  }

  noteEvent(event: Term): void {
    for (const name of this.eventNames)
      if (this.contract.type(name).matches(event)) this.events.add(name);
  }

  /** The replies of a rule that have not been seen. No rule is bound to give an error. */
  missing({ replies }: CompiledRule): CompiledOutcome[] {
    return replies.filter((outcome) => this.countOf(outcome) === 0);
  }

  summary(): Pick<VerifyReport, 'calls' | 'refusals' | 'states' | 'transitions' | 'events'> {
    const { contract, calls, refusals } = this;
    const transitions = contract.rules.flatMap((rule) =>
      rule.replies.map((outcome) => transitionOf(rule, outcome, this.countOf(outcome))),
    );
    const canStop = transitions.some(({ next }) => next === STOP);
    const states = contract.isStateless
      ? []
      : [...contract.tables.keys()].filter((state) => state !== STOP || canStop);
    return {
      calls,
      refusals,
      states: divide(states, (state) => this.states.has(state)),
      transitions: divide(transitions, ({ count }) => count > 0),
      events: divide(this.eventNames, (name) => this.events.has(name)),
    };
  }

  countOf(outcome: CompiledOutcome): number {
    return this.counts.get(outcome) ?? 0;
  }
}

export function transitionOf(
  { state, request }: CompiledRule,
  { reply, next }: CompiledOutcome,
  count: number,
): TransitionCount {
  return state === undefined ? { request, reply, count } : { state, request, reply, next, count };
}

function divide<Item>(
  items: readonly Item[],
  isReached: (item: Item) => boolean,
): Record<'reached' | 'missed', Item[]> {
  return { reached: items.filter(isReached), missed: items.filter((item) => !isReached(item)) };
}
