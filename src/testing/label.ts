// What a contract's names say about a value: `#order{id :: integer()}` and `{cancel, order_id()}`
// both hold an order's id.
import { BUILTINS } from '../contract/syntax/dialect.js';
import type { CompiledType } from '../contract/types/compiled-type.js';
import { typesInside, type Shape } from '../contract/types/shape.js';

/** The words, in lower case and in the singular, that name a part of a term. */
export interface Label {
  /** Those of its field, then of its type. A part with neither has those of what it is in. */
  readonly own: readonly string[];
  /** Those of the record or the tagged tuple that it is in. */
  readonly around: readonly string[];
}

/** Names that say how a value is written, and not what it is. */
const EMPTY_WORDS = new Set(['ok', 'text', 'string', 'str', 'int', 'req', 'res', 'reply']);

const labels = new WeakMap<CompiledType, Label>();
const insides = new WeakMap<Shape, Label[]>();

export function labelOf(type: CompiledType): Label {
  if (!labels.has(type)) {
    const name = nameOf(type);
    labels.set(type, { own: name === undefined ? [] : wordsIn(name), around: [] });
  }
  return labels.get(type)!;
}

/** The label of an item of a compound shape. */
export function labelInside(outer: Label, shape: Shape, index: number): Label {
  if (!insides.has(shape)) insides.set(shape, typesInside(shape).map(labelsIn(shape)));
  const label = insides.get(shape)!['item' in shape ? 0 : index]!;
  if (label.around.length > 0) return label;
  return { own: label.own.length > 0 ? label.own : outer.own, around: outer.around };
}

/** The name of a type, if the contract's author chose it. */
export function nameOf({ expr, scope }: CompiledType): string | undefined {
  const isChosen = expr.kind === 'reference' && !BUILTINS[scope.dialect].has(expr.name);
  return isChosen ? expr.name : undefined;
}

function labelsIn(shape: Shape): (type: CompiledType, index: number) => Label {
  const tags = 'items' in shape ? (shape.items[0]?.shapes ?? []) : [];
  const around = tags.length === 1 && tags[0]!.kind === 'constant' ? wordsIn(tags[0]!.name) : [];
  return (type, index) => {
    const field = shape.kind === 'record' ? wordsIn(shape.keys[index - 1] ?? '') : [];
    const own = [...field, ...labelOf(type).own];
    return { own: own.length > 0 ? own : around, around };
  };
}

function wordsIn(name: string): string[] {
  return (name.match(/[A-Z]+(?![a-z])|[A-Z]?[a-z]+/g) ?? [])
    .map((word) => word.toLowerCase().replace(/(?<=.[^su])s$/, ''))
    .filter((word) => !EMPTY_WORDS.has(word));
}
