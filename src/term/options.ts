import { UbfError } from './error.js';
import { printable } from './format.js';
import { didYouMean } from './near-miss.js';

/** Says what a value must be if it is not that, and nothing if it is fine. */
export type OptionCheck = (value: unknown) => string | undefined;

/** Node's timers fire at once when given more than this. */
export const LONGEST_TIMER: number = 2 ** 31 - 1;

function describe(value: unknown): string {
  if (typeof value === 'string') return `'${printable(value)}'`;
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'object' && value !== null)
    return Array.isArray(value) ? 'an array' : 'an object';
  return typeof value === 'bigint' ? `${value}n` : String(value);
}

export function must(wanted: string, holds: (value: unknown) => boolean): OptionCheck {
  return (value) => (holds(value) ? undefined : wanted);
}

export function wholeNumber(min: number, max: number = Number.MAX_SAFE_INTEGER): OptionCheck {
  return must(
    `a whole number from ${min}${max === Number.MAX_SAFE_INTEGER ? ' up' : ` to ${max}`}`,
    (value) => Number.isInteger(value) && (value as number) >= min && (value as number) <= max,
  );
}

/** A port from `min` up: a number, or its decimal digits as the environment gives them. `Number` converts it. */
export function portFrom(min: 0 | 1): OptionCheck {
  const check = wholeNumber(min, 65_535);
  return (value) => check(typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value);
}

export function oneOf(...choices: readonly unknown[]): OptionCheck {
  const wanted = choices.map(describe).join(' or ');
  return must(wanted, (value) => choices.includes(value));
}

export function either(...checks: readonly OptionCheck[]): OptionCheck {
  return (value) => {
    const wanted = checks.map((check) => check(value));
    return wanted.includes(undefined) ? undefined : wanted.join(', or ');
  };
}

export const flag: OptionCheck = oneOf(true, false);
export const text: OptionCheck = must('a string', (value) => typeof value === 'string');
export const callback: OptionCheck = must('a function', (value) => typeof value === 'function');
export const array: OptionCheck = must('an array', Array.isArray);
export const object: OptionCheck = must(
  'an object',
  (value) => typeof value === 'object' && value !== null && !Array.isArray(value),
);
export const duration: OptionCheck = must(
  `milliseconds from 1 to ${LONGEST_TIMER}, or Infinity`,
  (value) =>
    value === Infinity || (typeof value === 'number' && value >= 1 && value <= LONGEST_TIMER),
);

/**
 * Gives the options without those set to `undefined`, or throws with every fault listed. An unknown
 * name is a fault: a misspelt limit must not pass for one that holds.
 */
export function checkOptions<Options extends object>(
  owner: string,
  options: Options,
  checks: { readonly [Name in keyof Options]-?: OptionCheck },
): Options {
  if (object(options))
    throw new UbfError('invalid_setup', `${owner}: the options must be an object`);
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  const faults = given.flatMap(([name, value]) => {
    if (!Object.hasOwn(checks, name)) {
      return `there is no option '${name}'.${didYouMean(name, Object.keys(checks))}`;
    }
    const wanted = checks[name as keyof Options](value);
    return wanted ? `'${name}' must be ${wanted}, not ${describe(value)}.` : [];
  });
  if (faults.length > 0) throw new UbfError('invalid_setup', `${owner}: ${faults.join('\n  ')}`);
  return Object.fromEntries(given) as Options;
}
