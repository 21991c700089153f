// Numbers and texts that a person would expect, by their annotations and by what they are called.
import { textOfDate } from '../contract/types/date.js';
import { shapeMatcher } from '../contract/types/matcher.js';
import type { Shape } from '../contract/types/shape.js';
import { atom, binary, float, integer, type Term } from '../term/term.js';
import type { Label } from './label.js';
import type { Dice } from './random.js';

type Maker<Value> = (dice: Dice) => Value;

const DAY = 86_400_000;
const YEAR_BEGINS = Date.UTC(2025, 0);

const oneOf = (choices: string): Maker<string> => {
  const all = choices.split('|');
  return (dice) => dice.pick(all)!;
};
const between =
  (min: number, max: number): Maker<number> =>
  (dice) =>
    dice.between(min, max);
const hex = (dice: Dice, length: number): string =>
  Array.from({ length }, () => dice.between(0, 15).toString(16)).join('');

const word = oneOf('amber|birch|cedar|delta|ember|fjord|grove|harbor|iris|juniper|lotus|maple');
const firstName = oneOf('Ann|Bob|Carla|Dev|Elif|Farid|Grace|Hugo|Ines|Jonas|Kim|Lena');
const lastName = oneOf('Adams|Berg|Chen|Diaz|Evans|Fischer|Garcia|Haddad|Ito|Jensen');
const handle: Maker<string> = (dice) => firstName(dice).toLowerCase();
const fullName: Maker<string> = (dice) => `${firstName(dice)} ${lastName(dice)}`;
const title: Maker<string> = (dice) =>
  `${oneOf('Blue|Classic|Large|Quiet|Small|Spring')(dice)} ${word(dice)}`;
const email: Maker<string> = (dice) => `${handle(dice)}@example.com`;
const decimal: Maker<string> = (dice) => (dice.between(100, 19_999) / 100).toFixed(2);
const moment: Maker<number> = (dice) =>
  YEAR_BEGINS + dice.between(0, 364) * DAY + dice.between(32, 72) * 900_000;
const isoMoment: Maker<string> = (dice) => new Date(moment(dice)).toISOString();
const uuid: Maker<string> = (dice) =>
  `${hex(dice, 8)}-${hex(dice, 4)}-4${hex(dice, 3)}-a${hex(dice, 3)}-${hex(dice, 12)}`;
const code: Maker<string> = (dice) =>
  `${word(dice).slice(0, 3).toUpperCase()}-${dice.between(1000, 9999)}`;

/** The first row with one of a label's words decides. Hosts and numbers are those kept for examples. */
const TEXTS = table<string>({
  'email mail': email,
  'uuid guid': uuid,
  'url uri link href website avatar image': (dice) => `https://example.com/${word(dice)}`,
  'token secret password hash digest signature': (dice) => hex(dice, 16),
  'id ref reference code sku key': code,
  'date day birthday': (dice) => isoMoment(dice).slice(0, 10),
  'at time timestamp created updated expire': isoMoment,
  'phone mobile tel': (dice) => `+1-202-555-01${dice.between(10, 99)}`,
  ip: (dice) => `192.0.2.${dice.between(1, 254)}`,
  'host hostname domain': (dice) => `${word(dice)}.example.com`,
  'path file filename': (dice) => `${word(dice)}.txt`,
  'city town': oneOf('Lisbon|Nairobi|Osaka|Oslo|Quito|Toronto'),
  country: oneOf('CA|DE|JP|KE|NO|PT'),
  'zip postcode postal': (dice) => String(dice.between(10_000, 99_999)),
  'address street': (dice) => `${dice.between(1, 99)} ${lastName(dice)} Street`,
  currency: oneOf('EUR|GBP|JPY|USD'),
  'language lang locale': oneOf('de|en|fr|ja'),
  'color colour': oneOf('blue|green|red|yellow'),
  'version vsn': (dice) => `1.${dice.between(0, 9)}.${dice.between(0, 9)}`,
  'price amount total balance cost decimal': decimal,
  'status state': oneOf('active|closed|pending'),
  'reason error': oneOf('not found|not allowed|try again later'),
  'message msg description note comment body summary content': oneOf(
    'Thanks, that works.|See you at noon.|Please call back tomorrow.|It is on its way.',
  ),
  'first firstname given': firstName,
  'last lastname surname family': lastName,
  'nick nickname username login handle': handle,
  'title subject label product item': title,
  'group room channel topic tag category': word,
  'name author owner customer guest': fullName,
  user: handle,
});

