import fc from 'fast-check';
import { integer, isInteger, type Term } from '../../term/term.js';
import { partAt, withPart } from './parts.js';
import type { Echo, Edit, Path, Step, Turn } from './step.js';

/** It can shrink an integer that it did not make. */
const INTEGERS: fc.Arbitrary<Term> = fc
  .bigInt()
  .map(integer, (term) => BigInt(term as number | bigint));

/** The edit that puts this very term there. */
export function fixed(at: Path, term: Term): Edit {
  const arbitrary = isInteger(term) ? INTEGERS : fc.constant(term);
  return { at, value: new fc.Value(term, undefined), arbitrary };
}

/** A step's term in this conversation, with each of its edits that fits. */
export function termFor({ value, edits, type }: Step, turns: readonly Turn[]): Term {
  return edits.reduce((term, edit) => {
    const part = 'value' in edit ? edit.value.value : echoed(edit, term, turns);
    const edited = part === undefined ? term : withPart(term, edit.at, part);
    return type?.matches(edited) ? edited : term;
  }, value.value);
}

/** What an echo in the term `own` repeats, if this conversation has it. */
export function echoed(echo: Echo, own: Term, turns: readonly Turn[]): Term | undefined {
  const { turn, back, side, from, plus } = echo;
  const named = turns.filter(({ step }) => step.name === turn);
  const part = partAt(side === 'self' ? own : (named.at(-1 - back) ?? named[0])?.[side], from);
  return plus && isInteger(part) ? integer(BigInt(part) + BigInt(plus)) : part;
}
