// The TypeScript types of plain values. This file mirrors contract/types/to-value.ts and to-term.ts.
import { printable } from '../term/format.js';
import { printAtom } from '../contract/syntax/print.js';
import type { CompiledType } from '../contract/types/compiled-type.js';
import { entryTypes, hasStringKeys } from '../contract/types/map.js';
import type { TypeScope } from '../contract/types/scope.js';
import {
  isCompound,
  isDateShape,
  isTagShape,
  RECORD_KEY,
  type RecordShape,
  type SequenceShape,
  type Shape,
  type TupleShape,
  typesInside,
} from '../contract/types/shape.js';
import { MAX_SAFE } from '../term/term.js';
import { membersOf, type Form, type Member, type View } from './members.js';
import type { Identifiers } from './names.js';
import { objectOf, stringLiteral, unionOf, wrapped, type TsType } from './typescript.js';

/** A type that the module needs beside the contract's own. */
export interface Auxiliary {
  readonly identifier: string;
  readonly doc: string;
  readonly write: () => TsType;
}

interface Position {
  /** What goes before a name of the namespace: nothing from inside it. */
  readonly prefix: string;
  /** Whether this is inside a shape that was copied from another definition. */
  readonly borrowed: boolean;
}

const IN_NAMESPACE: Position = { prefix: '', borrowed: false };

export class ValueTypes {
  /** Grows while types are written, the auxiliary ones included. */
  readonly auxiliaries = new Map<CompiledType | string, Auxiliary>();
  /** The types to import, each with what the module calls it. */
  readonly imports = new Map<string, string>();

  constructor(
    private readonly scope: TypeScope,
    private readonly namespace: string,
    private readonly identifiers: Identifiers,
  ) {}

  /** What a type of the namespace stands for. */
  definition(name: string, view: View = 'value'): TsType {
    return this.write(this.scope.named(name)!, view, IN_NAMESPACE, name);
  }

  /** A type as it is written outside the namespace. */
  use(type: CompiledType, view: View = 'value'): TsType {
    const [only, ...others] = type.shapes;
    if (view === 'request' && only?.kind === 'record' && others.length === 0) {
      const name = `{ ${RECORD_KEY}?: ${stringLiteral(only.name)} }`;
      return wrapped('', this.use(type), ` & ${name}`);
    }
    return this.write(type, view, { prefix: `${this.namespace}.`, borrowed: false });
  }

  /** A type as a caller gives it. That differs where it holds `undefined`, for which `null` serves. */
  given(type: CompiledType): TsType {
    const reached = new Set([type]);
    for (const { shapes } of reached) {
      if (shapes.some((shape) => shape.kind === 'constant' && shape.name === 'undefined'))
        return wrapped(`${this.imported('Given')}<`, this.use(type), '>');
      for (const inner of shapes.flatMap(typesInside)) reached.add(inner);
    }
    return this.use(type);
  }

  /** A type of nestjs-ubf/core, under another name if the contract has taken its own. */
  imported(name: string): string {
    if (!this.imports.has(name)) this.imports.set(name, this.isShadowed(name) ? `$${name}` : name);
    return this.imports.get(name)!;
  }

  /** A type of JavaScript's own, in a way that the contract's names cannot hide. */
  global(name: string): string {
    return this.isShadowed(name) ? `globalThis.${name}` : name;
  }

  private isShadowed(name: string): boolean {
    return name === this.namespace || this.identifiers.has(name);
  }

  private write(type: CompiledType, view: View, at: Position, owner?: string): TsType {
    const isNamed = (name: string): boolean => this.identifiers.of(name) !== undefined;
    const members = membersOf(type, { view, isNamed, owner });
    const borrows = (each: Member): boolean =>
      each.kind === 'shape' && each.borrowed && isCompound(each.shape);
    // A copy inside a copy could go on for ever, so it gets a name.
    if (at.borrowed && members.some(borrows)) {
      const doc = `\`${printable(String(type), 80)}\``;
      const write = (): TsType => this.write(type, view, IN_NAMESPACE);
      return at.prefix + this.auxiliary(type, 'Choice', doc, write);
    }
    return unionOf(members.map((member) => this.member(member, at)));
  }

  private member(member: Member, at: Position): TsType {
    if (member.kind === 'shape') {
      if (member.isVoid) return unionOf([this.imported('Term'), 'void']);
      if (member.form !== 'term' && isDateShape(member.shape)) return this.global('Date');
      const inner = { ...at, borrowed: at.borrowed || member.borrowed };
      return member.form === 'term'
        ? this.term(member.shape, inner)
        : this.plain(member.shape, member.form, inner);
    }
    const { name } = member;
    const identifier = this.identifiers.of(name)!;
    if (member.kind === 'name') return at.prefix + identifier;
    const doc = `\`${printAtom(name)}()\` as a term.`;
    const write = (): TsType => this.definition(name, 'term');
    return at.prefix + this.auxiliary(name, `${identifier}Term`, doc, write);
  }

