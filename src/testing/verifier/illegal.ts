import fc from 'fast-check';
import type { CompiledRule, StateTable } from '../../contract/rules.js';
import type { CompiledType } from '../../contract/types/compiled-type.js';
import { eventIn } from '../../protocol/messages.js';
import { metaCommandOf } from '../../protocol/meta-contract.js';
import { integer, type Term } from '../../term/term.js';
import { anyTerms } from '../arbitrary-scalars.js';
import type { Dice } from '../random.js';
import type { TermSource } from '../term-source.js';
import { itemsIn, partsOf, withItems, withPart, type Part } from './parts.js';
import type { Step } from './step.js';

/** A state may take nearly every term, so the search for one that it does not has an end. */
const DRAWS = 10;

/** Whether a server must refuse this. Meta commands and events are outside the rules, but no breach of them. */
export function isIllegal(table: StateTable, request: Term): boolean {
  return (
    table.match(request).length === 0 &&
    metaCommandOf(request) === undefined &&
    eventIn('client', request) === undefined
  );
}

/** Makes requests that a state must refuse: those of other states, near misses of its own, and any term. */
export class IllegalRequests {
  private readonly anything = anyTerms(1, true);
  private readonly nearMisses = new Map<CompiledType, fc.Arbitrary<Term>>();

  /** @param rules - The rules whose requests may be sent. */
  constructor(
    private readonly rules: readonly CompiledRule[],
    private readonly terms: TermSource,
    private readonly dice: Dice,
  ) {}

  next(table: StateTable): Step | undefined {
    const { dice } = this;
    const here = new Set(table.acceptable.map(({ request }) => request));
    for (let i = 0; i < DRAWS; i++) {
      const rule = dice.chance(0.8) ? dice.pick(this.rules) : undefined;
      const arbitrary = !rule
        ? this.anything
        : here.has(rule.request)
          ? this.nearMissesOf(rule.requestType)
          : this.terms.of(rule.requestType)!;
      const value = dice.draw(arbitrary);
      if (isIllegal(table, value.value)) return { kind: 'illegal', value, arbitrary, edits: [] };
    }
    return undefined;
  }

  private nearMissesOf(type: CompiledType): fc.Arbitrary<Term> {
    if (!this.nearMisses.has(type)) {
      const damaged = fc
        .tuple(this.terms.of(type)!, fc.nat(), fc.nat(), this.anything)
        .map(([term, where, how, other]) => {
          const parts = partsOf(type, term);
          const part = parts[where % parts.length]!;
          const options = [other, ...neighboursOf(part, other)];
          return withPart(term, part.path, options[how % options.length]!);
        });
      this.nearMisses.set(type, damaged);
    }
    return this.nearMisses.get(type)!;
  }
}

/** What lies just outside a part's type: past the ends of a range, or an item more or less. */
function neighboursOf({ term, type }: Part, other: Term): Term[] {
  const items = itemsIn(term);
  if (items)
    return [items.slice(0, -1), [...items, other], []].map((each) => withItems(term, each));
  return type.shapes.flatMap((shape) => {
    if (shape.kind !== 'integer') return [];
    const { min, max } = shape;
    return [
      min === undefined ? [] : integer(min - 1n),
      max === undefined ? [] : integer(max + 1n),
    ].flat();
  });
}
