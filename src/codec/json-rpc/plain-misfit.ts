import type { CompiledType } from '../../contract/types/compiled-type.js';
import { annotationRemark, withDefinition, type Mismatch } from '../../contract/types/explain.js';
import {
  isMapShape,
  isTagShape,
  RECORD_KEY,
  type RecordShape,
  type Shape,
} from '../../contract/types/shape.js';
import { UbfCodecError } from '../../term/error.js';
import { floatText, printable } from '../../term/format.js';
import { didYouMean } from '../../term/near-miss.js';
import { atom, isFloat, tagged, tuple, type Term } from '../../term/term.js';
import { wireName } from '../../term/text.js';
import { isJsonArray, isJsonObject, type Json, type JsonObject } from '../jsf/json-tree.js';
import { termOfJsfInSteps } from '../jsf/mapping.js';
import { isPauseDue } from '../memory-counter.js';
import type { Steps } from '../steps.js';
import { explicitJsf } from './choice.js';
import { fieldsOf, type PlainReader } from './plain-reader.js';

/** Each step down reads its part again, so the number of steps is kept small. */
const LONGEST_PATH = 16;
const UNREAD = atom('...');

/**
 * Explains JSON that does not fit, in the terms of the JSON. It also gives the term that was most
 * likely meant, for the log. Only the first fault is followed; later ones become `'...'`.
 */
export class Misfit {
  mismatch: Mismatch | undefined;

  constructor(private readonly reader: PlainReader) {}

  *guess(type: CompiledType, json: Json, path: Mismatch['path']): Steps<Term> {
    const fitting = yield* this.reader.readInSteps(type.shapes, json);
    if (fitting !== undefined) return fitting;
    if (this.mismatch) return UNREAD;
    const explicit = explicitJsf(json);
    const [only, other] = type.shapes.filter(({ kind }) => kind !== 'constant');
    if (only && !other && isTagShape(only) && explicit === undefined)
      return tagged(only.tag, yield* this.guess(only.items[2]!, json, path));
    const isPlain = explicit === undefined && path.length < LONGEST_PATH;
    const inner = isPlain ? yield* this.inside(type.shapes, json, path) : undefined;
    if (inner !== undefined && this.mismatch) return inner;
    let [term, problem]: [Term, string] = [
      UNREAD,
      `${type.scope.hasSecrets ? 'this value' : show(json)} is not ${printable(withDefinition(type), 120)}`,
    ];
    try {
      const { context } = this.reader;
      term = typeof json === 'string' ? json : yield* termOfJsfInSteps(explicit ?? json, context);
      problem += annotationRemark(type, term);
    } catch (error) {
      if (!(error instanceof UbfCodecError)) throw error;
      if (!type.scope.hasSecrets) problem = error.message;
    }
    this.mismatch = { path, problem };
    return term;
  }

  /** The items of an array, each by the type at its place. */
  *items(
    typeAt: (index: number) => CompiledType,
    items: readonly Json[],
    path: Mismatch['path'],
  ): Steps<Term[]> {
    const terms: Term[] = [];
    for (let i = 0; i < items.length; i++) {
      terms.push(yield* this.guess(typeAt(i), items[i]!, [...path, i]));
      if (isPauseDue()) yield;
    }
    return terms;
  }

  /** The fields of a record, from an object. */
  *fields(
    shape: Pick<RecordShape, 'name' | 'keys'>,
    types: readonly CompiledType[],
    json: JsonObject,
    path: Mismatch['path'],
  ): Steps<Term[]> {
    const { values, fault } = fieldsOf(shape, json);
    if (fault !== undefined) {
      const problem = shape.keys.includes(fault)
        ? `"${printable(fault, 60)}" is given twice`
        : `${printable(shape.name)} has no field "${printable(fault, 60)}".${didYouMean(fault, shape.keys)}`;
      this.mismatch ??= { path, problem };
      return [UNREAD, ...types.map(() => UNREAD)];
    }
    const terms: Term[] = [];
    for (const [i, value] of values.entries()) {
      const at = [...path, shape.keys[i]!];
      if (value === undefined && this.reader.read(types[i]!.shapes, null) === undefined)
        this.mismatch ??= { path: at, problem: 'it is missing' };
      terms.push(yield* this.guess(types[i]!, value ?? null, at));
    }
    return terms;
  }

  private *inside(
    shapes: readonly Shape[],
    json: Json,
    path: Mismatch['path'],
  ): Steps<Term | undefined> {
    if (isJsonObject(json) && shapes.some(isMapShape)) json = json.members;
    if (isJsonObject(json)) {
      const records = shapes.filter((shape) => shape.kind === 'record');
      const name = json.members.find(([key]) => key === RECORD_KEY)?.[1];
      const record = records.find((each) => each.name === name || records.length === 1);
      if (!record) return undefined;
      const fields = yield* this.fields(record, record.items.slice(1), json, path);
      return tuple(atom(wireName(record.name)), ...fields);
    }
    if (!isJsonArray(json)) return undefined;
    const tuples = shapes
      .filter((shape) => 'items' in shape)
      .filter(({ items }) => items.length === json.length && items.length > 0);
    for (const { items } of tuples) {
      const isMeant =
        shapes.length === 1 ||
        (yield* this.reader.readInSteps(items[0]!.shapes, json[0]!)) !== undefined;
      if (isMeant) return tuple(...(yield* this.items((i) => items[i]!, json, path)));
    }
    const list = shapes.find((shape) => 'item' in shape);
    return list && (yield* this.items(() => list.item, json, path));
  }
}

function show(json: Json): string {
  if (isJsonArray(json)) return `an array of ${json.length}`;
  if (isJsonObject(json)) return 'this object';
  if (typeof json === 'string') return `"${printable(json, 60)}"`;
  return isFloat(json) ? floatText(json.value) : printable(String(json), 60);
}
