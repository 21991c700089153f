// Earley's algorithm, which takes any grammar, with its sets kept as the states of an automaton.
//
// An item is a place in a rule and the callers that wait for that rule. Equal sets of callers are
// one object, wherever in the text they arose, and so are equal sets of items. So a grammar without
// recursion has finitely many states, and a step that was taken before is one look-up.
import { hasPoint, type Elements, type Rule } from './elements.js';

/** Some elements, and what follows them. Places are made on demand, so a large count costs nothing. */
interface Place {
  readonly id: number;
  /** Both are absent at the end of a rule. */
  readonly elements?: Elements;
  readonly next?: Place;
  ways?: readonly Place[];
  /** The last round of `close` that came here, and the callers that it came with. */
  round?: number;
  first?: Callers;
  others?: Set<Callers>;
}

interface Callers {
  readonly id: number;
  items: Item[];
  /** Until the step that made it is over: whether its rule has matched the empty text. */
  phase: 'open' | 'returned' | 'settled';
  /** The first set that was equal to this one. */
  same?: Callers;
}

type Item = readonly [place: Place, callers: Callers];

export interface State {
  readonly id: number;
  /** The items that read a character next. With none, no text goes on from here. */
  readonly readers: readonly Item[];
  readonly accepts: boolean;
  /** By the class of the character. */
  readonly steps: Step[];
}

interface Step {
  /** Absent if the work ran out. Then `work` is only the least that it takes. */
  readonly to: State | undefined;
  readonly work: number;
  /** The last check that was charged for it. */
  paidBy?: Allowance;
}

/** The work that a check may still take. */
export interface Allowance {
  left: number;
}

/**
 * The work that one check may take, in items. It is charged once for each distinct step, even one
 * that is known, so that a text is not let through for having been sent before.
 */
export const MOST_WORK = 3_000_000;
/** What is kept costs about as much memory as this many items. */
const [WORK_OF_STEP, WORK_OF_CALLERS, WORK_OF_PLACE, WORK_OF_ITEM] = [50, 10, 8, 4];

export class Recognizer {
  /** All the work so far, which bounds the memory that it holds. */
  work = 0;
  private limit = MOST_WORK;
  private ids = 0;
  private rounds = 0;
  private readonly end: Place = this.place(undefined, undefined);
  private readonly root: Callers = { id: this.ids++, items: [], phase: 'settled' };
  private readonly entries = new Map<string, Place>();
  private readonly starts = new Map<string, Step>();
  private readonly states = new Map<string, State>();
  private readonly callers = new Map<string, Callers>();
  private readonly byteClasses: readonly number[];

  /** @param bounds The first character of each class that the rules tell apart, in order. */
  constructor(
    private readonly rules: ReadonlyMap<string, Rule>,
    private readonly bounds: readonly number[],
  ) {
    this.byteClasses = Array.from({ length: 0x100 }, (_, byte) => this.classOf(byte));
  }

  /** Whether the rule gives these bytes or code points, or `undefined` if that takes too much work. */
  matches(rule: string, text: string | Uint8Array, allowance: Allowance): boolean | undefined {
    let state = this.start(rule, allowance);
    for (let i = 0; state && i < text.length; i++) {
      if (state.readers.length === 0) return false;
      const point = typeof text === 'string' ? text.codePointAt(i)! : text[i]!;
      if (point > 0xffff) i++;
      state = this.step(state, point, allowance);
    }
    return state?.accepts;
  }

  start(rule: string, allowance: Allowance): State | undefined {
    let step = this.starts.get(rule);
    if (isWorthTrying(step, allowance))
      this.starts.set(rule, (step = this.learn([[this.entry(rule), this.root]], 0, allowance)));
    return pay(step!, allowance);
  }

  step(from: State, point: number, allowance: Allowance): State | undefined {
    const letter = point < 0x100 ? this.byteClasses[point]! : this.classOf(point);
    let step = from.steps[letter];
    if (step?.paidBy === allowance) return step.to;
    if (allowance.left < 0) return undefined;
    if (isWorthTrying(step, allowance)) {
      const read: Item[] = [];
      for (const [{ elements, next }, callers] of from.readers)
        if (elements?.kind === 'value' && hasPoint(elements.ranges, point))
          read.push([next!, callers]);
      from.steps[letter] = step = this.learn(read, from.readers.length, allowance);
    }
    return pay(step!, allowance);
  }

  private learn(items: Item[], readers: number, { left }: Allowance): Step {
    const before = this.work;
    this.limit = before + left;
    this.work += WORK_OF_STEP + readers;
    const to = this.close(items);
    return { to, work: this.work - before, paidBy: undefined };
  }

  private classOf(point: number): number {
    let [low, high] = [0, this.bounds.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (this.bounds[middle]! <= point) low = middle;
      else high = middle;
    }
    return low;
  }

