// A message within every limit can still take hundreds of megabytes to hold. So decoders say what they
// allocate as they go, and whoever asked can stop them.
import type { Term } from '../term/term.js';
import type { Decoder } from './format.js';

/** Bytes of heap, rounded up, for a term in its container and for what some kinds add to that. */
export const TERM_COST = 72;
export const CONTAINER_COST = 48;
export const BINARY_COST = 64;

/** Costs are passed on in steps of this size, so that a small message makes no call. */
const STEP = 4_096;

// A step of decoding never pauses, so one counter serves every decoder.
let payer: ((bytes: number) => void) | undefined;
let unpaid = 0;
let sincePause = 0;

/** Notes memory that the message being decoded has come to need. Throws if it cannot be had. */
export function countMemory(bytes: number): void {
  if ((unpaid += bytes) >= STEP) collect();
}

/** Whether work in steps has built enough for one: some 15,000 terms since this was last true. */
export function isPauseDue(): boolean {
  if (sincePause < 256 * STEP) return false;
  sincePause = 0;
  return true;
}

/** The decoder's next message. `pay` hears what it costs meanwhile, and may throw. */
export function nextWithMemoryCounter(
  decoder: Decoder,
  pay: (bytes: number) => void,
): Term | undefined {
  payer = pay;
  unpaid = 0;
  try {
    const message = decoder.next();
    if (message === undefined && unpaid > 0) collect();
    return message;
  } finally {
    payer = undefined;
  }
}

/** The same for any other work that builds terms or JSON in one go. */
export function withMemoryCounter<Result>(
  work: () => Result,
  pay: (bytes: number) => void,
): Result {
  payer = pay;
  unpaid = 0;
  try {
    return work();
  } finally {
    payer = undefined;
  }
}

function collect(): void {
  const due = unpaid;
  unpaid = 0;
  sincePause += due;
  payer?.(due);
}
