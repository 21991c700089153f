// Names are found among the tokens, not in the tree, so that those in a faulty item count too.
import { LISTED_NAME, type Directive } from '../contract/imports.js';
import type { Reading } from '../contract/syntax/parser.js';

/** One place where the name of a type or a state is written. It spans any quotes, and no `()`. */
export interface Mention {
  readonly kind: 'type' | 'state';
  readonly name: string;
  readonly start: number;
  readonly end: number;
  readonly isDefinition: boolean;
  /** The offset of the directive, for a name in its `only` or `except` list. */
  readonly listedIn?: number;
}

export function mentionsIn(reading: Reading, directives: readonly Directive[]): Mention[] {
  const { tokens, parsed } = reading;
  const heads = new Set(
    parsed.sections.flatMap(({ keyword, items }) =>
      keyword === 'TYPES' ? items.map(({ from }) => from) : [],
    ),
  );
  const mentions: Mention[] = [];
  for (let i = 0; i < tokens.length; i++) {
    const { kind, text: name, start, end } = tokens[i]!;
    if (kind !== 'atom') continue;
    const before = tokens[i - 1];
    const after = tokens[i + 1]!;
    if (after.kind === 'sign' && after.text === '(')
      mentions.push({ kind: 'type', name, start, end, isDefinition: heads.has(i) });
    else if (before?.kind === 'word' && before.text === 'STATE')
      mentions.push({ kind: 'state', name, start, end, isDefinition: true });
    else if (before?.kind === 'sign' && before.text === '&')
      mentions.push({ kind: 'state', name, start, end, isDefinition: false });
  }
  return mentions.concat(directives.flatMap((directive) => listedBy(directive, reading)));
}

function listedBy({ offset, only, except }: Directive, { comments }: Reading): Mention[] {
  const names = only ?? except;
  if (!names) return [];
  const { text } = comments.find(({ start }) => start === offset)!;
  const listStart = /"[^"]+"\s+\w+/.exec(text)!;
  const from = listStart.index + listStart[0].length;
  return Array.from(text.slice(from).matchAll(new RegExp(LISTED_NAME, 'g')), (found, i) => {
    const start = offset + from + found.index;
    const end = start + found[0].replace(/\(\)$/, '').length;
    return { kind: 'type', name: names[i]!, start, end, isDefinition: false, listedIn: offset };
  });
}
