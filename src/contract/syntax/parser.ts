import { didYouMean } from '../../term/near-miss.js';
import type { Faults, SourceMap } from '../fault.js';
import { Abandoned, Cursor } from './cursor.js';
import { IF_OLD_HINT } from './habits.js';
import { noteText, type Comment, type Token } from './lexer.js';
import type {
  ContractTree,
  Dialect,
  OutcomeExpr,
  RuleExpr,
  StateDefinition,
  TypeDefinition,
} from './tree.js';
import { TypeParser } from './type-parser.js';

export const SECTIONS: readonly string[] = ['NAME', 'VSN', 'VERSION', 'TYPES', 'STATE', 'ANYSTATE'];
const CONVERT_HINT = 'Convert it with: ubf import FILE --out FOLDER';
const SECTION_HINT = 'The sections are +NAME, +VSN, +TYPES, +STATE and +ANYSTATE.';

/** The tokens from one index up to another. */
export interface Span {
  readonly from: number;
  readonly to: number;
}

export interface Section extends Span {
  readonly keyword: string;
  /** Its definitions or rules, the faulty ones too, without the `;` or `.` after them. */
  readonly items: readonly Span[];
}

export interface Parsed {
  readonly tree: ContractTree;
  readonly sections: readonly Section[];
  /** Names in the text that a syntax error made the parser skip. They may well be defined. */
  readonly skipped: ReadonlySet<string>;
}

/** A text, with what the lexer and the parser made of it. */
export interface Reading {
  readonly source: SourceMap;
  readonly tokens: readonly Token[];
  readonly comments: readonly Comment[];
  readonly parsed: Parsed;
}

/** The dialect that the first definition shows, if there is one. */
export function dialectOf(tokens: readonly Token[]): Dialect | undefined {
  const sign = tokens.find(({ kind, text }) => kind === 'sign' && (text === '=' || text === '::'));
  return sign?.text as Dialect | undefined;
}

/** Builds the tree. After a fault it takes up again at the next definition, rule or section. */
export function parse(tokens: readonly Token[], dialect: Dialect, faults: Faults): Parsed {
  return new Parser(tokens, dialect, faults).contract();
}

class Parser {
  private readonly cursor: Cursor;
  private readonly typeParser: TypeParser;
  private readonly seen = new Set<string>();
  private readonly skipped = new Set<string>();
  private readonly header = { NAME: '', VSN: '' };
  private readonly types: TypeDefinition[] = [];
  private readonly states: StateDefinition[] = [];
  private readonly anystate: RuleExpr[] = [];
  /** The section that is being read, once its keyword is known. */
  private current: { keyword?: string; items: Span[] } = { items: [] };

  constructor(
    private readonly tokens: readonly Token[],
    private readonly dialect: Dialect,
    private readonly faults: Faults,
  ) {
    this.cursor = new Cursor(tokens, faults);
    this.typeParser = new TypeParser(this.cursor, dialect);
  }

  contract(): Parsed {
    const { cursor, faults, dialect, types, states, anystate } = this;
    const sections: Section[] = [];
    const isOld = this.reportsAge();
    while (!isOld && cursor.peek().kind !== 'end' && !faults.isFull) {
      const from = cursor.position;
      this.current = { items: [] };
      this.attempt(
        () => this.section(),
        () => this.atSection(),
      );
      const { keyword, items } = this.current;
      if (keyword) sections.push({ keyword, from, to: cursor.position, items });
    }
    const isEmpty = faults.source.text.trim() === '';
    if (isEmpty) {
      faults.add(0, {
        code: 'bad_sections',
        message: 'the contract is empty',
        hint: 'It needs at least a name and a version, as in +NAME("shop"). +VSN("1.0").',
      });
    }
    for (const keyword of ['NAME', 'VSN'].filter(
      (each) => !isEmpty && !isOld && !this.seen.has(each),
    )) {
      faults.add(0, {
        code: 'bad_sections',
        message: `the contract has no +${keyword}`,
        hint: `Add a line such as +${keyword}("${keyword === 'NAME' ? 'shop' : '1.0'}").`,
      });
    }
    const tree = {
      name: this.header.NAME,
      version: this.header.VSN,
      dialect,
      types,
      states,
      anystate: anystate.flatMap((rule) => this.oneForEachReply(rule)),
    };
    return { tree, sections, skipped: this.skipped };
  }

