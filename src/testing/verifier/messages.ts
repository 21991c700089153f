// A service turns most random requests away before they reach the code that has its faults. So only
// some are new. The others repeat one of this conversation, or vary one that the service has taken.
import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { CompiledType } from '../../contract/types/compiled-type.js';
import { isCompound } from '../../contract/types/shape.js';
import { binary, integer, isInteger, type Term } from '../../term/term.js';
import type { Dice } from '../random.js';
import { readableScalar } from '../readable-scalars.js';
import { TermSource } from '../term-source.js';
import type { Echoes } from './echoes.js';
import { echoed, fixed, termFor } from './edits.js';
import { isVariable, isWithin, partAt, partsOf, type Part } from './parts.js';
import type { Edit, Step, Turn } from './step.js';
import type { VerifySettings } from './verify-options.js';

/** How often a request is one of this conversation again, and how often it follows a model. */
const REPEAT = 0.2;
const FOLLOW = 0.5;
/** How often either has one part changed. */
const VARY_REPEAT = 0.35;
const VARY_MODEL = 0.65;
/** How often a part of a new message repeats an earlier value: one with no parts, and one with some. */
const ECHO_SCALAR = 0.6;
const ECHO_COMPOUND = 0.1;
/** How often a new message has everyday values, which get past validation, in place of random ones. */
const EVERYDAY = 0.25;
/** How often a text in a new message is an awkward one, while some are untried. */
const AWKWARD = 0.5;
/** How often a value of the user's in a new message gives way to another. */
const MIX = 0.15;

/** Texts that programs take for something else: a property, a pattern, a number, or nothing. */
const AWKWARD_TEXTS = [
  ...['', ' ', ' a ', 'A', '0', '-1', '1.5', 'null', 'constructor', '__proto__', 'toString'],
  ...['(', '[', '*', '\\', '%', "'", '"', 'a,b', 'a\nb', 'ß', '🙂', 'a'.repeat(300)],
];
/** A text that is as long as its type allows is awkward too, up to this length. */
const LONGEST_TEXT = 10_000;

type Named = Required<Pick<Step, 'kind' | 'name' | 'type'>>;

/** Makes the legal requests and events of a conversation. */
export class Messages {
  /** The same types as `terms`, without the user's values. */
  private readonly free: TermSource;
  /** By request and part, the awkward texts that it has yet to have. */
  private readonly untried = new Map<string, Term[]>();

  constructor(
    contract: CompiledContract,
    private readonly settings: Pick<VerifySettings, 'onlyValues'>,
    private readonly terms: TermSource,
    private readonly echoes: Echoes,
    private readonly dice: Dice,
  ) {
    this.free = new TermSource(contract);
  }

  /** @param model - Gives a turn with a message of this type, from any conversation. */
  next(named: Named, turns: readonly Turn[], model?: () => Turn | undefined): Step {
    const { dice } = this;
    const same = turns.filter(({ step }) => step.name === named.name);
    if (same.length > 0 && dice.chance(REPEAT)) {
      const back = dice.chance(0.5) ? 0 : dice.between(0, same.length - 1);
      const echo = { at: [], turn: named.name, back, side: 'sent', from: [] } as const;
      const step = { ...same.at(-1 - back)!.step, edits: [echo] };
      return dice.chance(VARY_REPEAT) ? this.varied(step, turns) : step;
    }
    const earlier = dice.chance(FOLLOW) ? model?.() : undefined;
    if (earlier?.step.name !== named.name) return this.fresh(named, turns);
    const step = following(earlier, turns);
    return dice.chance(VARY_MODEL) ? this.varied(step, turns) : step;
  }

  /** A message as its type and the user's values have it. */
  private plain(named: Named): Step {
    const arbitrary = this.terms.of(named.type)!;
    return { ...named, arbitrary, value: this.dice.draw(arbitrary), edits: [] };
  }

  private fresh(named: Named, turns: readonly Turn[]): Step {
    const { dice } = this;
    const step = this.plain(named);
    const { open, given } = this.divide(named.type, step);
    if (open.length + given.length === 0) return step;
    const memories = this.echoes.memories(turns, open);
    const isEveryday = dice.chance(EVERYDAY);
    const edits: Edit[] = [];
    for (const part of open) {
      if (edits.some(({ at }) => isWithin(part.path, at))) continue;
      const isScalar = !isCompound(part.shape);
      const edit =
        (dice.chance(isScalar ? ECHO_SCALAR : ECHO_COMPOUND)
          ? this.echoes.choose(part, memories, isScalar ? 0.5 : 0)
          : undefined) ??
        (isEveryday ? this.everyday(part) : undefined) ??
        (dice.chance(AWKWARD) ? this.awkward(step, part) : undefined);
      if (edit) edits.push(edit);
    }
    const mixed =
      given.length > 0 && dice.chance(MIX) && this.other(step, dice.pick(given)!, memories);
    // An echo within the message comes last, so that it repeats what is really sent.
    const isLate = (edit: Edit): number => Number('side' in edit && edit.side === 'self');
    return {
      ...step,
      edits: [...edits, ...(mixed ? [mixed] : [])].sort((a, b) => isLate(a) - isLate(b)),
    };
  }

