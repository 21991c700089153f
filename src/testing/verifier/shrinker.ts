import { weigh } from '../../term/weigh.js';
import type { Fault } from './conversation.js';
import type { Explorer } from './explorer.js';
import type { VerifyFailure } from './report.js';
import type { Drawn, Step, Turn } from './step.js';

/** A conversation that ended in a fault. */
export interface Counterexample {
  readonly turns: readonly Turn[];
  readonly fault: Fault;
  readonly serverLog: readonly string[];
}

/** Plays steps in a new session. Gives `gone` if there is none to be had. */
export type Replay = (steps: readonly Step[]) => Promise<Counterexample | 'passed' | 'gone'>;

/** How often a fault gets to show itself again before it is called unrepeatable. */
const REPEATS = 8;
/** A fault that has shown itself this often in a row is taken not to depend on chance. */
const STEADY = 2;
/** How many sets of fresh values a shortcut is tried with. */
const SHORTCUT_DRAWS = 8;
/** How many smaller values are tried for a step before it is taken to be as small as it gets. */
const SMALLER_VALUES = 200;

/**
 * Looks for the shortest conversation with the same kind of fault, and then the smallest values.
 * It drops runs of steps, and takes ways through the states that the first conversation did not.
 */
export class Shrinker {
  private attempts = 1;
  private isCutShort = false;

  constructor(
    private best: Counterexample,
    private readonly replay: Replay,
    private readonly explorer: Explorer,
    private readonly deadline: number,
  ) {}

  async run(): Promise<Counterexample & Pick<VerifyFailure, 'shrinking'>> {
    let repeated = 0;
    for (let i = 0; i < REPEATS && repeated < STEADY && !this.isCutShort; i++) {
      if (await this.adopt(this.steps)) repeated++;
      else this.attempts = REPEATS;
    }
    if (repeated === 0) return { ...this.best, shrinking: 'unrepeatable' };
    for (let length = Infinity; this.best.turns.length < length;) {
      while (await this.adoptFirst(this.shorter()));
      length = this.best.turns.length;
      for (let i = 0; i < this.best.turns.length; i++)
        while (await this.adoptFirst(this.smaller(i)));
      // With smaller values, a step that was needed may be so no longer.
      await this.adoptFirst(this.shorter());
    }
    return { ...this.best, shrinking: this.isCutShort ? 'cut_short' : 'complete' };
  }

  private get steps(): Step[] {
    return this.best.turns.map(({ step }) => step);
  }

  /** Conversations with fewer steps, the boldest first. */
  private *shorter(): Generator<readonly Step[]> {
    const { steps, explorer } = this;
    const { turns } = this.best;
    // Leaving out all that stays in its state is the likeliest large gain.
    const moves = steps.filter(
      (_, i) => i === steps.length - 1 || turns[i + 1]!.state !== turns[i]!.state,
    );
    if (moves.length < steps.length) yield moves;
    for (let size = steps.length - 1; size > 0; size--) {
      for (let from = 0, to = size; to <= steps.length; from++, to++) {
        const around = (middle: readonly Step[]): Step[] => steps.toSpliced(from, size, ...middle);
        const [before, after] = [turns[from]!.state, turns[to]?.state];
        // What follows a gap is of use only in its own state, unless it is the step that fails.
        if (after === undefined || after === before || to === steps.length - 1 || size === 1)
          yield around([]);
        if (after === undefined || after === before) continue;
        const known = from === 0 ? explorer.routes.get(after) : undefined;
        if (known && known.length < size) yield around(known);
        for (
          let i = 0, way;
          i < SHORTCUT_DRAWS && (way = explorer.shortcut(before, after, size));
          i++
        ) {
          yield around(way);
          // Fresh values seldom stand in for a long run of steps that could not simply be dropped.
          if (steps.length > 2 * SHORTCUT_DRAWS) break;
        }
      }
    }
  }

  /** The conversation with one step made simpler. */
  private *smaller(index: number): Generator<readonly Step[]> {
    const { steps } = this;
    const step = steps[index];
    if (!step) return;
    const { edits } = step;
    for (const i of edits.keys())
      yield steps.with(index, { ...step, edits: edits.toSpliced(i, 1) });
    for (const value of smallerValues(step)) yield steps.with(index, { ...step, value });
    for (const [i, edit] of edits.entries()) {
      for (const value of 'value' in edit ? smallerValues(edit) : [])
        yield steps.with(index, { ...step, edits: edits.with(i, { ...edit, value }) });
    }
  }

  private async adoptFirst(candidates: Iterable<readonly Step[]>): Promise<boolean> {
    for (const steps of candidates) {
      if (this.isCutShort) break;
      for (let i = 0; i < this.attempts; i++) if (await this.adopt(steps)) return true;
    }
    return false;
  }

  /** Plays the steps, and keeps them if they fail as the first conversation did. */
  private async adopt(steps: readonly Step[]): Promise<boolean> {
    if (this.isCutShort) return false;
    const result = await this.replay(steps);
    this.isCutShort = result === 'gone' || performance.now() > this.deadline;
    if (typeof result === 'string' || result.fault.kind !== this.best.fault.kind) return false;
    this.best = result;
    return true;
  }
}

function smallerValues({ arbitrary, value }: Drawn): Iterable<Drawn['value']> {
  const weight = weigh(value.value, Infinity);
  return arbitrary
    .shrink(value.value_, value.context)
    .take(SMALLER_VALUES)
    .filter((each) => weigh(each.value, Infinity) <= weight);
}
