import { InvalidArgumentError, type Command } from 'commander';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { placeNames, placesNamed } from '../../contract/types/places.js';
import { asError } from '../../term/error.js';
import { formatTerm, printable } from '../../term/format.js';
import { didYouMean } from '../../term/near-miss.js';
import type { Term } from '../../term/term.js';
import { wrongUse } from '../output/exit.js';
import { readTyped } from '../../term/typed-term.js';

/** What {@link addGenerationOptions} adds to a command's options. */
export interface GenerationOptions {
  readonly seed?: number;
  readonly value?: readonly string[];
}

/** The largest seed, and the longest timer. */
const LARGEST = 2 ** 31 - 1;

/** Reads an option's whole number. */
export function whole(min: number, max: number = LARGEST): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`);
  };
}

/** Gives a command that generates messages `--seed` and `--value`. */
export function addGenerationOptions(command: Command, seedHelp: string): Command {
  return command
    .option('--seed <number>', seedHelp, whole(0))
    .option(
      '--value <name=term>',
      'a term to use wherever that type or field occurs; may repeat',
      (text: string, earlier: readonly string[] = []) => [...earlier, text],
    );
}

/** The plain values that `--value` gives, by the name of their type or field. */
export function valuesFor(
  contract: CompiledContract,
  { value = [] }: GenerationOptions,
): Record<string, unknown[]> {
  const values = new Map<string, unknown[]>();
  for (const text of value) {
    const [, name, term] = /^\s*([^=]+?)(?:\(\))?\s*=(.*)$/s.exec(text) ?? [];
    if (name === undefined)
      throw wrongUse(
        `--value needs a type and a term, or a field and a term, as in 'password="secret"'`,
      );
    try {
      values.set(name, [...(values.get(name) ?? []), valueAt(contract, name, readTyped(term!))]);
    } catch (error) {
      throw wrongUse(`--value ${printable(name)}: ${asError(error).message}`);
    }
  }
  return Object.fromEntries(values);
}

function valueAt(contract: CompiledContract, name: string, term: Term): unknown {
  const places = placesNamed(contract.scope, name);
  const place = places.find(({ type }) => type.matches(term));
  if (place) return place.type.toValue(term);
  const [first] = places;
  if (!first) {
    const hint = didYouMean(name, placeNames(contract.scope));
    throw wrongUse(`the contract has no such type or field.${hint}`);
  }
  // It throws, and says which part of the term does not fit.
  if (first.field === undefined) return contract.toValue(name, term);
  const shown = contract.scope.hasSecrets ? 'this term' : formatTerm(term);
  throw wrongUse(`${shown} is not a valid ${printable(first.type.toString())}`);
}
