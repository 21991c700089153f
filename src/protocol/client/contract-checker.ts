import { wrongRecordIn } from '../../codec/wrong-record.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import {
  replyTypes,
  statesAfter,
  type CompiledRule,
  type StateTable,
} from '../../contract/rules.js';
import { STOP } from '../../contract/syntax/tree.js';
import { withoutSecrets } from '../../contract/secrets.js';
import { explainTerm } from '../../contract/types/explain.js';
import { termsEqual } from '../../term/equal.js';
import { UbfError, type UbfErrorOptions } from '../../term/error.js';
import { formatTerm, printable } from '../../term/format.js';
import { isList, isTuple, itemsOf, type Term } from '../../term/term.js';
import { because, compare, UbfBreachError, type Breach } from '../breach.js';
import { ListReply } from '../list-reply.js';
import { breachIn, INTERNAL_ERROR, TIMED_OUT } from '../messages.js';
import type { Head } from '../multiplex/frame.js';
import { requestBreach } from '../request-breach.js';
import { SPEAKS_CLASSIC } from './abilities.js';
import { UbfDeclaredError } from './declared-error.js';
import type { Pending } from './pending.js';

/** A classic server sends only a reason. Any but these is a handler's own refusal. */
const CLASSIC_STATUSES = /* @__PURE__ */ new Map([
  [INTERNAL_ERROR, 500],
  [TIMED_OUT, 504],
  ['Forbidden resource', 403],
]);

/**
 * The client's view of the contract: it follows the state, and checks what goes out and comes in.
 * Until a reply has named the state, any state's rules will do.
 */
export class ContractChecker {
  state: string | undefined;
  /** The state in which the session began, if a reply named it before any call could move it. */
  firstState: string | undefined;
  hasCalled = false;
  repliesNameStates = true;

  constructor(
    public service: string,
    public contract?: CompiledContract,
  ) {}

  private get table(): StateTable | undefined {
    const { contract, state } = this;
    if (contract?.isStateless) return contract.firstState;
    return state === undefined ? undefined : contract?.tables.get(state);
  }

  /** Throws if the request may not be sent in the current state. */
  checkRequest(request: Term): void {
    const { contract, table } = this;
    if (contract && table?.match(request).length === 0)
      throw requestBreach(contract, table, request);
  }

  /** Throws if the event may not be sent in the current state. */
  checkEvent(event: Term): void {
    const types = this.table?.clientEvents.map(({ type }) => type);
    if (!types || types.some((type) => type.matches(event))) return;
    throw this.breach('client', event, {
      ...compare(event, types),
      mismatch: because('the client may not send this event in this state'),
    });
  }

  /** The plain value of an event. Throws if the server may not send it now. */
  eventValue(event: Term): unknown {
    const { contract } = this;
    this.checkRecords(event);
    if (!contract) return event;
    if ((this.table ?? contract).serverEvent.matches(event))
      return contract.serverEvent.toValue(event);
    throw this.breach('server', event, {
      expected: [],
      mismatch: because('the server may not send this event now, so it was dropped'),
    });
  }

  /** Takes a reply and moves the state. Gives the reply, plain if `checked`, or throws the breach. */
  takeReply(
    request: Term,
    reply: Term,
    next: string | undefined,
    checked: boolean,
    fault?: Head,
  ): unknown {
    if (checked) this.hasCalled = true;
    else if (!this.hasCalled) this.firstState = next;
    if (wrongRecordIn(reply) !== undefined) this.state = next;
    this.checkRecords(reply);
    const reported = breachIn(reply);
    if (reported || !checked || !this.contract) {
      this.state = next ?? this.state;
      if (reported) throw this.reportedBreach(request, reported, fault);
      return reply;
    }
    const { table } = this;
    for (const candidate of table ? [table] : this.contract.tables.values()) {
      const rules = candidate.match(request);
      const rule = this.ruleFor(rules, reply, candidate.name, next);
      if (!rule) continue;
      this.state =
        next ?? onlyStateAfter(table ? [table] : this.contract.tables.values(), request, reply);
      const error = this.contract.errorOfTerm(reply);
      if (error && (next ?? candidate.name) === candidate.name)
        throw new UbfDeclaredError(this.contract, error, reply);
      return rule.replyType.toValue(reply);
    }
    const breach = this.wrongReply(request, reply, next);
    this.state = next;
    throw breach;
  }

  /** What checks the items of a call's reply. Call it before the reply has moved the state. */
  listFor({ kind, term }: Pending): ListReply | undefined {
    if (kind !== 'call' || !this.contract) return undefined;
    return new ListReply(this.rulesFor(term), this.table?.name ?? '');
  }

  /** The plain value of a list's next item. Throws if it does not fit. */
  itemValue(list: ListReply | undefined, item: Term): unknown {
    this.checkRecords(item);
    if (!list) return item;
    if (list.add(item)) return list.itemType!.toValue(item);
    const { itemType } = list;
    const found = itemType && !itemType.matches(item) ? explainTerm(itemType, item) : undefined;
    const mismatch = found
      ? { path: [list.length, ...found.path], problem: found.problem }
      : because('the reply may not have so many items');
    throw this.breach('server', [item], { expected: [], mismatch });
  }

