// Reads Thrift's IDL as Apache's compiler does, with the forms that its older versions took.
import type { SourceMap } from '../../contract/fault.js';
import { DEEPEST_NESTING, ThriftMistake, Tokens } from '../../contract/thrift/tokens.js';
import { syntaxError, type Importer } from '../front-end.js';
import type { IdlDefinition, IdlField, IdlFile, IdlMethod, IdlType, Named } from './idl.js';

const COMMENT = /(?:\/\/|#).*|\/\*[^]*?\*\//g;
const DEFINITIONS = 'typedef, const, enum, struct, union, exception or service';

export function parseIdl(source: SourceMap, importer: Importer): IdlFile {
  try {
    return new Parser(source, importer).file();
  } catch (error) {
    if (!(error instanceof ThriftMistake)) throw error;
    throw syntaxError(
      source,
      error.offset,
      error.message,
      "The file must be in Apache Thrift's IDL.",
    );
  }
}

class Parser {
  private readonly tokens: Tokens;

  constructor(
    private readonly source: SourceMap,
    private readonly importer: Importer,
  ) {
    this.tokens = new Tokens(source.text);
  }

  file(): IdlFile {
    const { tokens } = this;
    const includes: IdlFile['includes'][number][] = [];
    const headers: string[] = [];
    const definitions: IdlDefinition[] = [];
    for (; tokens.next.kind !== 'end'; tokens.accept(',', ';')) {
      const { start, kind, text } = tokens.next;
      if (tokens.accept('include')) {
        includes.push({ path: tokens.expectKind('string', "a file's name"), at: start });
      } else if (
        kind === 'name' &&
        /^(?:\w+_)?namespace$|^(?:cpp_include|\w+_(?:package|module|prefix|category))$/.test(text)
      ) {
        tokens.take();
        if (text === 'namespace' && !tokens.accept('*')) tokens.expectKind('name', 'a language');
        tokens.expectKind(tokens.next.kind === 'string' ? 'string' : 'name', 'a name');
        // Smalltalk's categories have hyphens.
        while (tokens.next.gap === '' && tokens.accept('-')) tokens.take();
        headers.push(this.source.text.slice(start, tokens.offset));
        this.annotations();
      } else definitions.push(this.documented(() => this.definition()));
    }
    this.assertDistinct(definitions.filter(({ kind }) => kind !== 'const'));
    return { includes, headers, definitions };
  }

  private definition(): IdlDefinition {
    const { tokens } = this;
    const kind = tokens.next.text;
    if (
      !tokens.accept('typedef', 'const', 'enum', 'senum', 'struct', 'union', 'exception', 'service')
    )
      throw tokens.unexpected(DEFINITIONS);
    if (kind === 'typedef') return { kind, type: this.type(), ...this.name() };
    if (kind === 'const') {
      const head = { type: this.type(), ...this.name() };
      tokens.expect('=');
      return { kind, ...head, value: tokens.constant() };
    }
    const named = this.name();
    if (kind === 'enum') return { kind, ...named, members: this.members() };
    if (kind === 'senum') {
      tokens.list('{', '}', () => tokens.expectKind('string', 'a string'));
      this.lose(named.at, `the senum ${named.name} takes any string, as in Thrift`);
      return { kind: 'typedef', ...named, type: { kind: 'name', name: 'string', at: named.at } };
    }
    if (kind !== 'service') {
      this.hints('xsd_all');
      return { kind: kind as 'struct', ...named, fields: this.fields('{', '}') };
    }
    const base = tokens.accept('extends') && tokens.expectKind('name', 'a service');
    const methods = tokens.list('{', '}', () => this.documented(() => this.method()));
    return { kind, ...named, base, methods: this.assertDistinct(methods) };
  }

  private members(): (Named & { value: bigint })[] {
    const { tokens } = this;
    let value = -1n;
    const member = (): Named & { value: bigint } => {
      const named = this.name();
      value = tokens.accept('=') ? tokens.integer(32) : value + 1n;
      if (value >= 2 ** 31) throw new ThriftMistake(`${value} is not an i32`, named.at);
      return { ...named, value };
    };
    return this.assertDistinct(tokens.list('{', '}', () => this.documented(member)));
  }

  private method(): IdlMethod {
    const { tokens } = this;
    const isOneway = tokens.accept('oneway', 'async') !== undefined;
    const result = tokens.accept('void') ? undefined : this.type();
    const named = this.name();
    const fields = this.fields('(', ')');
    const throws = tokens.accept('throws') ? this.fields('(', ')') : [];
    if (isOneway && (result || throws.length > 0))
      this.lose(named.at, `${named.name} is one-way, so its result and exceptions are left out`);
    return { ...named, isOneway, fields, ...(isOneway ? { throws: [] } : { result, throws }) };
  }

  private fields(open: string, close: string, depth = 0): IdlField[] {
    const { tokens } = this;
    let implicit = 0;
    const field = (): IdlField => {
      const { kind, start } = tokens.next;
      const written = kind === 'integer' ? Number(tokens.integer(16)) : undefined;
      if (written !== undefined) tokens.expect(':');
      const id = written !== undefined && written > 0 ? written : --implicit;
      if (written !== undefined && written !== id)
        this.lose(start, `the id ${written} is not positive, so it is ${id}, as Thrift makes it`);
      const presence = tokens.accept('required', 'optional');
      const type = this.type(depth);
      tokens.accept('&');
      const named = this.name();
      const initial = tokens.accept('=') ? tokens.constant() : undefined;
      this.hints('xsd_optional', 'xsd_nillable');
      if (this.hints('xsd_attrs')) this.fields('{', '}', depth + 1);
      return { ...named, id, presence, type, initial };
    };
    const fields = tokens.list(open, close, () => this.documented(field));
    this.assertDistinct(fields.map(({ id, at }) => ({ name: `the id ${id}`, at })));
    return this.assertDistinct(fields);
  }

  private type(depth = 0): IdlType {
    const { tokens } = this;
    const at = tokens.next.start;
    if (depth > DEEPEST_NESTING / 2) throw new ThriftMistake('this type is nested too deeply', at);
    const name = tokens.expectKind('name', 'a type');
    let type: IdlType = { kind: 'name', name, at };
    if (name === 'list' || name === 'set' || name === 'map') {
      if (this.hints('cpp_type')) tokens.take();
      tokens.expect('<');
      const first = this.type(depth + 1);
      if (name === 'map') tokens.expect(',');
      type =
        name === 'map'
          ? { kind: name, key: first, value: this.type(depth + 1), at }
          : { kind: name, item: first, at };
      tokens.expect('>');
      if (this.hints('cpp_type')) tokens.take();
    }
    this.annotations();
    return type;
  }

  private name(): Named {
    const at = this.tokens.next.start;
    return { name: this.tokens.expectKind('name', 'a name'), at, doc: '' };
  }

  /** Reads an item with what may follow it, and gives it its comments. */
  private documented<Item extends Named>(read: () => Item): Item {
    const { tokens } = this;
    const before = leadingComments(tokens.next.gap, tokens.offset === 0);
    const item = read();
    this.annotations();
    tokens.accept(',', ';');
    const { gap } = tokens.next;
    const behind =
      gap.includes('\n') || tokens.next.kind === 'end'
        ? /^[ \t]*((?:\/\/|#).*|\/\*.*?\*\/)/.exec(gap)?.[1]
        : undefined;
    return { ...item, doc: [...before, behind ?? ''].map(proseOf).filter(Boolean).join('\n') };
  }

  private annotations(): void {
    const { tokens } = this;
    const { start } = tokens.next;
    if (!tokens.at('(')) return;
    const names = tokens.list('(', ')', () => {
      const name = tokens.expectKind('name', "an annotation's name");
      if (tokens.accept('=')) tokens.constant();
      return name;
    });
    if (names.length > 0) this.leaveOut(start, names.join(', '));
  }

  private hints(...words: string[]): boolean {
    const { tokens } = this;
    const isThere = tokens.at(...words);
    while (tokens.at(...words)) this.leaveOut(tokens.next.start, tokens.take().text);
    return isThere;
  }

  private leaveOut(at: number, what: string): void {
    this.lose(at, `left out, since it is for Thrift's generators and not for the wire: ${what}`);
  }

  private lose(at: number, message: string): void {
    this.importer.lose(this.source, at, message);
  }

  private assertDistinct<Item extends Pick<Named, 'name' | 'at'>>(items: Item[]): Item[] {
    const seen = new Set<string>();
    for (const { name, at } of items) {
      if (seen.has(name)) throw new ThriftMistake(`${name} is used twice`, at);
      seen.add(name);
    }
    return items;
  }
}

/** A doc comment or, without one, the comments that no blank line parts from what follows them. */
function leadingComments(gap: string, isFirst: boolean): string[] {
  const endsLine = !isFirst && gap.includes('\n');
  // One that ends on the line of the previous item is that item's.
  const own = endsLine ? gap.replace(/^[ \t]*(?:(?:\/\/|#).*|\/\*.*?\*\/)/, '') : gap;
  const comments = [...own.matchAll(COMMENT)];
  const doc = comments.findLast(([text]) => text.startsWith('/**'));
  if (doc) return [doc[0]];
  const ends = comments.map(({ index, 0: text }) => index + text.length);
  const lastApart = ends.findLastIndex((end, i) =>
    /\n\s*\n/.test(own.slice(end, comments[i + 1]?.index)),
  );
  return comments.slice(lastApart + 1).map(([text]) => text);
}

function proseOf(comment: string): string {
  const isBlock = comment.startsWith('/*');
  const body = isBlock
    ? comment.slice(2, -2).replace(/(?<!\*)\*+$/, '')
    : comment.replace(/^[/#]+/, '');
  return body
    .split('\n')
    .map((line) => (isBlock ? line.trim().replace(/^\*+<? ?/, '') : line))
    .join('\n')
    .trim();
}
