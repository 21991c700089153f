// Cuts Erlang into forms. All of a module is read, since a dot in a function's string must not end it.
import type { SourceMap } from '../../contract/fault.js';
import type { Comment } from '../../contract/syntax/lexer.js';
import { commentsOf, type Span } from '../comments.js';
import { syntaxError } from '../front-end.js';

/** Where something is written. What a macro gives stands where the macro is used. */
export interface Place {
  readonly source: SourceMap;
  readonly start: number;
}

export interface Token extends Place, Span {
  /** `unknown` stands for a macro that is not defined. */
  readonly kind: 'atom' | 'variable' | 'integer' | 'float' | 'string' | 'sign' | 'unknown' | 'end';
  /** Without quotes and escapes. An integer is in decimal. */
  readonly text: string;
  /** An atom in quotes is no keyword and no operator. */
  readonly isQuoted?: boolean;
}

/** An attribute or a function. Its last token is the dot, of the kind `end`. */
export interface Form extends Span {
  readonly tokens: readonly Token[];
  readonly comments: readonly Comment[];
}

const ESCAPE = String.raw`\\(?:x\{[\da-fA-F]+\}|x[\da-fA-F]{2}|[0-7]{1,3}|\^?[^])`;
const NAME = String.raw`[\w@À-ÖØ-öø-ÿ]*`;
const PATTERNS = Object.entries({
  space: /[\0- \x80-\xa0]+/y,
  comment: /%.*|^#!.*/y,
  atom: new RegExp(`[a-zß-öø-ÿ]${NAME}`, 'y'),
  variable: new RegExp(`[A-Z_À-ÖØ-Þ]${NAME}`, 'y'),
  float: /\d[\d_]*\.\d[\d_]*(?:[eE][-+]?\d+)?/y,
  integer: /\d[\d_]*(?:#[\da-zA-Z_]+)?/y,
  character: new RegExp(String.raw`\$(?:${ESCAPE}|[^])`, 'uy'),
  quote: /(?:~[a-zA-Z]?)?"{3,}(?=[ \t]*\n)|~[a-zA-Z]?[([{</|'"`#]|["']/y,
  end: /\.(?=[\s%]|$)/y,
  sign: /\.\.\.?|::|:=|=>|->|<<|>>|=[:/]=|[=/>]=|=<|[^]/uy,
});
const CONTROLS: Record<string, number> = {
  b: 8,
  d: 127,
  e: 27,
  f: 12,
  n: 10,
  r: 13,
  s: 32,
  t: 9,
  v: 11,
};

/** The forms, and the comments that stand apart before the first. */
export function formsOf(source: SourceMap): { forms: Form[]; head: Comment[] } {
  const { text } = source;
  const comments: Comment[] = [];
  const spans: (Span & { tokens: Token[] })[] = [];
  let tokens: Token[] = [];
  const close = (): void => {
    spans.push({ tokens, start: tokens[0]!.start, end: tokens.at(-1)!.end });
    tokens = [];
  };
  for (let start = 0, end = 0; start < text.length; start = end) {
    const [kind, pattern] = PATTERNS.find(
      ([, each]) => ((each.lastIndex = start), each.test(text)),
    )!;
    end = pattern.lastIndex;
    const written = text.slice(start, end);
    const add = (as: string, value: string): number =>
      tokens.push({
        kind: as as Token['kind'],
        text: value,
        isQuoted: kind === 'quote',
        source,
        start,
        end,
      });
    if (kind === 'comment') comments.push({ text: written, start });
    else if (kind === 'character')
      add('integer', String(unescaped(written.slice(1)).codePointAt(0)));
    else if (kind === 'integer') add(kind, String(integerOf(written, source, start)));
    else if (kind === 'quote') {
      const quoted = quotedAt(source, start, written);
      end = quoted.end;
      add(written === "'" ? 'atom' : 'string', quoted.text);
    } else if (kind !== 'space') add(kind, written);
    if (kind === 'end') close();
  }
  if (tokens.length > 0)
    throw syntaxError(source, tokens[0]!.start, 'this form has no end', 'End it with a dot.');
  const notes = commentsOf(source, comments, spans);
  return { forms: spans.map((span) => ({ ...span, comments: notes.of(span) })), head: notes.head };
}

function quotedAt(source: SourceMap, start: number, open: string): { text: string; end: number } {
  const { text } = source;
  const from = start + open.length;
  const fence = /"{3,}/.exec(open)?.[0];
  if (fence) {
    const closing = new RegExp(String.raw`\n([ \t]*)${fence}`, 'g');
    closing.lastIndex = from;
    const found = closing.exec(text);
    if (found) {
      const lines = text.slice(from, found.index).replaceAll(`\n${found[1]}`, '\n');
      return { text: lines.trim(), end: closing.lastIndex };
    }
  } else {
    const mark = { '(': ')', '[': ']', '{': '}', '<': '>' }[open.at(-1)!] ?? open.at(-1);
    const hasEscapes = !/^~[A-Z]/.test(open);
    for (let at = from; at < text.length; at++) {
      if (text[at] === mark) return { text: unescaped(text.slice(from, at)), end: at + 1 };
      if (hasEscapes && text[at] === '\\') at += text[at + 1] === '^' ? 2 : 1;
    }
  }
  throw syntaxError(source, start, `this ${open} is never closed`, 'Close it.');
}

function unescaped(text: string): string {
  return text.replace(new RegExp(ESCAPE, 'gu'), (escape) => {
    const body = escape.slice(1);
    const point = /^x./.test(body)
      ? parseInt(body.replace(/[x{}]/g, ''), 16)
      : /^[0-7]/.test(body)
        ? parseInt(body, 8)
        : /^\^./.test(body)
          ? body === '^?'
            ? CONTROLS.d!
            : body.charCodeAt(1) & 31
          : (CONTROLS[body] ?? body.codePointAt(0)!);
    return String.fromCodePoint(Math.min(point, 0x10ffff)).toWellFormed();
  });
}

function integerOf(written: string, source: SourceMap, start: number): bigint {
  const [first, second] = written.replaceAll('_', '').split('#') as [string, string?];
  const base = second === undefined ? 10 : Number(first);
  const digits = Array.from(second ?? first, (digit) => parseInt(digit, 36));
  if (base < 2 || base > 36 || digits.length > 6000 || digits.some((digit) => digit >= base))
    throw syntaxError(source, start, 'this number cannot be read', 'Write it as 255 or 16#ff.');
  return digits.reduce((sum, digit) => sum * BigInt(base) + BigInt(digit), 0n);
}

export function isSign(token: Token | undefined, ...signs: string[]): boolean {
  return token?.kind === 'sign' && signs.includes(token.text);
}

/** Whether this is one of these words, without quotes. */
export function isWord(token: Token | undefined, ...words: string[]): boolean {
  return token?.kind === 'atom' && !token.isQuoted && words.includes(token.text);
}

/** Whether the word at this index has an `end`. In a default, `fun() -> a, b end` is one part. */
function opensBlock(tokens: readonly Token[], at: number): boolean {
  const [token, next] = [tokens[at], tokens[at + 1]];
  // Before OTP 27 it was an atom, and may be a type's name.
  if (isWord(token, 'maybe')) return next?.kind !== 'sign' || isSign(next, '{', '[', '<<');
  if (!isWord(token, 'fun')) return isWord(token, 'begin', 'case', 'if', 'receive', 'try');
  // The type `fun()` and the value `fun lists:sort/1` have none.
  let after = next?.kind === 'variable' ? at + 2 : at + 1;
  if (!isSign(tokens[after], '(')) return false;
  for (let depth = 1; depth > 0 && ++after < tokens.length;)
    depth += isSign(tokens[after], '(') ? 1 : isSign(tokens[after], ')') ? -1 : 0;
  return isSign(tokens[after + 1], '->') || isWord(tokens[after + 1], 'when');
}

/** The comma-separated parts inside the bracket at this index, and the index after its end. */
export function argumentsAt(tokens: readonly Token[], open: number): [Token[][], number] {
  const parts: Token[][] = [[]];
  let at = open + 1;
  for (let depth = 0; at < tokens.length && tokens[at]!.kind !== 'end'; at++) {
    const token = tokens[at]!;
    if (isSign(token, '(', '[', '{', '<<') || opensBlock(tokens, at)) depth++;
    else if (isWord(token, 'end')) depth = Math.max(0, depth - 1);
    else if (isSign(token, ')', ']', '}', '>>') && depth-- === 0)
      return [parts.length === 1 && parts[0]!.length === 0 ? [] : parts, at + 1];
    if (depth === 0 && isSign(token, ',')) parts.push([]);
    else parts.at(-1)!.push(token);
  }
  const { source, start, text } = tokens[open]!;
  throw syntaxError(source, start, `this ${text} is never closed`, 'Close it before the dot.');
}
