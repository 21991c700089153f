// Builds one contract that is complete in itself: each type that is asked for comes with all that it
// uses, from whichever file.
import { readNote } from '../../contract/syntax/note.js';
import { predefined, reference, union } from '../../contract/syntax/tree.js';
import type {
  Annotations,
  ContractTree,
  NamedType,
  Reference,
  RuleExpr,
  TypeDefinition,
  TypeExpr,
} from '../../contract/syntax/tree.js';
import { thriftServiceOf } from '../../contract/thrift/service.js';
import { printConstant, type Constant } from '../../contract/thrift/tokens.js';
import { libraryOf, type Importer } from '../front-end.js';
import { TypeNames } from '../names.js';
import { noteOf } from '../notes.js';
import type { IdlDefinition, IdlField, IdlMethod, IdlType, Named } from './idl.js';
import type { Found, Program } from './program.js';

/** A type, and the annotations of the definition that it needs. */
type Body = readonly [type: TypeExpr, ...annotations: string[]];

const WIDTH = 88;
const UUID = '@pattern ^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$';
const PLAIN: Readonly<Record<string, TypeExpr>> = {
  bool: reference('boolean'),
  double: predefined('float'),
  string: reference('ubfstring'),
  binary: predefined('binary'),
};
/** A record of one of these names could pass for a message of the protocol's own. */
const RESERVED = ['event_in', 'event_out', 'clientBrokeContract', 'serverBrokeContract'];

export class ContractBuilder {
  private readonly names = new TypeNames();
  private readonly wanted = new Map<string, () => Omit<TypeDefinition, 'name'>>();
  private readonly origins = new Map<string, readonly [Named, Program]>();
  /** The members of the unions that methods return. */
  private readonly resultTags = new Set<string>();

  constructor(private readonly importer: Importer) {
    for (const name of RESERVED) this.names.of(name, name);
  }

  /** A contract of these rules, and of every type that has been asked for. */
  tree(name: string, anystate: readonly RuleExpr[] = []): ContractTree {
    // Making one type may ask for more, which the loop then meets.
    const types = Array.from(this.wanted, ([own, make]) => ({ name: own, ...make() }));
    const tree = { ...libraryOf(name, types), anystate };
    // The contract would be refused for a default that does not fit, but not with the source's line.
    const annotated = types.map((each) => ({
      ...each,
      annotations: annotationsIn(each),
    }));
    for (const [definition, mistake] of thriftServiceOf({ ...tree, types: annotated }).mistakes) {
      const [origin, program] = this.origins.get(definition.name) ?? [];
      if (origin)
        throw program!.error(origin.at, `in ${origin.name}, ${mistake}`, 'Correct its defaults.');
    }
    return tree;
  }

  /** Methods are named before any type, since handlers and callers go by their names. */
  rules(methods: readonly (readonly [IdlMethod, Program])[]): RuleExpr[] {
    for (const [{ result }, program] of methods) {
      const [definition] = (result && program.definitionOf(result)) ?? [];
      if (definition?.kind === 'union')
        for (const { name } of definition.fields) this.resultTags.add(name);
    }
    const requests = methods.map(([method, program]) =>
      this.define(method, method.name, (name) => this.request(name, method, program)),
    );
    return methods.flatMap(([{ isOneway, result, throws }, program], i): RuleExpr[] => {
      const request = requests[i]!;
      if (isOneway) return [{ kind: 'event', from: 'client', type: request }];
      const errors = new Set(throws.map(({ type }) => this.error(type, program).name));
      const replies = [this.reply(result, program), ...[...errors].map((name) => reference(name))];
      return replies.map((reply) => ({ kind: 'call', request, outcomes: [{ reply }] }));
    });
  }

  named([definition, program]: Found): Reference {
    return this.define(definition, definition.name, (name) => {
      const [type, ...annotations] = this.body(name, definition, program);
      const parts =
        'fields' in definition
          ? definition.fields
          : 'members' in definition
            ? definition.members
            : [];
      return { type, ...noteOf([definition.doc, ...docsOf(parts)], annotations) };
    });
  }

  /** A constant as the type that has only that value, if a contract can spell one. Says whether it can. */
  constant([{ name, at, doc, type, value: written }, program]: Found<'const'>): boolean {
    const value = valueFor(type, written, at, program);
    const only = onlyValue(value, program.baseType(type));
    const lower = /[a-z]/.test(name) ? name : name.toLowerCase();
    if (only) this.define(written, lower, () => ({ type: only, ...noteOf([doc]) }));
    else
      this.importer.lose(
        program.source,
        at,
        `no type spells the constant ${name}; defaults that name it have its value`,
      );
    return only !== undefined;
  }

  has(definition: IdlDefinition): boolean {
    return this.wanted.has(this.names.of(definition, definition.name));
  }

