// With `t() :: {t(), a} | {t(), b} | nil`, trying each alternative in turn takes time exponential in
// the depth of the term. So while any choice is open, every choice inside it is remembered.

let open = false;
let memory: Map<object, Map<unknown, unknown>> | undefined;

/** Runs `choose` as an open choice. */
export function whileChoosing<Input, Result>(
  input: Input,
  choose: (input: Input) => Result,
): Result {
  if (open) return choose(input);
  open = true;
  try {
    return choose(input);
  } finally {
    open = false;
    memory = undefined;
  }
}

/** Runs `choose`, or gives what it gave for this chooser and input inside the same outer choice. */
export function remembered<Input, Result>(
  chooser: object,
  input: Input,
  choose: (input: Input) => Result,
): Result {
  if (!open) return whileChoosing(input, choose);
  memory ??= new Map();
  let results = memory.get(chooser);
  if (!results) memory.set(chooser, (results = new Map()));
  if (!results.has(input)) results.set(input, choose(input));
  return results.get(input) as Result;
}
