// Erlang's types and records as a contract of types. A contract has no parameters and no modules,
// so each use of a type with parameters, and each type of another module, gets a definition here.
import { dirname, join } from 'node:path';
import { UbfContractError, type SourceMap } from '../../contract/fault.js';
import { printType } from '../../contract/syntax/print.js';
import {
  alternativesOf,
  predefined,
  reference,
  union,
  type TypeDefinition,
  type TypeExpr,
} from '../../contract/syntax/tree.js';
import { unresolvable } from '../../contract/validate.js';
import { libraryOf, stemOf, type Draft, type Importer } from '../front-end.js';
import { TypeNames } from '../names.js';
import { noteOf } from '../notes.js';
import { LISTS, OPAQUE, SHARED } from './builtins.js';
import type { Place } from './lexer.js';
import { readModule, type Declaration, type Lose, type Module } from './module.js';
import { isNothing, type ErlangType } from './parser.js';
import { applicationsIn } from './preprocessor.js';

const ANY = predefined('any');
/** A type may use itself with ever larger arguments. */
const MOST_USES = 200;
const LONGEST_ARGUMENTS = 1_000;

interface Scope {
  readonly module: Module;
  /** The name of the definition that is being made. */
  readonly owner: string;
  readonly variables: ReadonlyMap<string, TypeExpr>;
  /** The declarations whose uses led here. */
  readonly path: readonly Declaration[];
}

type Call = Extract<ErlangType, { kind: 'call' }>;

export function importErlang(source: SourceMap, importer: Importer): Draft[] {
  const lose: Lose = (at, message) => importer.lose(at.source, at.start, message);
  const module = readModule(source, importer, lose);
  if (module.declarations.size === 0)
    lose({ source, start: 0 }, 'there is no -type or -record here');
  const types = new Translation(source, module, importer, lose).types();
  return [{ stem: stemOf(source), tree: libraryOf(module.name, types), comment: module.head }];
}

class Translation {
  private readonly names = new TypeNames();
  /** What is yet to be translated is a function, so that no chain of types can be too long. */
  private readonly definitions = new Map<string, () => Omit<TypeDefinition, 'name'>>();
  private readonly modules = new Map<string, Module | undefined>();
  private readonly uses = new Map<Declaration, Map<string, string>>();
  /** A header's record is one, however many modules include it. */
  private readonly included = new Map<string, TypeExpr>();
  /** The type of the first record of each name. A contract may have no other. */
  private readonly records = new Map<string, string>();

  constructor(
    private readonly source: SourceMap,
    private readonly root: Module,
    private readonly importer: Importer,
    private readonly lose: Lose,
  ) {
    if (!source.file.endsWith('.hrl')) this.modules.set(root.name, root);
  }

  types(): TypeDefinition[] {
    const { root } = this;
    // In `-type user() :: #user{}` the two are one definition, and in any other clash the type wins.
    const all = [...root.declarations.values()];
    const isPlain = (each: Declaration): boolean => each.kind === 'type' && !each.parameters[0];
    const own = all.filter((each) => !this.isRecordsName(each, root));
    for (const each of [...own.filter(isPlain), ...own])
      this.nameOf(each, root, this.unbound(each));
    for (const each of own) {
      this.use(each, root, this.unbound(each), []);
      if (each.kind !== 'type' || isPlain(each)) continue;
      const name = `${each.name}(${each.parameters.join(', ')})`;
      this.lose(
        each.at,
        `${name} has parameters: here they are any(), and each use has its own type`,
      );
    }
    // A Map's iterator also visits what is added on the way.
    const types: TypeDefinition[] = [];
    for (const [name, make] of this.definitions) types.push({ name, ...make() });
    return this.withoutLoops(types);
  }

  private unbound(declaration: Declaration): TypeExpr[] {
    return declaration.kind === 'type' ? declaration.parameters.map(() => ANY) : [];
  }

  private isRecordsName(declaration: Declaration, module: Module): boolean {
    if (declaration.kind !== 'type' || declaration.parameters.length > 0) return false;
    const { type, name } = declaration;
    const isRecord = type.kind === 'record' && type.name === name && type.fields.size === 0;
    return isRecord && module.declarations.has(`#${name}`);
  }

