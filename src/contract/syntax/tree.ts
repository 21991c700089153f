// A contract as plain data. Names and texts are as the file has them; positions are kept apart, so
// that two contracts that say the same are deeply equal.

/** The definition sign: `=` in the 2011 guide, `::` since 2012. */
export type Dialect = '=' | '::';

/** The types that need no definition, under one name for both dialects. */
export type PredefinedName =
  | 'any'
  | 'none'
  | 'integer'
  | 'float'
  | 'atom'
  | 'binary'
  | 'string'
  | 'tuple'
  | 'list'
  | 'proplist';

export type Attribute = 'ascii' | 'asciiprintable' | 'nonempty' | 'nonundefined';

export interface Reference {
  readonly kind: 'reference';
  readonly name: string;
  readonly optional: boolean;
}

export interface Predefined {
  readonly kind: 'predefined';
  readonly name: PredefinedName;
  /** Sorted, without repeats. */
  readonly attributes: readonly Attribute[];
  readonly optional: boolean;
}

/** The only types that a rule may mention. */
export type NamedType = Reference | Predefined;

export interface Field {
  readonly name: string;
  readonly type: TypeExpr;
  readonly default?: TypeExpr;
}

export interface RecordExpr {
  readonly kind: 'record';
  readonly name: string;
  readonly extended: boolean;
  readonly fields: readonly Field[];
}

export interface ListExpr {
  readonly kind: 'list';
  /** Absent in `[]`. */
  readonly item?: TypeExpr;
  readonly min: number;
  /** `Infinity` if there is no bound. */
  readonly max: number;
}

export type TypeExpr =
  | NamedType
  | { readonly kind: 'atom'; readonly name: string }
  | { readonly kind: 'integer'; readonly value: bigint }
  | { readonly kind: 'range'; readonly min?: bigint; readonly max?: bigint }
  | { readonly kind: 'float'; readonly value: number }
  | { readonly kind: 'string' | 'binary'; readonly text: string }
  | { readonly kind: 'tuple'; readonly items: readonly TypeExpr[] }
  | RecordExpr
  | ListExpr
  | { readonly kind: 'union'; readonly alternatives: readonly TypeExpr[] };

/** A regular expression that takes time linear in the text. */
export interface Pattern {
  /** In RE2's syntax. */
  readonly source: string;
  test(text: string): boolean;
  /** Why a text does not match, where the source would not tell. */
  explain?(text: string): string;
}

/** A rule of ABNF. Its `source` is no regular expression, but is the same only for the same rules. */
export interface GrammarPattern extends Pattern {
  /** The rule's own right-hand side. */
  readonly elements: string;
  /** The types whose rules it needs, its own first. */
  readonly uses: readonly string[];
}

/** What opens a definition's note. */
export interface Annotations {
  readonly date?: true;
  readonly map?: true;
  readonly null?: true;
  readonly secret?: true;
  /** `max` is `Infinity` if there is no bound. */
  readonly length?: { readonly min: number; readonly max: number };
  readonly pattern?: Pattern;
  readonly abnf?: GrammarPattern;
  /** The UBF(a) tag that a term must have. */
  readonly tag?: string;
  /** The Elixir module whose struct a record is, without `Elixir.`. */
  readonly struct?: string;
  /** The status, as in HTTP. */
  readonly error?: number;
  /** What follows `@thrift`, as it is written. */
  readonly thrift?: string;
}

export interface TypeDefinition {
  readonly name: string;
  readonly type: TypeExpr;
  /** The whole note, its annotations included. */
  readonly note?: string;
  readonly annotations?: Annotations;
}

export interface OutcomeExpr {
  readonly reply: NamedType;
  /** Absent in an anystate rule, which leaves the state as it is. */
  readonly next?: string;
}

export type RuleExpr =
  | {
      readonly kind: 'call';
      readonly request: NamedType;
      readonly outcomes: readonly OutcomeExpr[];
    }
  | { readonly kind: 'event'; readonly from: 'client' | 'server'; readonly type: NamedType };

