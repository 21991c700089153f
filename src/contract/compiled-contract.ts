import { UbfError } from '../term/error.js';
import { printable } from '../term/format.js';
import { asTerm } from '../term/from-value.js';
import { didYouMean } from '../term/near-miss.js';
import type { Term } from '../term/term.js';
import { wireName } from '../term/text.js';
import type { Contract } from './contract.js';
import type { ContractFault, SourceMap } from './fault.js';
import {
  eventNames,
  serverEventType,
  StateTable,
  type CompiledClientEvent,
  type CompiledError,
  type CompiledRule,
} from './rules.js';
import { allRules, STOP, walk, type ContractTree, type Dialect } from './syntax/tree.js';
import type { CompiledType } from './types/compiled-type.js';
import { explainTerm, formatPath, type Mismatch } from './types/explain.js';
import { explainValue } from './types/misfit.js';
import { TypeScope, type IntegerMode } from './types/scope.js';

const BRAND: unique symbol = Symbol.for('nestjs-ubf.contract');

/** The state of a session whose contract has no states. */
export const NO_STATE = 'none';

/** Where a contract came from, for tools that point into its text. */
export interface Origin {
  readonly source: SourceMap;
  /** Faults that do not stop it from loading, but that `ubf check` reports. */
  readonly faults: readonly ContractFault[];
}

/** A contract with all that the rest of the package needs of it. Users see only {@link Contract}. */
export class CompiledContract implements Contract {
  readonly [BRAND] = true;
  readonly name: string;
  readonly version: string;
  readonly dialect: Dialect;
  readonly scope: TypeScope;
  readonly states: Record<string, Record<string, CompiledRule>>;
  readonly anystate: Record<string, CompiledRule>;
  readonly clientEvents: Record<string, CompiledClientEvent>;
  readonly records = new Map<string, readonly string[]>();
  /** Every rule: the states' in order, then anystate's. */
  readonly rules: readonly CompiledRule[];
  /** The `@error` types, in the contract's order. Each is an outcome of every rule. */
  readonly errors: readonly CompiledError[];
  /** Any event that the server may send in some state. Events convert by this. */
  readonly serverEvent: CompiledType;
  /** Every state that a session can be in, `stop` included. */
  readonly tables = new Map<string, StateTable>();
  readonly firstState: StateTable;
  readonly isStateless: boolean;

  constructor(
    readonly tree: ContractTree,
    /** Gives the canonical text. A generated module has that already, and needs no printer. */
    private readonly print: () => string,
    integers: IntegerMode = 'exact',
    readonly origin?: Origin,
  ) {
    ({ name: this.name, version: this.version, dialect: this.dialect } = tree);
    this.scope = new TypeScope(tree, integers);
    this.errors = tree.types.flatMap(({ name, annotations }) =>
      annotations?.error ? { name, status: annotations.error, type: this.type(name) } : [],
    );
    const clientEvents = eventNames(allRules(tree), 'client', this);
    this.clientEvents = byName(
      clientEvents.map((event) => [event, { contract: this, event, type: this.type(event) }]),
    );
    this.serverEvent = serverEventType(allRules(tree), this);

    const anystate = new StateTable(this, NO_STATE, tree.anystate);
    const states = tree.states.map(
      ({ name, rules }) => new StateTable(this, name, rules, anystate),
    );
    this.isStateless = states.length === 0;
    this.firstState = states[0] ?? anystate;
    for (const table of this.isStateless
      ? [anystate]
      : [...states, new StateTable(this, STOP, [], anystate)]) {
      this.tables.set(table.name, table);
    }
    const rulesOf = ({ rules }: StateTable): Record<string, CompiledRule> =>
      byName(rules.map((rule) => [rule.request, rule]));
    this.states = byName(states.map((table) => [table.name, rulesOf(table)]));
    this.anystate = rulesOf(anystate);
    this.rules = [...states, anystate].flatMap((table) => table.rules);

    for (const record of tree.types.flatMap(({ type }) => [...walk(type)])) {
      if (record.kind !== 'record') continue;
      const fields = record.fields.map(({ name }) => wireName(name));
      this.records.set(
        wireName(record.name),
        record.extended ? ['$fields', '$extra', ...fields] : fields,
      );
    }
  }

  /** The type of this name. Throws if there is none. */
  type(name: string): CompiledType {
    const type = this.scope.named(name);
    if (type) return type;
    throw new UbfError(
      'invalid_value',
      `the contract "${printable(this.name)}" has no type ${printable(name)}().${didYouMean(name, this.scope.names)}`,
    );
  }

  /** The first error that a reply is. It is that error only if it has left the state as it was. */
  errorOfTerm(reply: Term): CompiledError | undefined {
    for (const error of this.errors) if (error.type.matches(reply)) return error;
    return undefined;
  }

  /** The error that a plain value is, with its term. A client that gets the term finds the same one. */
  errorOfValue(value: unknown): { readonly error: CompiledError; readonly term: Term } | undefined {
    for (const { type } of this.errors) {
      const term = type.toTerm(value, 0);
      if (term !== undefined) return { error: this.errorOfTerm(term)!, term };
    }
    return undefined;
  }

  matches(typeName: string, term: Term): boolean {
    const type = this.type(typeName);
    const checked = asTerm(term);
    return checked !== undefined && type.matches(checked);
  }

  explain(typeName: string, term: Term): Mismatch | undefined {
    const type = this.type(typeName);
    const checked = asTerm(term);
    if (checked === undefined) return { path: [], problem: 'the value is not a term' };
    return type.matches(checked) ? undefined : explainTerm(type, checked);
  }

  toValue(typeName: string, term: Term): unknown {
    const mismatch = this.explain(typeName, term);
    if (mismatch) throw invalidValue(typeName, mismatch);
    return this.type(typeName).toValue(asTerm(term)!);
  }

  toTerm(typeName: string, value: unknown): Term {
    const type = this.type(typeName);
    const term = type.toTerm(value, 0);
    if (term === undefined) throw invalidValue(typeName, explainValue(type, value));
    return term;
  }

  toString(): string {
    return this.print();
  }

  /** Rules point back at their contract, so without this a contract in some options cannot be logged or hashed. */
  toJSON(): string {
    return this.toString();
  }
}

/** Whether a value is a contract, made by this copy of the package or by another. */
export function isContract(value: unknown): value is CompiledContract {
  return typeof value === 'object' && value !== null && BRAND in value;
}

/** The whole of a contract that a user has handed in. */
export function compiled(contract: unknown): CompiledContract {
  if (isContract(contract)) return contract;
  throw new UbfError(
    'invalid_setup',
    'a contract is needed here: import one from a generated module, or get one from parseContract or loadContract',
  );
}

/** A contract's names are any text, `__proto__` too, so they go in an object with no prototype. */
function byName<Value>(entries: readonly (readonly [string, Value])[]): Record<string, Value> {
  return Object.setPrototypeOf(Object.fromEntries(entries), null) as Record<string, Value>;
}

function invalidValue(typeName: string, { path, problem }: Mismatch): UbfError {
  const place = path.length > 0 ? ` at ${formatPath(path)}` : '';
  return new UbfError('invalid_value', `not a valid ${printable(typeName)}()${place}: ${problem}`);
}
