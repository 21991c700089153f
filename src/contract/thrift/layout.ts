// How a contract's types lie on Thrift's wire, by their `@thrift` annotations. A layout says only
// where each part goes: what a part may hold is still for the contract's type to check.
import { atom, type Atom } from '../../term/term.js';
import { wireName } from '../../term/text.js';
import { BUILTINS } from '../syntax/dialect.js';
import { printType, typeName } from '../syntax/print.js';
import { allRules, alternativesOf, reference, union } from '../syntax/tree.js';
import type { ContractTree, TypeDefinition, TypeExpr } from '../syntax/tree.js';
import { readThriftAnnotation, type FieldAnnotation, type ThriftAnnotation } from './annotation.js';
import { DEEPEST_NESTING, ThriftMistake } from './tokens.js';

export interface FieldLayout extends FieldAnnotation {
  readonly tag: Atom;
  readonly layout: Layout;
  readonly isOptional: boolean;
}

/** A record, with its fields in the record's order; or alternatives `{Tag, Value}`. */
export interface StructLayout {
  readonly kind: 'struct' | 'union';
  readonly head: Atom;
  readonly fields: readonly FieldLayout[];
}

export type Layout =
  | { readonly kind: 'bool' | 'i8' | 'i16' | 'i32' | 'i64' | 'double' }
  | { readonly kind: 'string' | 'binary' | 'uuid' }
  | {
      readonly kind: 'enum';
      readonly numbers: ReadonlyMap<string, number>;
      readonly atoms: ReadonlyMap<number, Atom>;
    }
  | { readonly kind: 'list' | 'set'; readonly item: Layout }
  | { readonly kind: 'map'; readonly key: Layout; readonly value: Layout }
  | StructLayout;

export interface MethodLayout {
  /** On the wire. */
  readonly name: string;
  /** The name of the request's type. */
  readonly type: string;
  readonly args: StructLayout;
  /** The request is only the atom at the head of `args`. */
  readonly isAtom: boolean;
  /** The layout of its result, the atom that stands for `void`, or nothing if it is one-way. */
  readonly result: Layout | Atom | undefined;
  /** Each is named after an `@error` type, which is `{Tag, Exception}`. */
  readonly throws: readonly FieldLayout[];
}

/** A type with references followed, and with the outermost annotation on the way. */
interface Followed {
  readonly expr: TypeExpr;
  readonly isOptional: boolean;
  readonly annotated?: TypeDefinition;
}

/** A mistake, and the definition that has it. */
export class LayoutMistake extends ThriftMistake {
  constructor(
    readonly definition: TypeDefinition,
    message: string,
  ) {
    super(message);
  }
}

export class Layouts {
  private readonly definitions: ReadonlyMap<string, TypeDefinition>;
  private readonly known = new Map<TypeDefinition, Layout>();
  /** The structs whose fields are still to be laid out, which spares recursion. */
  private readonly pending: (() => void)[] = [];

  constructor(private readonly tree: ContractTree) {
    const builtins = [...BUILTINS[tree.dialect]].map(([name, type]) => ({ name, type }));
    this.definitions = new Map([...builtins, ...tree.types].map((each) => [each.name, each]));
  }

  /** The layout of an annotated type, or its method if a rule has it. Throws a `LayoutMistake`. */
  of(definition: TypeDefinition): Layout | MethodLayout | undefined {
    try {
      const [annotation] = readThriftAnnotation(definition.annotations!.thrift!);
      const result = blaming(definition, () =>
        annotation.kind === 'method'
          ? this.method(definition, annotation)
          : this.layout(reference(definition.name)),
      );
      for (let next; (next = this.pending.pop());) next();
      return result;
    } catch (error) {
      // Some of them lack fields.
      this.known.clear();
      this.pending.length = 0;
      throw error;
    }
  }

