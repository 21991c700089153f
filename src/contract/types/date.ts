// The plain values of `@date`.
import type { Term } from '../../term/term.js';
import type { Pattern } from '../syntax/tree.js';
import type { Matcher } from './compiled-type.js';

/** A `Date` reaches this many milliseconds to either side of 1970. */
export const FURTHEST_DATE = 8_640_000_000_000_000n;

// The calendar is in the pattern, so that all that reasons about patterns is exact for dates too.
const MONTH_AND_DAY = String.raw`(0[1-9]|1[0-2])-(0[1-9]|1\d|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31`;
const LEAP_YEAR = String.raw`\d\d(0[48]|[2468][048]|[13579][26])|([02468][048]|[13579][26])00`;
const CLOCK = String.raw`([01]\d|2[0-3]):[0-5]\d`;
const TIME = String.raw`T${CLOCK}(:[0-5]\d(\.\d{1,9})?)?(Z|[+-]${CLOCK})`;

/** A day, or a moment with its offset. A time without one would differ from host to host. */
export const ISO_8601: Pattern = new RegExp(
  String.raw`^(\d{4}-(${MONTH_AND_DAY})|(${LEAP_YEAR})-02-29)(${TIME})?$`.replaceAll('(', '(?:'),
);

/** Holds the text that a date came as, where `toISOString` would give another. */
const WRITTEN: unique symbol = Symbol.for('nestjs-ubf.date-text');

/** Unlike `instanceof`, this holds across jest's realms. */
export function isDate(value: unknown): value is Date {
  return value instanceof Date || Object.prototype.toString.call(value) === '[object Date]';
}

export function dateOfText(term: Term): Date {
  const text = term as string;
  const date = new Date(text);
  const isUsual = text.length === 24 && text[23] === 'Z';
  return isUsual ? date : Object.defineProperty(date, WRITTEN, { value: text });
}

/** The first way to write a date that its type allows: in full, in seconds, or as a day. */
export function textOfDate(
  date: Date & { [WRITTEN]?: string },
  matches: Matcher,
): Term | undefined {
  const written = date[WRITTEN];
  if (written !== undefined && Date.parse(written) === date.getTime() && matches(written))
    return written;
  if (Number.isNaN(date.getTime())) return undefined;
  const text = date.toISOString();
  if (matches(text)) return text;
  return [text.replace('.000Z', 'Z'), text.replace('T00:00:00.000Z', '')].find(matches);
}
