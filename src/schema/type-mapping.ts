// The one mapping from a contract's types to schemas. It goes by shapes, so two types with the same
// alternatives share a schema, under the name of the first.
import type { CompiledContract } from '../contract/compiled-contract.js';
import { BUILTINS } from '../contract/syntax/dialect.js';
import { printType } from '../contract/syntax/print.js';
import type { CompiledType } from '../contract/types/compiled-type.js';
import { shapeMatcher } from '../contract/types/matcher.js';
import { ShapeIndex } from '../contract/types/shape-index.js';
import type { RecordShape, SequenceShape, Shape, TupleShape } from '../contract/types/shape.js';
import { atom, binary, integer, kindOf, spell, tupleOf } from '../term/term.js';
import type { Atom, Term, Tuple } from '../term/term.js';
import { nameFromWire, textToBytes } from '../term/text.js';
import { ANY_LIST, ANY_TERM, ANY_TUPLE, AS_LIST, AS_PROPLIST } from './any-term.js';
import { boxOf, UNDEFINED, unshared } from './model.js';
import type { Enum, Field, List, Named, Scalar, Schema, Struct, Union } from './model.js';
import { isReserved, Names, pascalCase, snakeCase } from './names.js';
import { ATOM, BOOL, BYTES, DECIMAL, DOUBLE, fits64, INT32, INT64, STRING } from './scalars.js';

export class TypeMapping {
  private readonly names = new Names();
  private readonly ids = new Map<Shape, number>();
  /** These two go by the key of some shapes. */
  private readonly schemas = new Map<string, Schema>();
  private readonly definers = new Map<string, string>();
  private readonly definitions = new Map<string, Named>();
  private readonly notes = new Map<string, string | undefined>();
  /** A schema is made before what is inside it, which is how recursive types map without recursion. */
  private readonly unfinished: (() => void)[] = [];

  /** `prefix`: what every name opens with. Only the protocol's own types have `Ubf`. */
  constructor(
    private readonly contract: CompiledContract,
    private readonly prefix = '',
  ) {
    const { types } = contract.tree;
    for (const { name, note } of types) {
      // A schema shows neither constants nor ranges, so the definition goes with it.
      const type = printType(contract.scope.definitionOf(name)!, contract.dialect);
      const lines = [note, prefix === '' && `${name}() :: ${type}`].filter(Boolean);
      this.notes.set(name, note);
      this.definitions.set(name, { ...this.fresh(name), note: lines.join('\n') || undefined });
    }
    for (const { name } of types.toSorted(
      (a, b) => +this.isAlias(a.name) - +this.isAlias(b.name),
    )) {
      const key = this.keyOf(contract.type(name).shapes);
      if (!this.definers.has(key)) this.definers.set(key, name);
    }
  }

  /** The schema of the type of this name. */
  named(name: string): Schema {
    const schema = this.schemaOf(this.contract.type(name).shapes, name);
    for (let i = 0; i < this.unfinished.length; i++) this.unfinished[i]!();
    this.unfinished.length = 0;
    return schema;
  }

  noteOf(name: string): string | undefined {
    return this.notes.get(name);
  }

  /** For each type that the contract defines, a schema of that name. */
  declarations(): Exclude<Schema, Scalar>[] {
    return [...this.definitions].map(([name, named]) => {
      const schema = this.named(name);
      return schema.kind !== 'scalar' && schema.name === named.name ? schema : boxOf(named, schema);
    });
  }

  private isAlias(name: string): boolean {
    return this.contract.scope.definitionOf(name)!.kind === 'reference';
  }

  private fresh(text: string): Named {
    const name = pascalCase(text);
    const prefix = name.startsWith(this.prefix) ? '' : this.prefix;
    const isOurs = this.prefix === '' && isReserved(name);
    return { name: this.names.take(`${isOurs ? 'X' : prefix}${name}`, '') };
  }

  private keyOf(shapes: readonly Shape[]): string {
    for (const shape of shapes) if (!this.ids.has(shape)) this.ids.set(shape, this.ids.size);
    return shapes.map((shape) => this.ids.get(shape)).join();
  }

  /** `place`: what to call it if the contract does not. */
  private schemaOf(shapes: readonly Shape[], place: string): Schema {
    const key = this.keyOf(shapes);
    let schema = this.schemas.get(key);
    if (schema) return schema;
    const name = (): Named => this.definitions.get(this.definers.get(key)!) ?? this.fresh(place);
    this.schemas.set(key, (schema = this.create(shapes, name)));
    return schema;
  }

