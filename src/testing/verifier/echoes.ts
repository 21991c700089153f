// Chance never guesses the id that a server has just handed out, and seldom names the same group
// twice. So a part of a message may repeat an earlier value, most likely one with a name like its own.
import { isCompound } from '../../contract/types/shape.js';
import { isInteger } from '../../term/term.js';
import type { Label } from '../label.js';
import type { Dice } from '../random.js';
import type { Answer } from './answer.js';
import { fixed } from './edits.js';
import { isVariable, isWithin, partsOf, touchesSecret, type Part } from './parts.js';
import type { Echo, Edit, Turn } from './step.js';

/** A value that could be repeated. One from an earlier conversation has no source in this one. */
interface Memory {
  readonly part: Part;
  readonly weight: number;
  readonly source?: Omit<Echo, 'at'>;
}

/** What the server said is likelier to matter than what we made up, most of all if it refused that. */
const WEIGHTS = { reply: 4, sent: 2, refused: 0.2, self: 1, earlier: 0.5 };
/** How often a value is taken from one with a like name, where there is one. */
const BY_NAME = 0.85;
const OFF_BY_ONE = 0.15;
/** How many values of one name are kept from earlier conversations. */
const MOST_KEPT = 8;
/** How many turns back a value is looked for, beyond the latest turn of each request. */
const MOST_BACK = 6;

/** Chooses the earlier value that a part of a new message repeats. */
export class Echoes {
  private readonly heard = new WeakMap<Turn, Record<'sent' | 'reply', Memory[]>>();
  private readonly kept = new Map<string, Memory[]>();

  constructor(private readonly dice: Dice) {}

  note(turn: Turn, answer: Answer | undefined): void {
    const { type } = turn.step;
    if (!type) return;
    const of = (parts: readonly Part[], weight: number): Memory[] =>
      parts.filter(isVariable).map((part) => ({ part, weight }));
    const reply = of(answer?.parts ?? [], answer?.isRefusal ? WEIGHTS.refused : WEIGHTS.reply);
    const sent = of(partsOf(type, turn.sent), answer?.isRefusal ? WEIGHTS.refused : WEIGHTS.sent);
    this.heard.set(turn, { sent, reply });
    for (const { part } of answer?.isRefusal ? [] : reply) {
      if (isCompound(part.shape)) continue;
      const key = [...part.label.around, ...part.label.own].join();
      const others = (this.kept.get(key) ?? []).filter((each) => each.part.term !== part.term);
      this.kept.set(key, [...others.slice(1 - MOST_KEPT), { part, weight: WEIGHTS.earlier }]);
    }
  }

  /** What there is to repeat after these turns, in a message that has these parts. */
  memories(turns: readonly Turn[], own: readonly Part[]): Memory[] {
    const memories = [...this.kept.values()].flat();
    const later = new Map<string | undefined, number>();
    for (const turn of turns.toReversed()) {
      const { name } = turn.step;
      const back = later.get(name) ?? 0;
      later.set(name, back + 1);
      for (const side of back > MOST_BACK ? [] : (['sent', 'reply'] as const)) {
        for (const { part, weight } of this.heard.get(turn)?.[side] ?? []) {
          const source = { turn: name!, back, side, from: part.path };
          memories.push({ part, weight: weight / (1 + back), source });
        }
      }
    }
    for (const part of own) {
      const source = { turn: '', back: 0, side: 'self', from: part.path } as const;
      memories.push({ part, weight: WEIGHTS.self, source });
    }
    return memories;
  }

  /** @param boldness - How often a value with no like name will do, where there is no other. */
  choose(target: Part, memories: Memory[], boldness: number): Edit | undefined {
    const { dice } = this;
    const { path, type, label } = target;
    // A password that was sent as a title would be stored, and shown in the report.
    const wouldSpill = (part: Part): boolean =>
      touchesSecret(part) && !touchesSecret(target) && String(label.own) !== String(part.label.own);
    const fitting = memories.filter(
      ({ part, source }) =>
        type.matches(part.term) &&
        !wouldSpill(part) &&
        !(source?.side === 'self' && isWithin(part.path, path)),
    );
    const alike = fitting.filter(({ part }) => shared(label.own, part.label.own) > 0);
    const isByName = alike.length > 0 && dice.chance(BY_NAME);
    if (alike.length === 0 && !dice.chance(boldness)) return undefined;
    const memory = dice.pickByWeight(
      isByName ? alike : fitting,
      ({ part, weight }) => weight * likeness(label, part.label),
    );
    if (!memory) return undefined;
    const { part, source } = memory;
    if (!source) return fixed(path, part.term);
    const plus = isInteger(part.term) && dice.chance(OFF_BY_ONE) ? dice.pick([-1, 1]) : undefined;
    return { ...source, at: path, plus };
  }
}

function shared(words: readonly string[], others: readonly string[]): number {
  return words.reduce((count, word) => count + Number(others.includes(word)), 0);
}

/** An `order_id` is more like an order's `id` than like a product's. */
function likeness(a: Label, b: Label): number {
  return 4 ** (shared(a.own, b.own) + shared(a.own, b.around) + shared(a.around, b.own));
}
