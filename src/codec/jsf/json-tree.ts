import type { Bytes } from '../../term/bytes.js';
import { UbfCodecError } from '../../term/error.js';
import type { MessageLimits } from '../../term/limits.js';
import { Stack } from './stack.js';
import { LimitCounter } from '../limit-counter.js';
import { isPauseDue } from '../memory-counter.js';
import { atOnce, readInSteps, type Steps } from '../steps.js';
import { JsonReader } from './json-reader.js';
import type { JsonBuilder, JsonScalar, JsonSink } from './json-sink.js';
import { JsonWriter } from './json-writer.js';
import { LimitedSink } from './limited-sink.js';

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
  return atOnce(readJsonInSteps(bytes, limits));
}

/** The arrays, objects and members that one step did not read whole. */
const long = new WeakSet<object>();

/** Whether work on this part of a tree needs steps. Any other has at most a step's worth of text. */
export function isLong(json: Json): boolean {
  return typeof json === 'object' && json !== null && long.has(json);
}

export function* readJsonInSteps(bytes: Uint8Array, limits: MessageLimits): Steps<Json> {
  const builder = new TreeBuilder(limits);
  const reader = new JsonReader(builder, limits);
  const push = (piece: Uint8Array): void => {
    builder.markOpenAsLong();
    reader.push(piece);
  };
  let json = yield* readInSteps({ push, next: () => reader.next() }, [bytes]);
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
export function writeJson(json: Json | ((sink: JsonSink) => void), limits: MessageLimits): Bytes {
  const writer = new JsonWriter(limits);
  const sink = new LimitedSink(writer, limits);
  if (typeof json === 'function') json(sink);
  else walkJson(json, sink);
  return writer.finish();
}

/** Gives a tree to a sink, which must bound the depth. */
export function walkJson(json: Json, sink: JsonSink): void {
  if (isJsonArray(json)) {
    sink.openArray();
    for (let i = 0; i < json.length; i++) walkJson(json[i]!, sink);
    sink.closeArray();
  } else if (isJsonObject(json)) {
    const { members } = json;
    sink.openObject();
    for (let i = 0; i < members.length; i++) {
      sink.key(members[i]![0]);
      walkJson(members[i]![1], sink);
    }
    sink.closeObject();
  } else sink.scalar(json);
}

/** As {@link walkJson}, for a sink that counts its memory. */
export function* walkJsonInSteps(json: Json, sink: JsonSink): Steps<void> {
  if (!isLong(json)) return walkJson(json, sink);
  const members = isJsonObject(json) ? json.members : undefined;
  const items = json as readonly Json[];
  if (members) sink.openObject();
  else sink.openArray();
  for (let i = 0; i < (members ?? items).length; i++) {
    if (members) sink.key(members[i]![0]);
    const item = members ? members[i]![1] : items[i]!;
    if (isLong(item)) yield* walkJsonInSteps(item, sink);
    else walkJson(item, sink);
    if (isPauseDue()) yield;
  }
  if (members) sink.closeObject();
  else sink.closeArray();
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
  /** How many of the open containers, from the outermost, are long. */
  private longOnes = 0;

  constructor(limits: MessageLimits) {
    this.counter = new LimitCounter(limits);
  }

  markOpenAsLong(): void {
    this.longOnes = this.starts.length;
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
    this.close(this.items.takeFrom(this.starts.pop()!));
  }

  closeObject(): void {
    const { items } = this;
    const start = this.starts.pop()!;
    if (start === items.size) return this.close(EMPTY_OBJECT);
    const members = new Array<readonly [string, Json]>((items.size - start) / 2);
    for (let i = members.length - 1; i >= 0; i--) {
      const value = items.pop();
      members[i] = [items.pop() as string, value];
    }
    // A proplist reads each member as a pair.
    if (this.starts.length < this.longOnes)
      for (const member of members) if (isLong(member[1])) long.add(member);
    this.close(jsonObject(members));
  }

  take(): Json {
    this.counter.reset();
    return this.items.pop();
  }

  private close(container: JsonObject | Json[]): void {
    this.items.push(container);
    if (this.starts.length >= this.longOnes) return;
    this.longOnes--;
    if (container !== EMPTY_OBJECT) long.add(container);
  }
}
