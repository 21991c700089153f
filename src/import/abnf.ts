// Each rule of an ABNF grammar becomes a string type, with the rule in its note.
import { SourceMap } from '../contract/fault.js';
import {
  CORE,
  GrammarError,
  readRule,
  valuesOf,
  type Rule,
  type Word,
} from '../contract/grammar/elements.js';
import type { Comment } from '../contract/syntax/lexer.js';
import { reference, type TypeDefinition } from '../contract/syntax/tree.js';
import { columnOf, commentsOf, proseOf, type Span } from './comments.js';
import { libraryOf, stemOf, syntaxError, type Draft, type Importer } from './front-end.js';
import { TypeNames } from './names.js';
import { noteOf } from './notes.js';

/** The foot and the head of a page of an RFC or a draft. */
const PAGE_EDGE = /^[^;\n]*\[Page \d+\][ \t\f]*$|^[ \t\f]*(?:RFC \d+|Internet-Draft) {2}.*$/gm;
const HEAD = /<?([a-z][\w-]*)>?(?:\s|;.*\n)*(=\/|:{0,2}=)/iy;
const INDENT = '\n      ';

/** `name = elements` or `name =/ elements`, with its words at their offsets in the file. */
interface Definition extends Span, Rule {
  readonly name: string;
  readonly adds: boolean;
}

