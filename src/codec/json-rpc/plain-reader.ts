import { ISO_8601 } from '../../contract/types/date.js';
import { pairsOf, repeatedKey } from '../../contract/types/map.js';
import {
  isTagShape,
  RECORD_KEY,
  type RecordShape,
  type SequenceShape,
  type Shape,
  type TupleShape,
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
  isLong,
  type Json,
  type JsonObject,
} from '../jsf/json-tree.js';
import { termOfJsf, termOfJsfInSteps, type JsfContext } from '../jsf/mapping.js';
import { countMemory, CONTAINER_COST, isPauseDue, TERM_COST } from '../memory-counter.js';
import { LimitCounter } from '../limit-counter.js';
import type { Steps } from '../steps.js';
import { choiceOf, explicitJsf, isCodePoints, type Choice, type Option } from './choice.js';

/** A term, and the alternative that it was read as. JSON that says what it is needs none. */
export interface Reading {
  readonly term: Term;
  readonly shape?: Shape;
}

export type Container = TupleShape | RecordShape | SequenceShape;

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

  /** As {@link read}. Only the long parts are read here, and each once however often it is asked for. */
  *readInSteps(shapes: readonly Shape[], json: Json): Steps<Term | undefined> {
    if (!isLong(json)) return this.read(shapes, json);
    const choice = choiceOf(shapes);
    const known = this.knownOf(choice);
    if (!known.has(json)) known.set(json, yield* this.firstFitInSteps(choice, json));
    return known.get(json)?.term;
  }

  choose(choice: Choice, json: Json): Reading | undefined {
    // Each `{}` must be read anew, or the fields that it leaves out would be counted only once.
    if (!choice.mayBacktrack || typeof json !== 'object' || json === EMPTY_OBJECT)
      return this.firstFit(choice, json);
    const known = this.knownOf(choice);
    if (!known.has(json)) {
      countMemory(TERM_COST);
      known.set(json, this.firstFit(choice, json));
    }
    return known.get(json);
  }

  private knownOf(choice: Choice): Map<Json, Reading | undefined> {
    let known = this.memory.get(choice);
    if (!known) this.memory.set(choice, (known = new Map<Json, Reading | undefined>()));
    return known;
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

  private *firstFitInSteps(choice: Choice, json: Json): Steps<Reading | undefined> {
    const explicit = choice.isUntyped ? undefined : explicitJsf(json);
    if (explicit !== undefined) {
      const term = yield* this.jsfInSteps(explicit);
      return term !== undefined && choice.matches(term) ? { term } : undefined;
    }
    for (const { shape, matches } of choice.forJson(json)) {
      let term: Term | undefined;
      if ('items' in shape || 'item' in shape) term = yield* this.containerInSteps(shape, json);
      else if (shape.kind === 'any') term = yield* this.jsfInSteps(json);
      if (term !== undefined && (shape.kind !== 'any' || matches(term))) return { term, shape };
    }
    return undefined;
  }

  private as({ shape, matches }: Option, json: Json): Term | undefined {
    switch (shape.kind) {
      case 'constant':
        return json === (shape.value ?? null) ? atom(shape.name) : undefined;
      case 'tuple':
      case 'record':
      case 'list':
      case 'anyTuple':
      case 'proplist':
        return this.container(shape, json);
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

  private container(shape: Container, json: Json): Term | undefined {
    const parts = this.partsOf(shape, json);
    if (!parts) return undefined;
    const each = 'item' in shape ? choiceOf(shape.item.shapes) : undefined;
    const terms = new Array<Term>(parts.length);
    for (let i = 0; i < parts.length; i++) {
      const term = this.choose(each ?? choiceOf(shapesAt(shape, i)), parts[i]!)?.term;
      if (term === undefined) return undefined;
      terms[i] = term;
    }
    return joined(shape, terms);
  }

  private *containerInSteps(shape: Container, json: Json): Steps<Term | undefined> {
    const parts = this.partsOf(shape, json);
    if (!parts) return undefined;
    const terms: Term[] = [];
    for (let i = 0; i < parts.length; i++) {
      const [shapes, part] = [shapesAt(shape, i), parts[i]!];
      const term = isLong(part) ? yield* this.readInSteps(shapes, part) : this.read(shapes, part);
      if (term === undefined) return undefined;
      terms.push(term);
      if (isPauseDue()) yield;
    }
    return joined(shape, terms);
  }

  /** The JSON for each term inside a container, if there is the right number. A tag's is the whole. */
  private partsOf(shape: Container, json: Json): readonly Json[] | undefined {
    if ('items' in shape) {
      if (isTagShape(shape)) return [json];
      const parts = shape.kind === 'record' && isJsonObject(json) ? this.fields(shape, json) : json;
      return isJsonArray(parts) && parts.length === shape.items.length ? parts : undefined;
    }
    if (typeof json === 'string' && isCodePoints(shape)) {
      this.implied.count(json.length, 0);
      json = Array.from(json, (character) => character.codePointAt(0)!);
    } else if ((shape.kind === 'proplist' || shape.map) && isJsonObject(json)) json = json.members;
    return isJsonArray(json) && json.length >= shape.min && json.length <= shape.max
      ? json
      : undefined;
  }

  /** A record's items in order. A field that is left out is `undefined`. */
  private fields(shape: RecordShape, json: JsonObject): Json[] | undefined {
    const { values, fault } = fieldsOf(shape, json);
    if (fault !== undefined) return undefined;
    this.implied.count(Math.max(0, values.length - json.members.length), 0);
    return [headOf(shape), ...values.map((value) => value ?? null)];
  }

  private jsf(json: Json): Term | undefined {
    try {
      return termOfJsf(json, this.context);
    } catch (error) {
      return unlessMalformed(error);
    }
  }

  private *jsfInSteps(json: Json): Steps<Term | undefined> {
    try {
      return yield* termOfJsfInSteps(json, this.context);
    } catch (error) {
      return unlessMalformed(error);
    }
  }
}

/** JSON that is not JSF does not fit. Any other error is thrown on. */
function unlessMalformed(error: unknown): undefined {
  if (error instanceof UbfCodecError) return undefined;
  throw error;
}

function shapesAt(shape: Container, index: number): readonly Shape[] {
  return ('item' in shape ? shape.item : shape.items[isTagShape(shape) ? 2 : index]!).shapes;
}

/** The container of these terms, if they make one of its kind. */
function joined(shape: Container, terms: Term[]): Term | undefined {
  if ('items' in shape) {
    if (isTagShape(shape)) return tagged(shape.tag, terms[0]!);
    const term = tupleOf(terms);
    return isTuple(term) || (shape.kind === 'tuple' && shape.spelled) ? term : undefined;
  }
  let term: Term = terms;
  if (shape.kind === 'proplist') {
    if (!terms.every(isTuple)) return undefined;
    term = proplist(terms.map((pair) => (pair as Tuple<[Term, Term]>).items));
  } else if (shape.kind === 'anyTuple' && !isTuple((term = tupleOf(terms)))) return undefined;
  return shape.map && repeatedKey(pairsOf(term)) >= 0 ? undefined : term;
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
