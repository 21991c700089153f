// Erlang's type language. Where a contract has the same construct, the tree is the contract's own.
import { UbfContractError } from '../../contract/fault.js';
import type { TypeExpr } from '../../contract/syntax/tree.js';
import { syntaxError } from '../front-end.js';
import { argumentsAt, isSign, isWord, type Place, type Token } from './lexer.js';

export type ErlangType = { readonly at: Place } & (
  | { readonly kind: 'plain'; readonly type: TypeExpr }
  /** What has no counterpart at all. */
  | { readonly kind: 'lost'; readonly what: string }
  | { readonly kind: 'variable'; readonly name: string }
  | { readonly kind: 'tuple' | 'union'; readonly parts: readonly ErlangType[] }
  /** A map's parts are its keys and values in turn. */
  | { readonly kind: 'map'; readonly parts: readonly ErlangType[]; readonly needsKeys: boolean }
  | {
      readonly kind: 'call';
      readonly module?: string;
      readonly name: string;
      readonly parts: readonly ErlangType[];
    }
  | {
      readonly kind: 'record';
      readonly name: string;
      readonly fields: ReadonlyMap<string, ErlangType>;
    }
  /** `size` bits, and then any number of `unit` bits. */
  | { readonly kind: 'bits'; readonly size: bigint; readonly unit: bigint }
);

const DEEPEST = 100;
const LARGEST = 1n << 4096n;
const HINT = 'Check that Erlang compiles this file.';

type Operation = (a: bigint, b: bigint) => bigint | boolean | undefined;
const shifted: Operation = (a, b) => (b > 4096n ? undefined : a << b);

/** From the loosest to the tightest. A condition is 1 if it holds. */
const OPERATORS = (
  [
    { orelse: (a, b) => a | b },
    { andalso: (a, b) => a & b },
    {
      '==': (a, b) => a === b,
      '=:=': (a, b) => a === b,
      '/=': (a, b) => a !== b,
      '=/=': (a, b) => a !== b,
      '<': (a, b) => a < b,
      '>': (a, b) => a > b,
      '=<': (a, b) => a <= b,
      '>=': (a, b) => a >= b,
    },
    {
      '+': (a, b) => a + b,
      '-': (a, b) => a - b,
      bor: (a, b) => a | b,
      or: (a, b) => a | b,
      bxor: (a, b) => a ^ b,
      bsl: shifted,
      bsr: (a, b) => shifted(a, -b),
    },
    {
      '*': (a, b) => a * b,
      div: (a, b) => (b ? a / b : undefined),
      rem: (a, b) => (b ? a % b : undefined),
      band: (a, b) => a & b,
      and: (a, b) => a & b,
    },
  ] as Record<string, Operation>[]
).map((level) => new Map(Object.entries(level)));
const ARITHMETIC = 3;
const PREFIXES = new Map<string, (a: bigint) => bigint>([
  ['-', (a) => -a],
  ['+', (a) => a],
  ['bnot', (a) => ~a],
  ['not', (a) => 1n - a],
]);

/** The one type that these tokens are. `end` is what follows them. */
export function typeOf(tokens: readonly Token[], end: Token): ErlangType {
  const parser = new Parser(tokens, end);
  return parser.whole(() => parser.type());
}

/** The value of an expression in integers, if it is one. With `isDefined`, it may be a condition. */
export function constantOf(
  tokens: readonly Token[],
  isDefined?: (macro: string) => boolean,
): bigint | undefined {
  if (tokens.length === 0) return undefined;
  const parser = new Parser(tokens, tokens.at(-1)!, isDefined);
  try {
    return integerIn(parser.whole(() => parser.type()));
  } catch (error) {
    if (error instanceof UbfContractError) return undefined;
    throw error;
  }
}

/** Whether a type has no terms, as `none()` and `{ok, none()}` have not. */
export function isNothing(type: ErlangType): boolean {
  if (type.kind === 'tuple') return type.parts.some(isNothing);
  return type.kind === 'call' && !type.module && ['none', 'no_return'].includes(type.name);
}

