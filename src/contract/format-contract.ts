// The formatter changes only the white space between tokens and comments, so it can change no
// meaning and needs no imports. Where a definition or a rule breaks its lines is left to its writer.
import { Faults, SourceMap } from './fault.js';
import { tokenize, type Comment, type Token } from './syntax/lexer.js';
import { dialectOf, parse } from './syntax/parser.js';

/** A token as it was written, with the comments around it. Most tokens will do as they are. */
interface Word {
  readonly text: string;
  readonly kind: Token['kind'];
  /** The comments on the lines before it, with `''` for a blank line. */
  readonly above?: readonly string[];
  readonly startsLine?: boolean;
  /** The comment that ends its line. */
  readonly comment?: string;
}

/** A section's head, a definition or a rule, with the `;` or `.` that ends it. */
interface Item {
  readonly words: readonly Word[];
  readonly isHead: boolean;
}

interface Line {
  code: string;
  comment?: string;
}

const INDENT = 2;
const SIGNS = ['::', '=', '=>', '<='];
const SPACED = new Set([...SIGNS, '|', '&']);
const OPENING = new Set('{[(');
const CLOSING = new Set('}])');
const TEXTS = new Set(['string', 'binary', 'backquoted']);

/**
 * A contract's text in the standard layout.
 *
 * @throws {@link UbfContractError} if its syntax is at fault.
 */
export function formatContract(text: string, file = '<contract>'): string {
  const faults = new Faults(new SourceMap(file, text));
  const { tokens, comments } = tokenize(text, faults);
  parse(tokens, dialectOf(tokens) ?? '::', faults);
  faults.throwIfAny();
  return layOut(text, tokens, comments);
}

/** The same, for a text that has been read already, and whose syntax is right. */
export function layOut(
  text: string,
  tokens: readonly Token[],
  comments: readonly Comment[],
): string {
  const words = wordsOf(text, tokens, comments);
  const { above: closing = [] } = words.pop()!;
  const items = itemsOf(words);
  const widths = nameWidths(items);
  const lines: Line[] = [];
  for (const [i, item] of items.entries()) {
    const indent = item.isHead ? 0 : INDENT;
    const above = [...(item.words[0]!.above ?? [])];
    const followsHead = items[i - 1]?.isHead ?? false;
    const standsApart = item.isHead && i > 0 && !(isHeader(item) && followsHead);
    if (standsApart && above[0] !== '') above.unshift('');
    if (above[0] === '' && (i === 0 || (followsHead && !item.isHead))) above.shift();
    addComments(lines, above, indent);
    addItem(lines, item, indent, widths[i]!);
  }
  addComments(lines, closing.at(-1) === '' ? closing.slice(0, -1) : closing, 0);
  return withAlignedComments(lines);
}

function wordsOf(text: string, tokens: readonly Token[], comments: readonly Comment[]): Word[] {
  const words: Word[] = [];
  let [position, nextComment] = [0, 0];
  const breaksBefore = (start: number): number => {
    let count = 0;
    for (let at = position; at < start; at++) if (text[at] === '\n') count++;
    return count;
  };
  for (const token of tokens) {
    const start = token.kind === 'end' ? text.length : token.start;
    const startsLine = breaksBefore(start) > 0;
    let above: string[] | undefined;
    for (let comment; (comment = comments[nextComment]) && comment.start < start; nextComment++) {
      const breaks = breaksBefore(comment.start);
      const written = comment.text.trimEnd();
      if (words.length > 0 && breaks === 0) words.push({ ...words.pop()!, comment: written });
      else (above ??= []).push(...(breaks > 1 ? [''] : []), written);
      position = comment.start + comment.text.length;
    }
    if (startsLine && breaksBefore(start) > 1) (above ??= []).push('');
    const { kind, end } = token;
    const isBare = kind === 'sign' || (kind === 'atom' && text[start] !== "'");
    const isPlain = isBare && !startsLine && !above;
    words.push(isPlain ? token : { text: text.slice(token.start, end), kind, above, startsLine });
    position = end;
  }
  return words;
}

function itemsOf(words: readonly Word[]): Item[] {
  const items: Item[] = [];
  for (let start = 0; start < words.length;) {
    const isHead = words[start]!.text === '+';
    const keyword = isHead ? words[start + 1]!.text : '';
    let end = start + (keyword === 'STATE' ? 2 : 1);
    if (!['STATE', 'TYPES', 'ANYSTATE'].includes(keyword))
      while (words[end]!.text !== ';' && words[end]!.text !== '.') end++;
    items.push({ words: words.slice(start, end + 1), isHead });
    start = end + 1;
  }
  return items;
}

