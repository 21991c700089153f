import type { Faults } from '../fault.js';
import { NOT_UTF8, type Token } from './lexer.js';

/** Thrown to abandon one definition or rule, once its fault is recorded. */
export class Abandoned extends Error {}

const ABANDONED = new Abandoned();

/** The parser's place among the tokens. */
export class Cursor {
  private index = 0;

  constructor(
    private readonly tokens: readonly Token[],
    readonly faults: Faults,
  ) {}

  get position(): number {
    return this.index;
  }

  peek(ahead = 0): Token {
    return this.tokens[Math.max(0, Math.min(this.index + ahead, this.tokens.length - 1))]!;
  }

  next(): Token {
    const token = this.peek();
    if (token.kind !== 'end') this.index++;
    return token;
  }

  /** Whether these signs come next, after skipping `ahead` tokens. */
  sees(signs: string, ahead = 0): boolean {
    return signs.split(' ').every((sign, i) => {
      const token = this.peek(ahead + i);
      return token.kind === 'sign' && token.text === sign;
    });
  }

  /** Takes the sign if it comes next. */
  accept(sign: string): boolean {
    const seen = this.sees(sign);
    if (seen) this.index++;
    return seen;
  }

  expect(sign: string, hint: string): void {
    if (!this.accept(sign)) this.expected(`'${sign}'`, hint);
  }

  /** Takes a token of this kind, and gives its text. */
  take(kind: Token['kind'], what: string, hint: string): string {
    const token = this.peek();
    if (token.kind === 'word' && kind === 'atom') {
      this.fail(
        `${token.text} does not start with a small letter`,
        `Start it with a small letter, or put it in single quotes: '${token.text}'.`,
      );
    }
    if (token.kind !== kind) this.expected(what, hint);
    // Such a text would stand for other bytes on the wire than its writer meant.
    if (!token.text.isWellFormed()) this.faults.syntax(token.start, ...NOT_UTF8);
    return this.next().text.toWellFormed();
  }

  expected(what: string, hint: string): never {
    this.fail(`expected ${what}, but found ${this.describeNext()}`, hint);
  }

  fail(message: string, hint: string, ahead = 0): never {
    const { kind, start } = this.peek(ahead);
    if (kind !== 'invalid') this.faults.syntax(start, message, hint);
    throw ABANDONED;
  }

  describeNext(): string {
    const { kind, start, end } = this.peek();
    if (kind === 'end') return 'the end of the file';
    const written = this.faults.source.text.slice(start, Math.min(end, start + 40));
    return kind === 'sign' ? `'${written}'` : written;
  }

  /** Records that a part of the tree began at this token. */
  mark<Node extends object>(node: Node, token: Token): Node {
    return this.faults.source.mark(node, token.start);
  }
}