export function importAbnf(original: SourceMap, importer: Importer): Draft[] {
  const text = original.text.replace(PAGE_EDGE, (edge) => ' '.repeat(edge.length));
  const source = new SourceMap(original.file, text);
  const lose = (at: number, message: string): void => importer.lose(source, at, message);
  const { definitions, comments } = definitionsOf(source, lose);
  const notes = commentsOf(source, comments, definitions);
  const rules = rulesOf(definitions, source, lose);
  const isWide = definitions.some((each) => each.isWide);
  const names = new TypeNames();
  for (const [key, [first]] of rules) names.of(key, first!.name);

  const missing: TypeDefinition[] = [];
  const typeOf = (key: string, name: string, elements: string, prose = ''): TypeDefinition => ({
    name: names.of(key, name),
    type: reference('ubfstring'),
    ...noteOf([prose], [`@abnf ${elements}`]),
  });
  const ruleName = ({ text: name, start }: Word): string => {
    const key = name.toUpperCase();
    if (!rules.has(key) && CORE.has(key)) return key;
    if (!rules.has(key)) {
      rules.set(key, []);
      missing.push(typeOf(key, name, '<not defined>'));
      lose(start, `the rule ${name} is not defined, so any text passes for it`);
    }
    return names.of(key, name).replaceAll('_', '-');
  };
  const spell = (word: Word, owner: Definition): string => {
    if (word.kind === 'name') return ruleName(word);
    if (word.kind !== 'prose') return spellTerminal(word, isWide);
    const inside = word.text.slice(1, -1).replace(/\s+/g, ' ');
    const key = inside.toUpperCase();
    if (key !== owner.name.toUpperCase() && (rules.has(key) || CORE.has(key)))
      return ruleName({ ...word, text: inside });
    if (!/^(?:0|0?\*0)$/.test(owner.words[owner.words.indexOf(word) - 1]?.text ?? ''))
      lose(word.start, `<${inside}> is prose, so any text passes for it`);
    return `<${inside.replace(/[`\\\p{C}]/gu, "'")}>`;
  };

  const types = [...rules].map(([key, parts]) => {
    const isCore = CORE.has(key) && parts.every((each) => each.adds || onlyRefers(each));
    const alternatives = parts
      .filter((each) => !isCore || each.adds)
      .map((each) =>
        each.words
          .map((word, i) => gap(source, each.words[i - 1], word) + spell(word, each))
          .join(''),
      );
    const elements = [...(isCore ? [key] : []), ...alternatives].join(`${INDENT}/ `);
    const all = definitions.filter(({ name }) => name.toUpperCase() === key);
    return typeOf(key, parts[0]!.name, elements, proseOf(all.flatMap(notes.of)));
  });
  const stem = stemOf(source);
  return [{ stem, tree: libraryOf(stem, [...types, ...missing]), comment: proseOf(notes.head) }];
}

type Lose = (at: number, message: string) => void;

/** A rule may be indented, as in an RFC. After a blank line, only what is indented further goes on with it. */
function definitionsOf(
  source: SourceMap,
  lose: Lose,
): { definitions: Definition[]; comments: Comment[] } {
  const { text } = source;
  const found: { head: RegExpExecArray; body: number; end: number }[] = [];
  const comments: Comment[] = [];
  let open: (typeof found)[number] | undefined;
  let [lastLine, isSkipping] = [0, false];
  for (const { 0: line, index: start } of text.matchAll(/\S.*/g)) {
    const isApart = source.lineOf(start) > lastLine + 1;
    lastLine = source.lineOf(start);
    HEAD.lastIndex = start;
    const head = line.startsWith(';') ? null : HEAD.exec(text);
    if (head) {
      found.push((open = { head, body: HEAD.lastIndex, end: start + line.length }));
      for (const { 0: remark, index } of head[0].matchAll(/;.*/g))
        comments.push({ text: remark, start: start + index });
      isSkipping = false;
    } else if (line.startsWith(';')) comments.push({ text: line, start });
    else if (
      open &&
      (!isApart ||
        /^[/|)\]=]/.test(line) ||
        /[/|([=]\s*$/.test(text.slice(open.head.index, open.end).replace(/\s;.*/g, '')) ||
        columnOf(source, start) > columnOf(source, open.head.index))
    )
      open.end = start + line.length;
    else {
      if (!isSkipping) lose(start, 'this text is no rule, and is left out up to the next one');
      [open, isSkipping] = [undefined, true];
    }
  }
  if (found.length === 0)
    throw syntaxError(source, 0, 'there is no rule here', 'A rule is written name = elements.');

  const definitions = found.map(({ head, body, end }): Definition => {
    try {
      const rule = readRule(text.slice(body, end));
      const words = rule.words.map((word) => ({ ...word, start: word.start + body }));
      for (const word of words) if (word.kind === 'comment') comments.push(word);
      const own = words.filter(({ kind }) => kind !== 'comment');
      return {
        ...rule,
        words: own,
        name: head[1]!,
        adds: head[2] === '=/',
        start: head.index,
        end,
      };
    } catch (error) {
      if (!(error instanceof GrammarError)) throw error;
      const hint = /[“”]/.test(error.message)
        ? 'Use straight quotes; a word processor may have replaced them.'
        : 'A rule is of names, "texts", %x41-5A, <prose>, counts, / and brackets. A comment starts with ;.';
      throw syntaxError(source, body + error.offset, error.message, hint);
    }
  });
  const distinct = new Map(comments.map((each) => [each.start, each]));
  return { definitions, comments: [...distinct.values()].sort((a, b) => a.start - b.start) };
}

/** The definitions of each rule, by its name in capitals. */
function rulesOf(
  definitions: readonly Definition[],
  source: SourceMap,
  lose: Lose,
): Map<string, Definition[]> {
  const rules = new Map<string, Definition[]>();
  for (const each of definitions) {
    const parts = rules.get(each.name.toUpperCase()) ?? [];
    rules.set(each.name.toUpperCase(), parts);
    const rival = each.adds ? undefined : parts.find(({ adds }) => !adds);
    if (!rival) parts.push(each);
    else if (JSON.stringify(rival.elements) !== JSON.stringify(each.elements)) {
      const hint = `The first is on line ${source.lineOf(rival.start)}. Remove one, or add alternatives with =/.`;
      throw syntaxError(source, each.start, `${each.name} is defined twice`, hint);
    }
  }
  for (const [key, parts] of rules) {
    const { name, start } = parts[0]!;
    if (!CORE.has(key) && parts.every(({ adds }) => adds))
      lose(start, `${name} adds to a rule that is not here, so it has only these alternatives`);
  }
  return rules;
}

/** As in `DIGIT = <Defined in RFC 5234>`. */
function onlyRefers({ name, words: [word, other] }: Definition): boolean {
  return !other && (word!.kind === 'prose' || word!.text.toUpperCase() === name.toUpperCase());
}

/**
 * A note has no escapes in Erlang, so what would need one is written in numbers. And a rule does not
 * see its whole file, so in a grammar of code points it is told by four digits that it has them.
 */
function spellTerminal({ kind, text }: Word, isWide: boolean): string {
  const hex = (n: number): string =>
    n
      .toString(16)
      .toUpperCase()
      .padStart(isWide && n > 0x7f ? 4 : 2, '0');
  if (kind === 'number' && isWide)
    return `%x${valuesOf(text)
      .map((n) => hex(Math.min(n, 0xffffffff)))
      .join(text.includes('-') ? '-' : '.')}`;
  if (kind !== 'text') return text === '|' ? '/' : text;
  const opening = text.search(/["']/);
  const prefix = text.startsWith("'") ? '%s' : text.slice(0, opening);
  const pieces = text.slice(opening + 1, -1).split(/([`"\\]|[^ -~])/u);
  if (pieces.length === 1) return `${prefix}"${pieces[0]}"`;
  const spelled = pieces.flatMap((piece, i) =>
    i % 2 ? `%x${hex(piece.codePointAt(0)!)}` : piece ? `${prefix}"${piece}"` : [],
  );
  return spelled.length === 1 ? spelled[0]! : `(${spelled.join(' ')})`;
}

/** What stands between two words: the author's line break, indented, or a space if one is needed. */
function gap(source: SourceMap, before: Word | undefined, word: Word): string {
  if (!before || before.kind === 'repeat') return '';
  if (source.lineOf(before.start) < source.lineOf(word.start)) return INDENT;
  return /^[([]$/.test(before.text) || /^[)\]]$/.test(word.text) ? '' : ' ';
}
