// Reads the notation that formatTerm writes, and what else a person who knows contracts would type.
import { joinBytes } from './bytes.js';
import { UbfCodecError } from './error.js';
import { printable } from './format.js';
import { DEFAULT_MESSAGE_LIMITS, overLimit, type MessageLimits } from './limits.js';
import { atom, float, integer, tagged, tupleOf, type Term } from './term.js';
import { bytesToText, hasBytes, textToBytes } from './text.js';

/**
 * Reads one term in the notation of contracts: the inverse of {@link formatTerm}.
 *
 * @throws {@link UbfCodecError} with the code `incomplete` if the text ends too soon, and
 * `malformed` if it is not one term.
 * @example
 * ```ts
 * parseTerm('{join, "nest"}'); // tuple(atom('join'), 'nest')
 * ```
 */
export function parseTerm(text: string): Term {
  const reader = new NotationReader(text);
  const term = reader.message();
  if (!reader.atEnd()) reader.expected('nothing more after the term');
  return term;
}

const BLANK = /\s+|%[^\n]*/y;
const TAG = /[ \t]*`/y;
const BARE_ATOM = /[a-z][a-zA-Z0-9_@]*/y;
const FLOAT = /-?\d+(?:\.\d+(?:[eE][-+]?\d+)?|[eE][-+]?\d+)|(?:-?Infinity|NaN)\b/y;
const BASED = /-?\d+#[0-9a-zA-Z]+/y;
const INTEGER = /-?\d+/y;
const ESCAPE = /\\(?:[nrt\\"'`]|x[0-9a-fA-F]{2}|u\{[0-9a-fA-F]{1,6}\})/y;
const SHORT_ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t' };
const WORD = /[\p{L}\p{N}_@]{1,40}|[^]/uy;