  private nameOf(declaration: Declaration, module: Module, given: readonly TypeExpr[]): string {
    const uses = this.uses.get(declaration) ?? new Map<string, string>();
    this.uses.set(declaration, uses);
    const key = keyOf(given);
    if (uses.has(key)) return uses.get(key)!;
    const rival = declaration.kind === 'record' && module.declarations.get(`${declaration.name}/0`);
    const words = [
      ...(module === this.root ? [] : [module.name]),
      declaration.name,
      ...(rival && !this.isRecordsName(rival, module) ? ['record'] : []),
      ...(given.every((each) => each === ANY) ? [] : given.map(wordFor)),
    ];
    const name = this.names.of({}, words.join('_').slice(0, 100));
    uses.set(key, name);
    return name;
  }

  private use(
    declaration: Declaration,
    module: Module,
    given: readonly TypeExpr[],
    path: readonly Declaration[],
  ): TypeExpr {
    if (this.isRecordsName(declaration, module))
      return this.use(module.declarations.get(`#${declaration.name}`)!, module, [], path);
    const { kind, at, name } = declaration;
    const place = `${at.source.file} ${at.start} ${name}`;
    if (this.included.has(place)) return this.included.get(place)!;
    const owner = this.nameOf(declaration, module, given);
    if (kind === 'record') this.included.set(place, reference(owner));
    if (this.definitions.has(owner)) return reference(owner);
    this.definitions.set(owner, () => {
      const parameters = declaration.kind === 'type' ? declaration.parameters : [];
      const variables = new Map(parameters.map((name, i) => [name, given[i]!]));
      const scope = { module, owner, variables, path: given[0] ? [...path, declaration] : [] };
      if (declaration.kind === 'record') {
        const alias = module.declarations.get(`${declaration.name}/0`);
        const prose = [
          alias && this.isRecordsName(alias, module) ? alias.prose : '',
          declaration.prose,
        ];
        return { type: this.record(declaration, scope), ...noteOf(prose) };
      }
      const { type, prose } = declaration;
      const [own, annotation] = this.narrowed(type, scope) ?? [this.type(type, scope)];
      return { type: own, ...noteOf([prose], annotation ? [annotation] : []) };
    });
    return reference(owner);
  }

  private record(declaration: Declaration & { kind: 'record' }, scope: Scope): TypeExpr {
    const { name, at } = declaration;
    const fields = declaration.fields.map((field) => {
      if (field.default === null)
        this.lose(field.at, `the default of ${field.name} is left out: a contract cannot write it`);
      const type = field.type
        ? this.type(field.type, { ...scope, owner: `${scope.owner}_${field.name}` })
        : ANY;
      return { name: field.name, type, ...(field.default && { default: field.default }) };
    });
    const first = this.records.get(name);
    if (first === undefined) {
      this.records.set(name, scope.owner);
      return { kind: 'record', name, extended: false, fields };
    }
    this.lose(
      at,
      `${first}() is also a record #${name}, so this one is a tuple without field names`,
    );
    return { kind: 'tuple', items: [{ kind: 'atom', name }, ...fields.map(({ type }) => type)] };
  }

  private type(type: ErlangType, scope: Scope): TypeExpr {
    const inner = (part: ErlangType): TypeExpr => this.type(part, scope);
    const narrowed = this.narrowed(type, scope);
    if (narrowed) return this.auxiliary(narrowed, scope);
    switch (type.kind) {
      case 'plain':
        if (type.type.kind === 'atom' && /[\p{Cc}]/u.test(type.type.name))
          return this.instead(type.at, 'this atom has a control character', predefined('atom'));
        return type.type;
      case 'lost':
        return this.instead(type.at, type.what);
      case 'variable':
        return scope.variables.get(type.name) ?? ANY;
      case 'tuple':
        return { kind: 'tuple', items: type.parts.map(inner) };
      case 'union': {
        const some = type.parts.filter((part) => !isNothing(part));
        return distinct((some.length > 0 ? some : type.parts).map(inner));
      }
      case 'record': {
        const record = scope.module.declarations.get(`#${type.name}`);
        if (record?.kind !== 'record')
          return this.instead(
            type.at,
            `the record #${type.name} is not defined`,
            predefined('tuple'),
          );
        if (type.fields.size === 0 || scope.path.includes(record))
          return this.use(record, scope.module, [], []);
        // A record has one definition, so one with narrower fields is the tuple that it is sent as.
        const within = { ...scope, path: [...scope.path, record] };
        const items = record.fields.map(({ name, type: declared }) => {
          const field = type.fields.get(name) ?? declared;
          return field ? this.type(field, within) : ANY;
        });
        this.lose(
          type.at,
          `#${type.name} has narrower fields here, so it is a tuple without their names`,
        );
        return { kind: 'tuple', items: [{ kind: 'atom', name: type.name }, ...items] };
      }
      case 'call':
        return this.call(type, scope);
      default:
        return predefined('binary');
    }
  }

