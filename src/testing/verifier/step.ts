import type fc from 'fast-check';
import type { CompiledType } from '../../contract/types/compiled-type.js';
import type { Term } from '../../term/term.js';

/** The indexes that lead to a part of a term, through tuples and lists. */
export type Path = readonly number[];

/** A term, with what made it and so can shrink it. */
export interface Drawn {
  readonly value: fc.Value<Term>;
  readonly arbitrary: fc.Arbitrary<Term>;
}

/**
 * A part of a message that repeats a part of an earlier one, or of the same. It says where the value came from,
 * and not what it was, since a token that the server hands out differs in every session.
 */
export interface Echo {
  readonly at: Path;
  /** The name of the earlier message's type, and how many later ones have that name. */
  readonly turn: string;
  readonly back: number;
  readonly side: 'sent' | 'reply' | 'self';
  readonly from: Path;
  /** Added to an integer, since a bound that the server has named is likeliest to be off by one. */
  readonly plus?: number;
}

/** A change to one part of a step's term. It is left out where the result would not fit the type. */
export type Edit = Echo | (Drawn & { readonly at: Path });

/** A message to send, in a form that can be played again in another session, and shrunk. */
export interface Step extends Drawn {
  readonly kind: 'call' | 'illegal' | 'event';
  /** The name of its type and the type itself, unless it is illegal. */
  readonly name?: string;
  readonly type?: CompiledType;
  readonly edits: readonly Edit[];
}

/** A step as it was played. */
export interface Turn {
  readonly step: Step;
  readonly state: string;
  readonly sent: Term;
  reply?: Term;
  next?: string;
}
