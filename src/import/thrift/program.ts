// A .thrift file with those that it includes, and what each name in it stands for.
import { basename, extname } from 'node:path';
import type { SourceMap, UbfContractError } from '../../contract/fault.js';
import { DEEPEST_NESTING, type Constant } from '../../contract/thrift/tokens.js';
import { didYouMean } from '../../term/near-miss.js';
import { syntaxError, type Importer } from '../front-end.js';
import type { IdlDefinition, IdlFile, IdlType } from './idl.js';
import { parseIdl } from './parser.js';

/** A definition, and the file in which the names inside it are looked up. */
export type Found<Kind = IdlDefinition['kind']> = readonly [
  IdlDefinition & { kind: Kind },
  Program,
];

/** Thrift's own types, under the name that each has here. */
export const BASE_TYPES: ReadonlyMap<string, string> = new Map([
  ...['bool', 'i8', 'i16', 'i32', 'i64', 'double', 'string', 'binary', 'uuid'].map(
    (name) => [name, name] as const,
  ),
  ['byte', 'i8'],
  ['slist', 'string'],
]);

/** Constants may hold constants, so a few lines could spell one of any size. */
const LARGEST_CONSTANT = 20_000;

export class Program {
  readonly file: IdlFile;
  private readonly included = new Map<string, Program>();
  private readonly types = new Map<string, IdlDefinition>();
  private readonly constants = new Map<string, IdlDefinition & { kind: 'const' }>();

  constructor(
    readonly source: SourceMap,
    importer: Importer,
    programs = new Map<SourceMap, Program>(),
  ) {
    programs.set(source, this);
    this.file = parseIdl(source, importer);
    for (const each of this.file.definitions) {
      if (each.kind === 'const') this.constants.set(each.name, each);
      else this.types.set(each.name, each);
    }
    for (const { path, at } of this.file.includes) {
      const found = importer.find(path, source);
      const prefix = basename(path, extname(path));
      if (found)
        this.included.set(prefix, programs.get(found) ?? new Program(found, importer, programs));
      else throw this.error(at, `there is no file ${path}`, 'Name its folder with --include.');
    }
  }

  /** Whether this is one of Thrift's own types. Files that are older than `uuid` define their own. */
  baseType(type: IdlType): string | undefined {
    return type.kind === 'name' && !this.types.has(type.name)
      ? BASE_TYPES.get(type.name)
      : undefined;
  }

  /** The type or service of this name. */
  find(name: string, at: number): Found {
    const found = this.lookUp(name, 'types');
    if (found) return found;
    const prefix = name.includes('.') ? name.slice(0, name.lastIndexOf('.')) : undefined;
    const hint =
      prefix === undefined || this.included.has(prefix)
        ? `Define it, or name its file in front: FILE.${name}.${didYouMean(name, [...BASE_TYPES.keys(), ...this.types.keys()])}`
        : `Add include "${prefix}.thrift".`;
    throw this.error(at, `${name} is not defined`, hint);
  }

  /** The definition that a type leads to through typedefs, unless it is a base type or a container. */
  definitionOf(type: IdlType, depth = 0): Found | undefined {
    if (type.kind !== 'name' || this.baseType(type)) return undefined;
    const [definition, program] = this.find(type.name, type.at);
    if (definition.kind !== 'typedef') return [definition, program];
    if (depth <= DEEPEST_NESTING) return program.definitionOf(definition.type, depth + 1);
    throw this.error(type.at, `${type.name} is defined by itself`, 'End its typedefs in a type.');
  }

  /** A value with each constant in it written out, and each member of an enum as its number. */
  resolved(value: Constant, at: number, room = { left: LARGEST_CONSTANT }, depth = 0): Constant {
    if (--room.left < 0 || depth > DEEPEST_NESTING)
      throw this.error(at, 'this value is too large, or holds itself', 'Give it a smaller one.');
    const inner = (part: Constant): Constant => this.resolved(part, at, room, depth + 1);
    if (value.kind === 'list') return { kind: 'list', items: value.items.map(inner) };
    if (value.kind === 'map')
      return { kind: 'map', entries: value.entries.map(([k, v]) => [inner(k), inner(v)]) };
    if (value.kind !== 'name' || value.text === 'true' || value.text === 'false') return value;
    const [constant, program] = this.lookUp(value.text, 'constants') ?? [];
    if (constant?.kind === 'const')
      return program!.resolved(constant.value, constant.at, room, depth + 1);
    const number = this.memberNamed(value.text);
    if (number !== undefined) return { kind: 'integer', value: number };
    throw this.error(at, `${value.text} is not defined`, 'A value names a const, or Enum.MEMBER.');
  }

  error(at: number, message: string, hint: string): UbfContractError {
    return syntaxError(this.source, at, message, hint);
  }

  hasConstant(name: string): boolean {
    return this.lookUp(name, 'constants') !== undefined;
  }

  /** `file.Enum.MEMBER`, from which Thrift lets the file or the enum be left out. */
  private memberNamed(name: string): bigint | undefined {
    const parts = name.split('.');
    const member = parts.pop();
    const owner = parts.join('.');
    const visible = [this, ...this.included.values()].flatMap(({ file }) => file.definitions);
    const candidates = this.lookUp(owner, 'types')
      ? [this.definitionOf({ kind: 'name', name: owner, at: 0 })?.[0]]
      : (this.included.get(owner)?.file.definitions ??
        visible.filter((each) => !owner || each.name === owner));
    return candidates
      .flatMap((each) => (each?.kind === 'enum' ? each.members : []))
      .find((each) => each.name === member)?.value;
  }

  private lookUp(name: string, among: 'types' | 'constants'): Found | undefined {
    const own = this[among].get(name);
    if (own) return [own, this];
    const dot = name.lastIndexOf('.');
    const program = dot < 0 ? undefined : this.included.get(name.slice(0, dot));
    const other = program?.[among].get(name.slice(dot + 1));
    return other && [other, program!];
  }
}
