// A contract's schema in Avro's JSON. Each branch of a union is a record with one field, named for
// the alternative. That costs no bytes, and lets a library that has only dictionaries tell them apart.
import type { CompiledContract } from '../contract/compiled-contract.js';
import { messageSchema } from './message.js';
import { boxOf } from './model.js';
import type { Field, List, Named, Scalar, Schema, Struct } from './model.js';
import { Names, snakeCase } from './names.js';

type Avro = string | object;

const SCALARS: Record<Scalar['type'], string> = {
  bool: 'boolean',
  int32: 'int',
  int64: 'long',
  double: 'double',
  string: 'string',
  bytes: 'bytes',
};

export function printAvro(contract: CompiledContract): string {
  const { message, declarations } = messageSchema(contract);
  const printer = new AvroPrinter();
  const branches = printer.typeOf(message) as Avro[];
  const rest = declarations().flatMap((schema) => {
    if (printer.defined.has(schema.name)) return [];
    const { kind, name, note } = schema;
    const isNamed = kind === 'struct' || kind === 'enum' || isEndless(schema);
    return { name, type: printer.typeOf(isNamed ? schema : boxOf({ name, note }, schema)) };
  });
  // A schema can define a type only by using it.
  const doc = `Never sent. It defines the other types of "${contract.name}", version "${contract.version}".`;
  const namespace = new Names().take(snakeCase(contract.name));
  const all = [...branches, { type: 'record', name: 'UbfTypes', doc, fields: rest }];
  const named = all.map((branch) => ({ namespace, ...(branch as object) }));
  return `${JSON.stringify(named, undefined, 2)}\n`;
}

/** Whether it is a list or a map of others, and so on, of itself. Only a record can refer to itself. */
function isEndless(schema: Schema): boolean {
  const seen = new Set<Schema>();
  let inner = schema;
  for (; inner.kind === 'list' && !seen.has(inner); inner = elementOf(inner)) seen.add(inner);
  return seen.size > 0 && inner === schema;
}

/** An array's items, or a map's values. */
function elementOf({ item, isMap }: List): Schema {
  return isMap ? (item as Struct).fields[1]!.schema : item;
}

class AvroPrinter {
  readonly defined = new Set<string>();

  typeOf(schema: Schema): Avro {
    switch (schema.kind) {
      case 'scalar':
        return SCALARS[schema.type];
      case 'enum':
        return this.once('enum', schema, () => ({
          symbols: schema.symbols.map(({ name }) => name),
        }));
      case 'struct':
        return this.record(schema, schema.fields);
      case 'union': {
        const branch = (field: Field): Avro =>
          this.record({ name: `${schema.name}_${field.name}` }, [field]);
        return schema.fields.length > 0 ? schema.fields.map(branch) : 'null';
      }
      case 'list':
        if (!isEndless(schema)) return this.sequence(schema);
        return this.once('record', schema, () => ({
          fields: [{ name: 'items', type: this.sequence(schema) }],
        }));
    }
  }

  private sequence(list: List): Avro {
    const type = this.typeOf(elementOf(list));
    return list.isMap ? { type: 'map', values: type } : { type: 'array', items: type };
  }

  private record(named: Named, fields: readonly Field[]): Avro {
    return this.once('record', named, () => ({
      fields: fields.map(({ name, note: doc, schema, absent }) => {
        const type = this.typeOf(schema);
        if (absent === undefined) return { name, doc, type };
        return { name, doc, type: ['null', type].flat(), default: null };
      }),
    }));
  }

  /** A definition the first time, and the name after that. */
  private once(type: string, { name, note: doc }: Named, rest: () => object): Avro {
    if (this.defined.has(name)) return name;
    this.defined.add(name);
    return { type, name, doc, ...rest() };
  }
}
