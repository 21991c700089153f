// `@date` as the structs of Elixir's calendar.
import type { Matcher } from '../../../contract/types/compiled-type.js';
import { textOfDate } from '../../../contract/types/date.js';
import { atom, isAtom, isTuple, tuple, binary, type Term } from '../../../term/term.js';
import { fieldOf, moduleOf, struct, type ElixirMap } from './map.js';

const ISO = atom('Elixir.Calendar.ISO');
const MODULES = ['Date', 'DateTime', 'NaiveDateTime'];
const UNITS = ['year', 'month', 'day', 'hour', 'minute', 'second'];
const DAY_LENGTH = 'YYYY-MM-DD'.length;

export function isCalendarStruct(map: ElixirMap): boolean {
  return MODULES.includes(moduleOf(map) ?? '');
}

/** A day is a `Date`, and a moment a `DateTime` in UTC. Gives nothing for a year that they lack. */
export function structOfDate(term: string | number): ElixirMap | undefined {
  const date = new Date(term);
  const parts = partsOf(date);
  if (!(parts[0]! >= 0 && parts[0]! <= 9999)) return undefined;
  const fields = UNITS.map((unit, i): [string, Term] => [unit, parts[i]!]);
  if (typeof term === 'string' && term.length === DAY_LENGTH)
    return struct('Date', [['calendar', ISO], ...fields.slice(0, 3)]);
  const digits =
    /\.(\d{1,6})/.exec(typeof term === 'string' ? term : date.toISOString())?.[1] ?? '';
  return struct('DateTime', [
    ['calendar', ISO],
    ...fields,
    ['microsecond', tuple(Number(digits.padEnd(6, '0')), digits.length)],
    ['time_zone', binary('Etc/UTC')],
    ['zone_abbr', binary('UTC')],
    ['utc_offset', 0],
    ['std_offset', 0],
  ]);
}

/** The first way to write a struct's date that its type allows. One with no zone is in UTC. */
export function dateOfStruct(map: ElixirMap, matches: Matcher): Term | undefined {
  if (!isCalendarStruct(map) || !isAtom(fieldOf(map, 'calendar'), ISO.name)) return undefined;
  const number = (term: Term | undefined = 0): number => (typeof term === 'number' ? term : NaN);
  const parts = UNITS.map((unit) => number(fieldOf(map, unit)));
  const fraction = fieldOf(map, 'microsecond') ?? tuple(0, 0);
  const [micros = NaN, digits = NaN] = isTuple(fraction) ? fraction.items.map(number) : [];
  const local = new Date(0);
  local.setUTCFullYear(parts[0]!, parts[1]! - 1, parts[2]);
  local.setUTCHours(parts[3]!, parts[4], parts[5], micros / 1000);
  // A Date would carry the 32nd of a month over into the next.
  if (partsOf(local).some((part, i) => part !== parts[i]) || micros < 0) return undefined;
  const offset = number(fieldOf(map, 'utc_offset')) + number(fieldOf(map, 'std_offset'));
  const date = new Date(local.getTime() - offset * 1000);
  if (Number.isNaN(date.getTime())) return undefined;
  const decimals = digits > 0 ? `.${String(micros).padStart(6, '0').slice(0, digits)}` : '';
  const full = date.toISOString().replace(/\.\d+/, decimals);
  const own = moduleOf(map) === 'Date' ? full.slice(0, DAY_LENGTH) : full;
  return [own, date.getTime()].find(matches) ?? textOfDate(date, matches);
}

function partsOf(date: Date): number[] {
  const day = [date.getUTCFullYear(), date.getUTCMonth() + 1, date.getUTCDate()];
  return [...day, date.getUTCHours(), date.getUTCMinutes(), date.getUTCSeconds()];
}