  private create(shapes: readonly Shape[], name: () => Named): Schema {
    if (shapes.some(({ kind }) => kind === 'any')) return ANY_TERM;
    const groups = groupsOf(shapes);
    const [shape] = shapes;
    if (shape === undefined) return this.union(groups, name());
    const constant = constantOf(shapes);
    if (constant !== undefined) {
      const parts = { split: () => [], join: () => unshared(constant) };
      return { ...name(), kind: 'struct', fields: [], terms: 1, nests: false, ...parts };
    }
    const scalar = groups.length === 1 ? scalarOf(shapes) : undefined;
    if (scalar) return scalar;
    if (shapes.every(({ kind }) => kind === 'constant')) return enumOf(shapes, name());
    if (groups.length > 1) return this.union(groups, name());
    if ('items' in shape) return this.struct(shape, name());
    if (shape.kind === 'anyTuple') return ANY_TUPLE;
    if (shape.kind !== 'list' && shape.kind !== 'proplist') return ANY_TERM;
    const isAny = shape.kind === 'list' && shape.item.shapes[0]?.kind === 'any';
    return isAny ? ANY_LIST : this.list(shape, name());
  }

  private struct(shape: TupleShape | RecordShape, named: Named, keys?: string[]): Struct {
    const template = shape.items.map(({ shapes }) => (keys ? undefined : constantOf(shapes)));
    if (shape.kind === 'tuple' && shape.tag !== undefined)
      template[1] = [...textToBytes(shape.tag)];
    const places = template.flatMap((constant, place) => (constant === undefined ? place : []));
    const first = template[0] === undefined ? 1 : 0;
    const fields: Field[] = [];
    this.unfinished.push(() => {
      const names = new Names();
      for (const place of places) {
        const type = shape.items[place]!;
        const number = place + first;
        const word =
          keys?.[place] ??
          (shape.kind === 'record' ? shape.keys[place - 1]! : this.wordFor(type)) ??
          (places.length === 1 ? 'value' : `item_${number}`);
        const name = names.take(snakeCase(word));
        const given = type.shapes.filter((each) => !isUndefined(each));
        // `x()?` is an optional `x()`. Any term can be `undefined` by itself.
        const isOptional = !keys && given.length > 0 && given.length < type.shapes.length;
        const shapes = isOptional ? given : type.shapes;
        fields.push({
          name,
          // Protocol Buffers keeps a thousand numbers for itself.
          number: number < 19_000 ? number : number + 1_000,
          schema: this.schemaOf(shapes, `${named.name} ${name}`),
          note: type.expr.kind === 'reference' ? this.noteOf(type.expr.name) : undefined,
          absent: isOptional ? UNDEFINED : undefined,
        });
      }
    });
    return {
      ...named,
      kind: 'struct',
      fields,
      template,
      terms: 1 + template.length - places.length,
      nests: true,
      split: (term) => {
        const items = spell(term)!;
        return places.map((place) => items[place]!);
      },
      join: (parts) => {
        const items = template.map((constant) => constant && unshared(constant));
        for (let i = 0; i < places.length; i++) items[places[i]!] = parts[i];
        return tupleOf(items as Term[]);
      },
    };
  }

  /** The name of a type that the contract has defined, and so has given a meaning. */
  private wordFor({ expr }: CompiledType): string | undefined {
    const isOwn = expr.kind === 'reference' && !BUILTINS[this.contract.dialect].has(expr.name);
    return isOwn ? expr.name : undefined;
  }

  private list(shape: SequenceShape, named: Named): List {
    const parts = shape.kind === 'proplist' ? AS_PROPLIST : AS_LIST;
    const list = { ...named, ...parts, kind: 'list' as const, item: ANY_TERM as Schema };
    const [pair, other] = shape.item.shapes;
    if ((shape.map || shape.kind === 'proplist') && pair?.kind === 'tuple' && !other) {
      const item = this.struct(pair, this.fresh(`${named.name} pair`), ['key', 'value']);
      const keys = pair.items[0]!.shapes;
      const isMap = shape.map && scalarOf(keys) === STRING && constantOf(keys) === undefined;
      return { ...list, item, isMap };
    }
    this.unfinished.push(() => {
      list.item = this.schemaOf(shape.item.shapes, `${named.name} item`);
    });
    return list;
  }

