// Coverage of rules is soon complete, and most faults lie beyond it: in a long list, a total of
// zero, a status that takes five calls to bring about. From outside, such things show only in the
// replies. So every trait of a reply is counted, and what led to a rare one is tried again.
import type { CompiledRule } from '../../contract/rules.js';
import { isInteger, isList } from '../../term/term.js';
import type { Dice } from '../random.js';
import type { Answer } from './answer.js';
import type { Part } from './parts.js';
import type { Step, Turn } from './step.js';

interface Sighting {
  readonly isRefusal: boolean;
  count: number;
  /** The latest turns that showed it. */
  readonly turns: Turn[];
  /** The shortest conversation that showed it, and how often that has been taken up again. */
  route?: readonly Step[];
  visits: number;
}

const MOST_TRAITS = 100;
const MOST_TURNS = 8;
/** The weight of a refusal, against 1 for a reply that is as rare. */
const REFUSAL_WEIGHT = 0.15;

/** The traits that each rule's replies have shown. */
export class Sightings {
  private readonly byRule = new Map<CompiledRule, Map<string, Sighting>>();

  constructor(private readonly dice: Dice) {}

  /** @param route - The steps up to and with the turn, if a conversation may go on from them. */
  note(turn: Turn, { rule, outcome, parts, isRefusal }: Answer, route?: readonly Step[]): void {
    const known = this.byRule.get(rule) ?? new Map<string, Sighting>();
    this.byRule.set(rule, known);
    for (const trait of new Set(parts.map(traitOf))) {
      const key = `${outcome.reply} ${outcome.next} ${isRefusal} ${trait}`;
      if (!known.has(key) && known.size < MOST_TRAITS)
        known.set(key, { isRefusal, count: 0, turns: [], visits: 0 });
      const sighting = known.get(key);
      if (!sighting) continue;
      sighting.count++;
      if (sighting.turns.push(turn) > MOST_TURNS) sighting.turns.shift();
      if (route && route.length <= (sighting.route?.length ?? Infinity)) sighting.route = route;
    }
  }

  /** An earlier request of this rule, most likely one that was carried out and had a rare reply. */
  model(rule: CompiledRule): Turn | undefined {
    const sighting = this.dice.pickByWeight([...(this.byRule.get(rule)?.values() ?? [])], rarity);
    // Where all have been refused, a new request has the better chance.
    const isWorthIt = sighting && (!sighting.isRefusal || this.dice.chance(REFUSAL_WEIGHT));
    return isWorthIt ? this.dice.pick(sighting.turns) : undefined;
  }

  /** The way to something that has seldom been seen, and seldom been followed up. */
  rareRoute(): readonly Step[] | undefined {
    const all = [...this.byRule.values()].flatMap((known) => [...known.values()]);
    const sighting = this.dice.pickByWeight(
      all.filter(({ route }) => route),
      (each) => rarity(each) ** 2 / (1 + each.visits),
    );
    if (sighting) sighting.visits++;
    return sighting?.route;
  }
}

function rarity({ isRefusal, count }: Sighting): number {
  return (isRefusal ? REFUSAL_WEIGHT : 1) / Math.sqrt(count);
}

/** Sizes count by their order of magnitude, so that each step towards a large one is news. */
function traitOf({ term, shape, label }: Part): string {
  const where = label.own.join('_');
  if (shape.kind === 'constant') return `${where} ${shape.name}`;
  if (isList(term)) return `${where} [${Math.ceil(Math.log2(term.length + 1))}]`;
  if (!isInteger(term)) return '';
  return `${where} ${term <= 0 ? Math.sign(Number(term)) : String(term).length}`;
}
