// The @abnf notes of a contract are one grammar, whose rules are named as their types. Only a
// contract that has one leads here, so that a bundler leaves the recognizer out of the others.
import { textToBytes } from '../../term/text.js';
import type { Annotations, GrammarPattern } from '../syntax/tree.js';
import { currentCheck, type Check } from '../types/one-check.js';
import { CORE, readRule, typeNamed, type Elements, type Rule } from './elements.js';
import { MOST_WORK, Recognizer, type Allowance } from './recognizer.js';

/** The types that a rule names. */
export function namesIn({ words }: Rule): string[] {
  return words.flatMap(({ kind, text }) =>
    kind === 'name' && !CORE.has(text) ? typeNamed(text) : [],
  );
}

export class Grammar {
  /** The first character of each class that the rules tell apart, in order. */
  readonly bounds: readonly number[];
  #recognizer: Recognizer | undefined;
  #check: Check | undefined;
  #allowance: Allowance = { left: 0 };

  /** @param rules Every rule that one of them names is among them. */
  constructor(readonly rules: ReadonlyMap<string, Rule>) {
    const bounds = new Set([0]);
    // A Set's iterator also visits what is added on the way.
    const parts = new Set<Elements>([...rules.values()].map(({ elements }) => elements));
    for (const each of parts) {
      if (each.kind === 'value') for (const [a, b] of each.ranges) bounds.add(a).add(b + 1);
      else if (each.kind === 'repeat') parts.add(each.part);
      else if (each.kind !== 'rule') for (const part of each.parts) parts.add(part);
    }
    this.bounds = [...bounds].sort((a, b) => a - b);
  }

  /** The strings of one check share its allowance. There is no verdict once that has run out. */
  matches(rule: string, text: string | Uint8Array): boolean | undefined {
    const check = currentCheck();
    if (check !== this.#check) {
      [this.#check, this.#allowance] = [check, { left: MOST_WORK }];
      if (this.#recognizer && this.#recognizer.work > 3 * MOST_WORK) this.#recognizer = undefined;
    }
    const recognizer = (this.#recognizer ??= new Recognizer(this.rules, this.bounds));
    const before = recognizer.work;
    const verdict = recognizer.matches(rule, text, this.#allowance);
    if (verdict === undefined) check.gaveUp = true;
    // What it has learned is forgotten before peers can make much of it, but not at once: a message
    // that does not match is checked several times over, to say why.
    if (before <= MOST_WORK && recognizer.work > MOST_WORK)
      void Promise.resolve().then(() => (this.#recognizer = undefined));
    return verdict;
  }
}

export class GrammarRule implements GrammarPattern {
  #uses: readonly string[] | undefined;
  #source: string | undefined;
  #isWide: boolean | undefined;

  constructor(
    readonly grammar: Grammar,
    readonly name: string,
  ) {}

  get elements(): string {
    return textOf(this.grammar.rules.get(this.name)!);
  }

  get uses(): readonly string[] {
    if (this.#uses) return this.#uses;
    const names = new Set([this.name]);
    for (const name of names) for (const each of namesIn(this.#rule(name))) names.add(each);
    return (this.#uses = [...names]);
  }

  /** Rules are numbered here, so that renaming a type changes nothing. No pattern starts so. */
  get source(): string {
    if (this.#source) return this.#source;
    const numbers = new Map(this.uses.map((name, i) => [name, `r${i}`]));
    const texts = this.uses.map((name) => textOf(this.#rule(name), numbers));
    return (this.#source = `)${texts.join('\n')}`);
  }

  /** Whether its values are code points, and not the bytes of UTF-8. */
  get isWide(): boolean {
    return (this.#isWide ??= this.uses.some((name) => this.#rule(name).isWide));
  }

  test(text: string): boolean {
    return this.#verdict(text) === true;
  }

  explain(text: string): string {
    return this.#verdict(text) === undefined
      ? `the message takes too many steps to check against the grammar of ${this.name}()`
      : `it must match the grammar of ${this.name}()`;
  }

  toJSON(): string {
    return this.elements;
  }

  #verdict(text: string): boolean | undefined {
    if (this.isWide) return text.isWellFormed() && this.grammar.matches(this.name, text);
    return this.grammar.matches(this.name, /[^\0-\x7f]/.test(text) ? textToBytes(text) : text);
  }

  #rule(name: string): Rule {
    return this.grammar.rules.get(name)!;
  }
}

/** A rule on one line, without its comments. */
export function textOf({ words }: Rule, renamed?: ReadonlyMap<string, string>): string {
  return words
    .filter(({ kind }) => kind !== 'comment')
    .map(({ kind, text }) => {
      const name = kind === 'name' && !CORE.has(text) ? renamed?.get(typeNamed(text)) : undefined;
      return (name ?? text) + (kind === 'repeat' ? '' : ' ');
    })
    .join('')
    .trimEnd();
}

/** Gives a generated module the matchers for its `@abnf` notes. It is not meant to be called by hand. */
export function defineGrammar(
  types: readonly (readonly [string, Omit<Annotations, 'abnf'> & { readonly abnf?: string }])[],
): (readonly [string, Annotations])[] {
  const grammar = new Grammar(
    new Map(types.flatMap(([name, { abnf }]) => (abnf ? [[name, readRule(abnf)] as const] : []))),
  );
  return types.map(([name, { abnf, ...others }]) => [
    name,
    abnf ? { ...others, abnf: new GrammarRule(grammar, name) } : others,
  ]);
}
