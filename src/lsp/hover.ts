import { basename } from 'node:path';
import type { Hover, Position } from 'vscode-languageserver';
import { typeAlias } from '../codegen/index.js';
import { BUILTINS } from '../contract/syntax/dialect.js';
import { printAtom, printRule, printType } from '../contract/syntax/print.js';
import { STOP } from '../contract/syntax/tree.js';
import { printable } from '../term/format.js';
import { ANNOTATION_HELP } from './annotation-help.js';
import type { ContractFile, Extent } from './contract-file.js';
import { completed } from './diagnostics.js';
import { pathOf } from './workspace.js';

const MOST_RULES = 12;
const LONGEST_DEFINITION = 1_000;

/** Whatever comes from a contract is in a block, where Markdown sees no link, image or tag. */
type Part = string | { readonly language: 'ubf' | 'typescript' | 'text'; readonly text: string };

export function hoverAt(file: ContractFile, position: Position, inMarkdown: boolean): Hover | null {
  const [extent, parts = []] = subjectAt(file, file.offsetAt(position)) ?? [];
  if (!extent || parts.length === 0) return null;
  const shown = parts.map((part) => {
    if (typeof part === 'string') return part;
    return inMarkdown ? fenced(part.language, part.text) : part.text;
  });
  return {
    contents: { kind: inMarkdown ? 'markdown' : 'plaintext', value: shown.join('\n\n') },
    range: file.rangeOf(extent),
  };
}

/** A note with its lines, and with nothing else that a terminal or an editor would act on. */
export function printableNote(note: string): string {
  const lines = note.trim().split('\n');
  return lines.map((line) => printable(line.replaceAll('\t', ' ').trim(), Infinity)).join('\n');
}

/** The fence is longer than any run of backquotes inside, so the text cannot end it. */
function fenced(language: string, text: string): string {
  const longest = (text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2);
  const fence = '`'.repeat(longest + 1);
  return `${fence}${language}\n${text}\n${fence}`;
}

function subjectAt(file: ContractFile, offset: number): [Extent, Part[]] | undefined {
  const mention = file.mentionAt(offset);
  if (mention) {
    const describe = mention.kind === 'type' ? describeType : describeState;
    return [mention, describe(mention.name, file.homeOf(mention))];
  }
  const token = file.token(file.tokenFrom(offset + 1) - 1);
  if (!token || !['string', 'binary', 'backquoted'].includes(token.kind)) return undefined;
  for (const { 0: written, index } of file.slice(token).matchAll(/\B@\w+/g)) {
    const extent = { start: token.start + index, end: token.start + index + written.length };
    const help = ANNOTATION_HELP.get(written);
    if (help && extent.start <= offset && offset <= extent.end)
      return [extent, [{ language: 'text', text: help.example }, help.meaning]];
  }
  return undefined;
}

function describeType(name: string, file: ContractFile): Part[] {
  const { tree, faults } = file.analysis;
  const { dialect } = tree;
  const definition = tree.types.find((each) => each.name === name);
  const place = file.definition('type', name);
  if (!definition && !file.isBuiltIn('type', name)) {
    // A definition that is not finished is shown as far as it is written.
    const item = place?.file.around(place.file.tokenFrom(place.mention.start)).item;
    const written = item && place.file.slice(place.file.extentOf(item));
    return written ? [{ language: 'ubf', text: printableNote(written) }] : [];
  }
  const type = definition?.type ?? BUILTINS[dialect].get(name);
  const body = type ? ` ${dialect} ${printType(type, dialect)}` : '';
  const uri = place && place.file !== file ? place.file.uri : undefined;
  const origin = uri ? `% From ${printable(basename(pathOf(uri) ?? uri))}\n` : '';
  const head = printable(`${printAtom(name)}()${body}`, LONGEST_DEFINITION);
  const note = printableNote(definition?.note ?? '');
  const isWhole = faults.count === 0 && file.imports.length === 0;
  return [
    { language: 'ubf', text: origin + head },
    ...(note ? [{ language: 'text', text: note } as const] : []),
    { language: 'typescript', text: typeAlias(isWhole ? tree : completed(tree), name) },
  ];
}

function describeState(name: string, file: ContractFile): Part[] {
  if (name === STOP) return ['The state that ends the session, once the reply has been delivered.'];
  const { states, dialect } = file.analysis.tree;
  const state = states.find((each) => each.name === name);
  if (!state) return [];
  const more = state.rules.length - MOST_RULES;
  const lines = [
    `+STATE ${printAtom(name)}`,
    ...state.rules.slice(0, MOST_RULES).map((rule) => `  ${printRule(rule, dialect)}`),
    ...(more > 0 ? [`  % and ${more} more`] : []),
  ];
  return [
    { language: 'ubf', text: lines.map((line) => printable(line)).join('\n') },
    ...(state === states[0] ? ['A session begins here.'] : []),
  ];
}
