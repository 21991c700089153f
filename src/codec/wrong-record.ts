// In a format that names fields, a record can be well formed and yet not be the contract's. That is
// a breach and no fault in the stream, so a connection reads on, with a stand-in for the message.
import { atom, isTuple, tuple, type Term, type Tuple } from '../term/term.js';

/** No decoder gives this very object, so no peer can forge a stand-in. */
const WRONG_RECORD = atom('wrongRecord');

// Decoding never pauses, so one variable serves every decoder.
let watching: RecordWatch | undefined;

/** Notes the wrong records in what one connection reads. */
export class RecordWatch {
  /** What stands for the message that was last read, if that had a wrong record. */
  standIn: Term | undefined;
  private isMidMessage = false;

  read<Message extends Term | undefined>(decode: () => Message): Message {
    if (!this.isMidMessage) this.standIn = undefined;
    const outer = watching;
    // eslint-disable-next-line @typescript-eslint/no-this-alias
    watching = this;
    try {
      const message = decode();
      this.isMidMessage = message === undefined;
      return message;
    } finally {
      watching = outer;
    }
  }
}

const ofWholeMessages = new RecordWatch();

/** Decodes a message that has come whole. Gives its stand-in if it has a wrong record. */
export function readWhole(decode: () => Term): Term {
  const message = ofWholeMessages.read(decode);
  return ofWholeMessages.standIn ?? message;
}

/** What a decoder puts in a wrong record's place. With no one watching, it throws. */
export function wrongRecord(problem: () => string, malformed: (problem: string) => Error): Term {
  if (!watching) throw malformed(problem());
  return (watching.standIn ??= standInFor(problem()));
}

/** `{wrongRecord, Problem}`, which no rule may take. A breach shows it in place of the message. */
export function standInFor(problem: string): Term {
  return tuple(WRONG_RECORD, problem);
}

/** What was wrong, if this is a stand-in that this end has made. */
export function wrongRecordIn(message: Term): string | undefined {
  return isTuple(message) && message.items[0] === WRONG_RECORD
    ? (message as Tuple<[Term, string]>).items[1]
    : undefined;
}
