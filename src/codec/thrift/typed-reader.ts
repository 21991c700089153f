// From the terms of native messages to those of a contract's own types, by Thrift's rules: a field
// with an unknown id or another type is passed over, and an absent one is filled in.
import { absentField, type Counter } from '../../contract/thrift/defaults.js';
import type { FieldLayout, Layout, StructLayout } from '../../contract/thrift/layout.js';
import { ThriftMistake } from '../../contract/thrift/tokens.js';
import { asBuffer, tuple, type Atom, type Term, type Tuple } from '../../term/term.js';
import { bytesToText } from '../../term/text.js';
import { wireTypeOf } from './typed-writer.js';

/** The values that a native struct has for these fields. Of two with one id, the last counts. */
export function fieldsIn(struct: Term, fields: readonly FieldLayout[]): (Term | undefined)[] {
  const values = new Array<Term | undefined>(fields.length);
  let at = -1;
  for (const { items } of itemsIn(struct)[2] as readonly Tuple[]) {
    // Peers mostly send the fields in order.
    if (fields[++at]?.id !== items[3]) at = fields.findIndex(({ id }) => id === items[3]);
    if (at >= 0 && isOfType(items[2], fields[at]!.layout)) values[at] = items[4];
  }
  return values;
}

/** Reads one message, which a decoder has made. Throws a `ThriftMistake`, or the counter's error. */
export class TypedReader {
  constructor(private readonly counter: Counter) {}

  read(layout: Layout, value: Term, depth = 0): Term {
    switch (layout.kind) {
      case 'i8':
        return asBuffer(value as Uint8Array).readInt8();
      case 'string':
        return bytesToText(asBuffer(value as Uint8Array));
      case 'uuid':
        return asBuffer(value as Uint8Array)
          .toString('hex')
          .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
      case 'enum':
        // Whether a number without a name will do is for the contract to say.
        return layout.atoms.get(value as number) ?? value;
      case 'list':
      case 'set':
        return this.items(value, [layout.item]).map((item) =>
          this.read(layout.item, item, depth + 1),
        );
      case 'map':
        return this.items(value, [layout.key, layout.value]).map((pair) => {
          const [k, v] = itemsIn(pair);
          return tuple(
            this.read(layout.key, k!, depth + 2),
            this.read(layout.value, v!, depth + 2),
          );
        });
      case 'struct':
        return this.struct(layout, value, depth + 1);
      case 'union':
        return this.union(layout, value, depth + 1);
      default:
        return value;
    }
  }

  /** The value of a field that was sent. A mistake in it gets the field's name. */
  field({ name, layout }: FieldLayout, value: Term, depth = 0): Term {
    try {
      return this.read(layout, value, depth);
    } catch (error) {
      if (error instanceof ThriftMistake) error.message = `${name}: ${error.message}`;
      throw error;
    }
  }

  private items(collection: Term, layouts: readonly Layout[]): readonly Term[] {
    const parts = itemsIn(collection);
    const items = parts.at(-1) as readonly Term[];
    const wrong = layouts.findIndex((layout, i) => !isOfType(parts[i + 1], layout));
    if (wrong >= 0 && items.length > 0) {
      const [sent, wanted] = [parts[wrong + 1] as Atom, wireTypeOf(layouts[wrong]!)];
      throw new ThriftMistake(`it holds ${sent.name} in place of ${wanted.name}`);
    }
    this.counter.count(items.length, 0);
    return items;
  }

  private struct({ head, fields }: StructLayout, struct: Term, depth: number): Term {
    this.counter.count(fields.length + 1, depth);
    const values = fieldsIn(struct, fields);
    const items = fields.map((field, i) => {
      const value = values[i];
      // A union whose member is unknown here reads as unset, as its unknown field is passed over.
      const isUnset =
        value === undefined ||
        (field.layout.kind === 'union' &&
          fieldsIn(value, field.layout.fields).every((each) => each === undefined));
      return isUnset ? absentField(field, this.counter, depth) : this.field(field, value, depth);
    });
    return tuple(head, ...items);
  }

  private union({ fields }: StructLayout, struct: Term, depth: number): Term {
    const values = fieldsIn(struct, fields);
    const set = fields.filter((_, i) => values[i] !== undefined);
    if (set.length !== 1)
      throw new ThriftMistake(`a union needs one of its members, and has ${set.length}`);
    return tuple(set[0]!.tag, this.field(set[0]!, values[fields.indexOf(set[0]!)]!, depth));
  }
}

function itemsIn(term: Term): readonly Term[] {
  return (term as Tuple).items;
}

function isOfType(type: Term | undefined, layout: Layout): boolean {
  return (type as Atom).name === wireTypeOf(layout).name;
}
