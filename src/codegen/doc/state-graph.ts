import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { StateTable } from '../../contract/rules.js';
import { STOP } from '../../contract/syntax/tree.js';
import { printable } from '../../term/format.js';

/** All the calls that lead from one state to another, or back to the same. */
export interface Transition {
  readonly from: string;
  readonly to: string;
  /** Requests, each with its replies if they decide where it leads. */
  readonly labels: readonly string[];
}

/** What a state diagram shows. Anystate rules hold everywhere, so they are left out of it. */
export interface StateGraph {
  /** The first state first. `stop` is here only if some rule leads to it. */
  readonly states: readonly string[];
  readonly transitions: readonly Transition[];
}

export function stateGraphOf({ tables }: CompiledContract): StateGraph {
  const transitions = [...tables.values()].flatMap(transitionsFrom);
  const stops = transitions.some(({ to }) => to === STOP);
  return { states: [...tables.keys()].filter((name) => name !== STOP || stops), transitions };
}

function transitionsFrom({ name: from, rules }: StateTable): Transition[] {
  const labels = new Map<string, string[]>();
  for (const { request, outcomes } of rules) {
    const targets = new Set(outcomes.map(({ next = from }) => next));
    for (const to of targets) {
      const replies = new Set(outcomes.filter(({ next }) => next === to).map(({ reply }) => reply));
      const label = targets.size > 1 ? `${request} → ${[...replies].join(' | ')}` : request;
      labels.set(to, [...(labels.get(to) ?? []), label]);
    }
  }
  return [...labels].map(([to, all]) => ({ from, to, labels: all }));
}

/** A name or a label, on one line and short enough for a diagram. */
export function shortened(text: string): string {
  return printable(text, 48);
}

/** At most `most` short lines, of which the last may stand for the rest. */
export function abridged(labels: readonly string[], most: number): string[] {
  const shown =
    labels.length > most
      ? [...labels.slice(0, most - 1), `and ${labels.length - most + 1} more`]
      : labels;
  return shown.map(shortened);
}
