import {
  predefined,
  reference,
  rewrite,
  union,
  type Attribute,
  type Dialect,
  type Predefined,
  type PredefinedName,
  type TypeExpr,
} from './tree.js';

const SHARED = (['integer', 'float', 'atom', 'binary', 'tuple', 'list'] as const).map(
  (name) => [name, name] as const,
);

/** Each dialect's words for the predefined types. */
export const PREDEFINED: Readonly<Record<Dialect, ReadonlyMap<string, PredefinedName>>> = {
  '=': new Map([
    ...SHARED,
    ['term', 'any'],
    ['void', 'none'],
    ['string', 'string'],
    ['proplist', 'proplist'],
  ]),
  '::': new Map([...SHARED, ['any', 'any'], ['none', 'none']]),
};

export const ATTRIBUTES: Readonly<Record<PredefinedName, readonly Attribute[]>> = {
  any: ['nonempty', 'nonundefined'],
  none: [],
  integer: [],
  float: [],
  atom: ['ascii', 'asciiprintable', 'nonempty', 'nonundefined'],
  binary: ['ascii', 'asciiprintable', 'nonempty'],
  string: ['ascii', 'asciiprintable', 'nonempty'],
  tuple: ['nonempty'],
  list: ['nonempty'],
  proplist: ['nonempty'],
};

/** What a dialect calls a predefined type. */
export function predefinedWord(name: PredefinedName, dialect: Dialect): string {
  if (dialect === '::') return name;
  return name === 'any' ? 'term' : name === 'none' ? 'void' : name;
}

const atom = (name: string): TypeExpr => ({ kind: 'atom', name });
const tuple = (...items: TypeExpr[]): TypeExpr => ({ kind: 'tuple', items });
const list = (item: TypeExpr, min = 0): TypeExpr => ({ kind: 'list', item, min, max: Infinity });
const range = (min: bigint, max: bigint): TypeExpr => ({ kind: 'range', min, max });

/** The types that each dialect defines for every contract. */
export const BUILTINS: Readonly<Record<Dialect, ReadonlyMap<string, TypeExpr>>> = {
  '=': new Map(),
  '::': new Map<string, TypeExpr>([
    ['nil', { kind: 'list', min: 0, max: 0 }],
    ['term', predefined('any')],
    ['boolean', union([atom('false'), atom('true')])],
    ['byte', range(0n, 255n)],
    ['char', range(0n, 0x10ffffn)],
    ['non_neg_integer', { kind: 'range', min: 0n }],
    ['pos_integer', { kind: 'range', min: 1n }],
    ['neg_integer', { kind: 'range', max: -1n }],
    ['number', union([predefined('integer'), predefined('float')])],
    ['string', list(reference('char'))],
    ['nonempty_string', list(reference('char'), 1)],
    ['module', predefined('atom')],
    ['mfa', tuple(predefined('atom'), predefined('atom'), reference('byte'))],
    ['node', predefined('atom')],
    ['timeout', union([atom('infinity'), reference('non_neg_integer')])],
    ['no_return', predefined('none')],
    ['ubfproplist', tuple(atom('#P'), list(tuple(reference('term'), reference('term'))))],
    ['ubfstring', tuple(atom('#S'), list(reference('byte')))],
  ]),
};

/** The bytes that a type's attributes allow, if they restrict them. */
export function allowedBytes({ attributes }: Predefined): readonly [number, number] | undefined {
  if (attributes.includes('asciiprintable')) return [0x20, 0x7e];
  return attributes.includes('ascii') ? [0, 0x7f] : undefined;
}

/** A type of the other dialect, said in this one. It matches the same terms. */
export function translate(type: TypeExpr, into: Dialect): TypeExpr {
  return rewrite(type, into === '=' ? withoutBuiltins : withoutOldPredefined);
}

function withoutBuiltins(type: TypeExpr): TypeExpr {
  if (type.kind === 'record') {
    return {
      ...type,
      fields: type.fields.map((field) => ({ name: field.name, type: field.type })),
    };
  }
  if (type.kind !== 'reference') return type;
  const builtin = type.name === 'ubfstring' ? predefined('string') : BUILTINS['::'].get(type.name);
  return builtin ? orUndefined(translate(builtin, '='), type.optional) : type;
}

function withoutOldPredefined(type: TypeExpr): TypeExpr {
  if (type.kind !== 'predefined') return type;
  const min = type.attributes.includes('nonempty') ? 1 : 0;
  if (type.name === 'proplist') {
    const pairs = list(tuple(predefined('any'), predefined('any')), min);
    return orUndefined(union([tuple(atom('#P'), pairs), pairs]), type.optional);
  }
  if (type.name !== 'string') return type;
  if (type.attributes.length === 0) return reference('ubfstring', type.optional);
  const [low, high] = allowedBytes(type) ?? [0, 255];
  return orUndefined(tuple(atom('#S'), list(range(BigInt(low), BigInt(high)), min)), type.optional);
}

function orUndefined(type: TypeExpr, optional: boolean): TypeExpr {
  if (!optional) return type;
  return 'optional' in type ? { ...type, optional } : union([type, atom('undefined')]);
}
