// What a peer that was built on one contract's schema would misread in another's messages. Fields
// and alternatives are paired by name. What either side may send is the matter of the comparison of
// contracts, so an alternative that is only new is no change here.
import type { CompiledContract } from '../contract/compiled-contract.js';
import { messageSchema } from './message.js';
import type { Field, Named, Schema, Struct } from './model.js';
import { isRepeated } from './proto.js';

export type SchemaFormat = 'pbf' | 'abf';

export interface SchemaChange {
  readonly formats: readonly SchemaFormat[];
  /** What has changed, in the names of the old schema. */
  readonly problem: string;
}

const BOTH: readonly SchemaFormat[] = ['pbf', 'abf'];

export function schemaChanges(before: CompiledContract, after: CompiledContract): SchemaChange[] {
  const comparison = new SchemaComparison();
  comparison.pair('', messageSchema(before).message, messageSchema(after).message);
  for (const compare of comparison.pending) compare();
  return [...comparison.changes.values()];
}

/** Integers of either width have the same bytes. */
function kindOf(schema: Schema): string {
  if (schema.kind === 'struct')
    return schema.nests || schema.fields.length > 0 ? 'tuple' : 'constant';
  return schema.kind === 'scalar' ? schema.name : schema.kind;
}

class SchemaComparison {
  readonly changes = new Map<string, SchemaChange>();
  /** It grows as it is worked through. */
  readonly pending: (() => void)[] = [];
  private readonly paired = new Map<Schema, Set<Schema>>();

  pair(place: string, was: Schema, is: Schema): void {
    if (kindOf(was) !== kindOf(is))
      return this.note(BOTH, `${place} has changed from ${kindOf(was)} to ${kindOf(is)}`);
    const partners = this.paired.get(was) ?? new Set([was]);
    if (partners.has(is)) return;
    this.paired.set(was, partners.add(is));
    this.pending.push(() => {
      if (was.kind === 'list') this.pair(`an item of ${place}`, was.item, (is as typeof was).item);
      else if (was.kind === 'struct') this.struct(was, is as Struct);
      else if (was.kind === 'enum') this.choices(was, was.symbols, (is as typeof was).symbols);
      else if (was.kind === 'union') this.choices(was, was.fields, (is as typeof was).fields);
    });
  }

  private choices(
    owner: Named,
    before: readonly (Named & Pick<Field, 'number'> & Partial<Field>)[],
    after: typeof before,
  ): void {
    const places = new Map(after.map(({ name }, place) => [name, place]));
    let hasShifted = false;
    before.forEach((was, place) => {
      const name = `${owner.name}.${was.name}`;
      const is = after[places.get(was.name) ?? -1];
      if (!is) {
        // One that has only a new name is where it was, which is all that Avro goes by.
        const heir = after[place];
        const isRenamed = heir && !before.some((each) => each.name === heir.name);
        this.note(isRenamed ? ['pbf'] : BOTH, `${name} is gone, or has another name`);
        if (isRenamed && was.schema) this.pair(name, was.schema, heir.schema!);
        return;
      }
      if (is.number !== was.number)
        this.note(['pbf'], `${name} has the number ${is.number}, and had ${was.number}`);
      if (is !== after[place] && !hasShifted) {
        hasShifted = true;
        this.note(['abf'], `${name} is in another place; keep the order, and add at the end`);
      }
      if (was.schema) this.pair(name, was.schema, is.schema!);
    });
  }

  private struct(before: Struct, after: Struct): void {
    const has = ({ fields }: Struct, field: Field): Field | undefined =>
      fields.find(({ name }) => name === field.name);
    const heirs = new Set<Field>();
    before.fields.forEach((was, place) => {
      const name = `${before.name}.${was.name}`;
      // A name is not on the wire, so a new one in the same place is no change.
      const inPlace = after.fields[place];
      const is = has(after, was) ?? (inPlace && !has(before, inPlace) ? inPlace : undefined);
      if (!is) return this.note(was.absent === undefined ? BOTH : ['abf'], `${name} is gone`);
      heirs.add(is);
      if (is !== inPlace) this.note(['abf'], `${name} has moved`);
      if (is.number !== was.number) this.note(['pbf'], `${name} has moved`);
      if ((was.absent === undefined) !== (is.absent === undefined)) {
        // An old Protocol Buffers peer leaves a zero out, which would now be read as absent.
        const isSame = isRepeated(was) === isRepeated(is) && was.schema.kind !== 'scalar';
        const state = is.absent === undefined ? 'no longer' : 'now';
        this.note(isSame ? ['abf'] : BOTH, `${name} is ${state} optional`);
      }
      this.pair(name, was.schema, is.schema);
    });
    for (const is of after.fields) {
      if (heirs.has(is)) continue;
      const isFree =
        is.absent !== undefined && before.fields.every((was) => was.number !== is.number);
      this.note(isFree ? ['abf'] : BOTH, `${before.name} has the new field ${is.name}`);
    }
  }

  private note(formats: readonly SchemaFormat[], problem: string): void {
    const all = [...formats, ...(this.changes.get(problem)?.formats ?? [])];
    this.changes.set(problem, { formats: BOTH.filter((each) => all.includes(each)), problem });
  }
}