  private define(
    key: unknown,
    wanted: string,
    make: (name: string) => Omit<TypeDefinition, 'name'>,
  ): Reference {
    const name = this.names.of(key, wanted);
    if (!this.wanted.has(name)) this.wanted.set(name, () => make(name));
    return reference(name);
  }

  /** A rule mentions types only by name. */
  private reply(result: IdlType | undefined, program: Program): NamedType {
    if (!result) return this.define('ok', 'ok', () => ({ type: atom('ok') }));
    const type = this.type(result, program);
    if (type.kind === 'reference' || type.kind === 'predefined') return type;
    return this.define(JSON.stringify(type), wordFor(result), () => ({ type }));
  }

  private body(name: string, definition: IdlDefinition, program: Program): Body {
    const { at } = definition;
    this.origins.set(name, [definition, program]);
    switch (definition.kind) {
      case 'typedef': {
        const { type } = definition;
        program.definitionOf(type);
        return type.kind === 'set' || type.kind === 'map'
          ? this.container(type, program)
          : [this.type(type, program)];
      }
      case 'enum': {
        const { members } = definition;
        if (members.length === 0) return [this.base('i32')];
        if (members.some((each) => each.name === 'undefined'))
          this.importer.lose(
            program.source,
            at,
            'the member undefined is undefined_, since that atom means "absent"',
          );
        // Only the number is sent, so a second name for it would never be read.
        const firsts = new Map(members.toReversed().map((each) => [each.value, each]));
        const distinct = members.filter((each) => {
          const first = firsts.get(each.value)!;
          const loss = `${each.name} has the number of ${first.name}, which stands for it`;
          if (first !== each) this.importer.lose(program.source, each.at, loss);
          return first === each;
        });
        const numbers = members.map((each) => `${memberName(each)} = ${each.value}`);
        return [
          union(distinct.map((each) => atom(memberName(each)))),
          filled('@thrift enum {', numbers, '}'),
        ];
      }
      case 'service':
      case 'const':
        throw program.error(
          at,
          `the ${definition.kind} ${definition.name} is used as a type`,
          'Only types can be sent.',
        );
      default: {
        const { kind, fields } = definition;
        if (kind !== 'union' || fields.length === 0)
          return [
            this.record(name, fields, program),
            filled('@thrift struct {', fieldNotes(fields, program), '}'),
          ];
        for (const field of fields.filter(({ initial }) => initial))
          this.importer.lose(
            program.source,
            field.at,
            `the default of ${field.name} is left out: a union's member is always named`,
          );
        const members = fields.map((each) => pair(atom(each.name), this.type(each.type, program)));
        return [
          union(members),
          filled(
            '@thrift union {',
            fields.map((each) => `${each.id}: ${each.name}`),
            '}',
          ),
        ];
      }
    }
  }

  private request(name: string, method: IdlMethod, program: Program): Omit<TypeDefinition, 'name'> {
    const { fields, throws } = method;
    this.origins.set(name, [method, program]);
    const errors = throws.map(({ id, type }) => `${id}: ${this.error(type, program).name}`);
    const close = errors.length > 0 ? `) throws (${errors.join(', ')})` : ')';
    const annotation = filled(`@thrift method ${method.name}(`, fieldNotes(fields, program), close);
    return {
      type: fields.length > 0 ? this.record(name, fields, program, true) : atom(name),
      ...noteOf([method.doc, ...docsOf([...fields, ...throws])], [annotation]),
    };
  }

  /** Exceptions often have the same fields, so only a tag can tell which one a handler throws. */
  private error(type: IdlType, program: Program): Reference {
    const found = program.definitionOf(type);
    if (found?.[0].kind !== 'exception')
      throw program.error(
        type.at,
        'this is not an exception',
        'A method can throw only exceptions.',
      );
    const exception = this.named(found);
    const { name } = found[0];
    let tag = name;
    // Else a result that holds an exception could not be told from that exception thrown.
    while (this.resultTags.has(tag)) tag += 'Error';
    return this.define(`${exception.name} thrown`, `${name}Error`, () => ({
      type: pair(atom(tag), exception),
      note: '@error 400',
    }));
  }

  private record(
    name: string,
    fields: readonly IdlField[],
    program: Program,
    areArguments = false,
  ): TypeExpr {
    const typeOf = (field: IdlField): TypeExpr => {
      const type = this.type(field.type, program);
      if (!mayBeUnset(field, program, areArguments)) return type;
      return 'optional' in type ? { ...type, optional: true } : union([type, atom('undefined')]);
    };
    const typed = fields.map((field) => ({ name: field.name, type: typeOf(field) }));
    return { kind: 'record', name, extended: false, fields: typed };
  }

  private type(type: IdlType, program: Program): TypeExpr {
    const base = program.baseType(type);
    if (base) return this.base(base);
    if (type.kind === 'name') return this.named(program.find(type.name, type.at));
    const [list, ...annotations] = this.container(type, program);
    if (type.kind === 'list') return list;
    // Only a definition can have an annotation.
    return this.define(JSON.stringify([list, annotations]), wordFor(type), () => ({
      type: list,
      ...noteOf([], annotations),
    }));
  }

