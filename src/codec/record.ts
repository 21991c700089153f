import { formatTerm } from '../term/format.js';
import { atom, tupleOf, type Term } from '../term/term.js';
import type { CodecContext } from './format.js';
import { trimmed } from './trimmed.js';

/** The tuple for a record whose fields came by name, in any order. All names are wire names. */
export function recordOf(
  name: string,
  given: ReadonlyMap<string, Term>,
  records: CodecContext['records'],
  malformed: (problem: string) => Error,
): Term {
  const show = (word: string): string => formatTerm(atom(word), 80);
  const fields = records.get(name);
  if (fields === undefined) throw malformed(`the contract has no record ${show(name)}`);
  const items: Term[] = [atom(name)];
  for (const field of fields) {
    const value = given.get(field);
    if (value === undefined) {
      throw malformed(`the record ${show(name)} lacks its field ${show(field)}`);
    }
    items.push(value);
  }
  if (given.size > fields.length) {
    for (const key of given.keys()) {
      if (!fields.includes(key)) {
        throw malformed(`the record ${show(name)} has no field ${show(key)}`);
      }
    }
  }
  return tupleOf(trimmed(items));
}
