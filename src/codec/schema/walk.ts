// What the two formats share as they walk a schema: the limits, and the words for what goes wrong.
// The limits count the term, whose constants take no bytes, and not the structs that carry it.
import type { Field, List, Scalar, ScalarValue, Struct } from '../../schema/model.js';
import { copyOf } from '../../term/bytes.js';
import { UbfCodecError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import type { MessageLimits } from '../../term/limits.js';
import type { Term } from '../../term/term.js';
import { bytesToText } from '../../term/text.js';
import { LimitCounter } from '../limit-counter.js';
import { BINARY_COST, countMemory } from '../memory-counter.js';
import { wrongRecord } from '../wrong-record.js';

/** Thrown while writing, when a schema has no room for a term. It never leaves the format. */
export const NO_ROOM = new Error('no room');

export function orNoRoom<Value>(value: Value | undefined): Value {
  if (value === undefined) throw NO_ROOM;
  return value;
}

/** Accounts for a struct or a list at this depth, and gives the depth of what is inside it. */
export function enter(counter: LimitCounter, schema: Struct | List, depth: number): number {
  const inner = schema.kind === 'list' || schema.nests ? depth + 1 : depth;
  counter.count(schema.kind === 'list' ? 1 : schema.terms, inner);
  return inner;
}

/** Reads one message. It keeps a stack and does not recurse, so that it can pause. */
export interface Walker {
  /** Reads up to this many fields and items. Gives the term once it is whole. */
  advance(moves: number): Term | undefined;
}

/** One message's bytes, as they are read. */
export class SchemaReader extends LimitCounter {
  /** The field of the message itself. */
  outermost: Field | undefined;

  constructor(
    private readonly format: string,
    readonly bytes: Buffer,
    limits: MessageLimits,
    private readonly contract: string | undefined,
  ) {
    super(limits);
  }

  /** Accounts for a term that has none inside it. */
  leaf(term: Term): Term {
    this.count(1, 0);
    return term;
  }

  scalar(schema: Scalar, value: ScalarValue): Term {
    return this.leaf(schema.toTerm(value, this) ?? this.wrong(`a value is no ${schema.name}`));
  }

  /** A string or a binary. */
  run({ type }: Scalar, start: number, end: number): string | Uint8Array {
    if (type === 'bytes') {
      countMemory(BINARY_COST);
      return copyOf(this.bytes, start, end);
    }
    const text = bytesToText(this.bytes, start, end);
    if (text.isWellFormed()) return text;
    throw this.malformed('a string is not UTF-8');
  }

  /** Stands in for a union or an enum that holds nothing known here. */
  unknown({ name }: { readonly name: string }): Term {
    return this.wrong(
      this.contract === undefined
        ? `${name} holds nothing that can be read without a service's contract`
        : `${name} holds nothing that the schema of "${printable(this.contract)}" has`,
    );
  }

  readonly malformed = (problem: string): Error =>
    new UbfCodecError('malformed', `${this.format}: ${problem}`);

  /** On a connection this is a breach and no more, as a record with the wrong fields is. */
  private wrong(problem: string): Term {
    return wrongRecord(() => problem, this.malformed);
  }
}
