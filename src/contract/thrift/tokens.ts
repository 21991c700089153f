// The words and constants of Thrift's IDL, in which `@thrift` annotations are written too. A token
// is scanned only when it is asked for, since prose may follow an annotation.

export interface Token {
  readonly kind: 'name' | 'integer' | 'float' | 'string' | 'sign' | 'end';
  /** Of a string, its content. */
  readonly text: string;
  readonly start: number;
  readonly end: number;
  /** The blanks and comments before it. */
  readonly gap: string;
}

export type Constant =
  | { readonly kind: 'name'; readonly text: string }
  | { readonly kind: 'string'; readonly text: string }
  | { readonly kind: 'integer'; readonly value: bigint }
  | { readonly kind: 'float'; readonly value: number }
  | { readonly kind: 'list'; readonly items: readonly Constant[] }
  | { readonly kind: 'map'; readonly entries: readonly (readonly [Constant, Constant])[] };

/** What is wrong with a text in the IDL, or with a value for one of its types. */
export class ThriftMistake extends Error {
  constructor(
    message: string,
    readonly offset = 0,
  ) {
    super(message);
  }
}

export const DEEPEST_NESTING = 64;

const GAP = /\s+|(?:\/\/|#).*|\/\*[^]*?\*\//y;
const PATTERNS = [
  ['name', /[a-z_][\w.]*/iy],
  ['float', /[+-]?(?:\d*\.\d+(?:e[+-]?\d+)?|\d+e[+-]?\d+)/iy],
  ['integer', /[+-]?(?:0x[\da-f]+|0b[01]+|\d+)/iy],
  ['string', /"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'/y],
  ['sign', /\/\*|[^]/uy],
] as const;
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t' };

export class Tokens {
  /** Where the last token that was taken ends. */
  offset = 0;
  private ahead: Token | undefined;

  constructor(private readonly text: string) {}

  get next(): Token {
    return (this.ahead ??= this.scan());
  }

  take(): Token {
    const token = this.next;
    this.offset = token.end;
    this.ahead = undefined;
    return token;
  }

  /** Whether one of these words or signs is next. */
  at(...texts: string[]): boolean {
    return this.next.kind !== 'string' && texts.includes(this.next.text);
  }

  accept(...texts: string[]): string | undefined {
    return this.at(...texts) ? this.take().text : undefined;
  }

  /** Takes this word if it follows on the same line, and scans nothing if it does not. */
  acceptOnLine(word: string): boolean {
    return /^[ \t]*(\w*)/.exec(this.text.slice(this.offset))![1] === word && !!this.accept(word);
  }

  expect(text: string): void {
    if (!this.accept(text)) throw this.unexpected(`'${text}'`);
  }

  expectKind(kind: Token['kind'], wanted: string): string {
    if (this.next.kind !== kind) throw this.unexpected(wanted);
    return this.take().text;
  }

  unexpected(wanted: string): ThriftMistake {
    const { kind, text, start } = this.next;
    const isOpen = kind === 'sign' && ['"', "'", '/*'].includes(text);
    const found = kind === 'end' ? 'the end' : kind === 'string' ? 'a string' : `'${text}'`;
    return new ThriftMistake(
      isOpen ? `this ${text} is never closed` : `expected ${wanted}, but found ${found}`,
      start,
    );
  }

  /** The items between two brackets. A comma or a semicolon may follow each. */
  list<Item>(open: string, close: string, item: () => Item): Item[] {
    const items: Item[] = [];
    for (this.expect(open); !this.accept(close); this.accept(',', ';')) {
      if (this.next.kind === 'end') throw this.unexpected(`'${close}'`);
      items.push(item());
    }
    return items;
  }

  /** An integer that fits so many bits, with its sign. */
  integer(bits: number): bigint {
    const { start } = this.next;
    const text = this.expectKind('integer', 'an integer');
    const size = BigInt(text.replace(/^[+-]/, ''));
    const value = text.startsWith('-') ? -size : size;
    if (BigInt.asIntN(bits, value) === value) return value;
    throw new ThriftMistake(`${text} is not an i${bits}`, start);
  }

  constant(depth = 0): Constant {
    const { kind, start } = this.next;
    if (depth > DEEPEST_NESTING) throw new ThriftMistake('this value is nested too deeply', start);
    const inner = (): Constant => this.constant(depth + 1);
    const entry = (): [Constant, Constant] => {
      const key = inner();
      this.expect(':');
      return [key, inner()];
    };
    if (this.at('[')) return { kind: 'list', items: this.list('[', ']', inner) };
    if (this.at('{')) return { kind: 'map', entries: this.list('{', '}', entry) };
    if (kind === 'integer') return { kind, value: this.integer(64) };
    if (kind === 'name' || kind === 'string') return { kind, text: this.take().text };
    const value = Number(this.expectKind('float', 'a value'));
    if (!Number.isFinite(value)) throw new ThriftMistake('this is too large for a double', start);
    return { kind: 'float', value };
  }

  private scan(): Token {
    const matchAt = (pattern: RegExp, at: number): string | undefined => {
      pattern.lastIndex = at;
      return pattern.exec(this.text)?.[0];
    };
    let start = this.offset;
    for (let blank; (blank = matchAt(GAP, start));) start += blank.length;
    const gap = this.text.slice(this.offset, start);
    for (const [kind, pattern] of PATTERNS) {
      const written = matchAt(pattern, start);
      if (written === undefined) continue;
      const text = kind === 'string' ? unescaped(written.slice(1, -1), start) : written;
      return { kind, text, start, end: start + written.length, gap };
    }
    return { kind: 'end', text: '', start, end: start, gap };
  }
}

function unescaped(text: string, start: number): string {
  return text.replace(/\\(.)/g, (escape, letter: string) => {
    if (!/[nrt"'\\]/.test(letter)) throw new ThriftMistake(`there is no escape ${escape}`, start);
    return ESCAPES[letter] ?? letter;
  });
}

/** Strings get single quotes, which need no escape in a note. */
export function printConstant(constant: Constant): string {
  switch (constant.kind) {
    case 'name':
      return constant.text;
    case 'string':
      return `'${constant.text.replace(/['\\]/g, '\\$&').replace(/[\n\r\t]/g, (each) => JSON.stringify(each).slice(1, -1))}'`;
    case 'integer':
      return String(constant.value);
    case 'float':
      return Number.isInteger(constant.value)
        ? constant.value.toExponential().replace('e+0', '.0')
        : String(constant.value);
    case 'list':
      return `[${constant.items.map(printConstant).join(', ')}]`;
    case 'map':
      return `{${constant.entries.map((entry) => entry.map(printConstant).join(': ')).join(', ')}}`;
  }
}
