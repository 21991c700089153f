/** Work that pauses often, so that whoever runs it can let the event loop turn, or give it up. */
export type Steps<Result> = Generator<void, Result, void>;

/** The input for one step: as much as a socket gives at a time. */
export const STEP_BYTES: number = 64 * 1024;

/** Runs the steps with no pause. */
export function atOnce<Result>(steps: Steps<Result>): Result {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** Gives a reader of streams these bytes, a step's worth at a time, and returns its first message. */
export function* readInSteps<Message>(
  reader: { push(bytes: Uint8Array): void; next(): Message | undefined },
  pieces: readonly Uint8Array[],
): Steps<Message | undefined> {
  let message: Message | undefined;
  let isFirst = true;
  for (const piece of pieces)
    for (let at = 0; at < piece.length; at += STEP_BYTES) {
      if (message === undefined && !isFirst) yield;
      isFirst = false;
      reader.push(piece.length > STEP_BYTES ? piece.subarray(at, at + STEP_BYTES) : piece);
      if (message === undefined) message = reader.next();
    }
  return message;
}
