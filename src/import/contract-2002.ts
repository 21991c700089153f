// The contracts of UBF's first releases: +INFO and +DESCRIPTION, a +TYPE for each definition, int()
// and constant(), and whole types inside rules. Types are read by today's parser.
import { Faults, type SourceMap } from '../contract/fault.js';
import { Abandoned, Cursor } from '../contract/syntax/cursor.js';
import { tokenize, type Token } from '../contract/syntax/lexer.js';
import { fingerprint, typeName } from '../contract/syntax/print.js';
import {
  predefined,
  reference,
  rewrite,
  type ContractTree,
  type NamedType,
  type OutcomeExpr,
  type PredefinedName,
  type RuleExpr,
  type TypeExpr,
} from '../contract/syntax/tree.js';
import { TypeParser } from '../contract/syntax/type-parser.js';
import { validate } from '../contract/validate.js';
import { commentsOf, proseOf, type Span } from './comments.js';
import { stemOf, type Draft, type Importer } from './front-end.js';
import { TypeNames } from './names.js';
import { noteOf } from './notes.js';

const OLD_NAMES = new Map<string, PredefinedName>([
  ['int', 'integer'],
  ['constant', 'atom'],
  ['bin', 'binary'],
]);
const HINT = 'A contract of 2002 has +NAME, +VSN, +INFO, +DESCRIPTION, +TYPE and +STATE.';

interface Definition {
  readonly name: string;
  readonly type: TypeExpr;
  readonly prose: string[];
}

/** A section's head, a definition or a rule, and the prose that its comments add to. */
interface Item extends Span {
  readonly prose: string[];
}

export function importContract2002(source: SourceMap, importer: Importer): Draft[] {
  return [new OldContract(source, importer).draft()];
}

class OldContract {
  private readonly faults: Faults;
  private readonly cursor: Cursor;
  private readonly parser: TypeParser;
  private readonly comments;
  private readonly names = new TypeNames('=');
  private readonly defined = new Set<string>();
  private readonly definitions: Definition[] = [];
  private readonly states: { name: string; rules: RuleExpr[] }[] = [];
  private readonly anystate: RuleExpr[] = [];
  private readonly items: Item[] = [];
  private readonly header = new Map<string, string>();
  private readonly head: string[] = [];

  constructor(
    private readonly source: SourceMap,
    private readonly importer: Importer,
  ) {
    this.faults = new Faults(source);
    const { tokens, comments } = tokenize(source.text, this.faults);
    const isSign = (token: Token | undefined, text: string): boolean =>
      token?.kind === 'sign' && token.text === text;
    // A label, as in {size::int()}, means nothing to a peer, so it is kept as a comment.
    const labels = new Set(
      tokens.filter((t, i) => t.kind === 'atom' && isSign(tokens[i + 1], '::')),
    );
    const kept = tokens.filter((token, i) => !labels.has(token) && !labels.has(tokens[i - 1]!));
    this.comments = [
      ...comments,
      ...[...labels].map(({ text, start }) => ({ text: `Label: ${text}`, start })),
    ].sort((a, b) => a.start - b.start);
    this.cursor = new Cursor(kept, this.faults);
    this.parser = new TypeParser(this.cursor, '=');
    for (const [i, { kind, text }] of kept.entries())
      if (kind === 'atom' && this.cursor.sees('( ) =', i + 1)) this.defined.add(text);
    for (const name of this.defined) this.names.of(name, name);
  }

  draft(): Draft {
    const { source, faults, states, anystate } = this;
    try {
      while (this.cursor.peek().kind !== 'end') this.section();
      if (!this.header.has('NAME')) faults.syntax(0, 'the contract has no +NAME', HINT);
    } catch (error) {
      if (!(error instanceof Abandoned)) throw error;
    }
    faults.throwIfAny();
    const notes = commentsOf(source, this.comments, this.items);
    for (const item of this.items) item.prose.push(proseOf(notes.of(item)));
    const types = this.definitions.map((each) => {
      const { name, type, prose } = each;
      return source.mark({ name, type, ...noteOf(prose) }, source.offsetOf(each) ?? 0);
    });
    const [name, version] = [this.header.get('NAME')!, this.header.get('VSN') ?? '1'];
    const tree: ContractTree = { name, version, dialect: '=', types, states, anystate };
    const doubts = { mayExist: () => false, incomplete: true, imported: new Set<never>() };
    faults.adopt(validate(tree, faults, doubts));
    faults.throwIfAny();
    return {
      stem: stemOf(source),
      tree,
      comment: [proseOf(notes.head), ...this.head].join('\n\n'),
    };
  }

