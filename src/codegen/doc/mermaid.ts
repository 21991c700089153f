import type { CompiledContract } from '../../contract/compiled-contract.js';
import { STOP } from '../../contract/syntax/tree.js';
import { abridged, shortened, stateGraphOf } from './state-graph.js';

const MOST_LABELS = 12;

/** A contract's state diagram in Mermaid's notation, without a code fence. */
export function renderMermaid(contract: CompiledContract): string {
  const { states, transitions } = stateGraphOf(contract);
  // A state's name could be one of Mermaid's keywords, so it is only ever a label.
  const ids = new Map(states.map((name, i) => [name, name === STOP ? '[*]' : `s${i}`]));
  const lines = [
    ...states.flatMap((name) =>
      name === STOP ? [] : `state "${escaped(shortened(name || "''"))}" as ${ids.get(name)}`,
    ),
    '[*] --> s0',
    ...transitions.map(
      ({ from, to, labels }) =>
        `${ids.get(from)} --> ${ids.get(to)}: ${abridged(labels, MOST_LABELS).map(escaped).join('<br>') || "''"}`,
    ),
  ];
  return `stateDiagram-v2\n${lines.map((line) => `  ${line}\n`).join('')}`;
}

/**
 * Mermaid reads labels as Markdown and HTML, and finds its own directives inside them, so all but
 * plain words go as character codes. An underscore inside a word means nothing to any of them.
 */
function escaped(text: string): string {
  return text.replace(
    /[^a-z0-9_ →…]|(?<![a-z0-9])_|_(?![a-z0-9])|(?<=direction) /giu,
    (character) => `#${character.codePointAt(0)};`,
  );
}
