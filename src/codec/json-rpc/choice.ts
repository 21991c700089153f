import { ShapeIndex } from '../../contract/types/shape-index.js';
import { shapeMatcher } from '../../contract/types/matcher.js';
import { isCompound, isTagShape, type Shape } from '../../contract/types/shape.js';
import type { Term } from '../../term/term.js';
import { isJsonObject, type Json } from '../jsf/json-tree.js';

/** Where JSON fits several alternatives, the one that comes first here is what it means. */
const PRECEDENCE: readonly Shape['kind'][] = [
  'constant',
  'integer',
  'float',
  'tuple',
  'record',
  'string',
  'binary',
  'atom',
  'list',
  'proplist',
  'anyTuple',
  'any',
];

/** Plain JSON shows no tag, so it is tagged only if nothing else fits. */
function rankOf(shape: Shape): number {
  return isTagShape(shape) ? PRECEDENCE.length : PRECEDENCE.indexOf(shape.kind);
}

/** Holds a JSF value that has no marker of its own: a binary, a list or a proplist. */
export const JSF_KEY = '$J';
const LONE_MARKERS = ['$A', '$S', '$T', JSF_KEY];

export interface Option {
  readonly shape: Shape;
  readonly matches: (term: Term) => boolean;
}

/** The alternatives of a type, in the order in which JSON is tried against them. */
export class Choice {
  readonly index: ShapeIndex<Option>;
  /** The contract says nothing of the value, so it is JSF. */
  readonly isUntyped: boolean;
  /** Two alternatives could each look inside the same value. */
  readonly mayBacktrack: boolean;
  /** A record needs its name to be told from the others. */
  readonly namesRecords: boolean;

  constructor(shapes: readonly Shape[]) {
    const options = shapes
      .toSorted((a, b) => rankOf(a) - rankOf(b))
      .map((shape) => ({ shape, matches: shapeMatcher(shape) }));
    this.index = new ShapeIndex(options, ({ shape }) => [shape]);
    this.isUntyped = shapes.length === 1 && shapes[0]!.kind === 'any';
    this.mayBacktrack = shapes.length > 1 && shapes.some(isCompound);
    this.namesRecords = shapes.filter(({ kind }) => kind === 'record').length > 1;
  }

  /** The alternatives that this JSON could be. */
  forJson(json: Json): readonly Option[] {
    return this.index.forValue(json ?? undefined);
  }

  matches(term: Term): boolean {
    return this.index.forTerm(term).some((option) => option.matches(term));
  }
}

const choices = new WeakMap<readonly Shape[], Choice>();

export function choiceOf(shapes: readonly Shape[]): Choice {
  let choice = choices.get(shapes);
  if (!choice) choices.set(shapes, (choice = new Choice(shapes)));
  return choice;
}

/** The JSF in a value that says what it is, or `undefined` for a plain one. */
export function explicitJsf(json: Json): Json | undefined {
  if (!isJsonObject(json)) return undefined;
  const { members } = json;
  if (members.length === 1 && LONE_MARKERS.includes(members[0]![0]))
    return members[0]![0] === JSF_KEY ? members[0]![1] : json;
  return members.some(([key]) => key === '$R') ? json : undefined;
}

/** Whether this is `[char()]`, which is what `string()` means in the `::` dialect. */
export function isCodePoints(shape: Shape): boolean {
  if (shape.kind !== 'list') return false;
  const [item, other] = shape.item.shapes;
  return !other && item?.kind === 'integer' && item.min === 0n && item.max === 0x10ffffn;
}
