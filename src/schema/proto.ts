// A contract's schema as a `.proto` file.
import type { CompiledContract } from '../contract/compiled-contract.js';
import { printable } from '../term/format.js';
import { messageSchema } from './message.js';
import { isRepeated } from './model.js';
import type { Enum, List, Scalar, Schema, Struct, Union } from './model.js';
import { isReserved, Names, snakeCase } from './names.js';

const SCALARS: Record<Scalar['type'], string> = {
  bool: 'bool',
  int32: 'sint32',
  int64: 'sint64',
  double: 'double',
  string: 'string',
  bytes: 'bytes',
};

export function printProto(contract: CompiledContract): string {
  const { message, declarations } = messageSchema(contract);
  const printer = new ProtoPrinter(new Names().take(snakeCase(contract.name)));
  const lines = [
    ...comment(`The service "${contract.name}", version "${contract.version}", in the format pbf.`),
    ...comment(`Written by ubf export. Each message on a connection is a ${message.name}.`),
    'syntax = "proto3";',
    '',
    `package ${printer.packageName};`,
    ...printer.print([...declarations(), message]),
  ];
  return `${lines.join('\n')}\n`;
}

function comment(note: string | undefined): string[] {
  return note?.split(/\r?\n/).map((line) => `// ${printable(line, Infinity)}`.trimEnd()) ?? [];
}

function block(head: string, lines: readonly string[]): string[] {
  if (lines.length === 0) return [`${head} {}`];
  return [`${head} {`, ...lines.map((line) => `  ${line}`), '}'];
}

class ProtoPrinter {
  /** It grows as it is printed. */
  private readonly needed = new Set<Exclude<Schema, Scalar>>();
  /** An enum's values belong to the package. */
  private readonly symbols = new Set<string>();

  constructor(readonly packageName: string) {}

  print(roots: readonly Schema[]): string[] {
    for (const root of roots) this.typeOf(root);
    // The contract's own types come first, since they are what a reader looks for.
    const own: string[][] = [];
    const protocol: string[][] = [];
    for (const schema of this.needed) {
      const lines =
        schema.kind === 'enum'
          ? block(`enum ${schema.name}`, this.values(schema))
          : block(`message ${schema.name}`, this.fields(schema));
      (isReserved(schema.name) ? protocol : own).push(['', ...comment(schema.note), ...lines]);
    }
    return [...own, ...protocol].flat();
  }

  private typeOf(schema: Schema): string {
    if (schema.kind === 'scalar') return SCALARS[schema.type];
    this.needed.add(schema);
    // A map field `x` declares a type `XEntry` of its own, which would hide this one.
    return schema.name.endsWith('Entry') ? `.${this.packageName}.${schema.name}` : schema.name;
  }

  private values({ name, symbols }: Enum): string[] {
    return [{ name: 'unspecified', number: 0 }, ...symbols].map((symbol) => {
      let full = `${snakeCase(name)}_${symbol.name}`.toUpperCase();
      while (this.symbols.has(full)) full += '_';
      this.symbols.add(full);
      return `${full} = ${symbol.number};`;
    });
  }

  private fields(schema: Struct | Union | List): string[] {
    if (schema.kind === 'list') return [`${this.repeated(schema)} items = 1;`];
    const lines = schema.fields.flatMap((field) => {
      const type =
        schema.kind === 'struct' && isRepeated(field)
          ? this.repeated(field.schema)
          : `${field.absent === undefined ? '' : 'optional '}${this.typeOf(field.schema)}`;
      return [...comment(field.note), `${type} ${field.name} = ${field.number};`];
    });
    if (schema.kind === 'struct' || lines.length === 0) return lines;
    return block(`oneof ${new Names(schema.fields.map(({ name }) => name)).take('kind')}`, lines);
  }

  private repeated({ item, isMap }: List): string {
    const value = isMap ? (item as Struct).fields[1]! : undefined;
    return value && !isRepeated(value)
      ? `map<string, ${this.typeOf(value.schema)}>`
      : `repeated ${this.typeOf(item)}`;
  }
}