function integerIn(type: ErlangType): bigint | undefined {
  return type.kind === 'plain' && type.type.kind === 'integer' ? type.type.value : undefined;
}

const plain = (at: Place, type: TypeExpr): ErlangType => ({ at, kind: 'plain', type });
const integer = (at: Place, value: bigint | boolean): ErlangType =>
  plain(at, { kind: 'integer', value: BigInt(value) });

class Parser {
  private index = 0;
  private depth = 0;

  constructor(
    private readonly tokens: readonly Token[],
    private readonly end: Token,
    private readonly isDefined?: (macro: string) => boolean,
  ) {}

  whole<Result>(read: () => Result): Result {
    const result = read();
    if (this.index < this.tokens.length) this.expected('the end of the type');
    return result;
  }

  type(): ErlangType {
    const at = this.peek();
    const parts: ErlangType[] = [];
    do {
      // In `Name :: type` the name is only for the reader.
      while (this.peek().kind === 'variable' && isSign(this.peek(1), '::')) this.index += 2;
      parts.push(this.range());
    } while (this.accept('|'));
    return parts.length === 1 ? parts[0]! : { at, kind: 'union', parts };
  }

  private range(): ErlangType {
    const low = this.operand(this.isDefined ? 0 : ARITHMETIC);
    if (!this.accept('..')) return low;
    const high = this.operand(ARITHMETIC);
    const [min, max] = [integerIn(low), integerIn(high)];
    if (min === undefined || max === undefined) return this.notInteger(low, high);
    return plain(low.at, { kind: 'range', min, max });
  }

  private operand(level: number): ErlangType {
    if (level === OPERATORS.length) return this.prefixed();
    let left = this.operand(level + 1);
    for (let operation; (operation = this.operator(OPERATORS[level]!));) {
      const right = this.operand(level + 1);
      const [a, b] = [integerIn(left), integerIn(right)];
      const value = a === undefined || b === undefined ? undefined : operation(a, b);
      const isFine = value !== undefined && BigInt(value) < LARGEST && BigInt(value) > -LARGEST;
      left = isFine ? integer(left.at, value) : this.notInteger(left, right);
    }
    return left;
  }

  private prefixed(): ErlangType {
    const at = this.peek();
    if (++this.depth > DEEPEST) this.fail(at, `types nest more than ${DEEPEST} deep`);
    const operation = this.operator(PREFIXES);
    const inner = operation ? this.prefixed() : this.primary();
    this.depth--;
    if (!operation) return inner;
    const value = integerIn(inner);
    return value === undefined ? this.notInteger(inner) : integer(at, operation(value));
  }

  private operator<Meaning>(known: ReadonlyMap<string, Meaning>): Meaning | undefined {
    const { kind, text, isQuoted } = this.peek();
    const isBare = kind === 'sign' || (kind === 'atom' && !isQuoted);
    const meaning = isBare ? known.get(text) : undefined;
    if (meaning) this.index++;
    return meaning;
  }

  /** A macro that is not defined is a loss. Anything else in place of an integer is a mistake. */
  private notInteger(...operands: ErlangType[]): ErlangType {
    const lost = operands.find(({ kind }) => kind === 'lost');
    return lost ?? this.fail(operands[0]!.at, 'this does not give an integer');
  }

  private primary(): ErlangType {
    const at = this.peek();
    const { kind, text } = at;
    if (kind === 'end' || kind === 'float' || kind === 'string') this.expected('a type');
    if (kind === 'sign' && !['(', '{', '[', '#', '<<'].includes(text)) this.expected('a type');
    this.index++;
    if (kind === 'integer') return integer(at, BigInt(text));
    if (kind === 'variable') return { at, kind, name: text };
    if (kind === 'atom') return this.named(at);
    if (kind === 'unknown') {
      if (isSign(this.peek(), ':')) this.named(at);
      return { at, kind: 'lost', what: `?${text} is not defined` };
    }
    if (text === '{') return { at, kind: 'tuple', parts: this.list('}', () => this.type()) };
    if (text === '#') return this.accept('{') ? this.map(at) : this.record(at);
    if (text === '<<') return this.bits(at);
    if (text === '[' && this.accept(']')) return plain(at, { kind: 'list', min: 0, max: 0 });
    const inner = this.type();
    const isFull = text === '[' && this.accept(',');
    if (isFull) this.expect('...');
    this.expect(text === '[' ? ']' : ')');
    if (text === '(') return inner;
    return { at, kind: 'call', name: isFull ? 'nonempty_list' : 'list', parts: [inner] };
  }