/** Whether this is `+NAME` or `+VSN`. */
function isHeader({ words, isHead }: Item): boolean {
  return isHead && words.at(-1)!.text === '.';
}

/** For each item, the width of the longest name among its neighbours, up to a blank line. */
function nameWidths(items: readonly Item[]): number[] {
  const blocks: { width: number }[] = [];
  for (const [i, { words, isHead }] of items.entries()) {
    const continues = !isHead && !items[i - 1]!.isHead && !words[0]!.above?.includes('');
    const block = continues ? blocks.at(-1)! : { width: 0 };
    const name = words[0]!.text;
    block.width = Math.max(block.width, name.length + (words[1]!.text === '(' ? 2 : 0));
    blocks.push(block);
  }
  return blocks.map(({ width }) => width);
}

function addComments(lines: Line[], comments: readonly string[], indent: number): void {
  for (const comment of comments) lines.push({ code: comment && ' '.repeat(indent) + comment });
}

/** Where the lines inside a bracket, or after an item's sign, begin. */
interface Level {
  readonly column: number;
  /** Where its closing bracket begins a line. */
  readonly closing: number;
  /** It holds a list's bounds, which are written without spaces: `{1,3}`. */
  readonly isBounds?: boolean;
}

function addItem(lines: Line[], { words, isHead }: Item, indent: number, nameWidth: number): void {
  let line: Line = { code: ' '.repeat(indent) + words[0]!.text, comment: words[0]!.comment };
  let lineIndent = indent;
  const levels: Level[] = [{ column: indent + INDENT, closing: indent }];
  const signAt = isHead ? -1 : words.findIndex(({ text }) => SIGNS.includes(text));
  const breaksBefore = (i: number): boolean => {
    const word = words[i]!;
    if (words[i - 1]!.comment !== undefined || word.above?.some(Boolean)) return true;
    return word.startsLine === true && !isHead && i > signAt && i < words.length - 1;
  };
  lines.push(line);
  for (let i = 1; i < words.length; i++) {
    const word = words[i]!;
    const closed = CLOSING.has(word.text) ? levels.pop() : undefined;
    if (breaksBefore(i)) {
      // A leading `|` or `,` hangs to the left, so that what follows it lines up.
      const hang = word.text === '|' || word.text === ',' ? 2 : 0;
      lineIndent = closed?.closing ?? Math.max(levels.at(-1)!.column - hang, indent);
      addComments(lines, word.above?.filter(Boolean) ?? [], lineIndent);
      lines.push((line = { code: ' '.repeat(lineIndent) }));
    } else if (i === signAt) line.code = `${line.code.padEnd(indent + nameWidth)} `;
    else if (!levels.at(-1)!.isBounds && !closed && isSpaced(words[i - 1]!, word, isHead))
      line.code += ' ';
    line.code += word.text;
    line.comment = word.comment;

    const opens = OPENING.has(word.text);
    if (!opens && i !== signAt) continue;
    const column = widthOf(line.code);
    const isBounds = opens && words[i - 1]!.text === ']';
    const level = breaksBefore(i + 1)
      ? { column: lineIndent + INDENT * (opens ? 1 : 2), closing: lineIndent, isBounds }
      : { column: opens ? column : column + 1, closing: column - 1, isBounds };
    if (opens) levels.push(level);
    else levels[0] = level;
  }
}

function isSpaced(before: Word, word: Word, isHead: boolean): boolean {
  if (isHead) return before.text === 'STATE';
  if (SPACED.has(before.text) || SPACED.has(word.text)) return true;
  if (before.text === ',') return true;
  return TEXTS.has(word.kind) && before.text !== '{' && before.text !== '[';
}

/** A note may hold line breaks of its own. */
function widthOf(code: string): number {
  return code.length - code.lastIndexOf('\n') - 1;
}

function withAlignedComments(lines: readonly Line[]): string {
  const texts: string[] = [];
  for (let start = 0; start < lines.length;) {
    let end = start;
    while (lines[end]?.comment !== undefined) end++;
    const run = lines.slice(start, end);
    const width = run.reduce((widest, { code }) => Math.max(widest, widthOf(code)), 0);
    for (const { code, comment } of run)
      texts.push(`${code}${' '.repeat(width - widthOf(code))} ${comment}`);
    if (end < lines.length) texts.push(lines[end]!.code);
    start = end + 1;
  }
  return `${texts.join('\n')}\n`;
}
