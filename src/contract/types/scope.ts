import { MAX_SAFE } from '../../term/term.js';
import { wireName } from '../../term/text.js';
import { allowedBytes, BUILTINS, PREDEFINED } from '../syntax/dialect.js';
import {
  predefined,
  reference,
  union,
  type ContractTree,
  type Dialect,
  type ListExpr,
  type Predefined,
  type RecordExpr,
  type TypeExpr,
} from '../syntax/tree.js';
import { CompiledType } from './compiled-type.js';
import type { Shape } from './shape.js';

/** How integers look as plain values: `exact` has bigints beyond 2^53, `number` refuses those. */
export type IntegerMode = 'exact' | 'number';

type Leaf = Exclude<TypeExpr, { kind: 'reference' | 'union' }>;

const ANY = predefined('any');
const UNDEFINED: Leaf = { kind: 'atom', name: 'undefined' };
const PAIR: Leaf = { kind: 'tuple', items: [ANY, ANY] };
const NOTHING: TypeExpr = { kind: 'union', alternatives: [] };
const MARKERS = ['#S', '#P', '$TYPE'];
const SPECIAL_ATOMS = new Map([
  ['true', true],
  ['false', false],
  ['undefined', undefined],
]);

/** A contract's types by name, each compiled once and only when first needed. */
export class TypeScope {
  readonly dialect: Dialect;
  private readonly definitions: ReadonlyMap<string, TypeExpr>;
  private readonly types = new Map<TypeExpr | string, CompiledType>();
  private readonly shapes = new Map<Leaf, Shape>();

  constructor(
    tree: ContractTree,
    readonly integers: IntegerMode,
  ) {
    this.dialect = tree.dialect;
    this.definitions = new Map([
      ...BUILTINS[tree.dialect],
      ...tree.types.map(({ name, type }) => [name, type] as const),
    ]);
  }

  get names(): Iterable<string> {
    return this.definitions.keys();
  }

  /** What a defined or builtin name stands for. */
  definitionOf(name: string): TypeExpr | undefined {
    return this.definitions.get(name);
  }

  /** The defined, builtin or predefined type of this name. */
  named(name: string): CompiledType | undefined {
    const known = this.types.get(name);
    if (known) return known;
    if (this.definitions.has(name)) return this.compile(reference(name));
    const kind = PREDEFINED[this.dialect].get(name);
    return kind && this.remember(name, predefined(kind));
  }

  compile(expr: TypeExpr): CompiledType {
    const key = expr.kind === 'reference' && !expr.optional ? expr.name : expr;
    return this.types.get(key) ?? this.remember(key, expr);
  }

  /** The type that is any one of these. */
  unionOf(exprs: readonly TypeExpr[]): CompiledType {
    return this.compile(union(exprs));
  }

  shapesOf(expr: TypeExpr): Shape[] {
    return this.leavesOf(expr).map((leaf) => {
      let shape = this.shapes.get(leaf);
      if (!shape) this.shapes.set(leaf, (shape = this.shapeOf(leaf)));
      return shape;
    });
  }

  private remember(key: TypeExpr | string, expr: TypeExpr): CompiledType {
    const type = new CompiledType(expr, this);
    this.types.set(key, type);
    return type;
  }

  /** Follows references and unions, each name once, so that `a() :: a() | b` is only `b`. */
  private leavesOf(expr: TypeExpr): Leaf[] {
    const leaves = new Set<Leaf>();
    const followed = new Set<string>();
    const pending = [expr];
    for (let next; (next = pending.pop());) {
      if ('optional' in next && next.optional) pending.push(UNDEFINED);
      if (next.kind === 'union')
        for (const part of next.alternatives.toReversed()) pending.push(part);
      else if (next.kind !== 'reference') leaves.add(next);
      else if (!followed.has(next.name)) {
        followed.add(next.name);
        pending.push(this.definitions.get(next.name) ?? NOTHING);
      }
    }
    return [...leaves];
  }

  private onlyLeafOf(expr: TypeExpr | undefined): Leaf | undefined {
    const leaves = expr ? this.leavesOf(expr) : [];
    return leaves.length === 1 ? leaves[0] : undefined;
  }

  private shapeOf(leaf: Leaf): Shape {
    switch (leaf.kind) {
      case 'predefined':
        return this.predefinedShape(leaf);
      case 'atom': {
        const value = SPECIAL_ATOMS.has(leaf.name) ? SPECIAL_ATOMS.get(leaf.name) : leaf.name;
        return { kind: 'constant', name: wireName(leaf.name), value };
      }
      case 'integer':
        return this.integerShape(leaf.value, leaf.value);
      case 'range':
        return this.integerShape(leaf.min, leaf.max);
      case 'float':
        return leaf;
      case 'string':
      case 'binary':
        return { kind: leaf.kind, text: leaf.text, min: 0, max: Infinity };
      case 'tuple':
        return this.tupleShape(leaf.items);
      case 'record':
        return this.recordShape(leaf);
      case 'list':
        return {
          kind: 'list',
          item: this.compile(leaf.item ?? NOTHING),
          min: leaf.min,
          max: leaf.max,
        };
    }
  }

