import { didYouMean } from '../../term/near-miss.js';
import type { Cursor } from './cursor.js';
import { ATTRIBUTES, PREDEFINED } from './dialect.js';
import { formFor, uncapitalised } from './habits.js';
import type { Token } from './lexer.js';
import { printAtom, printType } from './print.js';
import {
  reference,
  union,
  type Attribute,
  type Dialect,
  type Field,
  type NamedType,
  type TypeExpr,
} from './tree.js';

/** Every tool walks a type by recursion, so the parser is where its depth is bounded. */
export const DEEPEST_TYPE = 256;

const TYPE_HINT =
  'A type is a constant, a name such as integer(), a {tuple}, a [list] or a #record{}.';
const NAMED_HINT = 'A rule mentions types by name, as in ping(). Define this one under +TYPES.';

/** What to write for a type of ours that was given parameters. */
const PARAMETERS = new Map([
  ['list', '[T] for a list of T'],
  ['nonempty_list', '[T]+ for a list of one T or more'],
  ['tuple', '{A, B} for a tuple of A and B'],
  ['integer', 'a range such as 1..99'],
  ...['string', 'ubfstring', 'text', 'varchar', 'binary'].map(
    (name) =>
      [name, 'a type of its own, and bound its length in the note: "@length 1..80"'] as const,
  ),
]);

/** Reads the types of one dialect. */
export class TypeParser {
  constructor(
    private readonly cursor: Cursor,
    private readonly dialect: Dialect,
  ) {}

  type(depth = 0): TypeExpr {
    const { cursor } = this;
    if (depth > DEEPEST_TYPE) {
      cursor.fail(
        `types nest more than ${DEEPEST_TYPE} deep`,
        'Give an inner part a name of its own.',
      );
    }
    const alternatives: TypeExpr[] = [];
    do {
      const first = cursor.peek();
      alternatives.push(cursor.mark(this.alternative(depth), first));
    } while (cursor.accept('|'));
    if (cursor.sees('?')) {
      const last = this.meant(alternatives.at(-1)!);
      cursor.fail(
        "'?' may follow only a named type or a list",
        last.endsWith('()') ? `Write ${last}?.` : 'Write "| undefined" instead.',
      );
    }
    if (cursor.sees('[ ]')) {
      const hint = `Write [${this.meant(alternatives.at(-1)!)}].`;
      cursor.fail("a list's item type stands inside its brackets", hint);
    }
    return union(alternatives);
  }

  /** A type as a hint shows it. An atom that is used like a type most likely lacks its `()`. */
  private meant(type: TypeExpr): string {
    if (type.kind !== 'atom') return printType(type, this.dialect);
    return (
      /^\w+\(\)/.exec(formFor(type.name, this.dialect) ?? '')?.[0] ?? `${printAtom(type.name)}()`
    );
  }

  /** Refuses `Date`, `Item` and `Array<T>`. */
  private refuseForeignName(): void {
    const { cursor } = this;
    const { kind, text } = cursor.peek();
    if (cursor.peek(1).kind === 'sign' && /^<.*>$/.test(cursor.peek(1).text))
      this.refuseParameters(text);
    if (kind !== 'word' || cursor.sees('#', 1) || cursor.sees('##', 1)) return;
    const form = formFor(text, this.dialect) ?? `${uncapitalised(text) || 'name'}() for a type`;
    cursor.fail(
      `${text} does not start with a small letter`,
      `Write ${form}. An atom that starts so needs single quotes: '${text}'.`,
    );
  }

  private refuseParameters(name: string): never {
    const form = PARAMETERS.get(name.toLowerCase()) ?? formFor(name, this.dialect);
    this.cursor.fail(
      `${name} takes no parameters`,
      form ? `Write ${form}.` : 'No type does. Define one for each use.',
    );
  }

  /** `name()`, with no attributes and no `?`. */
  typeOfRule(): NamedType {
    const { cursor } = this;
    const first = cursor.peek();
    const name = cursor.take('atom', "a type's name", NAMED_HINT);
    cursor.expect('(', `A type's name ends in (), as in ${name}().`);
    cursor.expect(')', NAMED_HINT);
    if (cursor.sees('?')) cursor.fail("a rule's type may not be optional", NAMED_HINT);
    if (cursor.sees('[ ]'))
      cursor.fail("a rule's type may not be a list", `Define a type for [${name}()] under +TYPES.`);
    return cursor.mark(this.named(name, [], false), first);
  }