  /** A contract of 2002 would have a fault on nearly every line, and one says more. */
  private reportsAge(): boolean {
    const sections = this.tokens.filter(
      ({ kind }, i) => kind === 'word' && this.cursor.sees('+', i - 1),
    );
    const count = (word: string): number => sections.filter(({ text }) => text === word).length;
    const old = sections.find(({ text }) => ['INFO', 'DESCRIPTION', 'TYPE'].includes(text));
    // A single +TYPE is as likely a slip, and so is an +INFO beside +TYPES.
    if (
      !old ||
      count('TYPES') > 0 ||
      (count('INFO') + count('DESCRIPTION') === 0 && count('TYPE') < 2)
    )
      return false;
    this.faults.syntax(old.start, `+${old.text} belongs to the contracts of 2002`, CONVERT_HINT);
    return true;
  }

  private section(): void {
    const { cursor } = this;
    const first = cursor.peek();
    const keyword = this.keyword();
    if (keyword !== 'STATE' && this.seen.has(keyword)) {
      this.faults.add(first.start, {
        code: 'bad_sections',
        message: `+${keyword} appears twice`,
        hint: 'Only +STATE may repeat. Merge the two, or remove one.',
      });
    }
    this.seen.add(keyword);
    this.current.keyword = keyword;
    if (keyword === 'NAME' || keyword === 'VSN') {
      const hint = `Write +${keyword}("...").`;
      cursor.expect('(', hint);
      this.header[keyword] = cursor.take('string', 'a text in double quotes', hint);
      cursor.expect(')', hint);
      if (!cursor.accept('.')) this.missing('.', 'Every section ends with a dot.');
    } else if (keyword === 'TYPES') this.items(this.types, () => this.definition());
    else if (keyword === 'ANYSTATE') this.items(this.anystate, () => this.rule(false));
    else {
      const hint = 'Write +STATE, the name of the state, and then its rules.';
      if (cursor.sees('(', 1)) cursor.fail('this state has no name', hint);
      const nameToken = cursor.peek();
      const rules: RuleExpr[] = [];
      this.states.push(
        cursor.mark({ name: cursor.take('atom', "the state's name", hint), rules }, nameToken),
      );
      this.items(rules, () => this.rule(true));
    }
  }

  private keyword(): string {
    const { cursor } = this;
    const plus = cursor.accept('+');
    const { kind, text, start } = cursor.peek();
    const keyword = text.toUpperCase();
    if (!SECTIONS.includes(keyword) || (kind !== 'word' && !(plus && kind === 'atom'))) {
      const age = ['TYPE', 'INFO', 'DESCRIPTION'].includes(text) ? ` ${IF_OLD_HINT}` : '';
      if (plus) cursor.expected('a section', SECTION_HINT + didYouMean(keyword, SECTIONS) + age);
      cursor.expected(
        'a section',
        cursor.sees('.', -1) && cursor.sees('( )', 1)
          ? "The '.' before this ended its section. Between definitions or rules, write ';'."
          : SECTION_HINT,
      );
    }
    if (!plus) this.faults.syntax(start, `${text} has no '+' before it`, `Write +${keyword}.`);
    else if (text !== keyword)
      this.faults.syntax(start, `+${text} is not in upper case`, `Write +${keyword}, in capitals.`);
    cursor.next();
    return keyword === 'VERSION' ? 'VSN' : keyword;
  }

  /** Reads a section's items: `;` between them, `.` after the last. */
  private items<Item>(into: Item[], item: () => Item): void {
    const { cursor } = this;
    while (!this.faults.isFull) {
      if (cursor.sees('.') || this.atSection()) {
        const afterSemicolon = cursor.sees(';', -1);
        this.faults.syntax(
          cursor.peek().start,
          afterSemicolon ? "the section ends with ';'" : 'the section is empty',
          afterSemicolon
            ? "The last item ends with a dot, in place of the ';'."
            : 'Put something in it, or remove it.',
        );
        cursor.accept('.');
        return;
      }
      const from = cursor.position;
      cursor.beginItem();
      const read = this.attempt(
        () => {
          const whole = item();
          if (!cursor.overrun()) into.push(whole);
          if (!this.atItemEnd() && !this.atItemStart())
            cursor.expected(
              "';' or '.'",
              "Items are separated by ';', and the last ends with a dot.",
            );
        },
        () => (this.atItemEnd() && !this.atFieldEnd()) || cursor.seesNextItem(),
      );
      cursor.endItem();
      this.current.items.push({ from, to: cursor.position });
      if (cursor.accept(';')) continue;
      if (this.atItemStart()) {
        if (read) this.missing(';', "Definitions and rules are separated by ';'.");
        continue;
      }
      if (!cursor.accept('.'))
        return read ? this.missing('.', 'Every section ends with a dot.') : undefined;
      if (!this.atItemStart()) return;
      this.faults.syntax(
        cursor.peek(-1).start,
        'this dot ends the section too early',
        "Between definitions or rules, write ';'.",
      );
    }
  }

