import type { Faults } from '../fault.js';

/** A piece of a contract's text, from `start` up to `end`. */
export interface Token {
  /**
   * `atom` is bare or quoted; `word` starts with a capital or `_`; `backquoted` is a note;
   * `invalid` has been reported already.
   */
  readonly kind:
    | 'atom'
    | 'word'
    | 'integer'
    | 'float'
    | 'string'
    | 'binary'
    | 'backquoted'
    | 'sign'
    | 'invalid'
    | 'end';
  /** The text, without its quotes and escapes. An integer is in decimal. */
  readonly text: string;
  readonly start: number;
  readonly end: number;
}

/** From a `%` to the end of its line. */
export interface Comment {
  readonly text: string;
  readonly start: number;
}

const ESCAPE = 0x1b;
// eslint-disable-next-line no-control-regex -- A colour code opens with an escape.
const COLOUR_CODE = /\x1b\[[\d;]*m/y;
const COMMENT = /%[^\n]*/y;
const NAME = /[a-zA-Z_][a-zA-Z0-9_@]*/y;
const BASED = /-?\d+#[0-9a-zA-Z]+/y;
const FLOAT = /-?\d+\.\d+(?:[eE][-+]?\d+)?/y;
const INTEGER = /-?\d+/y;
/** A lone `:` and the `<T>` of `Array<T>` are always faults, which the parser can explain better. */
const SIGN = /=>|<=|\.\.|##|::|[=#.:]|(?<=\w)<[^<>;\n]{1,80}(?:<[^;\n]{1,80})?>/y;
const LONE_SIGNS = new Set(';&,+()[]|{}?');
const CURLY = /[“”„«»][^“”„«»"\n]*[“”„«»"]?|[‘’‚][^‘’‚'\n]*[‘’‚']?/y;
/** After a quote, this shows that the quote opens a text: no token may follow a text so closely. */
const TEXT_START = /[\p{L}\p{N}@]|#\w/uy;
const LONGEST_NUMBER = 10_000;

/** Cuts a contract into tokens and comments. What is not a token is reported and marked invalid. */
export function tokenize(text: string, faults: Faults): { tokens: Token[]; comments: Comment[] } {
  const tokens: Token[] = [];
  const comments: Comment[] = [];
  const lexer = new Lexer(text, faults);
  for (let at = 0; at < text.length && !faults.isFull;) {
    const code = text.charCodeAt(at);
    // Erlang takes every control character as white space.
    if (code <= 0x20 && !(code === ESCAPE && match(COLOUR_CODE, text, at))) at++;
    else if (text[at] === '%') {
      const comment = match(COMMENT, text, at)!;
      comments.push({ text: comment, start: at });
      at += comment.length;
    } else {
      const token = lexer.tokenAt(at);
      if (token.kind !== 'invalid' || token.text !== ' ') tokens.push(token);
      at = token.end;
    }
  }
  const end = tokens.at(-1)?.end ?? 0;
  tokens.push({ kind: 'end', text: '', start: end, end });
  return { tokens, comments };
}

function match(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.test(text) ? text.slice(at, pattern.lastIndex) : undefined;
}

function token(kind: Token['kind'], start: number, written: string, text = written): Token {
  return { kind, text, start, end: start + written.length };
}

class Lexer {
  constructor(
    private readonly text: string,
    private readonly faults: Faults,
  ) {}

  tokenAt(start: number): Token {
    const { text } = this;
    const first = text[start]!;
    // An editor has the whole file read at each key, so the commonest tokens come first.
    if (LONE_SIGNS.has(first)) return token('sign', start, first);
    let found = match(NAME, text, start);
    if (found) return token(first >= 'a' ? 'atom' : 'word', start, found);
    if ((found = match(SIGN, text, start))) return token('sign', start, found);
    if (text.startsWith('<<"', start)) return this.quoted('binary', start, '<<"', '">>');
    if (text[start] === '"') return this.quoted('string', start, '"', '"');
    if (text[start] === "'") return this.quoted('atom', start, "'", "'");
    if (text[start] === '`') return this.quoted('backquoted', start, '`', '`');
    if (
      (found =
        match(BASED, text, start) ?? match(FLOAT, text, start) ?? match(INTEGER, text, start))
    ) {
      const problem = numberProblem(found);
      if (problem) return this.invalid(start, found.length, ...problem);
      if (found.includes('.')) return token('float', start, found);
      return token('integer', start, found, String(integerValue(found)));
    }
    return this.stranger(start);
  }

  private quoted(kind: Token['kind'], start: number, open: string, close: string): Token {
    const { text } = this;
    const quote = close[0]!;
    let value = '';
    let at = start + open.length;
    let copied = at;
    for (; at < text.length && text[at] !== quote; at++) {
      // The reference has no escapes, so a backslash before anything else is only a backslash.
      if (text[at] === '\\' && (text[at + 1] === quote || text[at + 1] === '\\')) {
        value += text.slice(copied, at);
        copied = ++at;
      }
    }
    value += text.slice(copied, at);
    const end = at + close.length;
    // Left open, a text runs on to the start of the next, and would turn the rest inside out.
    const runsOn = value.includes('\n') && match(TEXT_START, text, end) !== undefined;
    if (text.startsWith(close, at) && !runsOn) return { kind, text: value, start, end };
    const line = text.slice(start, start + 1000).split('\n')[0]!;
    return /[“”‘’]/.test(line)
      ? this.invalid(
          start,
          line.length,
          `this ${open} is closed by a curly quote`,
          `Use a straight ${quote}.`,
        )
      : this.invalid(start, line.length, `this ${open} is never closed`, `End it with ${close}.`);
  }

  /** A character that starts no token. */
  private stranger(start: number): Token {
    const curly = match(CURLY, this.text, start);
    if (curly) {
      const straight = /^[‘’‚]/.test(curly) ? "'" : '"';
      return this.invalid(
        start,
        curly.length,
        `${curly[0]} is a curly quote`,
        `Use a straight ${straight}; a word processor may have replaced it.`,
      );
    }
    const colour = match(COLOUR_CODE, this.text, start);
    if (colour) {
      const hint = 'The text seems to be captured from a terminal. Save it again without colour.';
      return this.skipped(start, colour.length, "a terminal's colour code stands here", hint);
    }
    const point = this.text.codePointAt(start)!;
    const character = String.fromCodePoint(point);
    const code = `U+${point.toString(16).toUpperCase().padStart(4, '0')}`;
    if (/[\p{Z}\p{Cf}]/u.test(character)) {
      const what = point === 0xa0 ? 'a no-break space' : 'an invisible character';
      return this.skipped(
        start,
        character.length,
        `${what} (${code}) stands here`,
        'Replace it with a plain space.',
      );
    }
    if (!character.isWellFormed()) return this.invalid(start, 1, ...NOT_UTF8);
    const comment = match(/\/\/[^\n]*|\/\*[^\n]*/y, this.text, start);
    if (comment) {
      return this.skipped(
        start,
        comment.length,
        `${comment.slice(0, 2)} does not start a comment`,
        'A comment starts with % and runs to the end of the line.',
      );
    }
    return this.invalid(
      start,
      character.length,
      `the character ${character} (${code}) has no meaning here`,
      HINTS.get(character) ??
        (point > 0x7f
          ? 'Outside quotes and comments a contract is plain ASCII.'
          : 'Remove it, or put it in quotes.'),
    );
  }

  /** What is reported, and then passes as white space. */
  private skipped(start: number, length: number, message: string, hint: string): Token {
    return { ...this.invalid(start, length, message, hint), text: ' ' };
  }

  private invalid(start: number, length: number, message: string, hint: string): Token {
    this.faults.syntax(start, message, hint);
    return { kind: 'invalid', text: '', start, end: start + length };
  }
}

export const NOT_UTF8: readonly [message: string, hint: string] = [
  'this text has a byte that is not UTF-8',
  'Save the file as UTF-8; it seems to be in Latin-1 or a Windows code page.',
];

const HINTS = new Map([
  ['-', "A rule's arrow is =>. An atom with a hyphen needs single quotes, as in 'T-CALL'."],
  ['<', 'A binary is written <<"text">>.'],
  ['*', 'A list of any length is written [T].'],
]);

/** A note is only read by people, so bytes in it that are not UTF-8 pass as Latin-1. */
export function noteText(text: string): string {
  return text
    .replace(/[\udc80-\udcff]/gu, (byte) => String.fromCharCode(byte.charCodeAt(0) & 0xff))
    .toWellFormed();
}

function numberProblem(written: string): [message: string, hint: string] | undefined {
  if (written.length > LONGEST_NUMBER)
    return ['this number is too long', `It may have ${LONGEST_NUMBER} digits.`];
  if (written.includes('.')) {
    if (/e/i.test(written)) return ['a float may not have an exponent', 'Write all of its digits.'];
    return Number.isFinite(Number(written))
      ? undefined
      : ['this float is too large', 'A float has 64 bits.'];
  }
  const [base, digits] = written.split('#') as [string, string?];
  if (digits === undefined) return undefined;
  if (base.startsWith('-'))
    return ['an integer with a base may not be negative', 'Write it in decimal.'];
  if (Number(base) < 2 || Number(base) > 36)
    return [`there is no base ${base}`, 'A base is from 2 to 36.'];
  const wrong = [...digits].find((digit) => parseInt(digit, 36) >= Number(base));
  return wrong === undefined
    ? undefined
    : [`${wrong} is not a digit in base ${base}`, 'The base comes first, as in 16#ff.'];
}

function integerValue(written: string): bigint {
  const [base, digits] = written.split('#') as [string, string?];
  if (digits === undefined) return BigInt(base);
  return [...digits].reduce((sum, digit) => sum * BigInt(base) + BigInt(parseInt(digit, 36)), 0n);
}
