import type { CompiledType } from '../../contract/types/compiled-type.js';
import { ISO_8601 } from '../../contract/types/date.js';
import { pairsOf, repeatedKey } from '../../contract/types/map.js';
import {
  isTagShape,
  RECORD_KEY,
  type RecordShape,
  type SequenceShape,
  type Shape,
} from '../../contract/types/shape.js';
import { UbfCodecError } from '../../term/error.js';
import {
  atom,
  float,
  isFloat,
  isInteger,
  isTuple,
  proplist,
  tagged,
  tupleOf,
  type Term,
  type Tuple,
} from '../../term/term.js';
import { wireName } from '../../term/text.js';
import {
  EMPTY_OBJECT,
  isJsonArray,
  isJsonObject,
  type Json,
  type JsonObject,
} from '../jsf/json-tree.js';
import { termOfJsf, type JsfContext } from '../jsf/mapping.js';
import { countMemory, CONTAINER_COST, TERM_COST } from '../memory-counter.js';
import { LimitCounter } from '../limit-counter.js';
import { choiceOf, explicitJsf, isCodePoints, type Choice, type Option } from './choice.js';

/** A term, and the alternative that it was read as. JSON that says what it is needs none. */
export interface Reading {
  readonly term: Term;
  readonly shape?: Shape;
}

/** Reads the plain JSON of one message as the terms that a contract's types make of it. */
export class PlainReader {
  /** Without this, a recursive union would take time exponential in the depth of the value. */
  private readonly memory = new Map<Choice, Map<Json, Reading | undefined>>();
  /** Counts the terms that the JSON does not spell out: code points, and fields left out. */
  private readonly implied: LimitCounter;

  constructor(readonly context: JsfContext) {
    this.implied = new LimitCounter(context.limits);
  }

  /** The matching term, or `undefined` if the JSON fits no alternative. */
  read(shapes: readonly Shape[], json: Json): Term | undefined {
    return this.choose(choiceOf(shapes), json)?.term;
  }

  choose(choice: Choice, json: Json): Reading | undefined {
    // Each `{}` must be read anew, or the fields that it leaves out would be counted only once.
    if (!choice.mayBacktrack || typeof json !== 'object' || json === EMPTY_OBJECT)
      return this.firstFit(choice, json);
    let known = this.memory.get(choice);
    if (!known) this.memory.set(choice, (known = new Map<Json, Reading | undefined>()));
    if (!known.has(json)) {
      countMemory(TERM_COST);
      known.set(json, this.firstFit(choice, json));
    }
    return known.get(json);
  }

  private firstFit(choice: Choice, json: Json): Reading | undefined {
    countMemory(typeof json === 'object' ? TERM_COST + CONTAINER_COST : TERM_COST);
    const explicit = choice.isUntyped ? undefined : explicitJsf(json);
    if (explicit !== undefined) {
      const term = this.jsf(explicit);
      return term !== undefined && choice.matches(term) ? { term } : undefined;
    }
    for (const option of choice.forJson(json)) {
      const term = this.as(option, json);
      if (term !== undefined) return { term, shape: option.shape };
    }
    return undefined;
  }

  private as({ shape, matches }: Option, json: Json): Term | undefined {
    switch (shape.kind) {
      case 'constant':
        return json === (shape.value ?? null) ? atom(shape.name) : undefined;
      case 'tuple':
      case 'record': {
        if (isTagShape(shape)) {
          const value = this.read(shape.items[2]!.shapes, json);
          return value === undefined ? undefined : tagged(shape.tag, value);
        }
        const isNamed = shape.kind === 'record' && isJsonObject(json);
        const items = this.items(shape.items, isNamed ? this.fields(shape, json) : json);
        const term = items && tupleOf(items);
        return isTuple(term) || (shape.kind === 'tuple' && shape.spelled) ? term : undefined;
      }
      case 'list':
      case 'anyTuple':
      case 'proplist': {
        const term = this.sequence(shape, json);
        return term !== undefined && shape.map && repeatedKey(pairsOf(term)) >= 0
          ? undefined
          : term;
      }
      default: {
        // A date that is an integer is written as one, but may come as JSON.stringify writes it.
        const isMoment =
          shape.kind === 'integer' && shape.date && typeof json === 'string' && ISO_8601.test(json);
        const term =
          shape.kind === 'any'
            ? this.jsf(json)
            : isMoment
              ? Date.parse(json)
              : scalar(shape.kind, json);
        return term !== undefined && matches(term) ? term : undefined;
      }
    }
  }