  private method(
    definition: TypeDefinition,
    { name, fields, throws }: ThriftAnnotation & { kind: 'method' },
  ): MethodLayout | undefined {
    const { expr } = this.follow(definition.type);
    const isAtom = expr.kind === 'atom' && fields.length === 0;
    const args: StructLayout = isAtom
      ? { kind: 'struct', head: atomOf(expr.name), fields: [] }
      : this.struct(definition, 'struct', expr, fields);
    const isThis = (type: TypeExpr): boolean =>
      type.kind === 'reference' && type.name === definition.name;
    const rules = allRules(this.tree);
    const replies = rules
      .flatMap((rule) => (rule.kind === 'call' && isThis(rule.request) ? rule.outcomes : []))
      .map(({ reply }) => [typeName(reply, this.tree.dialect), reply] as const)
      .filter(([reply]) => !this.definitions.get(reply)?.annotations?.error);
    const [reply, other] = new Map(replies).values();
    if (other) throw new ThriftMistake('a method has one type of reply, apart from errors');
    if (!reply && !rules.some((rule) => rule.kind === 'event' && isThis(rule.type)))
      return undefined;
    const followed = reply && this.follow(reply);
    const result =
      followed?.expr.kind === 'atom' && !followed.annotated
        ? atomOf(followed.expr.name)
        : reply && this.layout(reply);
    assertDistinct([...throws.map(({ id }) => id), 0]);
    const thrown = throws.map((field) => {
      const error = this.definitions.get(field.name);
      const member = error?.annotations?.error && memberOf(this.follow(error.type).expr);
      if (member) return this.field(field, ...member);
      throw new ThriftMistake(`${field.name}() is not an @error of the form {Tag, Exception}`);
    });
    return { name, type: definition.name, args, isAtom, result, throws: thrown };
  }

  private layout(type: TypeExpr, depth = 0): Layout {
    const { expr, annotated } = this.follow(type);
    if (depth > DEEPEST_NESTING) throw new ThriftMistake('a list is nested too deeply');
    if (!annotated) return this.plain(expr, depth);
    const layout =
      this.known.get(annotated) ?? blaming(annotated, () => this.annotated(annotated, expr, depth));
    this.known.set(annotated, layout);
    return layout;
  }

  private plain(expr: TypeExpr, depth: number): Layout {
    const kind = expr.kind === 'predefined' ? expr.name : expr.kind;
    if (kind === 'float') return { kind: 'double' };
    if (kind === 'string' || kind === 'binary') return { kind };
    if (memberOf(expr)?.[0] === '#S') return { kind: 'string' };
    const isBool = (each: TypeExpr): boolean =>
      each.kind === 'atom' && ['true', 'false'].includes(each.name);
    if (alternativesOf(expr).every(isBool)) return { kind: 'bool' };
    if (expr.kind !== 'list' || !expr.item)
      throw new ThriftMistake(`${this.shown(expr)} needs a name and a @thrift annotation`);
    const { expr: item, annotated } = this.follow(expr.item);
    const inner = (part: TypeExpr): Layout => this.layout(part, depth + 1);
    return item.kind === 'tuple' && item.items.length === 2 && !annotated && !memberOf(item)
      ? { kind: 'map', key: inner(item.items[0]!), value: inner(item.items[1]!) }
      : { kind: 'list', item: inner(expr.item) };
  }

  private annotated(definition: TypeDefinition, expr: TypeExpr, depth: number): Layout {
    const [annotation] = readThriftAnnotation(definition.annotations!.thrift!);
    const misplaced = (wanted: string): ThriftMistake =>
      new ThriftMistake(`@thrift ${annotation.kind} is for ${wanted}`);
    switch (annotation.kind) {
      case 'method':
        throw misplaced('a request, and not for a part of one');
      case 'struct':
      case 'union':
        return this.struct(definition, annotation.kind, expr, annotation.fields);
      case 'set':
        if (expr.kind !== 'list' || !expr.item) throw misplaced('a list');
        return { kind: 'set', item: this.layout(expr.item, depth + 1) };
      case 'uuid':
        if (this.plain(expr, depth).kind !== 'string') throw misplaced('a string');
        return annotation as Layout;
      case 'enum': {
        const members = annotation.members.map(([name, n]) => [wireName(name), n] as const);
        const numbers = new Map(members);
        const names = alternativesOf(expr).flatMap((each) =>
          each.kind === 'atom' ? each.name : [],
        );
        if (names.length === 0) throw misplaced('atoms');
        const missing = names.find((name) => !numbers.has(wireName(name)));
        if (missing !== undefined) throw new ThriftMistake(`the atom ${missing} has no number`);
        const atoms = new Map(members.toReversed().map(([name, n]) => [n, atom(name)]));
        return { kind: 'enum', numbers, atoms };
      }
      default: {
        const isInteger = (each: TypeExpr): boolean =>
          ['integer', 'range'].includes(each.kind === 'predefined' ? each.name : each.kind);
        if (!alternativesOf(expr).every((each) => isInteger(this.follow(each).expr)))
          throw misplaced('integers');
        return annotation as Layout;
      }
    }
  }

