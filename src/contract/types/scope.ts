import { MAX_SAFE } from '../../term/term.js';
import { wireName } from '../../term/text.js';
import { allowedBytes, BUILTINS, PREDEFINED } from '../syntax/dialect.js';
import {
  predefined,
  reference,
  union,
  type Annotations,
  type ContractTree,
  type Dialect,
  type ListExpr,
  type Predefined,
  type RecordExpr,
  type TypeExpr,
} from '../syntax/tree.js';
import { CompiledType } from './compiled-type.js';
import { cutOff, refine, refinedBy, UNREFINED, type Refinement } from './refinement.js';
import type { Shape } from './shape.js';

/** How integers look as plain values: `exact` has bigints beyond 2^53, `number` refuses those. */
export type IntegerMode = 'exact' | 'number';

type Leaf = Exclude<TypeExpr, { kind: 'reference' | 'union' }>;

/** An alternative, with what the annotations on the way to it say. */
type Reached = readonly [Leaf, Refinement];

const ANY = predefined('any');
const UNDEFINED: Leaf = { kind: 'atom', name: 'undefined' };
const PAIR: Leaf = { kind: 'tuple', items: [ANY, ANY] };
const NOTHING: TypeExpr = { kind: 'union', alternatives: [] };
const TAG_MARKER: Leaf = { kind: 'atom', name: '$TYPE' };
const BYTES: Leaf = {
  kind: 'list',
  item: { kind: 'range', min: 0n, max: 255n },
  min: 0,
  max: Infinity,
};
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
  /** Whether any type is `@secret`. */
  readonly hasSecrets: boolean;
  /** Whether any type has an `@abnf`. */
  readonly hasGrammar: boolean;
  private readonly annotations: ReadonlyMap<string, Annotations | undefined>;
  private readonly types = new Map<TypeExpr | string, CompiledType>();
  private readonly shapes = new Map<Leaf, Shape>();
  private readonly refined = new Map<Leaf, Map<string, Shape>>();
  /** The types that stand under a tag, each with the other annotations of the tagged one. */
  private readonly underTags = new Map<TypeExpr, Refinement>();

  constructor(
    tree: ContractTree,
    readonly integers: IntegerMode,
  ) {
    this.dialect = tree.dialect;
    this.definitions = new Map([
      ...BUILTINS[tree.dialect],
      ...tree.types.map(({ name, type }) => [name, type] as const),
    ]);
    this.annotations = new Map(tree.types.map(({ name, annotations }) => [name, annotations]));
    this.hasSecrets = tree.types.some(({ annotations }) => annotations?.secret);
    this.hasGrammar = tree.types.some(({ annotations }) => annotations?.abnf);
  }

  get names(): Iterable<string> {
    return this.definitions.keys();
  }

  /** What a defined or builtin name stands for. */
  definitionOf(name: string): TypeExpr | undefined {
    return this.definitions.get(name);
  }

  /** What holds inside the definition of a name that is met where `outer` holds. */
  refinementIn(name: string, outer: Refinement): Refinement {
    return refinedBy(outer, this.annotations.get(name));
  }

  /** What holds of a type from its start. */
  refinementOf(expr: TypeExpr, otherwise: Refinement = UNREFINED): Refinement {
    return this.underTags.get(expr) ?? otherwise;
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

  /** An alternative that is reached twice, under the same annotations, is the same object. */
  shapesOf(expr: TypeExpr, outer: Refinement = UNREFINED): Shape[] {
    const leaves = this.leavesOf(expr, this.refinementOf(expr, outer));
    const shapes = leaves.map(([leaf, refinement]) => this.refinedShape(leaf, refinement));
    return shapes.length > 1 ? [...new Set(shapes)] : shapes;
  }

  private refinedShape(leaf: Leaf, refinement: Refinement): Shape {
    let shape = this.shapes.get(leaf);
    if (!shape) this.shapes.set(leaf, (shape = this.shapeOf(leaf)));
    if (refinement.key === UNREFINED.key) return shape;
    let known = this.refined.get(leaf);
    if (!known) this.refined.set(leaf, (known = new Map<string, Shape>()));
    if (!known.has(refinement.key))
      known.set(refinement.key, this.annotated(leaf, shape, refinement));
    return known.get(refinement.key)!;
  }

  private annotated(leaf: Leaf, shape: Shape, refinement: Refinement): Shape {
    const [tag, ...tags] = refinement.tags ?? [];
    if (!tag || leaf.kind === 'atom') return refine(shape, refinement);
    const spelled = shape.kind === 'tuple' && shape.spelled ? shape.items : [];
    // A tuple that may hold another of its kind could be tags all the way down.
    const isWrittenOut =
      this.spellsTag(leaf) &&
      !this.leavesOf(spelled[2]!.expr).some(([each]) => this.spellsTag(each));
    // A copy, so that it is a key of its own. The `undefined` of a `?` stays outside the tag.
    const inner = isWrittenOut ? { ...spelled[2]!.expr } : { ...leaf, optional: false };
    this.underTags.set(inner, { ...refinement, tags, key: `${refinement.key}\`` });
    const items = [TAG_MARKER, BYTES, inner].map((item) => this.remember(item, item));
    return refine({ kind: 'tuple', items, spelled: true, tag }, refinement);
  }

  /** Whether this is `{'$TYPE', Tag, Value}`. */
  private spellsTag(leaf: Leaf): boolean {
    const [head] =
      leaf.kind === 'tuple' && leaf.items.length === 3 ? this.onlyLeafOf(leaf.items[0]) : [];
    return head?.kind === 'atom' && head.name === '$TYPE';
  }

  private remember(key: TypeExpr | string, expr: TypeExpr): CompiledType {
    const type = new CompiledType(expr, this);
    this.types.set(key, type);
    return type;
  }

  /** Follows references and unions, each name once, so that `a() :: a() | b` is only `b`. */
  private leavesOf(expr: TypeExpr, outer: Refinement = UNREFINED): Reached[] {
    const leaves: Reached[] = [];
    let followed: Set<string> | undefined;
    const pending: (readonly [TypeExpr, Refinement])[] = [[expr, outer]];
    for (let next; (next = pending.pop());) {
      const [part, refinement] = next;
      if ('optional' in part && part.optional) pending.push([UNDEFINED, refinement]);
      if (part.kind === 'union')
        for (const each of part.alternatives.toReversed()) pending.push([each, refinement]);
      else if (part.kind !== 'reference') leaves.push([part, refinement]);
      else {
        const inner = this.refinementIn(part.name, refinement);
        const visit = `${inner.key} ${part.name}`;
        followed ??= new Set();
        if (!followed.has(visit)) pending.push([this.definitions.get(part.name) ?? NOTHING, inner]);
        followed.add(visit);
      }
    }
    return leaves;
  }

  private onlyLeafOf(expr: TypeExpr | undefined): Reached | [] {
    const [first, ...others] = expr ? this.leavesOf(expr) : [];
    return first && others.every(([leaf]) => leaf === first[0]) ? first : [];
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
    return this.integers === 'exact'
      ? { kind: 'integer', min, max }
      : cutOff({ min, max }, MAX_SAFE);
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
    const [head] = this.onlyLeafOf(items[0]);
    const marker = head?.kind === 'atom' && MARKERS.includes(head.name) ? head.name : undefined;
    const [list, refinement] = marker && items.length === 2 ? this.onlyLeafOf(items[1]) : [];
    const special =
      list?.kind !== 'list' || refinement!.tags
        ? undefined
        : marker === '#S'
          ? this.stringShape(list)
          : marker === '#P'
            ? this.proplistShape(list)
            : undefined;
    if (special) return refine(special, refinement!);
    const types = items.map((item) => this.compile(item));
    return { kind: 'tuple', items: types, spelled: marker !== undefined };
  }

  /** `{'#S', [Bytes]}`, which is how the `::` dialect says "string". */
  private stringShape({ item, min, max }: ListExpr): Shape | undefined {
    const allowed: [number, number][] = [];
    for (const [leaf, { tags }] of this.leavesOf(item ?? NOTHING)) {
      const [low, high] =
        leaf.kind === 'integer'
          ? [leaf.value, leaf.value]
          : leaf.kind === 'range'
            ? [leaf.min, leaf.max]
            : [];
      if (tags || low === undefined || high === undefined || low < 0 || high > 255)
        return undefined;
      allowed.push([Number(low), Number(high)]);
    }
    const everyByte = allowed.some(([low, high]) => low === 0 && high === 255);
    return { kind: 'string', min, max, allowed: everyByte ? undefined : allowed };
  }

  /** `{'#P', [{Key, Value}]}`. */
  private proplistShape({ item, min, max }: ListExpr): Shape | undefined {
    const [pair, refinement] = this.onlyLeafOf(item);
    return pair?.kind === 'tuple' && pair.items.length === 2 && !refinement!.tags
      ? { kind: 'proplist', item: this.compile(refinement === UNREFINED ? pair : item!), min, max }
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
