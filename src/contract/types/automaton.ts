// A pattern as re2js compiles it: a list of instructions. re2js has types for the list but not for
// an instruction, so this is the one file that knows them, and re2js is held to one minor version.
import type { RE2JS } from 're2js';

interface Instruction {
  readonly op: number;
  readonly out: number;
  /** The other way on, at a fork. At an assertion, what it asks of the place. */
  readonly arg: number;
  /** One code point, or the ends of ranges. */
  readonly runes: ArrayLike<number>;
  matchRune(point: number): boolean;
}

const [FORK, LAST_FORK, ASSERTION, FAIL, MATCH, FIRST_READ] = [1, 2, 4, 5, 6, 8];
const NEWLINE = 0x0a;

/** Stands for the code point before a text, and for the one after it. */
export const EDGE = -1;

/** What assertions such as `^` and `\b` can tell of a code point. */
export function classOf(point: number): 'edge' | 'newline' | 'word' | 'other' {
  if (point === EDGE) return 'edge';
  if (point === NEWLINE) return 'newline';
  return /\w/.test(String.fromCodePoint(point)) ? 'word' : 'other';
}

/** Where a search stands: at these instructions, or past a match. */
export type Progress = readonly number[] | 'matched';

export class Automaton {
  readonly start: number;
  readonly instructions: readonly Instruction[];
  private knownDistances: readonly number[] | undefined;

  constructor(compiled: RE2JS) {
    const { prog } = compiled.re2() as unknown as { prog: { start: number; inst: Instruction[] } };
    [this.start, this.instructions] = [prog.start, prog.inst];
  }

  /** For each instruction, the fewest code points on the way to a match. */
  get distances(): readonly number[] {
    if (this.knownDistances) return this.knownDistances;
    const distances = this.instructions.map(({ op }) => (op === MATCH ? 0 : Infinity));
    for (let moved = true; moved;) {
      moved = false;
      for (let at = distances.length - 1; at >= 0; at--) {
        const distance =
          Number(this.reads(at)) + Math.min(...this.after(at).map((to) => distances[to]!));
        if (distance < distances[at]!) [distances[at], moved] = [distance, true];
      }
    }
    return (this.knownDistances = distances);
  }

  reads(at: number): boolean {
    return this.instructions[at]!.op >= FIRST_READ;
  }

  /** The instructions that may follow one. */
  after(at: number): number[] {
    const { op, out, arg } = this.instructions[at]!;
    return op === FORK || op === LAST_FORK ? [out, arg] : op === MATCH || op === FAIL ? [] : [out];
  }

  /** Reads the code point `next`, which follows `last`. A match may begin anywhere. */
  step(progress: Progress, last: number, next: number): Progress {
    if (progress === 'matched') return progress;
    const [before, behind] = [classOf(last), classOf(next)];
    const place =
      (before === 'edge' ? 5 : before === 'newline' ? 1 : 0) |
      (behind === 'edge' ? 10 : behind === 'newline' ? 2 : 0) |
      ((before === 'word') !== (behind === 'word') ? 16 : 32);
    const reached = new Set([this.start, ...progress]);
    const onward = new Set<number>();
    for (const at of reached) {
      const instruction = this.instructions[at]!;
      if (instruction.op === MATCH) return 'matched';
      if (this.reads(at)) {
        if (instruction.matchRune(next)) onward.add(instruction.out);
      } else if (instruction.op !== ASSERTION || (instruction.arg & ~place) === 0) {
        for (const to of this.after(at)) reached.add(to);
      }
    }
    return [...onward].sort();
  }
}
