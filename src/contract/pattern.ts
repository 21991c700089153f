// Only a contract that has a pattern leads here, so that a bundler leaves re2js out of the others.
import { RE2JS } from 're2js';
import type { Pattern } from './syntax/tree.js';
import { Automaton, classOf, EDGE, type Progress } from './types/automaton.js';

const ASCII = 0x80;
const MOST_STATES = 255;
const UNKNOWN = 0;

interface State {
  readonly progress: Progress;
  /** The code point that led here. */
  readonly last: number;
  /** Whether a text that ends here matches. */
  readonly accepts: boolean;
}

/**
 * re2js takes longer over one address than the rest of its record takes to convert. So the steps that
 * ASCII texts have taken are kept in a table, of bounded size, and re2js gets what falls outside it.
 */
class LinearPattern implements Pattern {
  readonly #compiled: RE2JS;
  readonly #automaton: Automaton;
  /** A state's number is its index plus one. */
  readonly #states: State[] = [];
  readonly #numbers = new Map<string, number>();
  /** For each state's number and each character, the number of the next state. */
  readonly #steps = new Uint8Array((MOST_STATES + 1) * ASCII);

  constructor(readonly source: string) {
    this.#compiled = RE2JS.compile(source);
    this.#automaton = new Automaton(this.#compiled);
    this.#numberOf([], EDGE);
  }

  test(text: string): boolean {
    const steps = this.#steps;
    let state = 1;
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      state = code < ASCII ? steps[state * ASCII + code]! || this.#learn(state, code) : UNKNOWN;
      if (state === UNKNOWN) return this.#compiled.test(text);
    }
    return this.#states[state - 1]!.accepts;
  }

  #learn(state: number, code: number): number {
    const { progress, last } = this.#states[state - 1]!;
    const next = this.#numberOf(this.#automaton.step(progress, last, code), code);
    return (this.#steps[state * ASCII + code] = next);
  }

  #numberOf(progress: Progress, last: number): number {
    const key = `${classOf(last)} ${String(progress)}`;
    if (!this.#numbers.has(key) && this.#states.length < MOST_STATES) {
      const accepts = this.#automaton.step(progress, last, EDGE) === 'matched';
      this.#numbers.set(key, this.#states.push({ progress, last, accepts }));
    }
    return this.#numbers.get(key) ?? UNKNOWN;
  }
}

/** Gives a generated module the matcher for a `@pattern`. It is not meant to be called by hand. */
export function definePattern(source: string): Pattern {
  return new LinearPattern(source);
}