export interface StateDefinition {
  readonly name: string;
  readonly rules: readonly RuleExpr[];
}

export interface ContractTree {
  readonly name: string;
  readonly version: string;
  readonly dialect: Dialect;
  /** Once imports are resolved, imported types are here too. Builtin types are not. */
  readonly types: readonly TypeDefinition[];
  readonly states: readonly StateDefinition[];
  /** Each call has one reply, as the reference demands. Several replies are several rules. */
  readonly anystate: readonly RuleExpr[];
}

/** The state that ends a session, and needs no definition. */
export const STOP = 'stop';

export function reference(name: string, optional = false): Reference {
  return { kind: 'reference', name, optional };
}

export function predefined(
  name: PredefinedName,
  attributes: readonly Attribute[] = [],
): Predefined {
  return { kind: 'predefined', name, attributes, optional: false };
}

/** The alternatives as one type, with none nested in another. */
export function union(types: readonly TypeExpr[]): TypeExpr {
  if (types.length === 1 && types[0]!.kind !== 'union') return types[0]!;
  const alternatives = types.flatMap((type) => (type.kind === 'union' ? type.alternatives : type));
  return alternatives.length === 1 ? alternatives[0]! : { kind: 'union', alternatives };
}

/** A union's alternatives, or else the type alone. */
export function alternativesOf(type: TypeExpr): readonly TypeExpr[] {
  return type.kind === 'union' ? type.alternatives : [type];
}

/** A type and every type written inside it. References are not followed. */
export function walk(type: TypeExpr, into: TypeExpr[] = []): TypeExpr[] {
  into.push(type);
  for (const part of partsOf(type)) walk(part, into);
  return into;
}

function partsOf(type: TypeExpr): readonly TypeExpr[] {
  switch (type.kind) {
    case 'tuple':
      return type.items;
    case 'record':
      return type.fields.map((field) => field.type);
    case 'list':
      return type.item ? [type.item] : [];
    case 'union':
      return type.alternatives;
    default:
      return [];
  }
}

/** A copy of a type in which `change` has had its say on every part, the innermost first. */
export function rewrite(type: TypeExpr, change: (part: TypeExpr) => TypeExpr): TypeExpr {
  const inner = (part: TypeExpr): TypeExpr => rewrite(part, change);
  switch (type.kind) {
    case 'tuple':
      return change({ ...type, items: type.items.map(inner) });
    case 'record':
      return change({
        ...type,
        fields: type.fields.map((field) => ({ ...field, type: inner(field.type) })),
      });
    case 'list':
      return change(type.item ? { ...type, item: inner(type.item) } : type);
    case 'union':
      return change(union(type.alternatives.map(inner)));
    default:
      return change(type);
  }
}

/** Every rule of every state, and of anystate. */
export function allRules(tree: ContractTree): RuleExpr[] {
  return [...tree.states.flatMap((state) => state.rules), ...tree.anystate];
}

/** The types that a rule mentions. */
export function typesOfRule(rule: RuleExpr): NamedType[] {
  return rule.kind === 'event'
    ? [rule.type]
    : [rule.request, ...rule.outcomes.map(({ reply }) => reply)];
}

/** The names of the types that the rules use, directly or through other types or their grammars. */
export function usedTypes(tree: ContractTree): Set<string> {
  const definitions = new Map(tree.types.map((each) => [each.name, each]));
  const used = new Set<string>();
  const pending: TypeExpr[] = allRules(tree).flatMap(typesOfRule);
  for (let type; (type = pending.pop());) {
    for (const part of walk(type)) {
      if (part.kind !== 'reference' || used.has(part.name)) continue;
      used.add(part.name);
      const definition = definitions.get(part.name);
      if (definition) pending.push(definition.type);
      for (const name of definition?.annotations?.abnf?.uses ?? []) pending.push(reference(name));
    }
  }
  return used;
}