const HINTS: readonly (readonly [RegExp, string])[] = [
  [/^[“”„‘’]/, 'Use a straight quote.'],
  [/^(?![a-z])[\p{L}_]/u, 'Such an atom needs single quotes, and a string double ones.'],
  [/^#/, 'A record is written as a tuple: its name, then its fields in order.'],
  [/^\(/, "Write a value here, not a type's name."],
  [/^[$&]/, 'This looks like UBF(a), not the notation of contracts.'],
];

/** Reads one term after another from a text. */
export class NotationReader {
  private at = 0;
  private terms = 0;
  /** The depth of the deepest part of the term being read. */
  private deepest = 0;

  constructor(
    private readonly text: string,
    private readonly limits: MessageLimits = DEFAULT_MESSAGE_LIMITS,
    /** What to call the text's first line in errors. */
    private readonly firstLine = 1,
  ) {}

  atEnd(): boolean {
    while (this.take(BLANK));
    return this.at === this.text.length;
  }

  /** The next term. It may end in a dot, as it does in Erlang. */
  message(): Term {
    this.terms = 0;
    const term = this.term(0);
    if (this.sees(/[\w@"'.-]/y) && !this.sees(/\.(?:\s|%|$)/y)) this.expected('a space');
    this.accept('.');
    return term;
  }

  expected(what: string): never {
    if (this.atEnd()) this.fail(`expected ${what}, but the text ends`, '', 'incomplete');
    const found = this.sees(WORD)!;
    const hint = HINTS.find(([pattern]) => pattern.test(found))?.[1];
    this.fail(`expected ${what}, but found '${printable(found)}'`, hint);
  }

  private term(depth: number): Term {
    const outer = this.deepest;
    this.deepest = 0;
    this.count(depth);
    let term = this.untagged(depth);
    // A tag comes after its term, and pushes all of that one level down.
    while (this.take(TAG)) {
      this.count(this.deepest + 1);
      term = tagged(this.string('`'), term);
    }
    this.deepest = Math.max(outer, this.deepest);
    return term;
  }

  private untagged(depth: number): Term {
    if (this.accept('{')) return tupleOf(this.items('}', () => this.term(depth + 1)));
    if (this.accept('[')) return this.items(']', () => this.term(depth + 1));
    if (this.accept('<<')) return joinBytes(this.items('>>', () => this.segment()));
    if (this.accept('"')) return this.string('"');
    // An atom's characters are its bytes.
    if (this.accept("'")) return atom(this.quoted("'", 0));
    const name = this.take(BARE_ATOM);
    if (name) return atom(name);
    return this.float() ?? this.integer() ?? this.expected('a term');
  }

  private items<Item>(close: string, item: () => Item): Item[] {
    const items: Item[] = [];
    if (this.accept(close)) return items;
    do items.push(item());
    while (this.accept(','));
    if (!this.accept(close)) this.expected(`',' or '${close}'`);
    return items;
  }

  private segment(): Uint8Array {
    if (this.accept('"')) return textToBytes(this.string('"'));
    const start = this.at;
    const byte = this.integer() ?? this.expected('a byte or a text in double quotes');
    if (byte >= 0 && byte <= 255) return Uint8Array.of(Number(byte));
    this.at = start;
    this.fail('a byte is from 0 to 255');
  }

  private float(): Term | undefined {
    const written = this.sees(FLOAT);
    if (!written) return undefined;
    if (/\d/.test(written) && !Number.isFinite(Number(written)))
      this.fail('this float is too large');
    this.at += written.length;
    return float(Number(written));
  }

  private integer(): number | bigint | undefined {
    const written = this.sees(BASED) ?? this.sees(INTEGER);
    if (!written) return undefined;
    const [first, based] = written.replace('-', '').split('#') as [string, string?];
    const { length } = based ?? first;
    if (length > this.limits.maxIntegerDigits)
      throw overLimit(this.limits, 'maxIntegerDigits', length);
    const magnitude = based === undefined ? BigInt(first) : this.inBase(Number(first), based);
    this.at += written.length;
    return integer(written.startsWith('-') ? -magnitude : magnitude);
  }

  private inBase(base: number, written: string): bigint {
    if (base < 2 || base > 36) this.fail('a base is from 2 to 36');
    const digits = [...written].map((digit) => parseInt(digit, 36));
    if (digits.some((digit) => digit >= base)) this.fail(`this is not a number in base ${base}`);
    return digits.reduce((sum, digit) => sum * BigInt(base) + BigInt(digit), 0n);
  }

  /** Bytes given one by one may add up to a character, and a string has only one form. */
  private string(quote: string): string {
    const text = this.quoted(quote, 0xdc00);
    return text.isWellFormed() || !hasBytes(text) ? text : bytesToText(textToBytes(text));
  }

  /** What follows an opening quote. A byte beyond ASCII becomes the character `highBytes + byte`. */
  private quoted(quote: string, highBytes: number): string {
    const { text } = this;
    const opening = this.at - 1;
    let value = '';
    let from = this.at;
    while (text[this.at] !== quote) {
      if (this.at >= text.length) {
        this.at = opening;
        this.fail(`this ${quote} is never closed`, '', 'incomplete');
      }
      if (text[this.at] !== '\\' || this.at === text.length - 1) this.at++;
      else {
        value += text.slice(from, this.at) + this.escaped(highBytes);
        from = this.at;
      }
    }
    return value + text.slice(from, this.at++);
  }

  private escaped(highBytes: number): string {
    const written = this.sees(ESCAPE) ?? '';
    const code = parseInt(written.replace(/^\\(x|u\{)/, ''), 16);
    if (!written || code > 0x10ffff) {
      this.fail(
        'this backslash starts no escape',
        String.raw`The escapes are \\, \n, \r, \t, \xff, \u{20ac}, and \ before a quote.`,
      );
    }
    this.at += written.length;
    const kind = written[1]!;
    if (kind === 'x') return String.fromCharCode(code < 0x80 ? code : highBytes + code);
    return kind === 'u' ? String.fromCodePoint(code) : (SHORT_ESCAPES[kind] ?? kind);
  }

  private count(depth: number): void {
    const { limits } = this;
    if (depth > limits.maxDepth) throw overLimit(limits, 'maxDepth', depth);
    if (++this.terms > limits.maxTerms) throw overLimit(limits, 'maxTerms', this.terms);
    this.deepest = depth;
  }

  private accept(sign: string): boolean {
    const seen = !this.atEnd() && this.text.startsWith(sign, this.at);
    if (seen) this.at += sign.length;
    return seen;
  }

  private sees(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    return pattern.exec(this.text)?.[0];
  }

  private take(pattern: RegExp): string | undefined {
    const seen = this.sees(pattern);
    this.at += seen?.length ?? 0;
    return seen;
  }

  private fail(problem: string, hint = '', code: 'malformed' | 'incomplete' = 'malformed'): never {
    const lines = this.text.slice(0, this.at).split('\n');
    const place = `line ${this.firstLine + lines.length - 1}, column ${lines.at(-1)!.length + 1}`;
    throw new UbfCodecError(code, `${place}: ${problem}.${hint && ` ${hint}`}`);
  }
}
