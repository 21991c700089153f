// A blind random walk seldom gets far from the first state. So the explorer remembers the shortest
// conversation that has led to each state, opens each new one by going back to the state that it
// knows least, and from there favours the rules whose outcomes it has not seen.
import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { CompiledRule, StateTable } from '../../contract/rules.js';
import { STOP } from '../../contract/syntax/tree.js';
import type { CompiledType } from '../../contract/types/compiled-type.js';
import { UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { didYouMean } from '../../term/near-miss.js';
import { Dice } from '../random.js';
import { TermSource } from '../term-source.js';
import type { Conversation } from './conversation.js';
import { Coverage } from './coverage.js';
import { EchoChooser } from './echoes.js';
import { IllegalRequests } from './illegal.js';
import type { Step, Turn } from './step.js';
import type { VerifySettings } from './verify-options.js';

const ILLEGAL_SHARE = 0.15;
const EVENT_SHARE = 0.05;
/** How much likelier a rule is while it has an outcome that has not been seen. */
const CURIOSITY = 6;
/** The same, while such an outcome leads to a state that has not been reached. */
const WANDERLUST = 60;
/** After this many tries, half of that is left: the outcome may need other calls first, or never come. */
const PATIENCE = 5;
/** How much more effort a state deserves while a new state may lie one step beyond it. */
const FRONTIER = 10;
/** The weight of a rule that always ends the conversation, against 1 for any other. */
const ENDING_WEIGHT = 0.2;

/** Decides what to say next. */
export class Explorer {
  readonly coverage: Coverage;
  /** By state, the shortest run of steps that has led there. */
  readonly routes = new Map<string, readonly Step[]>();
  private readonly dice: Dice;
  private readonly terms: TermSource;
  private readonly echoes: EchoChooser;
  private readonly illegal: IllegalRequests;
  private readonly skipped: readonly CompiledType[];
  private readonly tries = new Map<CompiledRule, number>();
  /** By state, the steps that have been spent on it. */
  private readonly effort = new Map<string, number>();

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
    this.echoes = new EchoChooser(contract, this.terms, this.dice);
    const rules = contract.rules.filter(({ requestType }) => this.canSend(requestType));
    this.illegal = new IllegalRequests(rules, this.terms, this.dice);
  }

  /** Holds one conversation, to its end or its first fault. */
  async explore(conversation: Conversation): Promise<void> {
    const { coverage } = this;
    if (conversation.table) this.reach(conversation.table.name, []);
    for (const step of this.opening()) await this.play(conversation, step);
    for (let i = 0, table; i < this.settings.steps && (table = conversation.table); i++) {
      this.spend(table.name, 1);
      const step = this.choose(table, conversation.turns);
      if (step) await this.play(conversation, step);
    }
    await conversation.catchUp();
    for (const event of conversation.events) coverage.noteEvent(event);
  }

  /** Fresh steps along a shortest way between two states, if the contract has one of fewer than `limit`. */
  shortcut(from: string, to: string, limit: number): Step[] | undefined {
    const ways = new Map<string, CompiledRule[]>([[from, []]]);
    for (const [state, way] of ways) {
      if (way.length >= limit) break;
      if (state === to)
        return way.map((rule) => this.step('call', rule.request, rule.requestType, []));
      const rules = this.rulesIn(this.contract.tables.get(state)!);
      // Where several rules would do, each attempt may take another.
      const first = rules.indexOf(this.dice.pick(rules)!);
      for (const rule of [...rules.slice(first), ...rules.slice(0, first)])
        for (const { next = state } of rule.outcomes)
          if (!ways.has(next)) ways.set(next, [...way, rule]);
    }
    return undefined;
  }

  /** Whether the step stays clear of what the user has ruled out, which a wider type may cover too. */
  allows({ value }: Step): boolean {
    return !this.skipped.some((type) => type.matches(value.value));
  }

  private async play(conversation: Conversation, step: Step): Promise<void> {
    const turn = this.allows(step) ? await conversation.play(step) : undefined;
    if (!turn || conversation.fault) return;
    this.coverage.note(turn);
    if (turn.next === undefined || turn.next === turn.state) return;
    const legal = conversation.turns.filter((each) => each.step.kind !== 'illegal');
    this.reach(
      turn.next,
      legal.map((each) => each.step),
    );
  }

  private reach(state: string, route: readonly Step[]): void {
    this.coverage.states.add(state);
    if (route.length <= (this.routes.get(state)?.length ?? Infinity)) this.routes.set(state, route);
  }

  /** The way to the state that has had the least effort for its size and its promise. */
  private opening(): readonly Step[] {
    let least: { state: string; share: number } | undefined;
    for (const state of this.routes.keys()) {
      const rules = state === STOP ? [] : this.rulesIn(this.contract.tables.get(state)!);
      const promise = rules.some((rule) => this.opensNewState(rule)) ? FRONTIER : 1;
      const share = (1 + (this.effort.get(state) ?? 0)) / (rules.length * promise);
      if (share < (least?.share ?? Infinity)) least = { state, share };
    }
    if (!least) return [];
    // Going there counts too, or a state that cannot be reached again would have every conversation.
    this.spend(least.state, 1 + this.settings.steps / 10);
    return this.routes.get(least.state)!;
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
    if (event) return this.step('event', event.event, event.type, turns);
    const rule = dice.pickByWeight(rules, (each) => this.weightOf(each));
    if (!rule) return undefined;
    this.tries.set(rule, (this.tries.get(rule) ?? 0) + 1);
    return this.step('call', rule.request, rule.requestType, turns);
  }

  private weightOf(rule: CompiledRule): number {
    const base = rule.replies.every(({ next }) => next === STOP) ? ENDING_WEIGHT : 1;
    if (this.coverage.missing(rule).length === 0) return base;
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

  private step(
    kind: 'call' | 'event',
    name: string,
    type: CompiledType,
    turns: readonly Turn[],
  ): Step {
    const arbitrary = this.terms.of(type)!;
    const value = this.dice.draw(arbitrary);
    return {
      kind,
      name,
      type,
      value,
      arbitrary,
      echoes: this.echoes.choose(type, value.value, turns),
    };
  }

  private rulesIn(table: StateTable): CompiledRule[] {
    return table.acceptable.filter(({ requestType }) => this.canSend(requestType));
  }

  private canSend(type: CompiledType): boolean {
    return !this.skipped.includes(type) && this.terms.of(type) !== undefined;
  }
}