  /** What needs an annotation, and so a definition of its own. */
  private narrowed(type: ErlangType, scope: Scope): readonly [TypeExpr, string?] | undefined {
    const isAnyMap =
      type.kind === 'call' && type.name === 'map' && !type.parts[0] && !this.declared(type, scope);
    if (type.kind === 'map' || (isAnyMap && type.module === undefined)) {
      const side = (at: number): TypeExpr => {
        const parts = type.parts.filter((_, i) => i % 2 === at);
        return parts[0] ? distinct(parts.map((part) => this.type(part, scope))) : ANY;
      };
      const loose = [
        type.parts.length > 2 ? ', in which any of its keys may have any of its values' : '',
        type.kind === 'map' && type.needsKeys ? ', and a key with := may be absent' : '',
      ];
      this.lose(type.at, `a map is no term of UBF, so it is a list of pairs${loose.join('')}`);
      const max = type.kind === 'map' && !type.parts[0] ? 0 : Infinity;
      return [
        { kind: 'list', item: { kind: 'tuple', items: [side(0), side(1)] }, min: 0, max },
        '@map',
      ];
    }
    if (type.kind !== 'bits') return undefined;
    const { size, unit } = type;
    if (size % 8n !== 0n || (unit !== 0n && unit !== 8n) || size > 2n ** 40n)
      return [
        this.instead(type.at, 'a binary has whole bytes, in no groups', predefined('binary')),
      ];
    if (size === 0n) return [unit ? predefined('binary') : { kind: 'binary', text: '' }];
    return [predefined('binary'), `@length ${size / 8n}${unit ? '..' : ''}`];
  }

  private auxiliary([type, annotation]: readonly [TypeExpr, string?], { owner }: Scope): TypeExpr {
    if (!annotation) return type;
    const suffix = annotation === '@map' ? 'map' : 'bytes';
    const name = this.names.of(`${annotation} ${keyOf([type])}`, `${owner}_${suffix}`);
    this.definitions.set(name, () => ({ type, note: annotation }));
    return reference(name);
  }

  private declared({ module, name, parts }: Call, scope: Scope): [Declaration, Module] | undefined {
    const home = module === undefined ? scope.module : this.moduleNamed(module);
    const declaration = home?.declarations.get(`${name}/${parts.length}`);
    return declaration && [declaration, home!];
  }

  private call(call: Call, scope: Scope): TypeExpr {
    const { at, module, name, parts } = call;
    const written = `${module === undefined ? '' : `${module}:`}${name}/${parts.length}`;
    const isBuiltin = module === undefined || module === 'erlang';
    // The module erlang declares the built-in types, each as itself.
    const isOwn = module === undefined && scope.module.name !== 'erlang';
    const builtin =
      isBuiltin && !(isOwn && this.declared(call, scope)) && this.builtin(call, scope);
    if (builtin) return builtin;
    const [declaration, home] = this.declared(call, scope) ?? [];
    if (!declaration) {
      const isFar = module !== undefined && !this.moduleNamed(module);
      return this.instead(
        at,
        `${written} is not ${isFar ? `found: name the folder of ${module}.erl with -I` : 'defined'}`,
      );
    }
    const given = parts.map((part) => this.type(part, scope));
    const key = keyOf(given);
    const uses = this.uses.get(declaration);
    const isEndless =
      scope.path.filter((each) => each === declaration).length > 2 ||
      key.length > LONGEST_ARGUMENTS ||
      (uses?.size ?? 0) > MOST_USES;
    if (!isEndless || uses?.has(key)) return this.use(declaration, home!, given, scope.path);
    this.lose(at, `${written} is used in too many ways, so here its parameters are any()`);
    return this.use(declaration, home!, this.unbound(declaration), []);
  }

