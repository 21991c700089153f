import { annotate } from './annotate.js';
import { SourceMap } from './fault.js';
import { BUILTINS, PREDEFINED, translate } from './syntax/dialect.js';
import { namesInNote } from './syntax/note-names.js';
import { fingerprint, typeName } from './syntax/print.js';
import {
  allRules,
  predefined,
  reference,
  rewrite,
  typesOfRule,
  walk,
  type ContractTree,
  type Dialect,
  type NamedType,
  type RuleExpr,
  type TypeDefinition,
  type TypeExpr,
} from './syntax/tree.js';

export interface ChangedContract {
  readonly tree: ContractTree;
  /** The types whose names mean something else in the new dialect, each with its new name. */
  readonly renamed: ReadonlyMap<string, string>;
}

/** A contract in the other dialect. Every type matches the terms that it matched before. */
export function changeDialect(tree: ContractTree, into: Dialect): ChangedContract {
  if (tree.dialect === into) return { tree, renamed: new Map() };
  return into === '=' ? intoOld(tree) : intoNew(tree);
}

/** The builtin types of `::` that are predefined in `=`. */
const PREDEFINED_IN_OLD = new Map([
  ['term', predefined('any')],
  ['ubfstring', predefined('string')],
]);

function intoOld(tree: ContractTree): ChangedContract {
  // The other builtin types keep their names, as definitions of the contract's own.
  const types = tree.types.filter(({ name }) => !PREDEFINED_IN_OLD.has(name));
  const known = new Set([...types.map(({ name }) => name), ...PREDEFINED_IN_OLD.keys()]);
  const mentions = [...types.map(({ type }) => type), ...allRules(tree).flatMap(typesOfRule)];
  for (const mention of mentions) {
    for (const part of walk(mention)) {
      if (part.kind !== 'reference' || known.has(part.name)) continue;
      const type = BUILTINS['::'].get(part.name)!;
      known.add(part.name);
      types.push({ name: part.name, type });
      mentions.push(type);
    }
  }
  const renamed = new Map<string, string>();
  for (const { name } of types)
    if (PREDEFINED['='].has(name)) renamed.set(name, fresh(name, types));

  const change = (type: TypeExpr): TypeExpr =>
    rewrite(type, (part) => {
      if (part.kind === 'record')
        return { ...part, fields: part.fields.map(({ name, type }) => ({ name, type })) };
      if (part.kind !== 'reference') return part;
      const counterpart = PREDEFINED_IN_OLD.get(part.name);
      return counterpart ? { ...counterpart, optional: part.optional } : rename(part, renamed);
    });
  const inRule = (type: NamedType): NamedType => change(type) as NamedType;
  return { tree: rebuild({ ...tree, dialect: '=', types }, renamed, change, inRule), renamed };
}

function intoNew(tree: ContractTree): ChangedContract {
  const renamed = new Map<string, string>();
  const change = (type: TypeExpr): TypeExpr =>
    translate(
      rewrite(type, (part) => rename(part, renamed)),
      '::',
    );
  const collides = ({ name, type }: TypeDefinition): boolean => {
    if (renamed.has(name)) return false;
    const builtin = BUILTINS['::'].get(name);
    return builtin
      ? fingerprint(builtin) !== fingerprint(change(type))
      : PREDEFINED['::'].has(name);
  };
  // One renaming can make another definition differ from the builtin that it repeated.
  for (let next; (next = tree.types.find(collides));)
    renamed.set(next.name, fresh(next.name, tree.types));

  // A rule mentions types only by name, and `proplist()` has none in this dialect.
  const needsName = (type: NamedType): boolean =>
    type.kind === 'predefined' && type.name === 'proplist';
  const nameless = allRules(tree).flatMap(typesOfRule).find(needsName);
  const types = [...tree.types, ...(nameless ? [{ name: 'proplist', type: nameless }] : [])];
  const inRule = (type: NamedType): NamedType =>
    needsName(type) ? reference(typeName(type, '=')) : (change(type) as NamedType);
  return { tree: rebuild({ ...tree, dialect: '::', types }, renamed, change, inRule), renamed };
}

function rename(type: TypeExpr, renamed: ReadonlyMap<string, string>): TypeExpr {
  return type.kind === 'reference' ? { ...type, name: renamed.get(type.name) ?? type.name } : type;
}

function renameInNote(note: string, renamed: ReadonlyMap<string, string>): string {
  return namesInNote(note).reduceRight(
    (text, { name, start, end }) =>
      renamed.has(name) ? text.slice(0, start) + renamed.get(name)! + text.slice(end) : text,
    note,
  );
}

function fresh(name: string, types: readonly TypeDefinition[]): string {
  for (let n = 1; ; n++)
    if (!types.some((each) => each.name === `${name}_${n}`)) return `${name}_${n}`;
}

function rebuild(
  tree: ContractTree,
  renamed: ReadonlyMap<string, string>,
  inDefinition: (type: TypeExpr) => TypeExpr,
  inRule: (type: NamedType) => NamedType,
): ContractTree {
  const rule = (each: RuleExpr): RuleExpr =>
    each.kind === 'event'
      ? { ...each, type: inRule(each.type) }
      : {
          ...each,
          request: inRule(each.request),
          outcomes: each.outcomes.map((outcome) => ({ ...outcome, reply: inRule(outcome.reply) })),
        };
  const rebuilt = {
    ...tree,
    types: tree.types.map((each) => ({
      ...each,
      name: renamed.get(each.name) ?? each.name,
      type: inDefinition(each.type),
      ...(each.note && { note: renameInNote(each.note, renamed) }),
    })),
    states: tree.states.map((state) => ({ ...state, rules: state.rules.map(rule) })),
    anystate: tree.anystate.map(rule),
  };
  // Annotations name types too, so they are read again from the changed notes.
  return renamed.size > 0 ? annotate(rebuilt, [], new SourceMap('', '')).tree : rebuilt;
}
