import { whileChoosing } from '../../contract/types/backtracking.js';
import { inOneCheck } from '../../contract/types/one-check.js';
import {
  isCompound,
  isTagShape,
  RECORD_KEY,
  type SequenceShape,
  type Shape,
} from '../../contract/types/shape.js';
import { overLimit } from '../../term/limits.js';
import { isAtom, isList, isTuple, spell, tuple } from '../../term/term.js';
import type { Proplist, Term, Tuple } from '../../term/term.js';
import type { JsonSink } from '../jsf/json-sink.js';
import { isJsonArray, isJsonObject, jsonObject, walkJson, type Json } from '../jsf/json-tree.js';
import { jsfBuilder, jsfOfTerm, type JsfContext } from '../jsf/mapping.js';
import { writeTerm } from '../jsf/term-writer.js';
import { choiceOf, explicitJsf, isCodePoints, JSF_KEY, type Choice } from './choice.js';
import { PlainReader, type Container } from './plain-reader.js';

/**
 * Writes the terms of one message as plain JSON. The law: `PlainReader` gives the same term back.
 * Where the plain form would be read as another alternative, the value says what it is, in JSF.
 */
export class PlainWriter {
  private readonly reader: PlainReader;
  private readonly builder = jsfBuilder();

  constructor(private readonly context: JsfContext) {
    this.reader = new PlainReader(context);
  }

  /** A term that matches none of the shapes is written in JSF. */
  write(shapes: readonly Shape[], term: Term): Json {
    const choice = choiceOf(shapes);
    // An open choice lets the matchers of inner unions reuse what the outer ones found.
    return inOneCheck(() =>
      whileChoosing(term, () =>
        choice.matches(term) ? this.matching(choice, term, 0) : this.explicit(term),
      ),
    );
  }

  /** Gives a sink what {@link write} would return. The tree of a large term costs more than its text. */
  writeTo(sink: JsonSink, shapes: readonly Shape[], term: Term): void {
    const choice = choiceOf(shapes);
    inOneCheck(() =>
      whileChoosing(term, () =>
        choice.isUntyped || choice.matches(term)
          ? this.stream(sink, choice, term, 0)
          : walkJson(this.explicit(term), sink),
      ),
    );
  }

  /** The form that is read as this term and no other, wherever the contract gives a type. */
  explicit(term: Term): Json {
    const json = this.jsf(term);
    return explicitJsf(json) === json ? json : jsonObject([[JSF_KEY, json]]);
  }

  private jsf(term: Term): Json {
    return jsfOfTerm(term, this.context, this.builder);
  }

  private stream(sink: JsonSink, choice: Choice, term: Term, depth: number): void {
    if (choice.isUntyped) return writeTerm(term, sink, this.context);
    const shape = this.plainContainer(choice, term);
    if (!shape) return walkJson(this.matching(choice, term, depth), sink);
    const terms = isList(term) ? term : (term as Tuple).items;
    const isRecord = shape.kind === 'record';
    if (isRecord) sink.openObject();
    else sink.openArray();
    if (isRecord && choice.namesRecords) {
      sink.key(RECORD_KEY);
      sink.scalar(shape.name);
    }
    for (let i = isRecord ? 1 : 0; i < terms.length; i++) {
      if (isRecord) sink.key(shape.keys[i - 1]!);
      const { shapes } = 'item' in shape ? shape.item : shape.items[i]!;
      this.stream(sink, choiceOf(shapes), terms[i]!, depth + 1);
    }
    if (isRecord) sink.closeObject();
    else sink.closeArray();
  }

  /** The shape of a list, tuple or record whose JSON is read as that shape, whatever is inside it. */
  private plainContainer(choice: Choice, term: Term): Container | undefined {
    if (!isList(term) && !isTuple(term)) return undefined;
    const shape = shapeOf(choice, term);
    if (!isCompound(shape) || isTagShape(shape)) return undefined;
    if (shape.kind === 'proplist' || isCodePoints(shape)) return undefined;
    const head = shape.kind === 'tuple' ? (term as Tuple).items[0] : undefined;
    const start =
      shape.kind === 'tuple' && isAtom(head)
        ? [this.matching(choiceOf(shape.items[0]!.shapes), head, 0)]
        : [];
    // No scalar is read from a container, and no tuple from an object.
    const first = choice
      .forJson(start)
      .find(
        ({ shape: each }) => isCompound(each) && (shape.kind !== 'record' || each.kind !== 'tuple'),
      );
    return first?.shape === shape ? shape : undefined;
  }

