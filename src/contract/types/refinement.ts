// What the annotations on the way to an alternative make of it. They add up: in
// `work() :: email() "@length ..40"`, a term must satisfy both definitions' notes.
import type { Annotations, Pattern } from '../syntax/tree.js';
import { FURTHEST_DATE, ISO_8601 } from './date.js';
import type { Length, Shape } from './shape.js';

export interface Refinement extends Omit<
  Annotations,
  'pattern' | 'abnf' | 'error' | 'thrift' | 'tag'
> {
  /** The outermost first. Absent if there are none. */
  readonly tags?: readonly string[];
  readonly patterns: readonly Pattern[];
  /** The same for two refinements exactly when they say the same. */
  readonly key: string;
}

export const UNREFINED: Refinement = { patterns: [], key: '' };

export function refinedBy(outer: Refinement, annotations: Annotations | undefined): Refinement {
  if (!annotations) return outer;
  const { pattern, abnf, tag } = annotations;
  const patterns = [...outer.patterns];
  for (const each of [pattern, abnf])
    if (each && !patterns.some(({ source }) => source === each.source)) patterns.push(each);
  const parts = {
    date: outer.date ?? annotations.date,
    map: outer.map ?? annotations.map,
    null: outer.null ?? annotations.null,
    secret: outer.secret ?? annotations.secret,
    struct: outer.struct ?? annotations.struct,
    tags: tag ? [...new Set(outer.tags).add(tag)] : outer.tags,
    length: annotations.length ? within(annotations.length, outer.length) : outer.length,
  };
  const key = JSON.stringify([parts, patterns.map(({ source }) => source).sort()]);
  return key === '[{},[]]' ? UNREFINED : { ...parts, patterns, key };
}

function within(a: Length, b: Length = a): Length {
  return { min: Math.max(a.min, b.min), max: Math.min(a.max, b.max) };
}

/** The shape itself, if nothing in the refinement is for its kind. */
export function refine(shape: Shape, refinement: Refinement): Shape {
  const narrowed = narrow(shape, refinement);
  return refinement.secret ? { ...narrowed, secret: true } : narrowed;
}

function narrow(shape: Shape, refinement: Refinement): Shape {
  const { date, map, length, patterns, struct } = refinement;
  switch (shape.kind) {
    case 'integer': {
      if (!date) return shape;
      return { ...cutOff(shape, FURTHEST_DATE), date };
    }
    case 'string':
      if (!date && !length && patterns.length === 0) return shape;
      return { ...shape, date, length, patterns: date ? [ISO_8601, ...patterns] : patterns };
    case 'binary':
      return length ? { ...shape, ...within(shape, length) } : shape;
    case 'list':
    case 'proplist':
      return map ? { ...shape, map } : shape;
    case 'record':
      return struct ? { ...shape, struct } : shape;
    case 'constant':
      return refinement.null && shape.name === 'undefined' ? { ...shape, value: null } : shape;
    default:
      return shape;
  }
}

/** A range of integers, cut off at this distance from zero. */
export function cutOff(
  { min, max }: { readonly min?: bigint; readonly max?: bigint },
  furthest: bigint,
): Extract<Shape, { kind: 'integer' }> {
  return {
    kind: 'integer',
    min: min === undefined || min < -furthest ? -furthest : min,
    max: max === undefined || max > furthest ? furthest : max,
  };
}