  private definition(): TypeDefinition {
    const { cursor, dialect } = this;
    const first = cursor.peek();
    const hint = `A definition is written name() ${dialect} type.`;
    const name = cursor.take('atom', "a type's name", hint);
    cursor.expect('(', `A type's name ends in (), as in ${name}().`);
    cursor.expect(')', hint);
    cursor.expect(
      dialect,
      cursor.sees(dialect === '=' ? '::' : '=')
        ? `This contract defines with ${dialect}, and one file cannot mix the two signs.`
        : hint,
    );
    const type = this.typeParser.type();
    const hasNote = ['string', 'binary', 'backquoted'].includes(cursor.peek().kind);
    const note = hasNote ? noteText(cursor.next().text) : '';
    return cursor.mark({ name, type, ...(note && { note }) }, first);
  }

  private rule(inState: boolean): RuleExpr {
    const { cursor, typeParser } = this;
    const first = cursor.peek();
    if (first.text.toUpperCase() === 'EVENT' && !cursor.sees('(', 1)) {
      if (first.text !== 'EVENT')
        cursor.fail(`${first.text} is not in upper case`, 'Write EVENT, in capitals.');
      cursor.next();
      const from = cursor.accept('<=') ? 'client' : 'server';
      if (from === 'server')
        cursor.expect(
          '=>',
          'Write EVENT => for an event to the client, or EVENT <= for one from it.',
        );
      return cursor.mark({ kind: 'event', from, type: typeParser.typeOfRule() }, first);
    }
    const request = typeParser.typeOfRule();
    cursor.expect('=>', `A rule is written request() => reply()${inState ? ' & state' : ''}.`);
    const outcomes: OutcomeExpr[] = [];
    do outcomes.push(inState ? this.outcome() : { reply: typeParser.typeOfRule() });
    while (cursor.accept('|'));
    if (!inState && cursor.sees('&'))
      cursor.fail(
        'an anystate rule has no next state',
        'Remove it, or move the rule into a +STATE.',
      );
    return cursor.mark({ kind: 'call', request, outcomes }, first);
  }

  private oneForEachReply(rule: RuleExpr): RuleExpr[] {
    if (rule.kind !== 'call') return [rule];
    const { source } = this.faults;
    return rule.outcomes.map((each) =>
      source.mark({ ...rule, outcomes: [each] }, source.offsetOf(rule)!),
    );
  }

  private outcome(): OutcomeExpr {
    const { cursor } = this;
    const hint = 'In a state, every reply names the next state, as in ok() & active.';
    const reply = this.typeParser.typeOfRule();
    cursor.expect('&', hint);
    const token = cursor.peek();
    return cursor.mark({ reply, next: cursor.take('atom', 'the next state', hint) }, token);
  }

  private missing(sign: string, hint: string): void {
    const { cursor, faults } = this;
    const line = faults.source.lineOf(cursor.peek(-1).end - 1);
    faults.syntax(
      cursor.peek().start,
      `a ${sign === '.' ? 'dot' : 'semicolon'} is missing before ${cursor.describeNext()}`,
      `${hint} Add '${sign}' at the end of line ${line}.`,
    );
  }

  /** Runs `read`. If it gives up, skips on until `resume` holds, and gives false. */
  private attempt(read: () => void, resume: () => boolean): boolean {
    const { cursor } = this;
    const start = cursor.position;
    try {
      read();
      return true;
    } catch (error) {
      if (!(error instanceof Abandoned)) throw error;
      while (!resume()) cursor.next();
      for (const { text } of this.tokens.slice(start, cursor.position)) this.skipped.add(text);
      return false;
    }
  }

  private atSection(): boolean {
    const { cursor } = this;
    if (cursor.peek().kind === 'end') return true;
    return cursor.sees('+') && SECTIONS.includes(cursor.peek(1).text.toUpperCase());
  }

  private atItemEnd(): boolean {
    return this.cursor.sees(';') || this.cursor.sees('.') || this.atSection();
  }

  /** Whether a `;` ends a field, as it would in TypeScript. */
  private atFieldEnd(): boolean {
    const { cursor } = this;
    return cursor.sees('; }') || (cursor.sees(';') && (cursor.sees(':', 2) || cursor.sees('?', 2)));
  }

  private atItemStart(): boolean {
    const { cursor } = this;
    return (
      cursor.peek().text === 'EVENT' || (cursor.peek().kind === 'atom' && cursor.sees('( )', 1))
    );
  }
}
