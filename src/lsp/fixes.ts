// Each fix does what a fault's hint tells a person to do. Many faults share the code `syntax`, so
// they are told apart by their words; the tests apply every fix, and so notice a change of those.
import { basename } from 'node:path';
import {
  CodeActionKind,
  CodeActionTriggerKind,
  DiagnosticSeverity,
  type CodeAction,
  type CodeActionContext,
  type Range,
} from 'vscode-languageserver';
import { COMMON } from '../contract/common-types.js';
import { WORDS } from '../contract/syntax/note.js';
import { printAtom, quote } from '../contract/syntax/print.js';
import { printable } from '../term/format.js';
import { nearest } from '../term/near-miss.js';
import type { ContractFile, Extent } from './contract-file.js';
import { diagnosticFor, faultsOf, warningsOf, type Problem } from './diagnostics.js';
import { pathOf } from './workspace.js';

type Edit = readonly [Extent, string];
type Fix = readonly [title: string, ...edits: Edit[]];

interface Site {
  readonly file: ContractFile;
  readonly problem: Problem;
  /** The index of the token at fault, or else of the next. */
  readonly index: number;
  /** The text that is underlined. */
  readonly written: string;
}

/** A pattern for `code: message hint`, and the fix for a fault that has it. It gets the groups. */
type Remedy = readonly [RegExp, (site: Site, ...groups: string[]) => Fix | undefined];

const at = (offset: number): Extent => ({ start: offset, end: offset });

function replace({ problem }: Site, text: string): Fix {
  return [`Write ${text}`, [problem, text]];
}

/** The likeliest fix comes first. */
const REMEDIES: readonly Remedy[] = [
  [
    /^syntax: a (dot|semicolon) is missing/,
    ({ file, index }, word) => [
      `Add the ${word}`,
      [at(file.token(index - 1)!.end), word === 'dot' ? '.' : ';'],
    ],
  ],
  [
    /^syntax: the section ends with ';'/,
    ({ file, index }) => [
      'End the section with a dot',
      [file.token(index - 1)!, file.isSign(index, '.') ? '' : '.'],
    ],
  ],
  [/^syntax: this dot ends the section too early/, (site) => replace(site, ';')],
  [/^syntax: a comma stands before/, ({ problem }) => ['Remove the comma', [problem, '']]],
  [/^syntax: \S+ is not in upper case/, (site) => replace(site, site.written.toUpperCase())],
  [/^syntax: \S+ has no '\+'/, (site) => replace(site, `+${site.written}`)],
  [/^syntax: expected '(::|=)', but found '(?:::?|=)'/, replace],
  [
    /^(?:syntax|bad_import): (?:. is a|this \S+ is closed by a|this @import has) curly quote/,
    ({ problem, written }) => [
      'Use straight quotes',
      [problem, written.replace(/[“”„«»]/g, '"').replace(/[‘’‚]/g, "'")],
    ],
  ],
  [/^syntax: .* Replace it with a plain space/, ({ problem }) => ['Use a space', [problem, ' ']]],
  [
    /^syntax: \/\/ does not start a comment/,
    ({ problem: { start } }) => ['Start the comment with %', [{ start, end: start + 2 }, '%']],
  ],
  [/^bad_sections: the contract (?:has no \+(NAME|VSN)|is empty)/, addHeader],
  [/^(?:syntax: \w+ does not start|missing_types|atom_for_type).* Write (\w+\(\))[.,\s]/, useType],
  [/^string_for_text: string.* write (ubfstring\(\))/, useType],
  [/^atom_for_type: null/, (site) => replace(site, 'undefined')],
  [/^atom_for_type/, (site) => replace(site, quote(site.written, "'"))],
  [/^list_for_optional/, makeOptional],
  [
    /^unknown_warning: there is no warning (\w+) .* Did you mean '(\w+)'\?$/,
    (site, wrong, right) => replaceWord(site, wrong, right),
  ],
  [
    /^bad_annotation: .*there is no annotation @(\w+)/,
    (site, wrong) => replaceWord(site, `@${wrong}`, `@${nearest(wrong, WORDS)}`),
  ],
  [/^syntax: expected a section.* Did you mean '(\w+)'\?$/, replace],
  [
    /^(?:missing_types|missing_states|bad_attribute): .* Did you mean '(.+)'\?$/,
    (site, name) => (site.written.startsWith('%') ? undefined : replace(site, printAtom(name))),
  ],
  [/^missing_types: .* is not defined /, defineType],
  [
    /^missing_states/,
    ({ file, written }) => [
      `Add the state ${written}`,
      [at(file.text.length), `${file.text.endsWith('\n') ? '' : '\n'}\n+STATE ${written}\n`],
    ],
  ],
  [/^(?:unused_types|ignored_definition)/, removeDefinition],
];

/** The quick fixes for the problems on a range's lines. */
export function fixesIn(
  file: ContractFile,
  range: Range,
  { only, triggerKind, diagnostics = [] }: CodeActionContext,
): CodeAction[] {
  if (only && !only.includes(CodeActionKind.QuickFix)) return [];
  // An editor asks by itself after each key, and must not wait for warnings that it does not show.
  const wantsWarnings =
    triggerKind !== CodeActionTriggerKind.Automatic ||
    diagnostics.some(({ severity }) => severity === DiagnosticSeverity.Warning);
  const from = file.offsetAt({ line: range.start.line, character: 0 });
  const to = file.offsetAt({ line: range.end.line, character: Infinity });
  return [...faultsOf(file), ...(wantsWarnings ? warningsOf(file) : [])]
    .filter(({ start, end, cause }) => start <= to && end >= from && !cause)
    .flatMap((problem) =>
      fixesFor(file, problem).map(([title, ...edits]) => ({
        title: printable(title),
        kind: CodeActionKind.QuickFix,
        diagnostics: [diagnosticFor(problem, file)],
        edit: { changes: { [file.uri]: edits.map((edit) => file.edit(...edit)) } },
      })),
    );
}