  private builtin(call: Call, scope: Scope): TypeExpr | undefined {
    const { at, name, parts } = call;
    const min = LISTS.get(name);
    if (min !== undefined && (parts[0] || !SHARED.has(name))) {
      if (min === 0 && parts[0] && isNothing(parts[0])) return { kind: 'list', min, max: 0 };
      if (name.includes('improper'))
        this.lose(at, 'UBF has no improper lists, so this is a proper one');
      return {
        kind: 'list',
        item: parts[0] ? this.type(parts[0], scope) : ANY,
        min,
        max: Infinity,
      };
    }
    if (parts.length > 0) return undefined;
    if (OPAQUE.includes(name)) return this.instead(at, `${name}() is no term of UBF`);
    if (isNothing(call))
      return this.instead(at, `a contract has no type like ${name}(), without terms`);
    if (/^(nonempty_)?bitstring$/.test(name))
      return this.instead(
        at,
        'a binary has whole bytes',
        SHARED.get(name.replace('bitstring', 'binary')),
      );
    if (name !== 'iolist' && name !== 'iodata') return SHARED.get(name);
    const iolist = reference(this.names.of(LISTS, 'iolist'));
    const item = union([reference('byte'), predefined('binary'), iolist]);
    this.definitions.set(iolist.name, () => ({
      type: { kind: 'list', item, min: 0, max: Infinity },
    }));
    this.lose(at, `UBF has no improper lists, so ${name}() has only the proper ones`);
    return name === 'iolist' ? iolist : union([predefined('binary'), iolist]);
  }

  /** Beside the source, or in a folder to include, which may be one of applications. */
  private moduleNamed(name: string): Module | undefined {
    if (this.modules.has(name)) return this.modules.get(name);
    const { importer, source } = this;
    const folders = [
      join(dirname(source.file), '..'),
      ...importer.folders,
      ...applicationsIn(importer.folders),
    ];
    const file = importer.find(
      `${name}.erl`,
      source,
      folders.map((each) => join(each, 'src')),
    );
    this.modules.set(name, name === this.root.name ? this.root : undefined);
    try {
      // What is lost there matters only if a type that is used has it, and then it is named.
      if (file)
        this.modules.set(
          name,
          readModule(file, importer, () => undefined),
        );
    } catch (error) {
      if (!(error instanceof UbfContractError)) throw error;
      const [{ line, message }] = error.faults as [UbfContractError['faults'][number]];
      this.lose(
        { source: file!, start: 0 },
        `this module is left out: on line ${line}, ${message}`,
      );
    }
    return this.modules.get(name);
  }

  private instead(at: Place, why: string, type: TypeExpr = ANY): TypeExpr {
    this.lose(at, `${why}; ${printType(type, '::')} stands for it`);
    return type;
  }

  /** Erlang takes `-type a() :: a()`, and a contract does not. */
  private withoutLoops(types: TypeDefinition[]): TypeDefinition[] {
    const loops = new Set(unresolvable(libraryOf('', types)).map(({ name }) => name));
    const places = new Map(
      [...this.uses].flatMap(([{ at }, uses]) =>
        [...uses.values()].map((name) => [name, at] as const),
      ),
    );
    return types.map((each) =>
      loops.has(each.name)
        ? {
            ...each,
            type: this.instead(places.get(each.name)!, `${each.name}() only leads to itself`),
          }
        : each,
    );
  }
}

function keyOf(types: readonly TypeExpr[]): string {
  return types.map((type) => printType(type, '::')).join();
}

function wordFor(type: TypeExpr): string {
  return 'name' in type ? type.name : type.kind;
}

function distinct(types: readonly TypeExpr[]): TypeExpr {
  const all = types.flatMap(alternativesOf);
  return union([...new Map(all.map((each) => [keyOf([each]), each])).values()]);
}
