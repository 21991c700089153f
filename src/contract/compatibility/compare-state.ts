import type { Term } from '../../term/term.js';
import type { LayoutChange } from '../layout-change.js';
import {
  replyTypes,
  statesAfter,
  type CompiledOutcome,
  type CompiledRule,
  type StateTable,
} from '../rules.js';
import { printAtom } from '../syntax/print.js';
import { STOP } from '../syntax/tree.js';
import type { CompiledType } from '../types/compiled-type.js';
import { explainTerm, formatPath } from '../types/explain.js';
import type { Exchange, Finding } from './finding.js';
import { movedFields } from './moved-fields.js';
import { Undecided, type TermSearch } from './term-search.js';

type LocalFinding = Omit<Finding, 'state' | 'alsoIn' | 'conversation'>;

/** The requests for which both rules count: inside both, and outside the rules that hide either. */
interface Overlap {
  readonly was: CompiledRule;
  readonly inside: readonly [CompiledType, CompiledType];
  readonly outside: readonly CompiledType[];
}

/** The sets of overlapping rules to look at for one reply, before giving up. */
const MOST_OVERLAPS = 1_000;

/** Compares what two contracts say of the state that has one name in both. */
export class StateComparison {
  private readonly findings: LocalFinding[] = [];
  private readonly exits = new Map<string, Exchange>();
  private readonly state: string;

  constructor(
    private readonly search: TermSearch,
    private readonly before: StateTable,
    private readonly after: StateTable,
    private readonly changes?: ReadonlyMap<string, LayoutChange>,
  ) {
    this.state = before.name;
  }

  /** What breaks here, and a call that both contracts allow for each state that can follow. */
  run(): { findings: readonly LocalFinding[]; exits: Iterable<Exchange> } {
    // In `stop` the client sends nothing more, but events may still follow the last reply.
    if (this.state !== STOP) {
      const current = this.after.acceptable;
      for (const was of this.before.acceptable) {
        this.attempt(`${was.requestType.toString()} is still accepted`, () =>
          this.checkAccepted(was),
        );
        this.attempt(`the replies to ${was.requestType.toString()} are still allowed`, () => {
          for (const is of current) this.checkReplies(was, is);
        });
      }
      this.checkPlaces(
        'requests',
        (table) => requestTypes(table.acceptable),
        (request) => ({ request }),
      );
      this.checkPlaces(
        "the client's events",
        (table) => table.clientEvents.map(({ type }) => type),
        (event) => ({ event, from: 'client' }),
      );
      for (const { type } of this.before.clientEvents) {
        this.attempt(`the client's event ${type.toString()} is still accepted`, () =>
          this.checkClientEvent(type),
        );
      }
    }
    for (const type of membersOf(this.after.serverEvent)) {
      this.attempt(`the event ${type.toString()} is allowed`, () => this.checkServerEvent(type));
    }
    this.checkPlaces(
      "the server's events",
      (table) => [table.serverEvent],
      (event) => ({ event, from: 'server' }),
    );
    return { findings: this.findings, exits: this.exits.values() };
  }

  private attempt(question: string, check: () => void): void {
    try {
      check();
    } catch (error) {
      if (!(error instanceof Undecided)) throw error;
      this.findings.push({
        kind: 'undecided',
        summary: `cannot decide whether ${question}`,
        reason: error.message,
      });
    }
  }

  private checkPlaces(
    messages: string,
    typesIn: (table: StateTable) => readonly CompiledType[],
    shown: (message: Term) => Partial<LocalFinding>,
  ): void {
    const [was, is] = [this.before, this.after].map((table) =>
      table.serverEvent.scope.unionOf(typesIn(table).map(({ expr }) => expr)),
    );
    this.attempt(`the fields of ${messages} keep their places`, () => {
      for (const { message, ...move } of movedFields(this.search, was!, is!, this.changes))
        this.findings.push({ ...move, ...shown(message) });
    });
  }

  private checkAccepted(was: CompiledRule): void {
    const accepted = requestTypes(this.after.acceptable);
    const rivals = [...accepted, ...hiders(this.before, was)].filter((type) =>
      mayOverlap(was.requestType, type),
    );
    const request = this.search.find([was.requestType], rivals);
    if (request === undefined) return;
    const name = was.requestType.toString();
    const related = accepted.filter((type) => rivals.includes(type));
    const isGone = related.every((type) => this.search.find([was.requestType, type]) === undefined);
    this.findings.push({
      kind: 'request',
      summary: isGone ? `${name} is no longer accepted` : `not every ${name} is still accepted`,
      request,
      reason: whyNot(closest(accepted, was.requestType), request) ?? 'no rule takes this request',
    });
  }

  private checkReplies(was: CompiledRule, is: CompiledRule): void {
    if (!mayOverlap(was.requestType, is.requestType)) return;
    const overlap: Overlap = {
      was,
      inside: [was.requestType, is.requestType],
      outside: [...hiders(this.before, was), ...hiders(this.after, is)].filter((type) =>
        mayOverlap(was.requestType, type),
      ),
    };
    const request = this.search.find(overlap.inside, overlap.outside);
    if (request === undefined) return;
    this.checkPlaces(
      `the replies to ${was.requestType.toString()}`,
      (table) => replyTypes(table.match(request)),
      (reply) => ({
        request,
        reply,
        next: statesAfter(this.after.match(request), reply, this.state)[0],
      }),
    );
    for (const outcome of is.outcomes) {
      this.checkOutcome(overlap, outcome);
      // Every pair of rules comes through here, so the outcomes of `was` alone miss no way out.
      const next = outcome.next ?? this.state;
      for (const allowed of this.repliesInto(next, [was])) {
        const reply = this.exits.has(next) ? undefined : this.search.find([outcome.type, allowed]);
        if (reply !== undefined) this.exits.set(next, { request, reply, next });
      }
    }
  }