  private items(types: readonly CompiledType[], json: Json | undefined): Term[] | undefined {
    if (!isJsonArray(json) || json.length !== types.length) return undefined;
    const terms = new Array<Term>(types.length);
    for (let i = 0; i < types.length; i++) {
      const term = this.choose(choiceOf(types[i]!.shapes), json[i]!)?.term;
      if (term === undefined) return undefined;
      terms[i] = term;
    }
    return terms;
  }

  /** A record's items in order. A field that is left out is `undefined`. */
  private fields(shape: RecordShape, json: JsonObject): Json[] | undefined {
    const { values, fault } = fieldsOf(shape, json);
    if (fault !== undefined) return undefined;
    this.implied.count(Math.max(0, values.length - json.members.length), 0);
    return [headOf(shape), ...values.map((value) => value ?? null)];
  }

  private sequence(shape: SequenceShape, json: Json): Term | undefined {
    if (typeof json === 'string' && isCodePoints(shape)) {
      this.implied.count(json.length, 0);
      json = Array.from(json, (character) => character.codePointAt(0)!);
    } else if ((shape.kind === 'proplist' || shape.map) && isJsonObject(json)) json = json.members;
    if (!isJsonArray(json) || json.length < shape.min || json.length > shape.max) return undefined;
    const choice = choiceOf(shape.item.shapes);
    const terms: Term[] = [];
    for (let i = 0; i < json.length; i++) {
      const term = this.choose(choice, json[i]!)?.term;
      if (term === undefined) return undefined;
      terms.push(term);
    }
    if (shape.kind === 'list') return terms;
    if (shape.kind === 'proplist') {
      return terms.every(isTuple)
        ? proplist(terms.map((pair) => (pair as Tuple<[Term, Term]>).items))
        : undefined;
    }
    const term = tupleOf(terms);
    return isTuple(term) ? term : undefined;
  }

  private jsf(json: Json): Term | undefined {
    try {
      return termOfJsf(json, this.context);
    } catch (error) {
      if (error instanceof UbfCodecError) return undefined;
      throw error;
    }
  }
}

/** An object's members in the order of a record's fields, and the first that is not one of them. */
export function fieldsOf(
  { name, keys }: Pick<RecordShape, 'name' | 'keys'>,
  { members }: JsonObject,
): { values: (Json | undefined)[]; fault?: string } {
  const values = keys.map((): Json | undefined => undefined);
  for (const [key, value] of members) {
    if (key === RECORD_KEY && value === name) continue;
    const index = keys.indexOf(key);
    if (index < 0 || values[index] !== undefined) return { values, fault: key };
    values[index] = value;
  }
  return { values };
}

/** The plain JSON of a record's first item. */
function headOf({ items }: RecordShape): Json {
  const [head] = items[0]!.shapes;
  return (head?.kind === 'constant' ? head.value : undefined) ?? null;
}

function scalar(
  kind: 'integer' | 'float' | 'atom' | 'string' | 'binary',
  json: Json,
): Term | undefined {
  switch (kind) {
    case 'integer':
      return isInteger(json) ? json : undefined;
    case 'float':
      return isFloat(json) ? json : isInteger(json) ? wholeFloat(json) : undefined;
    case 'atom':
      if (json === null || typeof json === 'boolean') return atom(String(json ?? undefined));
      return typeof json === 'string' ? atom(wireName(json)) : undefined;
    case 'string':
      return typeof json === 'string' ? json : undefined;
    case 'binary':
      return typeof json === 'string' ? Buffer.from(json) : undefined;
  }
}

/** Most JSON writers drop the `.0`. Digits that are no float's own are refused, not rounded. */
function wholeFloat(digits: number | bigint): Term | undefined {
  const value = Number(digits);
  if (!Number.isFinite(value)) return undefined;
  return BigInt(value) === BigInt(digits) || String(value) === String(digits)
    ? float(value)
    : undefined;
}
