import type { Bytes } from '../../term/bytes.js';
import { UbfCodecError } from '../../term/error.js';
import type { MessageLimits } from '../../term/limits.js';
import { Stack } from './stack.js';
import { LimitCounter } from '../limit-counter.js';
import { JsonReader } from './json-reader.js';
import type { JsonBuilder, JsonScalar, JsonSink } from './json-sink.js';
import { JsonWriter } from './json-writer.js';

/** A JSON value with nothing lost: big integers, `3.0`, the order of keys and their repeats. */
export type Json = JsonScalar | readonly Json[] | JsonObject;

export interface JsonObject {
  readonly $kind: 'object';
  readonly members: readonly (readonly [string, Json])[];
}

export function jsonObject(members: JsonObject['members']): JsonObject {
  return { $kind: 'object', members };
}

export function isJsonObject(json: Json | undefined): json is JsonObject {
  return typeof json === 'object' && json !== null && '$kind' in json && json.$kind === 'object';
}

export function isJsonArray(json: Json | undefined): json is readonly Json[] {
  return Array.isArray(json);
}

/** The first member of this name, if the value is an object that has one. */
export function memberOf(json: Json | undefined, name: string): Json | undefined {
  return isJsonObject(json) ? json.members.find(([key]) => key === name)?.[1] : undefined;
}

/** Reads exactly one JSON value. Each value and key is a term, and each array or object a level. */
export function readJson(bytes: Uint8Array, limits: MessageLimits): Json {
  const reader = new JsonReader(new TreeBuilder(limits), limits);
  reader.push(bytes);
  let json = reader.next();
  if (json === undefined) json = reader.end();
  if (json === undefined) {
    throw new UbfCodecError('incomplete', 'the input ends before the JSON value does');
  }
  if (reader.next() !== undefined || reader.midMessage) {
    throw new UbfCodecError('malformed', 'more follows the JSON value');
  }
  return json;
}

/** Writes one JSON value, under the limits of {@link readJson}. */
export function writeJson(json: Json, limits: MessageLimits): Bytes {
  const writer = new JsonWriter(limits);
  walkJson(json, writer, new LimitCounter(limits));
  return writer.finish();
}

/** Gives a tree to a sink. Without a counter, the sink must bound the depth. */
export function walkJson(json: Json, sink: JsonSink, counter?: LimitCounter, depth = 0): void {
  if (isJsonArray(json)) {
    counter?.count(1, depth + 1);
    sink.openArray();
    for (let i = 0; i < json.length; i++) walkJson(json[i]!, sink, counter, depth + 1);
    sink.closeArray();
  } else if (isJsonObject(json)) {
    const { members } = json;
    counter?.count(1 + members.length, depth + 1);
    sink.openObject();
    for (let i = 0; i < members.length; i++) {
      sink.key(members[i]![0]);
      walkJson(members[i]![1], sink, counter, depth + 1);
    }
    sink.closeObject();
  } else {
    counter?.count(1, depth);
    sink.scalar(json);
  }
}

/** Every `{}` in a tree is this one, since a body can hold millions. */
export const EMPTY_OBJECT: JsonObject = jsonObject([]);

/** Builds a tree. */
export class TreeBuilder implements JsonBuilder<Json> {
  private readonly counter: LimitCounter;
  /** What the open containers hold, one after another. In an object, keys and values take turns. */
  private readonly items = new Stack<Json>();
  /** Where each open container's items begin. */
  private readonly starts: number[] = [];

  constructor(limits: MessageLimits) {
    this.counter = new LimitCounter(limits);
  }

  scalar(value: JsonScalar): void {
    this.counter.count(1, 0);
    this.items.push(value);
  }

  key(name: string): void {
    this.scalar(name);
  }

  openArray(): void {
    this.counter.count(1, this.starts.push(this.items.size));
  }

  openObject(): void {
    this.openArray();
  }

  closeArray(): void {
    this.items.push(this.items.takeFrom(this.starts.pop()!));
  }

  closeObject(): void {
    const { items } = this;
    const start = this.starts.pop()!;
    if (start === items.size) return items.push(EMPTY_OBJECT);
    const members = new Array<readonly [string, Json]>((items.size - start) / 2);
    for (let i = members.length - 1; i >= 0; i--) {
      const value = items.pop();
      members[i] = [items.pop() as string, value];
    }
    items.push(jsonObject(members));
  }

  take(): Json {
    this.counter.reset();
    return this.items.pop();
  }
}
