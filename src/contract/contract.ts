import type { Term, Tuple } from '../term/term.js';
import type { Dialect } from './syntax/tree.js';
import type { Mismatch } from './types/explain.js';

/** The plain values of one rule, as `ubf gen` describes them to the compiler. */
export interface RuleTypes {
  request: unknown;
  reply: unknown;
  /** The states that may follow. */
  next: string;
}

/** The plain values of a whole contract, as `ubf gen` describes them to the compiler. */
export interface ContractTypes {
  /** Every state that a session can be in. */
  state: string;
  /** By state, then by the name of the request's type. */
  states: Record<string, Record<string, RuleTypes>>;
  anystate: Record<string, RuleTypes>;
  /** By the name of the request's type, with the replies that it may get in any state. */
  calls: Record<string, Pick<RuleTypes, 'request' | 'reply'>>;
  /** Any event that the server may send. */
  serverEvent: unknown;
  /** The events that the client may send, by the name of their type. */
  clientEvents: Record<string, unknown>;
  /** Any `@error`: the name of its type, its status and its plain value. Absent if there is none. */
  error?: { name: string; status: number; value: unknown };
}

/**
 * A plain value as it may be given: `null` serves for `undefined`, read-only will do, and so will a
 * tuple that is a term already.
 */
export type Given<Value> = Value extends undefined | null
  ? undefined | null
  : Value extends Uint8Array | Date | { readonly $kind: string }
    ? Value
    : Value extends readonly [unknown, ...unknown[]]
      ? { readonly [Key in keyof Value]: Given<Value[Key]> } | Tuple
      : Value extends readonly []
        ? readonly []
        : // A mapped type would be expanded at once, and without end for a list of terms.
          Value extends readonly (infer Item)[]
          ? readonly Given<Item>[]
          : Value extends ReadonlyMap<infer Key, infer Item>
            ? ReadonlyMap<Given<Key>, Given<Item>>
            : Value extends object
              ? { readonly [Key in keyof Value]: Given<Value[Key]> }
              : Value;

/** One reply that a rule allows, by the name of its type, and the state that follows it. */
export interface Outcome {
  readonly reply: string;
  /** Absent in an anystate rule. */
  readonly next?: string;
  /** Present if the reply is an `@error`. */
  readonly status?: number;
}

/** What a contract says of one request in one state. */
export interface Rule<
  Types extends RuleTypes = RuleTypes,
  Of extends ContractTypes = ContractTypes,
  Name extends string = string,
> {
  readonly contract: Contract;
  /** Absent in an anystate rule. */
  readonly state?: string;
  /** The name of the request's type. */
  readonly request: Name;
  readonly outcomes: readonly Outcome[];
  /** For the compiler only; never set. */
  readonly types?: { readonly rule: Types; readonly contract: Of };
}

/** Any string, so that rules of the same types stay alike; but compile errors can tell the name. */
type RuleName<Name> = (Name & string) | (string & {});

/** An event that a contract lets the client send. */
export interface ClientEvent<Value = unknown, Of extends ContractTypes = ContractTypes> {
  readonly contract: Contract;
  /** The name of the event's type. */
  readonly event: string;
  /** For the compiler only; never set. */
  readonly types?: { readonly event: Value; readonly contract: Of };
}

/** A compiled contract: from a generated module, {@link parseContract} or {@link loadContract}. */
export interface Contract<Types extends ContractTypes = ContractTypes> {
  readonly name: string;
  readonly version: string;
  readonly dialect: Dialect;
  /** The rules of each state, by the name of the request's type. */
  readonly states: {
    readonly [State in keyof Types['states']]: {
      readonly [Name in keyof Types['states'][State]]: Rule<
        Types['states'][State][Name],
        Types,
        RuleName<Name>
      >;
    };
  };
  /** The rules that hold in every state. */
  readonly anystate: {
    readonly [Name in keyof Types['anystate']]: Rule<
      Types['anystate'][Name],
      Types,
      RuleName<Name>
    >;
  };
  /** The events that the client may send, by the name of their type. */
  readonly clientEvents: {
    readonly [Name in keyof Types['clientEvents']]: ClientEvent<Types['clientEvents'][Name], Types>;
  };
  /** Each record's name with its field names, as they are on the wire. */
  readonly records: ReadonlyMap<string, readonly string[]>;
  /** For the compiler only; never set. */
  readonly types?: Types;

  /** Whether a term is of the named type. */
  matches(typeName: string, term: Term): boolean;
  /** Why a term is not of the named type, or `undefined` if it is. */
  explain(typeName: string, term: Term): Mismatch | undefined;
  /** The plain value that a handler would see. Throws if the term does not match. */
  toValue(typeName: string, term: Term): unknown;
  /** The term for a plain value. Throws if the value does not fit. */
  toTerm(typeName: string, value: unknown): Term;
  /** The canonical text, with imports resolved. */
  toString(): string;
}