  private struct(
    definition: TypeDefinition,
    kind: StructLayout['kind'],
    expr: TypeExpr,
    annotations: readonly FieldAnnotation[],
  ): StructLayout {
    const isRecord = expr.kind === 'record' && !expr.extended;
    const members =
      kind === 'union'
        ? alternativesOf(expr).map(memberOf)
        : isRecord
          ? expr.fields.map(({ name, type }) => [name, type] as const)
          : [undefined];
    if (!members.every((member) => member !== undefined))
      throw new ThriftMistake(`this is not ${kind === 'union' ? '{a, A} | {b, B}' : 'a record'}`);
    assertDistinct(annotations.map(({ id }) => id));
    const stray = annotations.find(({ name }) => !members.some(([own]) => own === name));
    if (stray) throw new ThriftMistake(`there is no field ${stray.name}`);
    const fields: FieldLayout[] = [];
    const fill = (): void => {
      for (const [name, type] of members) {
        const annotation = annotations.find((each) => each.name === name);
        if (!annotation) throw new ThriftMistake(`the field ${name} has no id`);
        fields.push(this.field(annotation, name, type));
      }
    };
    this.pending.push(() => blaming(definition, fill));
    return { kind, head: atomOf(isRecord ? expr.name : definition.name), fields };
  }

  private field(annotation: FieldAnnotation, tag: string, type: TypeExpr): FieldLayout {
    const { isOptional } = this.follow(type);
    return { ...annotation, tag: atomOf(tag), layout: this.layout(type), isOptional };
  }

  private follow(expr: TypeExpr): Followed {
    const seen = new Set<TypeDefinition>();
    let annotated: TypeDefinition | undefined;
    for (let isOptional = false; ;) {
      const all = alternativesOf(expr);
      const defined = all.filter((each) => each.kind !== 'atom' || each.name !== 'undefined');
      if (defined.length > 0 && defined.length < all.length)
        [expr, isOptional] = [union(defined), true];
      isOptional ||= 'optional' in expr && expr.optional;
      const next = expr.kind === 'reference' ? this.definitions.get(expr.name) : undefined;
      if (!next || seen.has(next)) return { expr, isOptional, annotated };
      seen.add(next);
      if (next.annotations?.tag)
        throw new ThriftMistake(`Thrift has no tags, and ${next.name}() needs one`);
      if (next.annotations?.thrift) annotated ??= next;
      expr = next.type;
    }
  }

  private shown(expr: TypeExpr): string {
    return printType(expr, this.tree.dialect);
  }
}

function blaming<Result>(definition: TypeDefinition, action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    const isUnplaced = error instanceof ThriftMistake && !(error instanceof LayoutMistake);
    throw isUnplaced ? new LayoutMistake(definition, error.message) : error;
  }
}

/** The parts of `{Tag, Type}`. */
function memberOf(expr: TypeExpr): readonly [string, TypeExpr] | undefined {
  const [tag, type, more] = expr.kind === 'tuple' ? expr.items : [];
  return tag?.kind === 'atom' && type && !more ? [tag.name, type] : undefined;
}

function atomOf(name: string): Atom {
  return atom(wireName(name));
}

function assertDistinct(ids: readonly number[]): void {
  const twice = ids.find((id, i) => ids.indexOf(id) < i);
  if (twice !== undefined) throw new ThriftMistake(`the id ${twice} is used twice`);
}