function fixesFor(file: ContractFile, problem: Problem): Fix[] {
  const { code, message, hint } = problem.fault;
  const site = {
    file,
    problem,
    index: file.tokenFrom(problem.start),
    written: file.slice(problem),
  };
  const fixes = REMEDIES.map(([pattern, remedy]) => {
    const found = pattern.exec(`${code}: ${message} ${hint}`);
    return found ? remedy(site, ...found.slice(1)) : undefined;
  });
  if (problem.isWarning && code !== 'unknown_warning') fixes.push(allow(site));
  return fixes.filter((fix) => fix !== undefined);
}

function replaceWord({ problem, written }: Site, wrong: string, right: string): Fix | undefined {
  const found = new RegExp(`(?<!\\w)${wrong}\\b`).exec(written);
  const start = problem.start + (found?.index ?? 0);
  return found ? [`Write ${right}`, [{ start, end: start + wrong.length }, right]] : undefined;
}

function addHeader({ file }: Site, keyword?: string): Fix {
  const name = basename(pathOf(file.uri) ?? 'service', '.con');
  const lines = [
    keyword === 'VSN' ? '' : `+NAME(${quote(name)}).\n`,
    keyword === 'NAME' ? '' : '+VSN("1.0").\n',
  ];
  const { sections } = file.analysis.parsed;
  const next = sections.find((each) => each.keyword !== 'NAME');
  const first = Math.max(file.token(next?.from ?? 0)!.start, file.start);
  const offset = next || sections.length === 0 ? first : undefined;
  const text = lines.join('');
  return [
    `Add +${keyword ?? 'NAME and +VSN'}`,
    offset === undefined
      ? [at(file.extentOf(sections.at(-1)!).end), `\n${text.trim()}`]
      : [at(offset), text],
  ];
}

/** Writes a type in place of a word, and imports it if the hint says that it is a common one. */
function useType({ file, problem, index, written }: Site, type: string): Fix | undefined {
  const { hint } = problem.fault;
  if (written.startsWith('%') || file.token(index)!.start !== problem.start) return undefined;
  const edit: Edit = [problem, file.isSign(index + 1, '(') ? type.slice(0, -2) : type];
  const isCommon = hint.includes(`${type}, which % @import`);
  return isCommon && !file.imports.some(({ path }) => path === COMMON)
    ? [`Use ${type} from ${COMMON}`, [at(file.start), `% @import "${COMMON}"\n`], edit]
    : [`Write ${type}`, edit];
}

function makeOptional({ file, index }: Site): Fix {
  let last = index;
  for (let depth = 1; depth > 0;) {
    last++;
    depth += Number(file.isSign(last, '[')) - Number(file.isSign(last, ']'));
  }
  return ['Make the list optional', [file.token(last + 1)!, ' | undefined']];
}

function defineType({ file, written }: Site): Fix | undefined {
  const { sections } = file.analysis.parsed;
  const definition = `  ${written}() ${file.analysis.tree.dialect} ${written}`;
  const title = `Define ${written}()`;
  const last = sections.findLast(({ keyword }) => keyword === 'TYPES')?.items.at(-1);
  if (last) {
    const { end } = file.extentOf(last);
    // A comment that ends the line stays with its own definition.
    const [rest, dot] = /^([ \t]*\.)[ \t]*%.*/.exec(file.lineAfter(end)) ?? [];
    return rest
      ? [
          title,
          [{ start: end, end: end + dot!.length }, ';'],
          [at(end + rest.length), `\n${definition}.`],
        ]
      : [title, [at(end), `;\n${definition}`]];
  }
  const rules = sections.find(({ keyword }) => keyword.endsWith('STATE'));
  return rules && [title, [at(file.extentOf(rules).start), `+TYPES\n${definition}.\n\n`]];
}

function removeDefinition({ file, index, written }: Site): Fix | undefined {
  const { section, item } = file.around(index);
  if (!section || !item) return undefined;
  const title = `Remove ${written}()`;
  const without = (from: number, to: number): Edit => [
    withItsLines(file.extentOf({ from, to }), file),
    '',
  ];
  const removal = without(item.from, item.to + Number(file.isSign(item.to, ';', '.')));
  // The head goes by itself, since a comment after it may be an @import.
  if (section.items.length === 1) return [title, without(section.from, item.from), removal];
  return item === section.items.at(-1) && file.isSign(item.from - 1, ';')
    ? [title, [file.token(item.from - 1)!, '.'], removal]
    : [title, removal];
}

/** The whole lines of an extent, if nothing else stands on them. */
function withItsLines({ start, end }: Extent, file: ContractFile): Extent {
  const before = file.lineBefore(start);
  const after = /^[ \t]*\n/.exec(file.text.slice(end))?.[0];
  return after && before.trim() === ''
    ? { start: start - before.length, end: end + after.length }
    : { start, end };
}

function allow({ file, index, problem: { fault } }: Site): Fix | undefined {
  const { section, item = section } = file.around(index);
  if (!item) return undefined;
  const { start } = file.extentOf(item);
  const before = file.lineBefore(start);
  const [indent] = /^[ \t]*/.exec(before)!;
  const comment = `${before === indent ? '' : `\n${indent}`}% @allow ${fault.code}\n${indent}`;
  return [`Allow ${fault.code} here`, [at(start), comment]];
}
