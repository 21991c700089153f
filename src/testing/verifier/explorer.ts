// A blind random walk seldom gets far from the first state. So the explorer remembers the shortest
// conversation that has led to each state, opens each new one by going back to the state that it
// knows least or to a reply that it has seldom had, and from there favours the rules whose outcomes
// it has not seen, and those that have not yet followed the last one.
import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { CompiledOutcome, CompiledRule, StateTable } from '../../contract/rules.js';
import { STOP } from '../../contract/syntax/tree.js';
import type { CompiledType } from '../../contract/types/compiled-type.js';
import { UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { didYouMean } from '../../term/near-miss.js';
import type { Term } from '../../term/term.js';
import { Dice } from '../random.js';
import { TermSource } from '../term-source.js';
import { answerIn } from './answer.js';
import type { Conversation } from './conversation.js';
import { Coverage } from './coverage.js';
import { Echoes } from './echoes.js';
import { shortfallOf, type Shortfall } from './gaps.js';
import { IllegalRequests } from './illegal.js';
import { Messages } from './messages.js';
import { Sightings } from './sightings.js';
import type { Step, Turn } from './step.js';
import type { VerifySettings } from './verify-options.js';

const ILLEGAL_SHARE = 0.12;
const EVENT_SHARE = 0.05;
/** How much likelier a rule is while it has an outcome that has not been seen. */
const CURIOSITY = 10;
/** The same, while such an outcome leads to a state that has not been reached. */
const WANDERLUST = 300;
/** After this many tries, half of that is left: the outcome may need other calls first, or never come. */
const PATIENCE = 5;
/** How much more effort a state deserves while a new state may lie one step beyond it. */
const FRONTIER = 10;
/** The weight of a rule that always ends the conversation, against 1 for any other. */
const ENDING_WEIGHT = 0.2;
/** The same for one that always leaves its state, since what builds up there takes several calls. */
const LEAVING_WEIGHT = 0.5;
/** Each conversation gives each rule one of these weights: a cart grows only if it is not emptied as often. */
const LEANINGS = [0.1, 1, 1, 1, 6];
/** How much likelier a rule is while it has never followed the last reply. */
const NOVELTY = 3;
/** The weight of a rule that has always been refused after the last reply. */
const LEAST_HOPE = 0.15;
/** The share of conversations that take up a rare reply, once no new state is in sight. */
const RARE_SHARE = 0.5;
/** How many conversations' worth of steps may lead up to one. */
const LONGEST_ROUTE = 2;

/** How often a rule has come next after some outcome, and how often it was refused then. */
interface Sequel {
  tries: number;
  refusals: number;
}

/** Decides what to say next. */
export class Explorer {
  readonly coverage: Coverage;
  /** By state, the shortest run of steps that has led there. */
  readonly routes = new Map<string, readonly Step[]>();
  private readonly dice: Dice;
  private readonly terms: TermSource;
  private readonly echoes: Echoes;
  private readonly messages: Messages;
  private readonly sightings: Sightings;
  private readonly illegal: IllegalRequests;
  private readonly skipped: readonly CompiledType[];
  private readonly tries = new Map<CompiledRule, number>();
  /** By state, the steps that have been spent on it. */
  private readonly effort = new Map<string, number>();
  /** The states whose route did not lead there the last time, as one that registers a name may not. */
  private readonly strayed = new Set<string>();
  private readonly sequels = new Map<CompiledOutcome | undefined, Map<CompiledRule, Sequel>>();
  /** In this conversation: the weight of each rule, and the last outcome that was no refusal. */
  private readonly leanings = new Map<CompiledRule, number>();
  private lastOutcome: CompiledOutcome | undefined;

  constructor(
    private readonly contract: CompiledContract,
    private readonly settings: VerifySettings,
  ) {
    const names = [
      ...contract.rules.map(({ request }) => request),
      ...Object.keys(contract.clientEvents),
    ];
    this.skipped = settings.skip.map((name) => {
      if (names.includes(name)) return contract.type(name);
      const problem = `cannot skip ${printable(name)}(): the client sends nothing of that name.`;
      throw new UbfError('invalid_setup', problem + didYouMean(name, names));
    });
    this.coverage = new Coverage(contract);
    this.dice = new Dice(settings.seed);
    this.terms = new TermSource(contract, settings.values);
    this.echoes = new Echoes(this.dice);
    this.messages = new Messages(contract, settings, this.terms, this.echoes, this.dice);
    this.sightings = new Sightings(this.dice);
    const rules = contract.rules.filter(({ requestType }) => this.canSend(requestType));
    this.illegal = new IllegalRequests(rules, this.terms, this.dice);
  }

  /** Holds one conversation, to its end or its first fault. */
  async explore(conversation: Conversation): Promise<void> {
    const { coverage } = this;
    if (conversation.table) this.reach(conversation.table.name, []);
    this.leanings.clear();
    this.lastOutcome = undefined;
    const { route, goal } = this.opening();
    for (const step of route) await this.play(conversation, step);
    if (goal !== undefined && conversation.state !== goal) this.strayed.add(goal);
    for (let i = 0, table; i < this.settings.steps && (table = conversation.table); i++) {
      this.spend(table.name, 1);
      const step = this.choose(table, conversation.turns);
      if (step) await this.play(conversation, step);
    }
    await conversation.catchUp();
    for (const event of conversation.events) coverage.noteEvent(event);
  }

  shortfall(): Shortfall {
    return shortfallOf(this.contract, this.coverage, this.terms, (state) =>
      state === STOP ? [] : this.rulesIn(this.contract.tables.get(state)!),
    );
  }

  /** Fresh steps along a shortest way between two states, if the contract has one of fewer than `limit`. */
  shortcut(from: string, to: string, limit: number): Step[] | undefined {
    const ways = new Map<string, CompiledRule[]>([[from, []]]);
    for (const [state, way] of ways) {
      if (way.length >= limit) break;
      if (state === to) return way.map((rule) => this.call(rule, []));
      const rules = this.rulesIn(this.contract.tables.get(state)!);
      // Where several rules would do, each attempt may take another.
      const first = rules.indexOf(this.dice.pick(rules)!);
      for (const rule of [...rules.slice(first), ...rules.slice(0, first)])
        for (const { next = state } of rule.outcomes)
          if (!ways.has(next)) ways.set(next, [...way, rule]);
    }
    return undefined;
  }

  /** Whether a message stays clear of what the user has ruled out, which a wider type may cover too. */
  readonly allows = (term: Term): boolean => !this.skipped.some((type) => type.matches(term));

  private async play(conversation: Conversation, step: Step): Promise<void> {
    const turn = await conversation.play(step, this.allows);
    if (!turn || conversation.fault) return;
    const answer = answerIn(turn, this.contract);
    this.coverage.note(turn, answer?.isRefusal ?? false);
    this.echoes.note(turn, answer);
    if (step.kind !== 'call') return;
    const route = conversation.turns
      .map((each) => each.step)
      .filter(({ kind }) => kind !== 'illegal');
    if (turn.next !== undefined && turn.next !== turn.state) this.reach(turn.next, route);
    if (!answer) return;
    const goesOn = conversation.table && route.length <= LONGEST_ROUTE * this.settings.steps;
    this.sightings.note(turn, answer, goesOn ? route : undefined);
    const sequel = this.sequelOf(answer.rule);
    sequel.tries++;
    if (answer.isRefusal) sequel.refusals++;
    else this.lastOutcome = answer.outcome;
  }

  private sequelOf(rule: CompiledRule): Sequel {
    const sequels = this.sequels.get(this.lastOutcome) ?? new Map<CompiledRule, Sequel>();
    this.sequels.set(this.lastOutcome, sequels);
    if (!sequels.has(rule)) sequels.set(rule, { tries: 0, refusals: 0 });
    return sequels.get(rule)!;
  }

  private reach(state: string, route: readonly Step[]): void {
    this.coverage.states.add(state);
    const known = this.strayed.delete(state) ? undefined : this.routes.get(state);
    if (route.length <= (known?.length ?? Infinity)) this.routes.set(state, route);
  }

  /** The way to a rare reply, or to the state that has had the least effort for its size and its promise. */
  private opening(): { route: readonly Step[]; goal?: string } {
    let least: { state: string; share: number } | undefined;
    let hasFrontier = false;
    for (const state of this.routes.keys()) {
      const rules = state === STOP ? [] : this.rulesIn(this.contract.tables.get(state)!);
      const isFrontier = rules.some((rule) => this.opensNewState(rule));
      hasFrontier ||= isFrontier;
      const size = rules.reduce((sum, rule) => sum + 1 + this.coverage.missing(rule).length, 0);
      const share = (1 + (this.effort.get(state) ?? 0)) / (size * (isFrontier ? FRONTIER : 1));
      if (share < (least?.share ?? Infinity)) least = { state, share };
    }
    const rare = !hasFrontier && this.dice.chance(RARE_SHARE) && this.sightings.rareRoute();
    if (rare || !least) return { route: rare || [] };
    // Going there counts too, or a state that cannot be reached again would have every conversation.
    this.spend(least.state, 1 + this.settings.steps / 10);
    return { route: this.routes.get(least.state)!, goal: least.state };
  }

  private spend(state: string, steps: number): void {
    this.effort.set(state, (this.effort.get(state) ?? 0) + steps);
  }

  private choose(table: StateTable, turns: readonly Turn[]): Step | undefined {
    const { dice } = this;
    const illegal = this.settings.illegal && dice.chance(ILLEGAL_SHARE) && this.illegal.next(table);
    if (illegal) return illegal;
    const rules = this.rulesIn(table);
    const events = table.clientEvents.filter(({ type }) => this.canSend(type));
    const event = rules.length === 0 || dice.chance(EVENT_SHARE) ? dice.pick(events) : undefined;
    if (event)
      return this.messages.next({ kind: 'event', name: event.event, type: event.type }, turns);
    const rule = dice.pickByWeight(rules, (each) => this.weightOf(each));
    if (!rule) return undefined;
    this.tries.set(rule, (this.tries.get(rule) ?? 0) + 1);
    return this.call(rule, turns);
  }

  private weightOf(rule: CompiledRule): number {
    const { state, replies } = rule;
    if (!this.leanings.has(rule)) this.leanings.set(rule, this.dice.pick(LEANINGS)!);
    const usual = replies.every(({ next }) => next === STOP)
      ? ENDING_WEIGHT
      : replies.every(({ next }) => next !== state)
        ? LEAVING_WEIGHT
        : 1;
    const sequel = this.sequelOf(rule);
    const novelty = 1 + NOVELTY / (1 + sequel.tries) ** 2;
    const hope = Math.max(LEAST_HOPE, 1 - sequel.refusals / (1 + sequel.tries));
    const base = usual * this.leanings.get(rule)! * novelty * hope;
    const { all, refused } = this.coverage.callsOf(rule);
    if (this.coverage.missing(rule).length === 0 && all > refused) return base;
    const tries = this.tries.get(rule) ?? 0;
    const extra = this.opensNewState(rule) ? WANDERLUST : CURIOSITY;
    return base + extra / (1 + tries / PATIENCE);
  }

  /** Whether a rule may lead to a state that has not been reached, and has not yet had a fair try. */
  private opensNewState(rule: CompiledRule): boolean {
    return (
      (this.tries.get(rule) ?? 0) < 2 * PATIENCE &&
      rule.outcomes.some(
        ({ next }) => next !== undefined && next !== STOP && !this.routes.has(next),
      )
    );
  }

  private call(rule: CompiledRule, turns: readonly Turn[]): Step {
    const named = { kind: 'call', name: rule.request, type: rule.requestType } as const;
    return this.messages.next(named, turns, () => this.sightings.model(rule));
  }

  /** A state's own rule hides the anystate rule for the same request. */
  private rulesIn({ acceptable, rules }: StateTable): CompiledRule[] {
    const isHidden = (rule: CompiledRule): boolean =>
      rule.state === undefined && rules.some((own) => own !== rule && own.request === rule.request);
    return acceptable.filter((rule) => this.canSend(rule.requestType) && !isHidden(rule));
  }

  private canSend(type: CompiledType): boolean {
    return !this.skipped.includes(type) && this.terms.of(type) !== undefined;
  }
}
