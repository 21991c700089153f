import { atom, tuple, type Term } from '../../term/term.js';
import type { CompiledContract } from '../compiled-contract.js';
import type { LayoutChange } from '../layout-change.js';
import { printAtom, quote } from '../syntax/print.js';
import { STOP } from '../syntax/tree.js';
import { StateComparison } from './compare-state.js';
import type { Comparison, Conversation, Finding } from './finding.js';
import { compareRecords } from './record-fields.js';
import { TermSearch } from './term-search.js';

/** Options for {@link compareContracts}. */
export interface CompareOptions {
  /** The steps that one comparison of types may take before it counts as undecided. */
  readonly budget?: number;
  /** Where fields go by name: how the records differed, before they were cut to what both have. */
  readonly changes?: ReadonlyMap<string, LayoutChange>;
}

/**
 * Whether a client written against `before` still works with a server on `after`. From the first
 * state on, `after` must accept all that `before` accepted, and reply, move and send events only as
 * `before` allowed. Types are compared by the terms that match them, and states by name. A field
 * must also keep its place.
 */
export function compareContracts(
  before: CompiledContract,
  after: CompiledContract,
  options: CompareOptions = {},
): Comparison {
  const search = new TermSearch(options.budget);
  const reached = new Map<string, Conversation>();

  /** Walks breadth first, so that each state is met by a shortest conversation. */
  const walkFrom = (start: string): Finding[] => {
    if (reached.has(start) || !after.tables.has(start)) return [];
    const findings: Finding[] = [];
    const pending = [start];
    reached.set(start, { start, exchanges: [] });
    for (const state of pending) {
      const conversation = reached.get(state)!;
      const result = new StateComparison(
        search,
        before.tables.get(state)!,
        after.tables.get(state)!,
        options.changes,
      ).run();
      findings.push(
        ...result.findings.map((finding) => ({ ...finding, state, conversation, alsoIn: [] })),
      );
      for (const exchange of result.exits) {
        if (reached.has(exchange.next)) continue;
        reached.set(exchange.next, { start, exchanges: [...conversation.exchanges, exchange] });
        pending.push(exchange.next);
      }
    }
    return findings;
  };

  const findings = [...compareOpenings(before, after), ...merged(walkFrom(before.firstState.name))];
  // Behind a break, states go unreached for that reason alone.
  const otherStarts =
    findings.length > 0 ? [] : [...before.tables.keys()].filter((state) => state !== STOP);
  const isBreaking = findings.some(({ kind }) => kind !== 'undecided');
  const records = [...(options.changes ? [] : compareRecords(before, after))].filter(
    ({ summary }) => !findings.some((finding) => finding.summary === summary),
  );
  return {
    verdict: isBreaking ? 'breaking' : findings.length > 0 ? 'undecided' : 'safe',
    findings,
    cautions: [...records, ...merged(otherStarts.flatMap(walkFrom))],
  };
}

function* compareOpenings(before: CompiledContract, after: CompiledContract): Generator<Finding> {
  const request: Term = tuple(atom('startSession'), before.name, []);
  if (before.name !== after.name) {
    yield {
      kind: 'service_name',
      summary: `the service ${quote(before.name)} is now called ${quote(after.name)}`,
      alsoIn: [],
      request,
      reason: `there is no service ${quote(before.name)}`,
    };
  }
  const [was, is] = [before.firstState.name, after.firstState.name];
  if (was !== is) {
    yield {
      kind: 'first_state',
      summary: `a session now begins in the state ${printAtom(is)}`,
      alsoIn: [],
      request,
      reply: tuple(atom('ok'), atom('ok')),
      next: is,
      reason: `the client expects to begin in ${printAtom(was)}`,
    };
  }
}

/** An anystate rule breaks in every state alike, and that is one finding. */
function merged(findings: readonly Finding[]): Finding[] {
  const byText = new Map<string, Finding>();
  for (const finding of findings) {
    const key = `${finding.summary}\n${finding.reason}`;
    const first = byText.get(key);
    if (!first) byText.set(key, finding);
    else if (![first.state, ...first.alsoIn].includes(finding.state)) {
      byText.set(key, { ...first, alsoIn: [...first.alsoIn, finding.state!] });
    }
  }
  return [...byText.values()];
}
