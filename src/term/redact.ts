import { UbfError } from './error.js';

/** The parts of an error's text that matter here. Terms are in the notation of `formatTerm`. */
const PARTS = new RegExp(
  [
    // The types that a breach lists come from the contract.
    String.raw`(?<kept>^  (?:expected| {8}) .*`,
    // A hook's reason is the service's own text.
    '(?<=^[^"\\n]*: the start hook refused a connection: )".*',
    // An atom or a tag may hold a double quote, which opens no string.
    String.raw`(?<!\w)'(?:\\.|[^'\\\n])*'(?! is not a JSON value)`,
    '`(?:\\\\.|[^`\\\\\\n])*`)',
    String.raw`'.*'(?= is not a JSON value)`,
    // A string or a binary: whole, or cut short.
    String.raw`"(?:(?:\\.|[^"\\\n])*"|.*…|.*)`,
    // A list of integers may be a string's code points.
    String.raw`\[\d+(?:, \d+)+`,
  ].join('|'),
  'gm',
);

/** The text of one of our errors, with the shape of the terms it quotes but not their strings and binaries. */
export function redact(text: string): string {
  return text.replace(
    PARTS,
    (part: string, kept: string | undefined) => kept ?? (part.startsWith('[') ? '[…' : '"…"'),
  );
}

const fullMessages = new WeakMap<Error, string>();

/** Redacts one of our errors in place, before it reaches a logger that is not ours. */
export function redactError(error: unknown): void {
  if (!(error instanceof UbfError) || fullMessages.has(error)) return;
  const { message, stack, cause } = error;
  const redacted = redact(message);
  fullMessages.set(error, message);
  Reflect.set(error, 'message', redacted);
  Reflect.set(
    error,
    'stack',
    stack?.replace(message, () => redacted),
  );
  redactError(cause);
}

/** An error's message as it was before {@link redactError}. */
export function fullMessageOf(error: Error): string {
  return fullMessages.get(error) ?? String(error.message);
}