  private auxiliary(
    key: CompiledType | string,
    wanted: string,
    doc: string,
    write: () => TsType,
  ): string {
    if (!this.auxiliaries.has(key))
      this.auxiliaries.set(key, { identifier: this.identifiers.fresh(wanted), doc, write });
    return this.auxiliaries.get(key)!.identifier;
  }

  private plain(shape: Shape, form: Form, at: Position): TsType {
    switch (shape.kind) {
      case 'any':
        return this.imported('Term');
      case 'integer':
        return integerType(shape.min, shape.max);
      case 'float': {
        const { value } = shape;
        const number = value === undefined ? 'number' : String(value);
        if (form !== 'fraction' || !Number.isInteger(value ?? 0)) return number;
        return unionOf([value === undefined ? number : 'never', this.imported('Float')]);
      }
      case 'constant':
        return typeof shape.value === 'string' ? stringLiteral(shape.value) : String(shape.value);
      case 'atom':
        return 'string';
      case 'string':
        return shape.text === undefined ? 'string' : stringLiteral(shape.text);
      case 'binary':
        return this.global('Uint8Array');
      case 'tuple':
        if (shape.tag) return this.write(shape.items[2]!, 'value', at);
        return { kind: 'tuple', items: shape.items.map((item) => this.write(item, 'value', at)) };
      case 'record':
        return this.record(shape, form, at);
      case 'list':
      case 'anyTuple':
      case 'proplist':
        if (shape.map) return this.map(shape, at);
        return shape.max === 0
          ? '[]'
          : { kind: 'array', item: this.write(shape.item, 'value', at) };
    }
  }

  private map(shape: SequenceShape, at: Position): TsType {
    const [key, value] = entryTypes(shape);
    // Unlike Record<string, T>, an index signature may hold the alias that it is part of.
    if (hasStringKeys(key))
      return wrapped('{ [key: string]: ', this.write(value, 'value', at), ' }');
    const items = [key, value].map((each) => this.write(each, 'value', at));
    return { kind: 'generic', name: this.global('Map'), items };
  }

  private record({ name, items, keys }: RecordShape, form: Form, at: Position): TsType {
    const fields = keys.map((key, i) => {
      const field = items[i + 1]!;
      const type = this.write(field, 'value', at);
      const optional = field.alternatives.some(
        (each) =>
          each.form === 'plain' && each.shape.kind === 'constant' && each.shape.value === undefined,
      );
      return { key, optional, type: optional ? unionOf([type, 'undefined']) : type };
    });
    // A record without fields shows its name, since `{}` would take any value at all.
    if (form === 'plain' && fields.length > 0) return objectOf(fields);
    const tag = { key: RECORD_KEY, type: stringLiteral(name), optional: form !== 'named' };
    return objectOf([tag, ...fields]);
  }

  private term(shape: Shape, outer: Position): TsType {
    // Below here every type is mentioned by the name of its term, so nothing is copied twice.
    const at = { ...outer, borrowed: false };
    switch (shape.kind) {
      case 'float':
        return this.imported('Float');
      case 'constant':
        return `${this.imported('Atom')}<${stringLiteral(shape.name)}>`;
      case 'atom':
        return this.imported('Atom');
      case 'anyTuple':
        return this.imported('Tuple');
      case 'tuple':
      case 'record': {
        if (isTagShape(shape)) {
          const start = `{ readonly $kind: 'tagged'; readonly tag: ${stringLiteral(shape.tag)}; readonly value: `;
          return wrapped(start, this.write(shape.items[2]!, 'term', at), ' }');
        }
        const items = shape.items.map((item) => this.write(item, 'term', at));
        const tuple = wrapped(`${this.imported('Tuple')}<readonly `, { kind: 'tuple', items }, '>');
        return shape.kind === 'tuple' && shape.spelled
          ? unionOf([this.spelledBy(shape), tuple])
          : tuple;
      }
      case 'list':
        if (shape.max === 0) return wrapped('readonly ', '[]');
        return wrapped('readonly ', { kind: 'array', item: this.write(shape.item, 'term', at) });
      case 'proplist': {
        const bare = shape.bare ? this.term({ ...shape, kind: 'list' }, at) : 'never';
        return unionOf([this.imported('Proplist'), bare]);
      }
      default:
        return this.plain(shape, 'plain', at);
    }
  }

  /** The other kind of term that a tuple with a marker may stand for. */
  private spelledBy({ items }: TupleShape): TsType {
    const marker = items[0]!.shapes[0]!;
    const spelling = marker.kind === 'constant' ? `${marker.name}/${items.length}` : '';
    if (spelling === '#S/2') return 'string';
    if (spelling === '#P/2') return this.imported('Proplist');
    return spelling === '$TYPE/3' ? this.imported('Tagged') : 'never';
  }
}

function integerType(min: bigint | undefined, max: bigint | undefined): TsType {
  const [low, high] = [min ?? -Infinity, max ?? Infinity];
  if (low > high) return 'never';
  const isSafe = low >= -MAX_SAFE && high <= MAX_SAFE;
  if (low === high) return isSafe ? String(low) : `${low}n`;
  if (low > MAX_SAFE || high < -MAX_SAFE) return 'bigint';
  return isSafe ? 'number' : unionOf(['number', 'bigint']);
}
