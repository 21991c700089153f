import type { Faults } from '../fault.js';
import { NOT_UTF8, type Token } from './lexer.js';

/** Thrown to abandon one definition or rule, once its fault is recorded. */
export class Abandoned extends Error {}

const ABANDONED = new Abandoned();
const HEAD_SIGNS = ['::', '=', '=>'];

/** The parser's place among the tokens. */
export class Cursor {
  private index = 0;
  /** Where the definition or rule that is being read began. */
  private itemStart = Infinity;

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
    const { kind, text } = this.peek(ahead);
    if (kind !== 'sign') return false;
    if (signs.length <= text.length) return signs === text;
    return (
      signs[text.length] === ' ' &&
      signs.startsWith(text) &&
      this.sees(signs.slice(text.length + 1), ahead + 1)
    );
  }

  beginItem(): void {
    this.itemStart = this.index;
  }

  endItem(): void {
    this.itemStart = Infinity;
  }

  /** An item that breaks off takes the next one's `name` or `name()` for its own: so many tokens. */
  overrun(): number | undefined {
    return this.seesNextItem(-1) ? 1 : this.seesNextItem(-3) ? 3 : undefined;
  }

  /** Whether a line opens here with the head of a later definition or rule than the one being read. */
  seesNextItem(ahead = 0): boolean {
    const { kind, text, start } = this.peek(ahead);
    if (this.index + ahead <= this.itemStart) return false;
    const isHead =
      kind === 'word'
        ? text === 'EVENT' && ahead === 0
        : kind === 'atom' &&
          this.sees('( )', ahead + 1) &&
          HEAD_SIGNS.some((sign) => this.sees(sign, ahead + 3));
    return isHead && this.faults.source.text.slice(this.peek(ahead - 1).end, start).includes('\n');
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
    const taken = this.overrun();
    if (taken) {
      this.index -= taken;
      const { start: last } = this.peek(-1);
      const line = this.faults.source.lineOf(this.peek().start);
      const unfinished = `Finish it, and end it with ';'. The next one begins on line ${line}.`;
      this.faults.syntax(last, 'this definition or rule is not finished', unfinished);
    } else if (kind !== 'invalid') this.faults.syntax(start, message, hint);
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
