// Only a contract that has a pattern leads here, so that a bundler leaves re2js out of the others.
import { RE2JS } from 're2js';
import type { Pattern } from './syntax/tree.js';

class LinearPattern implements Pattern {
  readonly #compiled: RE2JS;

  constructor(readonly source: string) {
    this.#compiled = RE2JS.compile(source);
  }

  test(text: string): boolean {
    return this.#compiled.test(text);
  }
}

/** Gives a generated module the matcher for a `@pattern`. It is not meant to be called by hand. */
export function definePattern(source: string): Pattern {
  return new LinearPattern(source);
}