  /** The step with one part changed. */
  private varied(step: Step, turns: readonly Turn[]): Step {
    const { dice, terms } = this;
    const { open, given } = this.divide(step.type!, step, turns);
    const part = dice.pickByWeight([...open, ...given], ({ shape }) => (isCompound(shape) ? 1 : 2));
    if (!part) return step;
    const supplied = terms.choices.given.ofField(part.field) ?? terms.of(part.type);
    const edit =
      supplied && terms.isSupplied(part.type, part.field) && dice.chance(0.5)
        ? { at: part.path, arbitrary: supplied, value: dice.draw(supplied) }
        : this.other(step, part, this.echoes.memories(turns, open));
    if (!edit) return step;
    return { ...step, edits: [...step.edits.filter(({ at }) => !isWithin(at, edit.at)), edit] };
  }

  /** Another value for a part, of any origin but the user's values for it. */
  private other(
    step: Step,
    part: Part,
    memories: ReturnType<Echoes['memories']>,
  ): Edit | undefined {
    const { dice } = this;
    const { path: at, type, term } = part;
    const edit =
      (dice.chance(0.4) ? this.awkward(step, part) : undefined) ??
      (isInteger(term) && dice.chance(0.2) ? nudged(step, part, dice.pick([-1, 1])!) : undefined) ??
      (dice.chance(0.4) ? this.echoes.choose(part, memories, 1) : undefined) ??
      (dice.chance(0.15) ? this.everyday(part) : undefined);
    const arbitrary = (this.terms.isSupplied(type) ? this.free : this.terms).of(type);
    return edit ?? (arbitrary && { at, arbitrary, value: dice.draw(arbitrary) });
  }

  /** Each part gets each text once, and a request that follows a model may then keep it. */
  private awkward({ name }: Step, { path, type, shape, label }: Part): Edit | undefined {
    if (shape.kind !== 'string' && shape.kind !== 'binary') return undefined;
    const key = `${name} ${label.own.join()}`;
    if (!this.untried.has(key)) {
      const { max } = shape.length ?? shape;
      const texts = [...AWKWARD_TEXTS, ...(max <= LONGEST_TEXT ? ['a'.repeat(max)] : [])];
      const terms = texts.map((text) => (shape.kind === 'binary' ? binary(text) : text));
      this.untried.set(
        key,
        terms.filter((term) => type.matches(term)),
      );
    }
    const left = this.untried.get(key)!;
    const [term] = left.length > 0 ? left.splice(this.dice.between(0, left.length - 1), 1) : [];
    return term === undefined ? undefined : fixed(path, term);
  }

  private everyday({ path, shape, label }: Part): Edit | undefined {
    const term = shape.kind === 'constant' ? undefined : readableScalar(shape, label, this.dice);
    return term === undefined ? undefined : fixed(path, term);
  }

  /** The parts of a message that may change: those that were generated, and those that the user gave. */
  private divide(
    type: CompiledType,
    step: Step,
    turns: readonly Turn[] = [],
  ): Record<'open' | 'given', Part[]> {
    const parts = partsOf(type, termFor(step, turns));
    const supplied = parts.filter((part) => this.terms.isSupplied(part.type, part.field));
    const isGiven = ({ path }: Part): boolean => supplied.some((each) => isWithin(path, each.path));
    const inner = parts.filter(
      (part) => isVariable(part) && (part.path.length > 0 || !('items' in part.shape)),
    );
    const { onlyValues } = this.settings;
    // A part that could be repeated whole might bring other values in with it.
    const isOpen = (part: Part): boolean =>
      !isGiven(part) && !(onlyValues && isCompound(part.shape));
    return { open: inner.filter(isOpen), given: onlyValues ? [] : inner.filter(isGiven) };
  }
}

/** An integer's neighbour. One that is an echo stays one, since its source may differ next time. */
function nudged({ edits }: Step, { path, term }: Part, plus: number): Edit {
  const echo = edits.find(({ at }) => at.length === path.length && isWithin(at, path));
  return echo && 'side' in echo
    ? { ...echo, plus }
    : fixed(path, integer(BigInt(term as number | bigint) + BigInt(plus)));
}

/** An earlier step for this conversation. Where it echoed what this one lacks, it has the value that it had then. */
function following({ step, sent }: Turn, turns: readonly Turn[]): Step {
  const edits = step.edits.flatMap((edit) => {
    // One that repeated a whole request would now repeat another.
    if ('value' in edit || (edit.at.length > 0 && echoed(edit, sent, turns) !== undefined))
      return edit;
    const term = partAt(sent, edit.at);
    return term === undefined ? [] : fixed(edit.at, term);
  });
  return { ...step, edits };
}
