import { walk } from '../syntax/tree.js';
import type { CompiledType } from './compiled-type.js';
import type { TypeScope } from './scope.js';
import type { RecordShape } from './shape.js';

/** Somewhere in a contract that a user can name: a type, or a record's field. */
export interface Place {
  /** A type's name, or `record.field`. */
  readonly name: string;
  readonly field?: string;
  readonly type: CompiledType;
}

/** The type of this name, and the fields of this name. `record.field` is one record's field. */
export function placesNamed(scope: TypeScope, name: string): Place[] {
  const type = scope.named(name);
  const fields = fieldsIn(scope).filter((place) => place.name === name || place.field === name);
  return type ? [{ name, type }, ...fields] : fields;
}

/** The names that have places, for a hint. */
export function placeNames(scope: TypeScope): string[] {
  return [...scope.names, ...fieldsIn(scope).flatMap(({ name, field }) => [field!, name])];
}

/** The place of a record's item. The first item is the record's name, and has none. */
export function fieldAt({ name, keys, items }: RecordShape, index: number): Place | undefined {
  const field = keys[index - 1];
  return field === undefined ? undefined : { name: `${name}.${field}`, field, type: items[index]! };
}

function fieldsIn(scope: TypeScope): Place[] {
  return [...scope.names]
    .flatMap((name) => [...walk(scope.definitionOf(name)!)])
    .flatMap((expr) => (expr.kind === 'record' ? scope.shapesOf(expr) : []))
    .flatMap((shape) =>
      shape.kind === 'record' ? shape.items.flatMap((_, i) => fieldAt(shape, i) ?? []) : [],
    );
}
