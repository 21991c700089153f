import { UbfLimitError } from './error.js';
import { checkOptions, wholeNumber } from './options.js';

/** What one message may cost. The limits hold for what is read and for what is written. */
export interface MessageLimits {
  /** Bytes, also after decompression and after registers are expanded. Default: 16 MiB. */
  readonly maxMessageBytes: number;
  /** Levels of nesting; a list's length is not depth. Default: 512. At most 1,000. */
  readonly maxDepth: number;
  /** Terms; a string or a binary is one. Default: 2,000,000. */
  readonly maxTerms: number;
  /**
   * Decimal digits in an integer. Default: 10,000. In a format that writes them in decimal, a message
   * may hold 250 integers of this length, or four times as many of half the length, and so on.
   */
  readonly maxIntegerDigits: number;
}

/** Matchers and converters recurse once a level, and Node's stack holds this many with room. */
export const DEEPEST = 1_000;

export const DEFAULT_MESSAGE_LIMITS: MessageLimits = {
  maxMessageBytes: 16 * 1024 * 1024,
  maxDepth: 512,
  maxTerms: 2_000_000,
  maxIntegerDigits: 10_000,
};

export const MESSAGE_LIMIT_CHECKS = {
  // V8's longest string is just under 512 MiB.
  maxMessageBytes: wholeNumber(1, 500 * 1024 * 1024),
  maxDepth: wholeNumber(1, DEEPEST),
  maxTerms: wholeNumber(1, 100_000_000),
  maxIntegerDigits: wholeNumber(16, 100_000_000),
};

/** The defaults, with the given limits checked and laid over them. */
export function messageLimits(limits: Partial<MessageLimits> | undefined): MessageLimits {
  if (limits === undefined) return DEFAULT_MESSAGE_LIMITS;
  return { ...DEFAULT_MESSAGE_LIMITS, ...checkOptions('limits', limits, MESSAGE_LIMIT_CHECKS) };
}

const MEASURES: Record<keyof MessageLimits, string> = {
  maxMessageBytes: 'bytes in a message',
  maxDepth: 'levels of nesting in a message',
  maxTerms: 'terms in a message',
  maxIntegerDigits: 'digits in an integer',
};

/** The error for a message that has passed one of its limits. */
export function overLimit(
  limits: MessageLimits,
  name: keyof MessageLimits,
  seen: number | bigint,
): UbfLimitError {
  return new UbfLimitError(MEASURES[name], `limits.${name}`, limits[name], seen);
}