  private union(groups: readonly (readonly Shape[])[], named: Named): Union {
    const fields: Field[] = [];
    this.unfinished.push(() => {
      const names = new Names();
      for (const group of groups) {
        // An alias does not count: to add one of `ubfstring()` would rename a field of every union.
        const first = this.definers.get(this.keyOf(group));
        const definer = first !== undefined && !this.isAlias(first) ? first : undefined;
        const field = names.alternative(definer ?? scalarOf(group)?.name ?? wordOf(group[0]!));
        const schema = this.schemaOf(group, `${named.name} ${field.name}`);
        fields.push({ ...field, schema, note: definer && this.noteOf(definer) });
      }
    });
    const options = groups.flatMap((group, index) =>
      group.map((shape) => ({ shape, index, matches: shapeMatcher(shape) })),
    );
    const lookup = new ShapeIndex(options, ({ shape }) => [shape]);
    // The term is of the type, so the last that might take it does. That spares most a deep look.
    const choose = (term: Term): number | undefined =>
      lookup
        .forTerm(term)
        .filter(({ shape }) => mayMatch(shape, term))
        .find(({ matches }, i, all) => i === all.length - 1 || matches(term))?.index;
    return { ...named, kind: 'union', fields, choose };
  }
}

function isUndefined(shape: Shape): boolean {
  return shape.kind === 'constant' && shape.name === 'undefined';
}

function isBoolean(shape: Shape): boolean {
  return shape.kind === 'constant' && typeof shape.value === 'boolean';
}

/** The alternatives, with those that one scalar holds put together. */
function groupsOf(shapes: readonly Shape[]): Shape[][] {
  const hasBoth = new Set(shapes.filter(isBoolean).map(wordOf)).size === 2;
  const groups = new Map<unknown, Shape[]>();
  for (const shape of shapes) {
    const isScalar = shape.kind !== 'constant' && scalarOf([shape]) !== undefined;
    const key = isScalar ? shape.kind : hasBoth && isBoolean(shape) ? BOOL : shape;
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key)!.push(shape);
  }
  return [...groups.values()];
}

function scalarOf(shapes: readonly Shape[]): Scalar | undefined {
  if (shapes.length > 1 && shapes.every(isBoolean)) return BOOL;
  const kind = shapes[0]?.kind;
  if (shapes.some((shape) => shape.kind !== kind)) return undefined;
  if (kind !== 'integer') return kind && SCALARS[kind];
  const bounds = shapes.flatMap((shape) =>
    shape.kind === 'integer' ? [shape.min, shape.max] : [],
  );
  if (bounds.every((bound) => bound !== undefined && BigInt.asIntN(32, bound) === bound))
    return INT32;
  // An integer with no bound is seldom a large one, and programs want it as a number.
  return bounds.every((bound) => bound === undefined || fits64(bound)) ? INT64 : DECIMAL;
}

const SCALARS: Partial<Record<Shape['kind'], Scalar>> = {
  float: DOUBLE,
  string: STRING,
  binary: BYTES,
  atom: ATOM,
};

/** The only term of a type, where that is plain to see. */
function constantOf([shape, other]: readonly Shape[]): Term | undefined {
  if (shape === undefined || other) return undefined;
  if (shape.kind === 'constant') return atom(shape.name);
  if (shape.kind === 'integer' && shape.min !== undefined && shape.min === shape.max)
    return integer(shape.min);
  if (shape.kind === 'string') return shape.text;
  if (shape.kind === 'binary' && shape.text !== undefined) return binary(shape.text);
  return shape.kind === 'list' && shape.max === 0 ? [] : undefined;
}

function enumOf(shapes: readonly Shape[], named: Named): Enum {
  const names = new Names(['unspecified']);
  const atoms = [...new Set(shapes.flatMap((each) => (each.kind === 'constant' ? each.name : [])))];
  const indexes = new Map(atoms.map((name, index) => [name, index]));
  return {
    ...named,
    kind: 'enum',
    symbols: atoms.map((name) => ({ ...names.alternative(nameFromWire(name)), term: atom(name) })),
    indexOf: (term) => indexes.get((term as Atom).name),
  };
}

/** What to call an alternative that has no name: by its leading atom or string, or else by its kind. */
function wordOf(shape: Shape): string {
  if (shape.kind === 'constant') return nameFromWire(shape.name);
  if (shape.kind === 'tuple' && shape.tag !== undefined) return shape.tag;
  const [head, other] = ('items' in shape && shape.items[0]?.shapes) || [];
  if (other) return shape.kind;
  if (head?.kind === 'constant') return wordOf(head);
  return ((head?.kind === 'string' || head?.kind === 'binary') && head.text) || shape.kind;
}

/** False if a term's outside is enough to tell that it is not of this shape. */
function mayMatch(shape: Shape, term: Term): boolean {
  if ('items' in shape)
    return (
      ('spelled' in shape && shape.spelled) || (term as Tuple).items?.length === shape.items.length
    );
  if (shape.kind === 'constant') return (term as Atom).name === shape.name;
  return (shape.kind !== 'list' && !scalarOf([shape])) || kindOf(term) === shape.kind;
}