  private section(): void {
    const { cursor } = this;
    const first = cursor.peek();
    cursor.expect('+', HINT);
    const keyword = cursor.peek().text;
    if (!/^(NAME|VSN|INFO|DESCRIPTION|SERVICES|TYPES?|STATE|ANYSTATE)$/.test(keyword))
      cursor.expected('a section', HINT);
    cursor.next();
    if (keyword.startsWith('TYPE')) this.each(() => this.definition(), first);
    else if (keyword === 'ANYSTATE') this.each(() => this.rule(this.anystate, false));
    else if (keyword === 'STATE') {
      const state = { name: cursor.take('atom', "the state's name", HINT), rules: [] };
      this.states.push(cursor.mark(state, first));
      this.items.push({ start: first.start, end: cursor.peek(-1).end, prose: this.head });
      this.each(() => this.rule(state.rules, true));
    } else this.each(() => this.texts(keyword, first), first);
    cursor.expect('.', "Rules are separated by ';', and every section ends with a dot.");
  }

  private each(read: () => string[], first?: Token): void {
    const { cursor } = this;
    do {
      const { start } = first ?? cursor.peek();
      const prose = read();
      this.items.push({ start, end: cursor.peek().end, prose });
      first = undefined;
    } while (cursor.accept(';'));
  }

  private texts(keyword: string, first: Token): string[] {
    const { cursor } = this;
    const hint = `Write +${keyword}("...").`;
    const texts: string[] = [];
    cursor.expect('(', hint);
    while (!cursor.accept(')')) {
      if (texts.length > 0) cursor.expect(',', hint);
      texts.push(cursor.take('string', 'a text in double quotes', hint));
    }
    if (this.header.has(keyword))
      this.faults.syntax(first.start, `+${keyword} appears twice`, hint);
    this.header.set(keyword, texts.join(', '));
    if (keyword !== 'NAME' && keyword !== 'VSN' && texts.length > 0) {
      this.head.push(`${keyword}: ${texts.join(', ')}`);
      const now =
        keyword === 'SERVICES' ? 'a server lists its own' : 'it is an option of the service';
      this.importer.lose(
        this.source,
        first.start,
        `+${keyword} is kept as a comment: today ${now}`,
      );
    }
    return this.head;
  }

  private definition(): string[] {
    const { cursor } = this;
    const first = cursor.peek();
    const hint = 'A definition is written +TYPE name() = type.';
    const word = cursor.take('atom', "a type's name", hint);
    for (const sign of '()=') cursor.expect(sign, hint);
    const type = this.type();
    const prose = ['string', 'backquoted'].includes(cursor.peek().kind) ? [cursor.next().text] : [];
    this.definitions.push(cursor.mark({ name: this.names.of(word, word), type, prose }, first));
    return prose;
  }

  private rule(rules: RuleExpr[], inState: boolean): string[] {
    const { cursor } = this;
    const hint = 'A rule is written request => reply & state, or EVENT => type.';
    let subject: NamedType;
    if (cursor.peek().kind === 'word' && cursor.peek().text === 'EVENT') {
      cursor.next();
      const from = cursor.accept('<=') ? 'client' : 'server';
      if (from === 'server') cursor.expect('=>', hint);
      rules.push({ kind: 'event', from, type: (subject = this.named('event')) });
    } else {
      subject = this.named('request');
      cursor.expect('=>', hint);
      const outcomes: OutcomeExpr[] = [];
      do {
        const reply = this.named('reply', subject.name);
        if (inState) cursor.expect('&', hint);
        const token = cursor.peek();
        const next = inState ? cursor.take('atom', 'the next state', hint) : undefined;
        outcomes.push(cursor.mark({ reply, next }, token));
      } while (cursor.accept('|'));
      rules.push({ kind: 'call', request: subject, outcomes });
    }
    const own = this.definitions.find(
      ({ name }) => subject.kind === 'reference' && name === subject.name,
    );
    return own?.prose ?? this.head;
  }

  /** The type that stands next in a rule. If it has no name, it gets that of its leading atom. */
  private named(role: 'request' | 'reply' | 'event', request?: string): NamedType {
    const first = this.cursor.peek();
    const type = this.type();
    const isNamed = type.kind === 'reference' || type.kind === 'predefined';
    if (isNamed && !type.optional && !('attributes' in type && type.attributes[0])) return type;
    const key = `=${fingerprint(type)}`;
    const tag = type.kind === 'tuple' ? type.items[0] : type;
    const suffixed = (word: string): string => word + role[0]!.toUpperCase() + role.slice(1);
    const word =
      tag?.kind === 'atom' && !(tag.name === 'ok' && tag !== type && request)
        ? tag.name
        : request
          ? suffixed(request)
          : role;
    const isTaken = this.defined.has(word) || this.definitions.some(({ name }) => name === word);
    const name = this.names.of(key, isTaken && word !== role ? suffixed(word) : word);
    if (!this.definitions.some((each) => each.name === name))
      this.definitions.push(this.cursor.mark({ name, type, prose: [] }, first));
    return reference(name);
  }

  private type(): TypeExpr {
    return rewrite(this.parser.type(), (part) => {
      if (part.kind !== 'reference' && part.kind !== 'predefined') return part;
      const word = typeName(part, '=');
      if (this.defined.has(word)) return reference(this.names.of(word, word), part.optional);
      const today = OLD_NAMES.get(word);
      return today ? { ...predefined(today), optional: part.optional } : part;
    });
  }
}
