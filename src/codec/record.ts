import { formatTerm, printable } from '../term/format.js';
import { atom, tupleOf, type Term } from '../term/term.js';
import { nameFromWire } from '../term/text.js';
import type { CodecContext } from './format.js';
import { wrongRecord } from './wrong-record.js';

/** The tuple for a record whose fields came by name, in any order. All names are wire names. */
export function recordOf(
  name: string,
  given: readonly (readonly [field: string, value: Term])[],
  records: CodecContext['records'],
  malformed: (problem: string) => Error,
): Term {
  const show = (word: string): string => formatTerm(atom(word), 80);
  const wrong = (problem: () => string): Term => wrongRecord(problem, malformed);
  const fields = records.get(name);
  if (fields === undefined) return wrong(() => `the contract has no record ${show(name)}`);
  const items = new Array<Term>(fields.length + 1);
  items[0] = atom(name);
  // A peer can choose keys that share a hash, so none goes into a Map.
  let unknown: string | undefined;
  for (const [key, value] of given) {
    const index = fields.indexOf(key) + 1;
    if (index === 0) unknown ??= key;
    else if (items[index] === undefined) items[index] = value;
    else return wrong(() => `a record has "${printable(nameFromWire(key), 80)}" twice`);
  }
  const missing = fields.find((_, i) => items[i + 1] === undefined);
  if (missing !== undefined) {
    return wrong(() => `the record ${show(name)} lacks its field ${show(missing)}`);
  }
  if (unknown !== undefined) {
    return wrong(() => `the record ${show(name)} has no field ${show(unknown)}`);
  }
  return tupleOf(items);
}