  /** Moves the state at the end of a stream. Throws if the list may not end here, or not lead there. */
  endStream(pending: Pending, next: string | undefined): void {
    const list = pending.settled ? undefined : (pending.items!.list ?? this.listFor(pending));
    const isKnown = this.table !== undefined;
    this.hasCalled = true;
    this.state = next;
    if (!list || (isKnown ? list.states.includes(next!) : list.states.length > 0)) return;
    const mismatch = because(`a list of ${list.length} items may not lead to the state '${next}'`);
    throw this.breach('server', [], { expected: [], mismatch });
  }

  /** The error for a reply that the contract allows, but that has no items to yield. */
  notAList(reply: Term, value: unknown): UbfError {
    const message = `${printable(this.service)}: stream() got the reply ${formatTerm(withoutSecrets(this.contract, 'server', reply))}, which is not a list`;
    return new UbfError('invalid_value', message, { details: value, mayHaveRun: true });
  }

  private checkRecords(message: Term): void {
    const problem = wrongRecordIn(message);
    if (problem !== undefined)
      throw this.breach('server', message, { expected: [], mismatch: because(problem) });
  }

  private ruleFor(
    rules: readonly CompiledRule[],
    reply: Term,
    state: string,
    next: string | undefined,
  ): CompiledRule | undefined {
    for (const rule of rules) {
      for (const outcome of rule.outcomes) {
        if ((next === undefined || next === (outcome.next ?? state)) && outcome.type.matches(reply))
          return rule;
      }
    }
    return undefined;
  }

  private rulesFor(request: Term): readonly CompiledRule[] {
    return (
      this.table?.match(request) ??
      this.contract?.rules.filter((rule) => rule.requestType.matches(request)) ??
      []
    );
  }

  private wrongReply(request: Term, reply: Term, next: string | undefined): UbfBreachError {
    const types = replyTypes(this.rulesFor(request));
    if (types.length === 0)
      return this.breach('server', reply, {
        expected: [],
        mismatch: because('it answered a request that this state does not allow'),
      });
    const wrongState = types.some((type) => type.matches(reply))
      ? { mismatch: because(`this reply may not lead to the state '${next}'`) }
      : {};
    return this.breach('server', reply, { ...compare(reply, types), ...wrongState });
  }

  private reportedBreach(
    request: Term,
    { blame, got, expected }: NonNullable<ReturnType<typeof breachIn>>,
    fault: Head | undefined,
  ): UbfBreachError {
    const { contract } = this;
    if (blame === 'client') {
      const problem = itemsOf(got, 'wrongRecord', 2)?.[1];
      if (typeof problem === 'string')
        return this.breach(blame, request, { expected: [], mismatch: because(problem) });
      if (contract && this.rulesFor(request).length === 0)
        return requestBreach(contract, this.table, request);
      const hint = contract
        ? "the server refused a request that the client's contract allows: is it the same service, in the same version?"
        : typeof request === 'string' || isList(request)
          ? 'a client without a contract sends terms: an atom is atom(name), and a tuple is tuple(...items)'
          : undefined;
      return this.breach(blame, request, {
        expected: [],
        mismatch: hint === undefined ? undefined : because(hint),
      });
    }

    const response = SPEAKS_CLASSIC ? responseIn(got, request, expected) : got;
    const { expected: types, mismatch } = compare(response, replyTypes(this.rulesFor(request)));
    const reason = itemsOf(response, 'error', 2)?.[1];
    const isFailure = typeof reason === 'string';
    const {
      status,
      details,
      ran,
      mismatch: told,
    }: Head = fault ?? {
      status: SPEAKS_CLASSIC && isFailure ? (CLASSIC_STATUSES.get(reason) ?? 400) : 500,
    };
    // The server saw the handler's own value, which may have had no term to show.
    const isTold = Array.isArray(told?.path) && typeof told.problem === 'string';
    const why = isTold ? told : isFailure ? undefined : mismatch;
    return this.breach(
      blame,
      response,
      { expected: types, mismatch: why },
      { status, details, mayHaveRun: ran !== false },
    );
  }

  private breach(
    blame: Breach['blame'],
    got: Term,
    how: Pick<Breach, 'expected' | 'mismatch'>,
    options?: UbfErrorOptions,
  ): UbfBreachError {
    return new UbfBreachError(
      { blame, service: this.service, state: this.state, got, ...how },
      { ...options, contract: this.contract },
    );
  }
}

/** The reference sends `{Request, Response}`, and gives itself away by listing parse trees. */
function responseIn(got: Term, request: Term, expected: Term): Term {
  const isPair = isTuple(got) && got.items.length === 2 && termsEqual(got.items[0]!, request);
  return isPair && isList(expected) && isTuple(expected[0]) ? got.items[1]! : got;
}

/** A simple reply names no state, but the contract often leaves only one, whichever of these it came in. */
function onlyStateAfter(
  tables: Iterable<StateTable>,
  request: Term,
  reply: Term,
): string | undefined {
  let only: string | undefined;
  for (const table of tables) {
    // No request is answered in `stop`.
    if (table.name === STOP) continue;
    for (const state of statesAfter(table.match(request), reply, table.name))
      if (state !== (only ??= state)) return undefined;
  }
  return only;
}
