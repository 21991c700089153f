// Names are found among the tokens, not in the tree, so that those in a faulty item count too.
import { LISTED_NAME, type Directive } from '../contract/imports.js';
import type { Token } from '../contract/syntax/lexer.js';
import { namesInNote } from '../contract/syntax/note-names.js';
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
  readonly isInNote?: boolean;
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
  const notes = parsed.sections.flatMap(({ items }) => items.map(({ to }) => tokens[to - 1]!));
  return mentions.concat(
    notes.flatMap((note) => notedIn(note, reading.source.text)),
    directives.flatMap((directive) => listedBy(directive, reading)),
  );
}

function notedIn(note: Token, source: string): Mention[] {
  const { text } = note;
  const names = namesInNote(text);
  if (names.length === 0) return [];
  // The note has lost its opening quote, and the backslash of each escape.
  const offsets: number[] = [];
  const open = note.kind === 'binary' ? 3 : 1;
  const quote = source[note.start + open - 1];
  for (let at = note.start + open; offsets.length < text.length; at++) {
    offsets.push(at);
    if (source[at] === '\\' && (source[at + 1] === quote || source[at + 1] === '\\')) at++;
  }
  return names.map(({ name, ...within }) => {
    const start = offsets[within.start]!;
    const end = start + within.end - within.start;
    return { kind: 'type', name, start, end, isDefinition: false, isInNote: true };
  });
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