  /**
   * A request may get the replies of all the old rules that it matches. So where the rules of one
   * request cover the outcome, the search goes on among the requests that lack one of those rules.
   */
  private checkOutcome({ was, inside, outside }: Overlap, outcome: CompiledOutcome): void {
    const next = outcome.next ?? this.state;
    if (this.search.find([outcome.type], this.repliesInto(next, [was])) === undefined) return;
    const pending: CompiledRule[][] = [[]];
    for (const [count, lacking] of pending.entries()) {
      if (count >= MOST_OVERLAPS) throw new Undecided('too many rules overlap');
      const request = this.search.find(inside, [...outside, ...requestTypes(lacking)]);
      if (request === undefined) continue;
      const rules = this.before.match(request);
      const reply = this.search.find([outcome.type], this.repliesInto(next, rules));
      if (reply !== undefined)
        return this.reportReply(was, outcome, rules, { request, reply, next });
      for (const rule of rules) {
        if (rule !== was && this.repliesInto(next, [rule]).length > 0)
          pending.push([...lacking, rule]);
      }
    }
  }

  private reportReply(
    was: CompiledRule,
    { type }: CompiledOutcome,
    rules: readonly CompiledRule[],
    exchange: Exchange,
  ): void {
    const name = was.requestType.toString();
    const expected = statesAfter(rules, exchange.reply, this.state);
    if (expected.length > 0) {
      this.findings.push({
        kind: 'next_state',
        summary: `${name} may now lead to the state ${printAtom(exchange.next)}`,
        ...exchange,
        reason: `after this reply the client expects ${expected.map(printAtom).join(' or ')}`,
      });
      return;
    }
    const allowed = [...new Set(rules.flatMap((rule) => rule.outcomes.map((each) => each.type)))];
    this.findings.push({
      kind: 'reply',
      summary: `${name} may get a reply that was not allowed, under ${type.toString()}`,
      ...exchange,
      reason:
        whyNot(closest(allowed, type), exchange.reply) ??
        `the client expects ${allowed.join(' or ')}`,
    });
  }

  private checkServerEvent(type: CompiledType): void {
    const event = this.search.find([type], [this.before.serverEvent]);
    if (event === undefined) return;
    this.findings.push({
      kind: 'server_event',
      summary: `the server may send an event that was not allowed, under ${type.toString()}`,
      event,
      from: 'server',
      reason:
        whyNot(closest(membersOf(this.before.serverEvent), type), event) ??
        'the client expects no such event',
    });
  }

  private checkClientEvent(type: CompiledType): void {
    const accepted = this.after.clientEvents.map((each) => each.type);
    const event = this.search.find([type], accepted);
    if (event === undefined) return;
    this.findings.push({
      kind: 'client_event',
      summary: `the server may drop the client's event ${type.toString()}`,
      event,
      from: 'client',
      reason: whyNot(closest(accepted, type), event) ?? 'no rule takes this event',
    });
  }

  private repliesInto(state: string, rules: readonly CompiledRule[]): CompiledType[] {
    return rules.flatMap(({ outcomes }) =>
      outcomes.flatMap(({ type, next = this.state }) => (next === state ? type : [])),
    );
  }
}

function requestTypes(rules: readonly CompiledRule[]): CompiledType[] {
  return rules.map(({ requestType }) => requestType);
}

/** The requests that never reach a rule, since the state's own rules come before anystate's. */
function hiders(table: StateTable, rule: CompiledRule): CompiledType[] {
  return rule.state === undefined && !table.rules.includes(rule) ? requestTypes(table.rules) : [];
}

/** The named types that a state's events are the union of. */
function membersOf({ expr, scope }: CompiledType): CompiledType[] {
  return (expr.kind === 'union' ? expr.alternatives : [expr]).map((each) => scope.compile(each));
}

const leadingAtoms = new WeakMap<CompiledType, readonly string[] | undefined>();

/** The atoms that a type's terms are or start with, unless some term has none. */
function leadingAtomsOf(type: CompiledType): readonly string[] | undefined {
  if (!leadingAtoms.has(type)) {
    const heads = type.shapes.flatMap((shape) =>
      shape.kind === 'record' || (shape.kind === 'tuple' && !shape.spelled)
        ? (shape.items[0]?.shapes ?? shape)
        : shape,
    );
    const isKeyed = heads.every((head) => head.kind === 'constant');
    leadingAtoms.set(type, isKeyed ? heads.map(({ name }) => name) : undefined);
  }
  return leadingAtoms.get(type);
}

/** Spares the search most pairs of rules, which differ in their first atom. */
export function mayOverlap(a: CompiledType, b: CompiledType): boolean {
  const [left, right] = [leadingAtomsOf(a), leadingAtomsOf(b)];
  return !left || !right || left.some((name) => right.includes(name));
}

/** The type that most likely is, in the other contract, what `type` is in its own. */
function closest(types: readonly CompiledType[], type: CompiledType): CompiledType | undefined {
  return (
    types.find((each) => each.toString() === type.toString()) ??
    types.find((each) => leadingAtomsOf(each) && leadingAtomsOf(type) && mayOverlap(each, type))
  );
}

function whyNot(type: CompiledType | undefined, term: Term): string | undefined {
  if (!type) return undefined;
  const { path, problem } = explainTerm(type, term);
  return path.length > 0 ? `at ${formatPath(path)}, ${problem}` : problem;
}