  private container(type: Exclude<IdlType, { kind: 'name' }>, program: Program): Body {
    const item =
      type.kind === 'map'
        ? pair(this.type(type.key, program), this.type(type.value, program))
        : this.type(type.item, program);
    const list: TypeExpr = { kind: 'list', item, min: 0, max: Infinity };
    return type.kind === 'list' ? [list] : [list, type.kind === 'map' ? '@map' : '@thrift set'];
  }

  private base(name: string): TypeExpr {
    return (
      PLAIN[name] ??
      this.define(name, name, () => {
        if (name === 'uuid') return { type: PLAIN.string!, note: `@thrift uuid ${UUID}` };
        const bound = 2n ** (BigInt(name.slice(1)) - 1n);
        return { type: { kind: 'range', min: -bound, max: bound - 1n }, note: `@thrift ${name}` };
      })
    );
  }
}

/**
 * Any field but a required one may be absent, and then reads as its default or its type's zero. Where
 * there is neither, the type must say so. As an argument, a struct of zeros will do; inside another
 * struct, one that is absent is apt to mean "none".
 */
function mayBeUnset(
  { presence, initial, type }: IdlField,
  program: Program,
  isArgument: boolean,
): boolean {
  if (presence !== undefined || initial) return presence === 'optional';
  const [definition] = program.definitionOf(type) ?? [];
  if (definition?.kind === 'enum')
    return definition.members.length > 0 && definition.members.every(({ value }) => value !== 0n);
  if (!definition || !('fields' in definition)) return false;
  return (
    !isArgument ||
    definition.kind === 'union' ||
    definition.fields.some((each) => each.presence === 'required')
  );
}

function fieldNotes(fields: readonly IdlField[], program: Program): string[] {
  return fields.map(({ id, name, at, presence, type, initial }) => {
    const value = initial ? ` = ${printConstant(valueFor(type, initial, at, program))}` : '';
    return `${id}: ${presence === 'required' ? 'required ' : ''}${name}${value}`;
  });
}

/** A value that names nothing but, where its type is an enum, the member. */
function valueFor(type: IdlType, written: Constant, at: number, program: Program): Constant {
  const [definition] = program.definitionOf(type) ?? [];
  const members = definition?.kind === 'enum' ? definition.members : [];
  const word = written.kind === 'name' && !program.hasConstant(written.text) ? written.text : '';
  const named = members.find(({ name }) => name === word.split('.').at(-1));
  const value = named ? written : program.resolved(written, at);
  const member =
    named ?? members.find((each) => value.kind === 'integer' && each.value === value.value);
  return member ? { kind: 'name', text: memberName(member) } : value;
}

/** Those that a layout depends on. */
function annotationsIn({ note = '' }: TypeDefinition): Annotations {
  const { thrift, error } = readNote(note).annotations;
  return { thrift, error };
}

function onlyValue(value: Constant, base: string | undefined): TypeExpr | undefined {
  switch (value.kind) {
    case 'name':
      return atom(value.text);
    case 'string':
      if (/\p{Cc}/u.test(value.text)) return undefined;
      return { kind: base === 'binary' ? base : 'string', text: value.text };
    case 'integer':
    case 'float':
      if (base === 'bool') return atom(String(Number(value.value) !== 0));
      return base === 'double' ? { kind: 'float', value: Number(value.value) } : value;
    default:
      return undefined;
  }
}

function memberName({ name }: Named): string {
  return name === 'undefined' ? 'undefined_' : name;
}

function docsOf(parts: readonly Named[]): string[] {
  return parts.flatMap(({ name, doc }) => (doc ? `${name}: ${doc}` : []));
}

/** `map<string, set<i32>>` gives `stringToI32Set`. */
function wordFor(type: IdlType): string {
  if (type.kind === 'name') return type.name.replace(/.*\./, '');
  if (type.kind !== 'map') return `${wordFor(type.item)}${type.kind === 'set' ? 'Set' : 'List'}`;
  return `${wordFor(type.key)}To${wordFor(type.value).replace(/^./, (first) => first.toUpperCase())}`;
}

/** An annotation, in as few lines as its items fit. */
function filled(open: string, items: readonly string[], close: string): string {
  const lines = [open];
  items.forEach((item, i) => {
    const word = i < items.length - 1 ? `${item},` : item;
    if (i > 0 && lines.at(-1)!.length + word.length >= WIDTH) lines.push(`      ${word}`);
    else lines.push(`${lines.pop()!}${i > 0 ? ' ' : ''}${word}`);
  });
  return lines.join('\n') + close;
}

function atom(name: string): TypeExpr {
  return { kind: 'atom', name };
}

function pair(first: TypeExpr, second: TypeExpr): TypeExpr {
  return { kind: 'tuple', items: [first, second] };
}
