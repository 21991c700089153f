// What may be written is told from the tokens before the cursor: the rest is not there yet.
import { dirname, resolve } from 'node:path';
import {
  CompletionItemKind as Kind,
  type CompletionItem,
  type CompletionList,
  type Position,
} from 'vscode-languageserver';
import { COMMON } from '../contract/common-types.js';
import { ATTRIBUTES, BUILTINS, PREDEFINED } from '../contract/syntax/dialect.js';
import { SECTIONS } from '../contract/syntax/parser.js';
import { printAtom, printType } from '../contract/syntax/print.js';
import { STOP } from '../contract/syntax/tree.js';
import { WARNING_CODES } from '../contract/warnings.js';
import { printable } from '../term/format.js';
import { ANNOTATION_HELP } from './annotation-help.js';
import type { ContractFile } from './contract-file.js';
import { printableNote } from './hover.js';
import type { Mention } from './mentions.js';
import { entriesOf, pathOf } from './workspace.js';

/** Beyond this the list is marked incomplete, and the editor asks again as more is typed. */
const MOST_ITEMS = 200;

interface Candidate {
  readonly label: string;
  readonly kind: Kind;
  /** Called only for the few that are sent. */
  readonly describe?: () => Pick<CompletionItem, 'detail' | 'documentation'>;
}

/** The candidates, and what has been typed of one. */
type Offer = readonly [typed: string, candidates: readonly Candidate[]];

const NOTHING: Offer = ['', []];

const named = (kind: Kind, labels: Iterable<string>): Candidate[] =>
  Array.from(labels, (label) => ({ label, kind }));

export function completionsAt(file: ContractFile, position: Position): CompletionList {
  const end = file.offsetAt(position);
  const comment = file.commentAt(end);
  const [typed, candidates] =
    comment && comment.start < end
      ? inComment(file.text.slice(comment.start, end), file, comment.start)
      : inCode(file, end);
  const fitting = candidates.length > MOST_ITEMS ? narrowed(candidates, typed) : candidates;
  const hasParentheses = /^[\w@]*\(/.test(file.text.slice(end, end + 200));
  const items = fitting.slice(0, MOST_ITEMS).map(({ label, kind, describe }): CompletionItem => {
    const text = hasParentheses ? label.replace(/\(\)$/, '') : label;
    const textEdit = file.edit({ start: end - typed.length, end }, text);
    return { label, kind, textEdit, ...describe?.() };
  });
  return { isIncomplete: candidates.length > MOST_ITEMS, items };
}

/** Those that begin with what is typed, and then those that hold it. */
function narrowed(candidates: readonly Candidate[], typed: string): Candidate[] {
  const wanted = typed.toLowerCase();
  const placeIn = ({ label }: Candidate): number => label.toLowerCase().indexOf(wanted);
  return [
    ...candidates.filter((each) => placeIn(each) === 0),
    ...candidates.filter((each) => placeIn(each) > 0),
  ];
}

function inComment(before: string, file: ContractFile, offset: number): Offer {
  const directive = /^%+\s*(@\w*)$/.exec(before)?.[1];
  if (directive) return [directive, named(Kind.Keyword, ['@import', '@allow'])];
  const code = /^%+\s*@allow\s+(?:\w+\s*,\s*)*(\w*)$/.exec(before)?.[1];
  if (code !== undefined) return [code, named(Kind.EnumMember, WARNING_CODES)];
  const path = /^%+\s*@import\s+"([^"]*\/)?([^"/]*)$/.exec(before);
  if (path) return [path[2]!, filesIn(path[1] ?? '', file)];
  const list = /^%+\s*@import\s+"[^"]+"\s+(?:(only|except)\s+(?:.*[\s,])?)?([\w@]*)$/.exec(before);
  if (!list) return NOTHING;
  if (!list[1]) return [list[2]!, named(Kind.Keyword, ['only', 'except'])];
  const target = file.imported(offset);
  const names = target?.analysis.tree.types.map(({ name }) => printAtom(name));
  return [list[2]!, named(Kind.Struct, names ?? [])];
}

function filesIn(folder: string, file: ContractFile): Candidate[] {
  const own = pathOf(file.uri);
  const base = own === undefined ? undefined : resolve(dirname(own), folder);
  const entries = base === undefined ? [] : entriesOf(base);
  return [
    ...named(Kind.Module, folder === '' ? [COMMON] : []),
    ...entries
      .filter(({ name }) => resolve(base!, name) !== own)
      .map((entry) => ({ label: entry.name, kind: entry.isDirectory() ? Kind.Folder : Kind.File })),
  ];
}