  private integerShape(min: bigint | undefined, max: bigint | undefined): Shape {
    if (this.integers === 'exact') return { kind: 'integer', min, max };
    return {
      kind: 'integer',
      min: min === undefined || min < -MAX_SAFE ? -MAX_SAFE : min,
      max: max === undefined || max > MAX_SAFE ? MAX_SAFE : max,
    };
  }

  private predefinedShape(type: Predefined): Shape {
    const nonempty = type.attributes.includes('nonempty');
    const nonundefined = type.attributes.includes('nonundefined');
    const length = { min: nonempty ? 1 : 0, max: Infinity };
    const range = allowedBytes(type);
    const characters = { ...length, allowed: range && [range] };
    switch (type.name) {
      // The reference lets `none()` match anything, and contracts in use rely on that.
      case 'none':
      case 'any':
        return { kind: 'any', nonempty, nonundefined };
      case 'integer':
        return this.integerShape(undefined, undefined);
      case 'float':
        return { kind: 'float' };
      case 'atom':
        return { kind: 'atom', ...characters, nonundefined };
      case 'binary':
      case 'string':
        return { kind: type.name, ...characters };
      case 'tuple':
        return { kind: 'anyTuple', item: this.compile(ANY), ...length };
      case 'list':
        return { kind: 'list', item: this.compile(ANY), ...length };
      case 'proplist':
        return { kind: 'proplist', item: this.compile(PAIR), ...length, bare: true };
    }
  }

  private tupleShape(items: readonly TypeExpr[]): Shape {
    const head = this.onlyLeafOf(items[0]);
    const marker = head?.kind === 'atom' && MARKERS.includes(head.name) ? head.name : undefined;
    const list = marker && items.length === 2 ? this.onlyLeafOf(items[1]) : undefined;
    const special =
      list?.kind !== 'list'
        ? undefined
        : marker === '#S'
          ? this.stringShape(list)
          : marker === '#P'
            ? this.proplistShape(list)
            : undefined;
    return (
      special ?? {
        kind: 'tuple',
        items: items.map((item) => this.compile(item)),
        spelled: marker !== undefined,
      }
    );
  }

  /** `{'#S', [Bytes]}`, which is how the `::` dialect says "string". */
  private stringShape({ item, min, max }: ListExpr): Shape | undefined {
    const allowed: [number, number][] = [];
    for (const leaf of this.leavesOf(item ?? NOTHING)) {
      const [low, high] =
        leaf.kind === 'integer'
          ? [leaf.value, leaf.value]
          : leaf.kind === 'range'
            ? [leaf.min, leaf.max]
            : [];
      if (low === undefined || high === undefined || low < 0 || high > 255) return undefined;
      allowed.push([Number(low), Number(high)]);
    }
    const everyByte = allowed.some(([low, high]) => low === 0 && high === 255);
    return { kind: 'string', min, max, allowed: everyByte ? undefined : allowed };
  }

  /** `{'#P', [{Key, Value}]}`. */
  private proplistShape({ item, min, max }: ListExpr): Shape | undefined {
    const pair = this.onlyLeafOf(item);
    return pair?.kind === 'tuple' && pair.items.length === 2
      ? { kind: 'proplist', item: this.compile(pair), min, max }
      : undefined;
  }

  private recordShape({ name, extended, fields }: RecordExpr): Shape {
    const names = fields.map((field): TypeExpr => ({ kind: 'atom', name: field.name }));
    const items: TypeExpr[] = [{ kind: 'atom', name }];
    // Our own properties start with one `$`, so a field that starts with `$` gets a second.
    const keys = fields.map((field) => field.name.replace(/^\$/, '$$$$'));
    if (extended) {
      const anyName = union(names);
      const count = { min: names.length, max: names.length };
      items.push(
        union([
          UNDEFINED,
          { kind: 'tuple', items: names },
          { kind: 'list', item: anyName, ...count },
        ]),
      );
      items.push({ ...ANY, optional: true });
      keys.unshift('$fields', '$extra');
    }
    const types = [...items, ...fields.map((field) => field.type)].map((item) =>
      this.compile(item),
    );
    return { kind: 'record', name, items: types, keys, extended };
  }
}
