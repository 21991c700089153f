// The run-time half of a typed conversation: an object for each state, which holds that state's
// calls and nothing else. The session checks the messages; all that is kept here is which object
// stands for the present. Its invariant: a call is sent only while the session is known to be in
// the state that the compiler took it to be in.
import { compiled, type CompiledContract } from '../../contract/compiled-contract.js';
import type { Contract, ContractTypes } from '../../contract/contract.js';
import { statesAfter, type CompiledRule, type StateTable } from '../../contract/rules.js';
import { STOP } from '../../contract/syntax/tree.js';
import { UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { didYouMean } from '../../term/near-miss.js';
import type { CallOptions } from './pending.js';

/** What a conversation needs of a session. One from `UbfClient.openSession()` or `connect()` has it. */
export interface ConversationSession<Types extends ContractTypes = ContractTypes> {
  readonly contract: Contract<Types> | undefined;
  readonly state: Types['state'] | undefined;
  send(
    pattern: never,
    request: never,
    options?: CallOptions,
  ):
    | Promise<unknown>
    | { subscribe(observer: { next(reply: unknown): void; error(error: unknown): void }): unknown };
}

/** Gives a session's present state as an object that has only that state's calls. */
export interface Conversation<Types extends ContractTypes, States, First extends keyof States> {
  /** For a session in the contract's first state. Throws if it is known to be in another. */
  (session: ConversationSession<Types>): States[First];
  /** For a session that a start hook or earlier calls have taken to this state. */
  <State extends keyof States>(session: ConversationSession<Types>, state: State): States[State];
}

/** For generated modules, which declare the types of the states. */
export function defineConversation<Types extends ContractTypes, States, First extends keyof States>(
  contract: Contract<Types>,
): Conversation<Types, States, First> {
  const own = compiled(contract);
  const begin = (session: ConversationSession, state = own.firstState.name): object => {
    const given = (session as Partial<ConversationSession> | undefined)?.contract;
    if (given?.name !== own.name) {
      throw new UbfError(
        'invalid_setup',
        `a conversation with "${printable(own.name)}" needs a session that was opened with that contract, as by await client.openSession()`,
      );
    }
    if (session.state !== undefined && session.state !== state && own.tables.has(state))
      throw stale(own, state, `the session is in '${printable(session.state)}'`);
    return new Stay(own, session, state).calls;
  };
  return begin as Conversation<Types, States, First>;
}

/** The method for a request. Names that JavaScript would call unasked, as `await` does `then`, get a `$`. */
export function methodName(request: string): string {
  return /^\$*(?:then|toJSON|toString|valueOf)$/.test(request) ? `$${request}` : request;
}

/** The value of a request that has only one, and so takes no argument. */
export function soleValue({ requestType }: CompiledRule): { readonly value: unknown } | undefined {
  const [shape, other] = requestType.shapes;
  return shape?.kind === 'constant' && !other ? shape : undefined;
}

/** The rules that a state has methods for: its own, and those of anystate that it does not replace. */
export function callsOf(table: StateTable): CompiledRule[] {
  if (table.name === STOP) return [];
  const byRequest = new Map<string, CompiledRule>();
  for (const rule of table.acceptable)
    if (!byRequest.has(rule.request)) byRequest.set(rule.request, rule);
  return [...byRequest.values()];
}

interface Step {
  readonly reply: unknown;
  readonly state: string;
  readonly next: object;
}

/** A session's time in one state, from the reply that enters it to the reply that leaves it. */
class Stay {
  readonly calls: object;
  private readonly table: StateTable;
  /** Why no call may be made from here. */
  private obstacle: string | undefined;

  constructor(
    private readonly contract: CompiledContract,
    private readonly session: ConversationSession,
    private readonly state: string,
  ) {
    const table = contract.tables.get(state);
    if (!table) {
      throw new UbfError(
        'invalid_setup',
        `the contract "${printable(contract.name)}" has no state '${printable(String(state))}'.${didYouMean(String(state), contract.tables.keys())}`,
      );
    }
    this.table = table;
    const methods = callsOf(table).map((rule) => {
      const sole = soleValue(rule);
      const method = sole
        ? (options?: CallOptions) => this.call(rule, sole.value, options)
        : (request: unknown, options?: CallOptions) => this.call(rule, request, options);
      return [methodName(rule.request), method] as const;
    });
    this.calls = Object.freeze(Object.setPrototypeOf(Object.fromEntries(methods), null) as object);
  }

  private async call(rule: CompiledRule, request: unknown, options?: CallOptions): Promise<Step> {
    const { contract, session, state } = this;
    const name = `${printable(rule.request)}()`;
    if (this.obstacle !== undefined) throw stale(contract, state, this.obstacle);
    if (session.state !== undefined && session.state !== state)
      throw stale(contract, state, `the session is in '${printable(session.state)}'`);

    const term = rule.requestType.toTerm(request, 0);
    const rules = term === undefined ? [] : this.table.match(term);
    const leaves = ({ outcomes }: CompiledRule): boolean =>
      outcomes.some(({ next = state }) => next !== state);
    const mayLeave = !options?.signal?.aborted && rules.some(leaves);
    if (mayLeave) this.obstacle = `${name} may leave it, and has yet to be answered`;

    let answer: { reply: unknown; next: string | undefined };
    try {
      answer = await new Promise((resolve, reject) => {
        const sent = session.send(rule.request as never, request as never, options);
        const next = (reply: unknown): void => resolve({ reply, next: session.state });
        if ('subscribe' in sent) sent.subscribe({ next, error: reject });
        else sent.then(next, reject);
      });
    } catch (error) {
      const mayStillRun = error instanceof UbfError && ['timeout', 'aborted'].includes(error.code);
      if (mayLeave)
        this.obstacle = mayStillRun ? `${name} was given up on, and may have left it` : undefined;
      throw error;
    }

    const { reply } = answer;
    // By now the session may have taken a later reply too, but none follows a call that may leave.
    const next = mayLeave ? (answer.next ?? this.onlyStateAfter(rules, reply)) : state;
    if (next === undefined) {
      this.obstacle = `the reply to ${name} named no state, and the contract allows several`;
      throw stale(contract, state, this.obstacle, { cause: { reply } });
    }
    if (mayLeave)
      this.obstacle = next === state ? undefined : `${name} has led to '${printable(next)}'`;
    const stay = next === state ? this : new Stay(contract, session, next);
    return { reply, state: next, next: stay.calls };
  }

  /** A simple reply names no state, but the contract often leaves only one. */
  private onlyStateAfter(rules: readonly CompiledRule[], reply: unknown): string | undefined {
    const states = new Set(
      rules.flatMap(({ replyType }) => {
        const term = replyType.toTerm(reply, 0);
        return term === undefined ? [] : statesAfter(rules, term, this.state);
      }),
    );
    return states.size === 1 ? [...states][0] : undefined;
  }
}

function stale(
  contract: CompiledContract,
  state: string,
  why: string,
  options?: ErrorOptions,
): UbfError {
  return new UbfError(
    'stale_state',
    `${printable(contract.name)}: the state '${printable(state)}' is stale: ${why}`,
    options,
  );
}