/** These run from 1 to 100 unless a row says otherwise. */
const NUMBERS = table<number>({
  'id ref': between(1, 9999),
  'at time timestamp date created updated': moment,
  year: between(2020, 2030),
  month: between(1, 12),
  day: between(1, 28),
  age: between(18, 80),
  port: between(1024, 9999),
  'count quantity qty guest seat night page rating version': between(1, 5),
  'price amount total balance cost cent': (dice) => 50 * dice.between(2, 200),
});

function table<Value>(rows: Record<string, Maker<Value>>): (label: Label) => Maker<Value>[] {
  const entries = Object.entries(rows).map(([words, make]) => ({ words: words.split(' '), make }));
  const rowsFor = (wanted: readonly string[]): Maker<Value>[] =>
    entries
      .filter(({ words }) => words.some((each) => wanted.includes(each)))
      .map((row) => row.make);
  return ({ own, around }) => {
    // A bare `name` is that of what it is in: a product's is not a person's.
    const isBareName = own.length > 0 && own.every((each) => each === 'name');
    const owner = isBareName
      ? rowsFor(around).filter((make) => make === title || make === word)
      : [];
    return [...owner, ...rowsFor(own)];
  };
}

/** A readable term of a shape that has no parts. Gives nothing if none that it knows fits. */
export function readableScalar(shape: Shape, label: Label, dice: Dice): Term | undefined {
  const matches = shapeMatcher(shape);
  for (const term of candidates(shape, label, dice))
    if (term !== undefined && matches(term)) return term;
  return undefined;
}

function* candidates(
  shape: Shape,
  label: Label,
  dice: Dice,
): Generator<Term | undefined, void, void> {
  switch (shape.kind) {
    case 'constant':
      return yield atom(shape.name);
    case 'integer': {
      const { min, max } = shape;
      for (const make of shape.date ? [moment] : NUMBERS(label)) yield make(dice);
      const low = min !== undefined && min > 1n ? min : 1n;
      const room = max === undefined || max - low > 99n ? 99 : Number(max - low);
      return yield room >= 0 ? integer(low + BigInt(dice.between(0, room))) : integer(max!);
    }
    case 'float':
      return yield float(shape.value ?? dice.between(1, 360) / 4);
    case 'atom':
      return yield atom(word(dice));
    case 'any':
      return yield word(dice);
    case 'string':
    case 'binary': {
      const written = (text: string): Term => (shape.kind === 'binary' ? binary(text) : text);
      if (shape.text !== undefined) return yield written(shape.text);
      if (shape.date) {
        const time = moment(dice);
        for (const each of [time, time - (time % DAY)])
          yield textOfDate(new Date(each), shapeMatcher(shape));
      }
      // The later ones are for a pattern or a length that the name says nothing of.
      for (const make of [...TEXTS(label), word, email, uuid, decimal, code, title])
        yield written(make(dice));
      const least = shape.length?.min ?? shape.min;
      const most = Math.min(shape.length?.max ?? shape.max, shape.max, 1_000);
      const length = Math.min(Math.max(least, 5), most);
      return yield written(
        word(dice)
          .padEnd(length, ` ${word(dice)}`)
          .slice(0, length),
      );
    }
    default:
      return;
  }
}
