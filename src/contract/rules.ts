import { atom, type Atom, type Term } from '../term/term.js';
import { wireName } from '../term/text.js';
import type { CompiledContract } from './compiled-contract.js';
import type { ClientEvent, Outcome, Rule } from './contract.js';
import { typeName } from './syntax/print.js';
import type { NamedType, OutcomeExpr, RuleExpr } from './syntax/tree.js';
import type { CompiledType } from './types/compiled-type.js';
import { ShapeIndex } from './types/shape-index.js';

export interface CompiledOutcome extends Outcome {
  readonly type: CompiledType;
}

/** A type that is marked `@error`. */
export interface CompiledError {
  readonly name: string;
  readonly status: number;
  readonly type: CompiledType;
}

export class CompiledRule implements Rule {
  readonly request: string;
  readonly requestType: CompiledType;
  /** All that may answer the request, the contract's errors included. */
  readonly outcomes: readonly CompiledOutcome[];
  /** The outcomes that are not errors. */
  readonly replies: readonly CompiledOutcome[];
  /**
   * Any of `replies`. They convert by this, so that look-alikes stay apart. An error converts by its
   * own type, so that a new one changes no reply's value.
   */
  readonly replyType: CompiledType;
  /** The result of matching when this rule is the only one, made once. */
  readonly alone: readonly CompiledRule[] = [this];

  constructor(
    readonly contract: CompiledContract,
    readonly state: string | undefined,
    request: NamedType,
    outcomes: readonly OutcomeExpr[],
  ) {
    const { scope, dialect } = contract;
    this.request = typeName(request, dialect);
    this.requestType = scope.named(this.request)!;
    this.outcomes = outcomes.map(({ reply, next }) => {
      const name = typeName(reply, dialect);
      const error = contract.errors.find((each) => each.name === name);
      return {
        reply: name,
        next,
        type: scope.named(name)!,
        ...(error && { status: error.status }),
      };
    });
    this.replies = this.outcomes.filter(({ status }) => status === undefined);
    this.replyType = scope.unionOf([...new Set(this.replies.map(({ type }) => type.expr))]);
  }
}

export interface CompiledClientEvent extends ClientEvent {
  readonly contract: CompiledContract;
  readonly type: CompiledType;
}

const NO_RULES: readonly CompiledRule[] = [];

/** What may happen in one state. The anystate rules are a table too, which the others fall back on. */
export class StateTable {
  /** The state's name as a term. */
  readonly atom: Atom;
  /** This state's own rules. Two for one request type are one rule with the outcomes of both. */
  readonly rules: readonly CompiledRule[];
  /** The events that the client may send here, the anystate ones included. */
  readonly clientEvents: readonly CompiledClientEvent[];
  /** Any event that the server may send here, the anystate ones included. */
  readonly serverEvent: CompiledType;
  private readonly index: ShapeIndex<CompiledRule>;

  constructor(
    contract: CompiledContract,
    readonly name: string,
    own: readonly RuleExpr[],
    private readonly fallback?: StateTable,
  ) {
    this.atom = atom(wireName(name));
    const calls = new Map<string, { request: NamedType; outcomes: OutcomeExpr[] }>();
    for (const rule of own) {
      if (rule.kind !== 'call') continue;
      const key = typeName(rule.request, contract.dialect);
      calls.set(key, {
        request: rule.request,
        outcomes: [...(calls.get(key)?.outcomes ?? []), ...rule.outcomes],
      });
    }
    this.rules = [...calls.values()].map(
      ({ request, outcomes }) => new CompiledRule(contract, fallback && name, request, outcomes),
    );
    this.index = new ShapeIndex(this.rules, (rule) => rule.requestType.shapes);
    const all = fallback ? [...own, ...contract.tree.anystate] : own;
    this.clientEvents = eventNames(all, 'client', contract).map(
      (event) => contract.clientEvents[event]!,
    );
    this.serverEvent = serverEventType(all, contract);
  }

  /** Every rule that could apply here. */
  get acceptable(): readonly CompiledRule[] {
    return [...this.rules, ...(this.fallback?.rules ?? [])];
  }

  /** The rules that a request matches, in the contract's order. A state's own hide anystate's. */
  match(request: Term): readonly CompiledRule[] {
    let matched = NO_RULES;
    for (const rule of this.index.forTerm(request)) {
      if (rule.requestType.matches(request))
        matched = matched === NO_RULES ? rule.alone : [...matched, rule];
    }
    return matched === NO_RULES && this.fallback ? this.fallback.match(request) : matched;
  }
}

export function eventNames(
  rules: readonly RuleExpr[],
  from: 'client' | 'server',
  { dialect }: CompiledContract,
): string[] {
  return [
    ...new Set(
      rules.flatMap((rule) =>
        rule.kind === 'event' && rule.from === from ? typeName(rule.type, dialect) : [],
      ),
    ),
  ];
}

export function serverEventType(
  rules: readonly RuleExpr[],
  contract: CompiledContract,
): CompiledType {
  return contract.scope.unionOf(
    eventNames(rules, 'server', contract).map((name) => contract.scope.named(name)!.expr),
  );
}

/** The states that may follow a reply, under the rules that its request matched in `state`. */
export function statesAfter(rules: readonly CompiledRule[], reply: Term, state: string): string[] {
  const states: string[] = [];
  for (const { outcomes } of rules) {
    for (const { type, next = state } of outcomes)
      if (!states.includes(next) && type.matches(reply)) states.push(next);
  }
  return states;
}

/** The types of the replies that these rules allow, each once. */
export function replyTypes(rules: readonly CompiledRule[]): CompiledType[] {
  return [...new Set(rules.flatMap(({ outcomes }) => outcomes.map(({ type }) => type)))];
}