  private matching(choice: Choice, term: Term, depth: number): Json {
    if (choice.isUntyped) return this.jsf(term);
    if (depth > this.context.limits.maxDepth)
      throw overLimit(this.context.limits, 'maxDepth', depth);
    const shape = shapeOf(choice, term);
    const json = this.as(shape, term, choice, depth + 1);
    if (json === undefined) return this.explicit(term);
    if (explicitJsf(json) !== undefined) return this.explicit(term);
    const isFirstTried = choice.forJson(json)[0]?.shape === shape;
    return isFirstTried || this.reader.choose(choice, json)?.shape === shape
      ? json
      : this.explicit(term);
  }

  private as(shape: Shape, term: Term, choice: Choice, depth: number): Json | undefined {
    switch (shape.kind) {
      case 'constant':
        return shape.value ?? null;
      case 'atom':
      case 'string': {
        // JSF has the rules for which text JSON can carry. Its marker is not needed here.
        const json = this.jsf(term);
        return isJsonObject(json) ? json.members[0]![1] : json;
      }
      case 'any':
      case 'integer':
      case 'float':
      case 'binary':
        return this.jsf(term);
      case 'tuple':
      case 'record': {
        const terms = spell(term)!;
        if (isTagShape(shape))
          return this.matching(choiceOf(shape.items[2]!.shapes), terms[2]!, depth);
        const items = new Array<Json>(terms.length);
        for (let i = 0; i < terms.length; i++)
          items[i] = this.matching(choiceOf(shape.items[i]!.shapes), terms[i]!, depth);
        if (shape.kind === 'tuple') return items;
        const fields = shape.keys.map((key, i) => [key, items[i + 1]!] as const);
        return jsonObject(choice.namesRecords ? [[RECORD_KEY, shape.name], ...fields] : fields);
      }
      case 'list': {
        const text = isCodePoints(shape) ? textOf(term as readonly number[]) : undefined;
        return text ?? this.each(shape, term as readonly Term[], depth);
      }
      case 'anyTuple':
        return this.each(shape, (term as Tuple).items, depth);
      case 'proplist': {
        // An array is read as a proplist proper, so a bare list of pairs has no plain form.
        if (isList(term)) return undefined;
        const pairs = (term as Proplist).pairs.map((pair) => tuple(...pair));
        return objectOrPairs(this.each(shape, pairs, depth));
      }
    }
  }

  private each({ item }: SequenceShape, terms: readonly Term[], depth: number): Json[] {
    const choice = choiceOf(item.shapes);
    const items = new Array<Json>(terms.length);
    for (let i = 0; i < terms.length; i++) items[i] = this.matching(choice, terms[i]!, depth);
    return items;
  }
}

/** The first alternative that a term matches. It is known to match one. */
function shapeOf(choice: Choice, term: Term): Shape {
  const options = choice.index.forTerm(term);
  let i = 0;
  while (i < options.length - 1 && !options[i]!.matches(term)) i++;
  return options[i]!.shape;
}

function textOf(points: readonly number[]): string | undefined {
  let text = '';
  for (const point of points) {
    if (point >= 0xd800 && point <= 0xdfff) return undefined;
    text += String.fromCodePoint(point);
  }
  return text;
}

/** An object only if its keys are distinct, since most JSON readers drop a repeat. */
function objectOrPairs(pairs: readonly Json[]): Json {
  const isMember = (pair: Json): pair is readonly [string, Json] =>
    isJsonArray(pair) && typeof pair[0] === 'string';
  if (!pairs.every(isMember) || new Set(pairs.map(([key]) => key)).size < pairs.length)
    return pairs;
  const object = jsonObject(pairs);
  return explicitJsf(object) === undefined ? object : pairs;
}