  /** The state of these items and of all that they lead to without reading, if the work lasts. */
  private close(pending: Item[]): State | undefined {
    const round = ++this.rounds;
    const called = new Map<string, Callers>();
    const readers: Item[] = [];
    let accepts = false;
    for (let item; (item = pending.pop());) {
      if (++this.work > this.limit) return undefined;
      const [place, callers] = item;
      const { elements, next } = place;
      if (!visit(place, callers, round)) continue;
      if (!elements) {
        accepts ||= callers === this.root;
        if (callers.phase === 'open') callers.phase = 'returned';
        for (const caller of callers.items) pending.push(caller);
      } else if (elements.kind === 'value') {
        this.work += WORK_OF_ITEM;
        readers.push(item);
      } else if (elements.kind !== 'rule') {
        for (const way of (place.ways ??= this.waysOf(place))) pending.push([way, callers]);
      }
      // A rule at the end of another needs no way back, which keeps right recursion linear.
      else if (next === this.end) pending.push([this.entry(elements.name), callers]);
      else {
        let waiting = called.get(elements.name);
        if (!waiting) {
          this.work += WORK_OF_CALLERS;
          called.set(elements.name, (waiting = { id: this.ids++, items: [], phase: 'open' }));
          pending.push([this.entry(elements.name), waiting]);
        }
        this.work += WORK_OF_ITEM;
        waiting.items.push([next!, callers]);
        if (waiting.phase === 'returned') pending.push([next!, callers]);
      }
    }
    for (const callers of called.values()) this.settle(callers, 0);
    const [kept, key] = this.canonical(readers, 0);
    const known = this.states.get(`${accepts} ${key}`);
    const state = known ?? { id: this.ids++, readers: kept, accepts, steps: [] };
    if (!known) this.states.set(`${accepts} ${key}`, state);
    return state;
  }

  /** One that is met again on its own way up, or too far up, stands for itself: that only shares less. */
  private settle(callers: Callers, depth: number): Callers {
    if (callers.phase === 'settled' || depth > 200) return callers.same ?? callers;
    callers.phase = 'settled';
    const [items, key] = this.canonical(callers.items, depth + 1, callers);
    callers.items = items;
    callers.same = this.callers.get(key);
    if (!callers.same) this.callers.set(key, callers);
    return callers.same ?? callers;
  }

  /** The items in order, each once, and a text that is the same only for the same items. */
  private canonical(items: readonly Item[], depth: number, self?: Callers): [Item[], string] {
    const idOf = (callers: Callers): number => (callers === self ? -1 : callers.id);
    const order = (a: Item, b: Item): number => a[0].id - b[0].id || idOf(a[1]) - idOf(b[1]);
    const distinct = items
      .map((item): Item => {
        const callers = this.settle(item[1], depth);
        return callers === item[1] ? item : [item[0], callers];
      })
      .sort(order)
      .filter((item, i, all) => i === 0 || order(all[i - 1]!, item) !== 0);
    const ids: number[] = [];
    for (const [place, callers] of distinct) ids.push(place.id, idOf(callers));
    // The copy has no spare room, which in a short array is most of it.
    return [distinct.slice(), ids.join()];
  }

  private entry(rule: string): Place {
    if (!this.entries.has(rule))
      this.entries.set(rule, this.place(this.rules.get(rule)!.elements, this.end));
    return this.entries.get(rule)!;
  }

  private place(elements: Elements | undefined, next: Place | undefined): Place {
    this.work += WORK_OF_PLACE;
    const id = this.ids++;
    return { id, elements, next, ways: undefined, round: 0, first: undefined, others: undefined };
  }

  private waysOf(place: Place): Place[] {
    const [elements, next] = [place.elements!, place.next!];
    switch (elements.kind) {
      case 'sequence':
        return [elements.parts.reduceRight((after, part) => this.place(part, after), next)];
      case 'choice':
        return elements.parts.map((part) => this.place(part, next));
      case 'repeat': {
        const { min, max, part } = elements;
        if (max === 0) return [next];
        const fewer = { ...elements, min: Math.max(min - 1, 0), max: max - 1 };
        const isLoop = min === 0 && max === Infinity;
        const once = this.place(part, isLoop ? place : max === 1 ? next : this.place(fewer, next));
        return min === 0 ? [once, next] : [once];
      }
      default:
        return [];
    }
  }
}

/** Whether a step is unknown, or was given up with less work left than there is now. */
function isWorthTrying(step: Step | undefined, { left }: Allowance): boolean {
  return !step || (!step.to && step.work <= left);
}

function pay(step: Step, allowance: Allowance): State | undefined {
  if (step.paidBy === allowance) return step.to;
  allowance.left -= step.work;
  if (allowance.left < 0) return undefined;
  step.paidBy = allowance;
  return step.to;
}

/** Whether an item is new in this round. Most places have one set of callers, and need no Set. */
function visit(place: Place, callers: Callers, round: number): boolean {
  if (place.round !== round) {
    place.round = round;
    place.first = callers;
    place.others = undefined;
    return true;
  }
  if (place.first === callers || place.others?.has(callers)) return false;
  (place.others ??= new Set()).add(callers);
  return true;
}
