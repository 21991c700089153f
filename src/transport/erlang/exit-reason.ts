import { ubfTermOf, type ErlangTerm } from '../../codec/ebf/erlang-term.js';
import { formatTerm } from '../../term/format.js';
import { atom, tupleOf, type Term } from '../../term/term.js';
import { elementsOf } from './signals.js';

/** Enough of a crash to recognise it. The node's own log has the rest. */
const LEVELS = 4;
const ITEMS = 20;

/** An exit reason as text for an error, with `'...'` for its pids, maps and the like. */
export function describeExit(reason: ErlangTerm): string {
  return formatTerm(outline(reason, LEVELS));
}

function outline(term: ErlangTerm, levels: number): Term {
  try {
    return ubfTermOf(term);
  } catch {
    const elements = levels > 0 ? elementsOf(term) : undefined;
    if (!elements) return atom('...');
    return tupleOf(elements.slice(0, ITEMS).map((element) => outline(element, levels - 1)));
  }
}
