// Converting an integer to or from decimal takes time that grows with the square of its digits. So
// a limit on each integer is not enough: a message full of the longest would take seconds.
import { UbfLimitError } from './error.js';
import { DEFAULT_MESSAGE_LIMITS as DEFAULTS, overLimit, type MessageLimits } from './limits.js';

const DIGITS_PER_NIBBLE = Math.log10(16);
/** Up to this length, an integer costs no more to convert than any other bytes cost to read. */
const CHEAP_DIGITS = 100;
/** How many of the longest integers a message may hold. One full of 4,096-bit integers costs less. */
const MOST_LONGEST = 250;

/** By exponent. Only limits are exponents, so a peer cannot make this grow. */
const powersOfTen = new Map<number, bigint>();

function powerOfTen(exponent: number): bigint {
  let power = powersOfTen.get(exponent);
  if (power === undefined) powersOfTen.set(exponent, (power = 10n ** BigInt(exponent)));
  return power;
}

/** Throws if an integer has too many digits, without converting it to decimal. */
export function checkDigits(value: bigint, limits: MessageLimits): void {
  const most = limits.maxIntegerDigits;
  const magnitude = value < 0n ? -value : value;
  if (magnitude < powerOfTen(Math.min(most, DEFAULTS.maxIntegerDigits))) return;
  const atLeast = Math.floor((magnitude.toString(16).length - 1) * DIGITS_PER_NIBBLE) + 1;
  if (atLeast > most || (atLeast + 2 > most && magnitude >= powerOfTen(most))) {
    throw overLimit(limits, 'maxIntegerDigits', Math.max(atLeast, most + 1));
  }
}

/** The work of converting an integer of this many digits. */
export function decimalWork(digits: number): number {
  return digits > CHEAP_DIGITS ? digits * digits : 0;
}

/** Throws if one message's integers take too much work. Raising a limit allows more; lowering, no less. */
export function checkDecimalWork(work: number, limits: MessageLimits): void {
  const longest = Math.max(limits.maxIntegerDigits, DEFAULTS.maxIntegerDigits);
  const count = MOST_LONGEST * Math.max(1, limits.maxMessageBytes / DEFAULTS.maxMessageBytes);
  if (work <= count * longest * longest) return;
  throw new UbfLimitError(
    `too many long integers in a message; digits in each of ${Math.floor(count)} that cost as much`,
    'limits.maxIntegerDigits',
    longest,
    Math.ceil(Math.sqrt(work / count)),
  );
}