  private alternative(depth: number): TypeExpr {
    const { cursor } = this;
    const { kind } = cursor.peek();
    if (kind === 'atom' || kind === 'word') {
      this.refuseForeignName();
      const name = cursor.take('atom', 'a type', TYPE_HINT);
      if (cursor.accept('(')) return this.withAttributes(name);
      return cursor.sees('#') || cursor.sees('##')
        ? this.record(cursor.next().text === '##', name, depth)
        : { kind: 'atom', name };
    }
    if (kind === 'string' || kind === 'binary')
      return { kind, text: cursor.take(kind, 'a text', TYPE_HINT) };
    if (kind === 'integer' || cursor.sees('..')) return this.integers();
    if (kind === 'float') {
      const value = Number(cursor.next().text);
      if (cursor.sees('..'))
        cursor.fail('a range is of integers only', 'Use float() for any float.');
      return { kind, value };
    }
    if (cursor.accept('{'))
      return { kind: 'tuple', items: this.braced(() => this.item(depth + 1)) };
    if (cursor.accept('[')) return this.list(depth);
    if (cursor.sees('#') || cursor.sees('##')) {
      const extended = cursor.next().text === '##';
      return this.record(
        extended,
        cursor.take('atom', "a record's name", 'Write #name{...}.'),
        depth,
      );
    }
    return cursor.expected(
      'a type',
      cursor.sees('(') ? 'Types take no parentheses around them.' : TYPE_HINT,
    );
  }

  private item(depth: number): TypeExpr {
    const { cursor, dialect } = this;
    const at = cursor.sees('?', 1) ? 2 : 1;
    if (cursor.peek().kind === 'atom' && [':', '::', '='].some((sign) => cursor.sees(sign, at))) {
      cursor.fail(
        "a tuple's items have no names",
        `For an object, write a record: #name{${printAtom(cursor.peek().text)} ${dialect} type}.`,
      );
    }
    return this.type(depth);
  }

  private withAttributes(name: string): NamedType {
    const { cursor } = this;
    const words: Token[] = [];
    const { kind, text } = cursor.peek();
    const isParameter =
      kind === 'atom'
        ? cursor.sees('(', 1) || formFor(text, this.dialect) !== undefined
        : ['word', 'integer'].includes(kind) ||
          ['{', '[', '#', '..'].some((sign) => cursor.sees(sign));
    if (isParameter) this.refuseParameters(name);
    if (kind === 'atom') {
      do {
        this.refuseTrailingComma(')');
        words.push(cursor.peek());
        cursor.take('atom', 'an attribute', 'Attributes are listed as in atom(ascii, nonempty).');
      } while (cursor.accept(','));
    }
    cursor.expect(')', `Close ${name}( with ).`);
    return this.named(name, words, cursor.accept('?'));
  }

  private named(word: string, written: readonly Token[], optional: boolean): NamedType {
    const name = PREDEFINED[this.dialect].get(word);
    const allowed: readonly string[] = name ? ATTRIBUTES[name] : [];
    for (const { text, start } of written.filter((token) => !allowed.includes(token.text))) {
      this.cursor.faults.add(start, {
        code: 'bad_attribute',
        name: text,
        message: `${word}() has no attribute ${text}`,
        hint:
          allowed.length > 0
            ? `It takes ${allowed.join(', ')}.${didYouMean(text, allowed) || (word === 'list' ? ` A list of ${text}() is written [${text}()].` : '')}`
            : `Only these take attributes: ${this.typesWithAttributes()}.`,
      });
    }
    if (!name) return reference(word, optional);
    const attributes = allowed.filter((known) => written.some(({ text }) => text === known));
    return { kind: 'predefined', name, attributes: attributes as Attribute[], optional };
  }

  private typesWithAttributes(): string {
    return [...PREDEFINED[this.dialect]]
      .flatMap(([word, name]) => (ATTRIBUTES[name].length > 0 ? `${word}()` : []))
      .join(', ');
  }

