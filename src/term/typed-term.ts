// On the wire an atom is bytes, and a contract's 'café' stands for its UTF-8. People type and read
// the word, so terms are spelled one way at the terminal and another on the wire.
import { formatTerm } from './format.js';
import { parseTerm } from './notation.js';
import { respell } from './respell.js';
import type { Term } from './term.js';
import { nameFromWire, wireName } from './text.js';

/** The term to send for what a person typed. */
export function readTyped(text: string): Term {
  return forWire(parseTerm(text));
}

/** A term as it was typed, with its atoms as the wire has them. */
export function forWire(term: Term): Term {
  return respell(term, wireName);
}

/** A term from the wire, with its atoms as a contract has them. */
export function forPeople(term: Term): Term {
  return respell(term, nameFromWire);
}

/** A term from the wire, as a person would type it. */
export function shown(term: Term): string {
  return formatTerm(forPeople(term), Infinity);
}
