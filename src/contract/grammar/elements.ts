// The right-hand side of an ABNF rule: RFC 5234, with the %s and %i of RFC 7405. Also read
// are three habits of grammars in use: | for /, HTTP's #lists, and 'text' for %s"text".

/** Both ends are included. */
export type Range = readonly [low: number, high: number];

export type Elements =
  | { readonly kind: 'rule'; readonly name: string }
  | { readonly kind: 'value'; readonly ranges: readonly Range[] }
  | { readonly kind: 'sequence' | 'choice'; readonly parts: readonly Elements[] }
  | {
      readonly kind: 'repeat';
      readonly min: number;
      readonly max: number;
      readonly part: Elements;
    };

export interface Word {
  readonly kind: 'name' | 'text' | 'number' | 'prose' | 'repeat' | 'sign' | 'comment';
  readonly text: string;
  readonly start: number;
}

export interface Rule {
  readonly elements: Elements;
  readonly words: readonly Word[];
  /** Whether it has a value that only a code point can have, or that is written as one: %x00E9. */
  readonly isWide: boolean;
}

/** Elements that cannot be read, with the offset of the trouble. */
export class GrammarError extends Error {
  constructor(
    message: string,
    readonly offset: number,
  ) {
    super(message);
  }
}

export const LAST_POINT = 0x10ffff;
const DEEPEST = 64;

const WORDS = Object.entries({
  comment: /;.*/y,
  name: /[a-z][\w-]*/iy,
  text: /(?:%[si])?"[^"\n]*"|'[^'\n]*'/iy,
  number:
    /%(?:x[\da-f]+(?:-[\da-f]+|(?:\.[\da-f]+)*)|d\d+(?:-\d+|(?:\.\d+)*)|b[01]+(?:-[01]+|(?:\.[01]+)*))(?![\w.-])/iy,
  prose: /<[^>]*>/y,
  repeat: /\d*[*#]\d*|\d+/y,
  sign: /[/|()[\]]/y,
}) as [Word['kind'], RegExp][];

/** The core rules, in values only, so that no grammar can change what they mean. */
export const CORE = new Map(
  Object.entries({
    ALPHA: '%x41-5A / %x61-7A',
    BIT: '%x30-31',
    CHAR: '%x01-7F',
    CR: '%x0D',
    CRLF: '%x0D.0A',
    CTL: '%x00-1F / %x7F',
    DIGIT: '%x30-39',
    DQUOTE: '%x22',
    HEXDIG: '%x30-39 / %x41-46 / %x61-66',
    HTAB: '%x09',
    LF: '%x0A',
    LWSP: '*([%x0D.0A] (%x20 / %x09))',
    OCTET: '%x00-FF',
    SP: '%x20',
    VCHAR: '%x21-7E',
    WSP: '%x20 / %x09',
  }),
);

/** @throws {@link GrammarError} */
export function readRule(text: string): Rule {
  const words = wordsOf(text);
  const parser = new Parser(
    words.filter(({ kind }) => kind !== 'comment'),
    text.trimEnd().length,
  );
  const elements = parser.choice(0);
  parser.expect(undefined);
  return { elements, words, isWide: words.some(isWide) };
}

/** The name of the type that a rule's name stands for. */
export function typeNamed(rule: string): string {
  return rule.replaceAll('-', '_');
}

export function hasPoint(ranges: readonly Range[], point: number): boolean {
  return ranges.some((range) => range[0] <= point && point <= range[1]);
}

/** The values of `%x41-5A` or of `%d13.10`. */
export function valuesOf(number: string): number[] {
  const base = { x: 16, d: 10, b: 2 }[number[1]!.toLowerCase()];
  return number
    .slice(2)
    .split(/[.-]/)
    .map((digits) => parseInt(digits, base));
}

function isWide({ kind, text }: Word): boolean {
  if (kind === 'text') return /[^\0-\x7f]/.test(text);
  return kind === 'number' && (/^%x.*\w{4}/i.test(text) || valuesOf(text).some((n) => n > 0xff));
}

