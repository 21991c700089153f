import type { Matcher } from '../../../contract/types/compiled-type.js';
import { shapeMatcher } from '../../../contract/types/matcher.js';
import { ShapeIndex } from '../../../contract/types/shape-index.js';
import { isDateShape, isTagShape, type Shape } from '../../../contract/types/shape.js';
import { isAtom, isTuple, kindOf, type Term, type TermKind } from '../../../term/term.js';
import { isMap } from './map.js';

export interface Option {
  readonly shape: Shape;
  readonly matches: Matcher;
}

/** The alternatives of a type, found by a term or by an Elixir value. */
export class Choice {
  private readonly options: readonly Option[];
  private readonly index: ShapeIndex<Option>;

  private static readonly known = new WeakMap<readonly Shape[], Choice>();

  static of(shapes: readonly Shape[]): Choice {
    let choice = Choice.known.get(shapes);
    if (!choice) Choice.known.set(shapes, (choice = new Choice(shapes)));
    return choice;
  }

  private constructor(shapes: readonly Shape[]) {
    // The narrowest wins, as for plain values: in `atom()?`, undefined is nil.
    const rank = ({ kind }: Shape): number => (kind === 'constant' ? 0 : kind === 'any' ? 2 : 1);
    this.options = [...new Set(shapes)]
      .sort((a, b) => rank(a) - rank(b))
      .map((shape) => ({ shape, matches: shapeMatcher(shape) }));
    this.index = new ShapeIndex(this.options, ({ shape }) => [shape]);
  }

  /** The first alternative that a term matches. If it is known to match one, the last needs no test. */
  forTerm(term: Term, isKnown: boolean): Option | undefined {
    const options = this.index.forTerm(term);
    return options.find(({ matches }, i) => (isKnown && i === options.length - 1) || matches(term));
  }

  /** The alternatives that a value could be, by its kind and its leading atom. */
  forValue(value: Term): readonly Option[] {
    if (this.options.length === 1) return this.options;
    const kind = isMap(value) ? 'map' : kindOf(value);
    const isIndexed = kind !== 'map' && !isAtom(isTuple(value) ? value.items[0] : value, 'nil');
    const options = isIndexed ? this.index.forTerm(value) : this.options;
    return options.filter(({ shape }) => takes(shape, kind));
  }
}

function takes(shape: Shape, kind: TermKind | 'map'): boolean {
  if (isTagShape(shape))
    return kind === 'tagged' || shape.items[2]!.shapes.some((inner) => takes(inner, kind));
  if (kind === shape.kind || (kind === 'map' && (isDateShape(shape) || 'map' in shape)))
    return true;
  switch (shape.kind) {
    case 'any':
      return true;
    case 'constant':
      return kind === 'atom';
    case 'string':
      return kind === 'binary';
    case 'tuple':
      return shape.spelled;
    case 'anyTuple':
      return kind === 'tuple';
    case 'record':
      return kind === 'tuple' || kind === 'map';
    case 'proplist':
      return kind === 'list' || kind === 'map';
    default:
      return false;
  }
}