  private named(at: Token): ErlangType {
    const module = this.accept(':') ? at.text : undefined;
    const name = module === undefined ? at.text : this.atom();
    if (this.isDefined && ['true', 'false'].includes(name)) return integer(at, name === 'true');
    if (module === undefined && !isSign(this.peek(), '(')) return plain(at, { kind: 'atom', name });
    if (!isSign(this.peek(), '(')) this.expected("'('");
    if (module === undefined && (isWord(at, 'fun') || (name === 'defined' && this.isDefined))) {
      const macro = this.peek(1).text;
      [, this.index] = argumentsAt(this.tokens, this.index);
      if (name === 'defined') return integer(at, this.isDefined!(macro));
      return { at, kind: 'lost', what: 'a fun is no term of UBF' };
    }
    this.index++;
    return { at, kind: 'call', module, name, parts: this.list(')', () => this.type()) };
  }

  private map(at: Place): ErlangType {
    let needsKeys = false;
    const pairs = this.list('}', () => {
      const key = this.type();
      if (this.accept(':=')) needsKeys = true;
      else this.expect('=>');
      return [key, this.type()];
    });
    return { at, kind: 'map', parts: pairs.flat(), needsKeys };
  }

  private record(at: Place): ErlangType {
    const name = this.atom();
    this.expect('{');
    const fields = this.list('}', () => {
      const field = this.atom();
      this.expect('::');
      return [field, this.type()] as const;
    });
    return { at, kind: 'record', name, fields: new Map(fields) };
  }

  private bits(at: Place): ErlangType {
    const counts = { size: 0n, unit: 0n };
    const segments = this.list('>>', () => {
      if (this.peek().kind !== 'variable') this.expected('_');
      this.index++;
      this.expect(':');
      const isUnit = this.peek().kind === 'variable' && isSign(this.peek(1), '*');
      if (isUnit) this.index += 2;
      const count = this.type();
      const bits = integerIn(count) ?? -1n;
      counts[isUnit ? 'unit' : 'size'] = bits;
      return bits < 0n ? this.notInteger(count) : undefined;
    });
    return segments.find(Boolean) ?? { at, kind: 'bits', ...counts };
  }

  private list<Item>(closing: string, item: () => Item): Item[] {
    const items: Item[] = [];
    if (this.accept(closing)) return items;
    do items.push(item());
    while (this.accept(','));
    this.expect(closing);
    return items;
  }

  private atom(): string {
    const { kind, text } = this.peek();
    if (kind !== 'atom' && kind !== 'unknown') this.expected('an atom');
    this.index++;
    return kind === 'atom' ? text : `?${text}`;
  }

  private peek(ahead = 0): Token {
    return this.tokens[this.index + ahead] ?? { ...this.end, kind: 'end' };
  }

  private accept(sign: string): boolean {
    const seen = isSign(this.peek(), sign);
    if (seen) this.index++;
    return seen;
  }

  private expect(sign: string): void {
    if (!this.accept(sign)) this.expected(`'${sign}'`);
  }

  private expected(what: string): never {
    const token = this.peek();
    const found = token.kind === 'end' ? 'the end of the type' : token.text.slice(0, 40);
    this.fail(token, `expected ${what}, but found ${found}`);
  }

  private fail({ source, start }: Place, message: string): never {
    throw syntaxError(source, start, message, HINT);
  }
}