function wordsOf(text: string): Word[] {
  const words: Word[] = [];
  for (let start = 0; start < text.length;) {
    if (/\s/.test(text[start]!)) {
      start++;
      continue;
    }
    const found = WORDS.find(([, pattern]) => ((pattern.lastIndex = start), pattern.test(text)));
    if (!found) {
      const [written] = /^\S+/.exec(text.slice(start, start + 20))!;
      const problem = /^["'<]/.test(written) ? 'is never closed' : 'is no element of ABNF';
      throw new GrammarError(`${written} ${problem}`, start);
    }
    const [kind, { lastIndex }] = found;
    words.push({ kind, text: text.slice(start, lastIndex), start });
    start = lastIndex;
  }
  return words;
}

const value = (...ranges: Range[]): Elements => ({ kind: 'value', ranges });
const repeat = (min: number, max: number, part: Elements): Elements => ({
  kind: 'repeat',
  min,
  max,
  part,
});
const joined = (kind: 'sequence' | 'choice', parts: Elements[]): Elements =>
  parts.length === 1 ? parts[0]! : { kind, parts };

class Parser {
  private index = 0;

  constructor(
    private readonly words: readonly Word[],
    private readonly end: number,
  ) {}

  choice(depth: number): Elements {
    if (depth > DEEPEST) this.fail(`brackets nest more than ${DEEPEST} deep`);
    const alternatives: Elements[] = [];
    do {
      const parts: Elements[] = [];
      do parts.push(this.repetition(depth));
      while (!/^[/|)\]]?$/.test(this.next?.text ?? ''));
      alternatives.push(joined('sequence', parts));
    } while (this.accept('/') || this.accept('|'));
    return joined('choice', alternatives);
  }

  expect(sign: string | undefined): void {
    if (!this.accept(sign)) this.expected(sign ?? 'the end of the rule');
  }

  private get next(): Word | undefined {
    return this.words[this.index];
  }

  private repetition(depth: number): Elements {
    if (this.next?.kind !== 'repeat') return this.element(depth);
    const { text } = this.next;
    const [low, high = low] = text.split(/[*#]/);
    const [min, max] = [Number(low), Number(high || Infinity)];
    if (min > max || !Number.isSafeInteger(min)) this.fail(`no count is in ${text}`);
    this.index++;
    const part = this.element(depth);
    if (!text.includes('#') || max === 0) return repeat(min, max, part);
    // HTTP's lists, as RFC 9110 has a sender write them.
    const further = joined('sequence', [readRule('*WSP "," *WSP').elements, part]);
    const list = joined('sequence', [part, repeat(Math.max(min - 1, 0), max - 1, further)]);
    return min === 0 ? repeat(0, 1, list) : list;
  }

  private element(depth: number): Elements {
    const closing = this.accept('(') ? ')' : this.accept('[') ? ']' : undefined;
    if (closing) {
      const inner = this.choice(depth + 1);
      this.expect(closing);
      return closing === ')' ? inner : repeat(0, 1, inner);
    }
    const element = this.next && this.terminal(this.next);
    if (!element) this.expected('an element');
    this.index++;
    return element;
  }

  private terminal({ kind, text }: Word): Elements | undefined {
    switch (kind) {
      case 'name':
        return CORE.has(text)
          ? readRule(CORE.get(text)!).elements
          : { kind: 'rule', name: typeNamed(text) };
      case 'prose':
        return repeat(0, Infinity, value([0, LAST_POINT]));
      case 'text': {
        const letters = Array.from(text.slice(text.search(/["']/) + 1, -1), (letter) => {
          const point = letter.codePointAt(0)!;
          const eitherCase = /[a-z]/i.test(letter) && !/^(%s|')/i.test(text);
          return eitherCase
            ? value([point | 0x20, point | 0x20], [point & ~0x20, point & ~0x20])
            : value([point, point]);
        });
        return joined('sequence', letters);
      }
      case 'number': {
        const values = valuesOf(text);
        const isRange = text.includes('-');
        const ranges = isRange ? [values as unknown as Range] : values.map((n): Range => [n, n]);
        if (ranges.some(([low, high]) => low > high || low > LAST_POINT))
          this.fail(`no character is in ${text}`);
        return joined(
          'sequence',
          ranges.map(([low, high]) => value([low, Math.min(high, LAST_POINT)])),
        );
      }
      default:
        return undefined;
    }
  }

  private accept(sign: string | undefined): boolean {
    const seen = this.next?.text === sign;
    if (seen) this.index++;
    return seen;
  }

  private expected(what: string): never {
    this.fail(`expected ${what}, but found ${this.next?.text ?? 'the end of the rule'}`);
  }

  private fail(message: string): never {
    throw new GrammarError(message, this.next?.start ?? this.end);
  }
}
