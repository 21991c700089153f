// A message may hold any number of strings, so the work that grammars may take is bounded for a
// check: one walk over a message, with all the matching that goes on inside it.

export interface Check {
  /** Whether a string was taken not to match because the work had run out. */
  gaveUp?: true;
}

let open: Check | undefined;

/** Runs `walk` as one check, or as a part of the one that is under way. */
export function inOneCheck<Result>(walk: () => Result): Result {
  if (open) return walk();
  open = {};
  try {
    return walk();
  } finally {
    open = undefined;
  }
}

/** The check under way. A string that is matched outside any is a check of its own. */
export function currentCheck(): Check {
  return open ?? {};
}
