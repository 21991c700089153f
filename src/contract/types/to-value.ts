import {
  isList,
  spell,
  tuple,
  type Atom,
  type Float,
  type Proplist,
  type Tagged,
  type Term,
  type Tuple,
} from '../../term/term.js';
import { whileChoosing } from './backtracking.js';
import type { CompiledType, ToValue } from './compiled-type.js';
import { dateOfText } from './date.js';
import { BARE, mapToValue } from './map.js';
import { mayBacktrack, shapeMatcher } from './matcher.js';
import { ShapeIndex } from './shape-index.js';
import { RECORD_KEY, type Alternative, type RecordShape } from './shape.js';
import { unrollToValue } from './unrolled.js';

const itself: ToValue = (term) => term;

export function compileToValue({ alternatives, shapes }: CompiledType): ToValue {
  if (alternatives.length === 1) return alternativeToValue(alternatives[0]!);
  const options = alternatives.map((alternative) => ({
    shape: alternative.shape,
    matches: shapeMatcher(alternative.shape),
    toValue: alternativeToValue(alternative),
  }));
  const index = new ShapeIndex(options, ({ shape }) => [shape]);
  const convert: ToValue = (term) => {
    const candidates = index.forTerm(term);
    // The term is known to match, so the last candidate needs no test.
    let i = 0;
    while (i < candidates.length - 1 && !candidates[i]!.matches(term)) i++;
    return candidates[i]!.toValue(term);
  };
  // Keeping the choice open while converting lets the inner unions reuse what matching found.
  return mayBacktrack(shapes) ? (term) => whileChoosing(term, convert) : convert;
}

function alternativeToValue({ shape, form }: Alternative): ToValue {
  if (form === 'term') return itself;
  switch (shape.kind) {
    case 'any':
    case 'binary':
      return itself;
    case 'integer':
      return shape.date ? (term) => new Date(term as number) : itself;
    case 'string':
      return shape.date ? dateOfText : itself;
    case 'float':
      return (term) =>
        form === 'fraction' && Number.isInteger((term as Float).value)
          ? term
          : (term as Float).value;
    case 'constant': {
      const { value } = shape;
      return () => value;
    }
    case 'atom':
      return (term) => (term as Atom).name;
    case 'tuple': {
      if (shape.tag) return (term) => shape.items[2]!.toValue((term as Tagged).value);
      const convert =
        unrollToValue(shape.items) ??
        ((items) => shape.items.map((type, i) => type.toValue(items[i]!)));
      return shape.spelled
        ? (term) => convert(spell(term)!)
        : (term) => convert((term as Tuple).items);
    }
    case 'record':
      return recordToValue(shape, form === 'named');
    case 'anyTuple':
      return (term) => [...(term as Tuple).items];
    case 'list':
      if (shape.map) return mapToValue(shape);
      return (term) => (term as readonly Term[]).map((item) => shape.item.toValue(item));
    case 'proplist':
      if (shape.map) return mapToValue(shape);
      return (term) => {
        const pairs = isList(term) ? term : (term as Proplist).pairs.map((pair) => tuple(...pair));
        const values = pairs.map((pair) => shape.item.toValue(pair));
        return isList(term) ? Object.defineProperty(values, BARE, { value: true }) : values;
      };
  }
}

function recordToValue({ name, items, keys }: RecordShape, named: boolean): ToValue {
  const constants = named ? { [RECORD_KEY]: name } : undefined;
  const unrolled = unrollToValue(items, { keys: [undefined, ...keys], constants });
  if (unrolled) return (term) => unrolled((term as Tuple).items);
  // A copy of this has every key as its own property already, so even `__proto__` is only data.
  const template: Record<string, unknown> = Object.fromEntries([
    ...Object.entries(constants ?? {}),
    ...keys.map((key) => [key, undefined] as const),
  ]);
  return (term) => {
    const terms = (term as Tuple).items;
    const value = { ...template };
    for (let i = 0; i < keys.length; i++) value[keys[i]!] = items[i + 1]!.toValue(terms[i + 1]!);
    return value;
  };
}
