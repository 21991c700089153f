// What the schema languages have in common. Each node says how it takes a term apart and puts it
// together again, one level at a time, so that a format needs only to walk a schema and its bytes.
//
// The law: whatever a schema takes apart, it puts together as an equal term. A term of the type that
// the schema has no room for, such as 2^70 in an `integer()`, gives `undefined` on the way.
import type { Rule } from '../contract/contract.js';
import { copyOf } from '../term/bytes.js';
import { atom, isBinary, isList, type Term } from '../term/term.js';

export type Schema = Scalar | Enum | Struct | Union | List;

/** An integer is a `bigint` only beyond 2^53, and a string is well formed. */
export type ScalarValue = boolean | number | bigint | string | Uint8Array;

/** Holds decimal integers to a message's limits. */
export interface Digits {
  decimal(value: bigint): string;
  countDigits(digits: number): void;
}

export interface Scalar {
  readonly kind: 'scalar';
  readonly type: 'bool' | 'int32' | 'int64' | 'double' | 'string' | 'bytes';
  /** What it stands for, in a word. Two scalars of one type may differ in this. */
  readonly name: string;
  toValue(term: Term, digits: Digits): ScalarValue | undefined;
  toTerm(value: ScalarValue, digits: Digits): Term | undefined;
}

export interface Named {
  /** Letters, digits and underscores. No other of its kind, in the same place, has it. */
  readonly name: string;
  readonly note?: string;
}

export interface Alternative extends Named {
  /** For the languages that number them. The others go by place. */
  readonly number: number;
}

export interface Field extends Alternative {
  readonly schema: Schema;
  /** Set for an optional field of a struct: the term that its absence stands for. */
  readonly absent?: Term;
}

export interface Enum extends Named {
  readonly kind: 'enum';
  readonly symbols: readonly (Alternative & { readonly term: Term })[];
  indexOf(term: Term): number | undefined;
}

/** A tuple or a record, less its constants. A constant alone is a struct with no fields. */
export interface Struct extends Named {
  readonly kind: 'struct';
  readonly fields: readonly Field[];
  /** For a contract's tuple or record: its constants, with a gap where each field goes. */
  readonly template?: readonly (Term | undefined)[];
  /** The terms that it stands for, besides those of its fields. */
  readonly terms: number;
  /** Whether it is a level of nesting in the term. */
  readonly nests: boolean;
  /** A term for each field. */
  split(term: Term): readonly Term[];
  join(parts: readonly Term[]): Term;
}

/** What is known of the message that is being written. */
export interface Occasion {
  readonly from: 'client' | 'server';
  /** For a reply: the rules that its request matched. */
  readonly rules?: readonly Rule[];
  /** Replies come with no state, so one that is a pair is an answer all the same. */
  readonly simpleReplies?: boolean;
  /** The contract's types had no room for it, so it travels as any term. */
  readonly isUntyped?: boolean;
}

/** Just one of its fields, which stands for the whole term. */
export interface Union extends Named {
  readonly kind: 'union';
  readonly fields: readonly Field[];
  /** The index of a term's field. */
  choose(term: Term, occasion: Occasion): number | undefined;
}

/** Its name is for the places where a language needs a struct around it. */
export interface List extends Named {
  readonly kind: 'list';
  readonly item: Schema;
  /** The items are structs of a string `key` and a `value`, and no key repeats. */
  readonly isMap?: boolean;
  split(term: Term): readonly Term[] | undefined;
  join(items: readonly Term[]): Term;
}

export const UNDEFINED: Term = atom('undefined');

/** Whether a struct's field is a repeated one. An optional list is not, since it may be empty too. */
export function isRepeated(field: Field): field is Field & { readonly schema: List } {
  return field.schema.kind === 'list' && field.absent === undefined;
}

/** A schema's constant, for a message whose reader may change its lists and binaries. */
export function unshared(term: Term): Term {
  return isList(term) ? term.slice() : isBinary(term) ? copyOf(term) : term;
}

/** A struct of one field, which stands for that field's term. */
export function boxOf(named: Named, schema: Schema): Struct {
  return {
    ...named,
    kind: 'struct',
    fields: [{ name: 'value', number: 1, schema }],
    terms: 0,
    nests: false,
    split: (term) => [term],
    join: ([term]) => term!,
  };
}