  private integers(): TypeExpr {
    const { cursor } = this;
    const min = this.integer();
    if (min !== undefined && !cursor.sees('..')) return { kind: 'integer', value: min };
    cursor.next();
    const max = this.integer();
    if (min === undefined && max === undefined) {
      cursor.expected(
        'an integer',
        'A range needs at least one end, as in 1.. or ..9; or use integer().',
      );
    }
    return { kind: 'range', ...(min !== undefined && { min }), ...(max !== undefined && { max }) };
  }

  private integer(): bigint | undefined {
    return this.cursor.peek().kind === 'integer' ? BigInt(this.cursor.next().text) : undefined;
  }

  private list(depth: number): TypeExpr {
    const { cursor } = this;
    if (cursor.accept(']')) return { kind: 'list', min: 0, max: 0 };
    const item = this.type(depth + 1);
    this.refuseTrailingComma(']', 0);
    cursor.expect(']', 'A list has one item type, as in [a | b]; a tuple is written {a, b}.');
    if (cursor.accept('?')) return { kind: 'list', item, min: 0, max: 1 };
    // A '+' before a keyword opens the next section: the '.' was forgotten.
    if (cursor.peek(1).kind !== 'word' && cursor.accept('+'))
      return { kind: 'list', item, min: 1, max: Infinity };
    if (!cursor.accept('{')) return { kind: 'list', item, min: 0, max: Infinity };
    const hint = 'Bounds are written {n}, {n,}, {,m} or {n,m}.';
    const min = this.bound(hint);
    const max = cursor.accept(',') ? this.bound(hint) : min;
    if (min === undefined && max === undefined) cursor.expected('a length', hint);
    cursor.expect('}', hint);
    return { kind: 'list', item, min: min ?? 0, max: max ?? Infinity };
  }

  private bound(hint: string): number | undefined {
    const { kind, text } = this.cursor.peek();
    if (kind !== 'integer') return undefined;
    if (text.startsWith('-') || !Number.isSafeInteger(Number(text)))
      this.cursor.expected('a length', hint);
    return Number(this.cursor.next().text);
  }

  private record(extended: boolean, name: string, depth: number): TypeExpr {
    const { cursor } = this;
    cursor.expect('{', `Write #${name}{field ${this.dialect} type}.`);
    const seen = new Set(extended ? ['$fields', '$extra'] : []);
    const fields = this.braced(() => {
      const { start } = cursor.peek();
      const field = this.field(depth + 1);
      if (seen.has(field.name)) {
        cursor.faults.add(start, {
          code: 'duplicated_fields',
          name: field.name,
          message: `the record ${name} has two fields named ${field.name}`,
          hint: 'Rename or remove one of them.',
        });
      }
      seen.add(field.name);
      return field;
    });
    return { kind: 'record', name, extended, fields };
  }

  private field(depth: number): Field {
    const { cursor, dialect } = this;
    const hint =
      dialect === '='
        ? 'In a contract that defines with =, a field is written name = type.'
        : 'In a contract that defines with ::, a field is written name :: type, or name = default :: type.';
    const name = cursor.take('atom', "a field's name", hint);
    if (cursor.sees('?')) {
      cursor.fail(
        "'?' follows a field's type, not its name",
        `Write ${printAtom(name)} ${dialect} type()?, or ${printAtom(name)} ${dialect} type | undefined.`,
      );
    }
    const initial = dialect === '::' && cursor.accept('=') ? this.type(depth) : undefined;
    cursor.expect(dialect, hint);
    return { name, type: this.type(depth), ...(initial && { default: initial }) };
  }

  /** The items after a `{`, up to and with its `}`. */
  private braced<Item>(item: () => Item): Item[] {
    const items: Item[] = [];
    if (this.cursor.accept('}')) return items;
    do {
      this.refuseTrailingComma('}');
      items.push(item());
    } while (this.cursor.accept(','));
    const { kind, text } = this.cursor.peek();
    if (kind === 'string' && text.startsWith('@'))
      this.cursor.fail(
        'an annotation ends a definition, and cannot stand on a part of it',
        'Give this type a name, as in name() :: ubfstring() "@length 1..20", and use that here.',
      );
    if (!this.cursor.accept('}'))
      this.cursor.expected("',' or '}'", 'Separate the items with commas, and close the { with }.');
    return items;
  }

  private refuseTrailingComma(closing: string, ahead = -1): void {
    if (this.cursor.sees(`, ${closing}`, ahead))
      this.cursor.fail(`a comma stands before '${closing}'`, 'Remove the last comma.', ahead);
  }
}
