// Chance never guesses the id that a server has just handed out, and seldom names the same group
// twice. So a message may repeat values from earlier in its conversation.
import { replyTypes } from '../../contract/rules.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { CompiledType } from '../../contract/types/compiled-type.js';
import { isBinary, isInteger, type Term } from '../../term/term.js';
import type { Dice } from '../random.js';
import type { TermSource } from '../term-source.js';
import { partAt, partsOf, withPart, type Part } from './parts.js';
import type { Echo, Step, Turn } from './step.js';

type Memory = Omit<Echo, 'at' | 'back'> & Pick<Part, 'term' | 'type'>;

/** How often a part repeats an earlier value of a type with the same name, and of any that fits. */
const SAME_TYPE = 0.5;
const ANY_TYPE = 0.1;

const isScalar = ({ term }: Part): boolean =>
  typeof term === 'string' || isInteger(term) || isBinary(term);

/** Chooses which parts of a new message repeat earlier values. */
export class EchoChooser {
  private readonly memories = new WeakMap<Turn, Memory[]>();

  constructor(
    private readonly contract: CompiledContract,
    private readonly terms: TermSource,
    private readonly dice: Dice,
  ) {}

  choose(type: CompiledType, term: Term, turns: readonly Turn[]): Echo[] {
    const { dice } = this;
    const parts = partsOf(type, term, (each) => this.terms.isSupplied(each)).filter(isScalar);
    if (parts.length === 0) return [];
    const later = new Map<string | undefined, number>();
    const earlier = turns.toReversed().flatMap((turn) => {
      const back = later.get(turn.step.name) ?? 0;
      later.set(turn.step.name, back + 1);
      return this.memoriesOf(turn).map((memory) => ({ ...memory, back }));
    });
    return parts.flatMap((part) => {
      const fitting = earlier.filter((memory) => part.type.matches(memory.term));
      const name = part.type.toString();
      const alike = fitting.filter((memory) => memory.type.toString() === name);
      const from = dice.chance(SAME_TYPE)
        ? alike
        : dice.chance(ANY_TYPE / (1 - SAME_TYPE))
          ? fitting
          : [];
      // What the server said is likelier to matter than what we made up, and so is what is recent.
      const memory = dice.pickByWeight(
        from,
        ({ side, back }) => (side === 'reply' ? 4 : 1) / (1 + back),
      );
      if (!memory) return [];
      return {
        at: part.path,
        turn: memory.turn,
        back: memory.back,
        side: memory.side,
        from: memory.from,
      };
    });
  }

  private memoriesOf(turn: Turn): Memory[] {
    const { step, state, sent, reply } = turn;
    if (!step.type || step.name === undefined) return [];
    const of = (side: Echo['side'], type?: CompiledType, term?: Term): Memory[] =>
      (type && term !== undefined ? partsOf(type, term) : [])
        .filter(isScalar)
        .map(({ path, ...part }) => ({ ...part, turn: step.name!, side, from: path }));
    if (!this.memories.has(turn)) {
      const types = replyTypes(this.contract.tables.get(state)!.match(sent));
      const replyType = types.find((type) => reply !== undefined && type.matches(reply));
      this.memories.set(turn, [...of('sent', step.type, sent), ...of('reply', replyType, reply)]);
    }
    return this.memories.get(turn)!;
  }
}

/** A step's term, with each echo filled in from this conversation if it has a value that fits. */
export function termFor({ value, echoes, type }: Step, turns: readonly Turn[]): Term {
  return echoes.reduce((term, { at, turn, back, side, from }) => {
    const named = turns.filter(({ step }) => step.name === turn);
    const part = partAt((named.at(-1 - back) ?? named[0])?.[side], from);
    const filled = part === undefined ? term : withPart(term, at, part);
    return type?.matches(filled) ? filled : term;
  }, value.value);
}
