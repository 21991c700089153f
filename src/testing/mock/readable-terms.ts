import { assemble } from '../../contract/types/example.js';
import type { CompiledType } from '../../contract/types/compiled-type.js';
import { leastSize } from '../../contract/types/least-size.js';
import { shapeMatcher } from '../../contract/types/matcher.js';
import { fieldAt } from '../../contract/types/places.js';
import { isCompound, isTagShape, type Shape } from '../../contract/types/shape.js';
import { binary, childrenOf, tagged, tuple, type Term } from '../../term/term.js';
import { withoutRepeats } from '../arbitrary-annotated.js';
import { hasPortableTerms, isPortableKey } from '../arbitrary-scalars.js';
import { labelInside, labelOf, type Label } from '../label.js';
import type { Dice } from '../random.js';
import { readableScalar } from '../readable-scalars.js';
import type { TermSource } from '../term-source.js';

/** Past this depth, or this many terms, only the smallest alternatives and lists are made. */
const DEEPEST = 6;
const SPARE_TERMS = 120;
/** How often an optional part is absent, and a list that may be empty is. */
const ABSENT = 0.15;
const LONGEST_LIST = 3;

/**
 * A term of a type that reads like a real service's, with the user's values in their places. Gives
 * nothing for a type that no message can hold.
 */
export function readableTerm(type: CompiledType, terms: TermSource, dice: Dice): Term | undefined {
  return terms.of(type) && new ReadableTerm(terms, dice).of(type, labelOf(type), 0);
}

class ReadableTerm {
  private spare = SPARE_TERMS;

  constructor(
    private readonly terms: TermSource,
    private readonly dice: Dice,
  ) {}

  of(type: CompiledType, label: Label, depth: number): Term {
    const { dice, terms } = this;
    const all = terms.choices.of(type.expr);
    const least = Math.min(...all.map(({ size }) => size));
    const largest = this.isSpent(depth) ? least : Math.max(least, this.spare);
    const choice = dice.pickByWeight(
      all.filter(({ size }) => size <= largest),
      (each) => ('shape' in each ? weightOf(each.shape) : 1),
    )!;
    this.spare--;
    if ('supplied' in choice) return dice.draw(choice.supplied).value;
    return this.ofShape(choice.shape, label, depth) ?? dice.draw(terms.of(type)!).value;
  }

  /** Gives nothing where it knows no readable term that fits. */
  private ofShape(shape: Shape, label: Label, depth: number): Term | undefined {
    const { dice, terms } = this;
    if (!isCompound(shape)) return readableScalar(shape, label, dice);
    const inner = (type: CompiledType, i: number): Term => {
      const given = shape.kind === 'record' && terms.choices.given.ofField(fieldAt(shape, i));
      return given
        ? dice.draw(given).value
        : this.of(type, labelInside(label, shape, i), depth + 1);
    };
    if (isTagShape(shape)) return tagged(shape.tag, this.of(shape.items[2]!, label, depth + 1));
    if ('items' in shape) {
      // These spell a string, a proplist or a tag, and not every format carries every such term.
      const isSpelled = shape.kind === 'tuple' && shape.spelled;
      return isSpelled ? undefined : assemble(shape, shape.items.map(inner));
    }
    const { item, min, max } = shape;
    const isLeast = this.isSpent(depth) || leastSize(item) > this.spare || dice.chance(ABSENT);
    const length = isLeast ? min : Math.max(min, Math.min(max, dice.between(1, LONGEST_LIST)));
    const drawn = Array.from({ length }, () => inner(item, 0));
    const items = shape.kind === 'proplist' ? drawn.map(keyed(item)) : drawn;
    const term = shape.map ? withoutRepeats(assemble(shape, items), min) : assemble(shape, items);
    const isPortable = shape.kind !== 'proplist' || items.every(hasPortableKey);
    return term !== undefined && isPortable && shapeMatcher(shape)(term) ? term : undefined;
  }

  private isSpent(depth: number): boolean {
    return depth > DEEPEST || this.spare <= 0;
  }
}

function weightOf(shape: Shape): number {
  if (!hasPortableTerms(shape)) return Number.EPSILON;
  return shape.kind === 'constant' && shape.name === 'undefined' ? ABSENT / (1 - ABSENT) : 1;
}

/** JSF takes only binaries as a proplist's keys, so a pair gets one if it may. */
function keyed(type: CompiledType): (pair: Term) => Term {
  return (pair) => {
    const [key, value] = childrenOf(pair);
    const portable = typeof key === 'string' ? tuple(binary(key), value!) : pair;
    return type.matches(portable) ? portable : pair;
  };
}

function hasPortableKey(pair: Term): boolean {
  return isPortableKey(childrenOf(pair)[0]!);
}