function inCode(file: ContractFile, offset: number): Offer {
  let index = file.tokenFrom(offset) - 1;
  const last = file.token(index);
  const written = last && offset <= last.end ? file.text.slice(last.start, offset) : '';
  // A quote that is still open makes an invalid token of the rest of its line.
  const isInside = last !== undefined && (offset < last.end || last.kind === 'invalid');
  if (isInside && /^(?:<<)?["`]/.test(written)) return inNote(written, file, index);
  const typed = /^[a-zA-Z_]/.test(written) || (isInside && written.startsWith("'")) ? written : '';
  if (typed) index--;
  else if (written && !file.isSign(index, written)) return NOTHING;
  return [typed, after(index, file, offset - typed.length)];
}

function inNote(before: string, file: ContractFile, index: number): Offer {
  const typed = /(?<=^(?:<<)?["`]|\s)@\w*$/.exec(before)?.[0];
  const isNote =
    file.around(index).section?.keyword === 'TYPES' &&
    !file.isSign(index - 1, '::', '=', '|', ',', '{', '[');
  if (!typed || !isNote) return NOTHING;
  const annotations = Array.from(ANNOTATION_HELP, ([label, { example, meaning }]) => ({
    label,
    kind: Kind.Keyword,
    describe: () => ({ detail: example, documentation: meaning }),
  }));
  return [typed, annotations];
}

/** What may follow the token at an index, in a word that begins at `start`. */
function after(index: number, file: ContractFile, start: number): Candidate[] {
  const { section } = file.around(index);
  const previous = file.token(index);
  const sections = SECTIONS.filter((keyword) => keyword !== 'VERSION');
  if (file.isSign(index, '+')) {
    const endsList = file.isSign(index - 1, ']') && file.token(index - 1)!.end === previous!.start;
    return endsList ? [] : named(Kind.Keyword, sections);
  }
  if (!section || file.isSign(index, '.'))
    return sections.map((keyword) => ({ label: `+${keyword}`, kind: Kind.Keyword }));
  if (file.isSign(index, '&')) {
    const states = file.mentions.filter((each) => each.kind === 'state' && each.isDefinition);
    return named(Kind.EnumMember, new Set([...states.map(({ name }) => printAtom(name)), STOP]));
  }
  if (previous?.kind === 'word' && previous.text === 'STATE')
    return named(Kind.EnumMember, undefinedNames('state', file, start).map(printAtom));
  const isFirst = index + 1 === section.from + (section.keyword === 'STATE' ? 3 : 2);
  const opensItem = isFirst || file.isSign(index, ';');
  if (section.keyword.endsWith('STATE')) {
    if (file.isSign(index, '=>', '<=', '|')) return types(file);
    // Also on a new line after a rule whose `;` is yet to be written.
    const opensRule = opensItem || file.lineBefore(start).trim() === '';
    return opensRule ? [...types(file), ...named(Kind.Keyword, ['EVENT'])] : [];
  }
  if (section.keyword !== 'TYPES') return [];
  if (!opensItem) return inDefinition(index, file);
  const wanted = undefinedNames('type', file, start).map((name) => `${printAtom(name)}()`);
  return named(Kind.Struct, wanted);
}

function inDefinition(index: number, file: ContractFile): Candidate[] {
  if (file.isSign(index, '::', '=', '|', '[')) return types(file);
  if (!file.isSign(index, '(', '{', ',')) return [];
  let open = index;
  for (let depth = 0; open > 0 && !file.isSign(open, ';'); open--) {
    if (file.isSign(open, ')', '}', ']')) depth++;
    else if (file.isSign(open, '(', '{', '[') && depth-- === 0) break;
  }
  if (file.isSign(open, '(')) {
    const type = PREDEFINED[file.analysis.tree.dialect].get(file.token(open - 1)!.text);
    return named(Kind.Property, type ? ATTRIBUTES[type] : []);
  }
  // A field's name, or a list's bound.
  const takesNoType = file.isSign(open - 1, '#', '##', ']') || file.isSign(open - 2, '#', '##');
  return takesNoType ? [] : types(file);
}

function types(file: ContractFile): Candidate[] {
  const { dialect, types: definitions } = file.analysis.tree;
  const all = new Map<string, Candidate['describe']>();
  for (const { name, type, note } of definitions) {
    all.set(name, () => ({
      detail: printable(printType(type, dialect), 80),
      documentation: note && printableNote(note),
    }));
  }
  // Those whose definitions are not finished.
  for (const source of [file, ...file.imports.map(({ offset }) => file.imported(offset))]) {
    if (!source || source.analysis.parsed.skipped.size === 0) continue;
    for (const { kind, name, isDefinition } of source.mentions) {
      const isNew = isDefinition && kind === 'type' && !all.has(name);
      if (isNew && file.definition(kind, name)) all.set(name, undefined);
    }
  }
  for (const name of PREDEFINED[dialect].keys()) all.set(name, undefined);
  for (const [name, type] of BUILTINS[dialect])
    all.set(name, () => ({ detail: printType(type, dialect) }));
  return Array.from(all, ([name, describe]) => ({
    label: `${printAtom(name)}()`,
    kind: Kind.Struct,
    describe,
  }));
}

/** The names that are used and wait for a definition, but for the one being typed at `start`. */
function undefinedNames(kind: Mention['kind'], file: ContractFile, start: number): string[] {
  const used = file.mentions.filter(
    (each) => each.kind === kind && each.start !== start && each.listedIn === undefined,
  );
  return [...new Set(used.map(({ name }) => name))].filter(
    (name) => !file.isBuiltIn(kind, name) && !file.definition(kind, name),
  );
}
