// Earley's algorithm, which takes any grammar, with its sets kept as the states of an automaton.
//
// An item is a place in a rule and the callers that wait for that rule. Equal sets of callers are
// one object, wherever in the text they arose, and so are equal sets of items. So a grammar without
// recursion has finitely many states, and a step that was taken before is one look-up.
import type { Elements, Rule } from './elements.js';

/** Some elements, and what follows them. Places are made on demand, so a large count costs nothing. */
interface Place {
  readonly id: number;
  /** Both are absent at the end of a rule. */
  readonly elements?: Elements;
  readonly next?: Place;
  ways?: readonly Place[];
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
  readonly to: State;
  readonly work: number;
  /** The last text that was charged for it. */
  paidBy: number;
}

/**
 * The work that one text may take, in items. It is charged once for each distinct step, even one
 * that is known, so that a text is not let through for having been sent before.
 */
export const MOST_WORK = 3_000_000;
/** What is kept costs about as much memory as this many items. */
const [WORK_OF_STEP, WORK_OF_PLACE] = [20, 8];

class TooMuchWork extends Error {}

export class Recognizer {
  /** All the work so far, which bounds the memory that it holds. */
  work = 0;
  private limit = MOST_WORK;
  private ids = 0;
  private texts = 0;
  private readonly end: Place = { id: this.ids++ };
  private readonly root: Callers = { id: this.ids++, items: [], phase: 'settled' };
  private readonly entries = new Map<string, Place>();
  private readonly starts = new Map<string, State>();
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
  matches(rule: string, text: string | Uint8Array): boolean | undefined {
    const number = ++this.texts;
    let left = MOST_WORK;
    let state = this.start(rule);
    for (let i = 0; state && i < text.length; i++) {
      if (state.readers.length === 0) return false;
      const point = typeof text === 'string' ? text.codePointAt(i)! : text[i]!;
      if (point > 0xffff) i++;
      const step = this.step(state, point, left);
      if (step && step.paidBy !== number) [left, step.paidBy] = [left - step.work, number];
      state = left < 0 ? undefined : step?.to;
    }
    return state?.accepts;
  }

  start(rule: string): State | undefined {
    const state = this.starts.get(rule) ?? this.reach([[this.entry(rule), this.root]], MOST_WORK);
    if (state) this.starts.set(rule, state);
    return state;
  }

  step(from: State, point: number, most = MOST_WORK): Step | undefined {
    const letter = point < 0x100 ? this.byteClasses[point]! : this.classOf(point);
    return from.steps[letter] ?? this.learn(from, letter, most);
  }

  private learn(from: State, letter: number, most: number): Step | undefined {
    const point = this.bounds[letter]!;
    const before = this.work;
    const read = from.readers.flatMap(([{ elements, next }, callers]): Item[] =>
      elements?.kind === 'value' && elements.ranges.some(([a, b]) => a <= point && point <= b)
        ? [[next!, callers]]
        : [],
    );
    const to = this.reach(read, most);
    this.work += WORK_OF_STEP + from.readers.length;
    return to && (from.steps[letter] = { to, work: this.work - before, paidBy: 0 });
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

  private reach(items: Item[], most: number): State | undefined {
    this.limit = this.work + most;
    try {
      return this.close(items);
    } catch (error) {
      if (error instanceof TooMuchWork) return undefined;
      throw error;
    }
  }

  /** The state of these items and of all that they lead to without reading. */
  private close(pending: Item[]): State {
    const seen = new Set<number>();
    const called = new Map<string, Callers>();
    const readers: Item[] = [];
    let accepts = false;
    for (let item; (item = pending.pop());) {
      if (++this.work > this.limit) throw new TooMuchWork();
      const [place, callers] = item;
      const { elements, next } = place;
      const key = keyOf(item);
      if (seen.has(key)) continue;
      seen.add(key);
      if (!elements) {
        accepts ||= callers === this.root;
        if (callers.phase === 'open') callers.phase = 'returned';
        for (const caller of callers.items) pending.push(caller);
      } else if (elements.kind === 'value') readers.push(item);
      else if (elements.kind !== 'rule') {
        for (const way of (place.ways ??= this.waysOf(place))) pending.push([way, callers]);
      }
      // A rule at the end of another needs no way back, which keeps right recursion linear.
      else if (next === this.end) pending.push([this.entry(elements.name), callers]);
      else {
        let waiting = called.get(elements.name);
        if (!waiting) {
          called.set(elements.name, (waiting = { id: this.ids++, items: [], phase: 'open' }));
          pending.push([this.entry(elements.name), waiting]);
        }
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

  private canonical(items: readonly Item[], depth: number, self?: Callers): [Item[], string] {
    this.work += 4 * items.length;
    const distinct = new Map<string, Item>();
    for (const [place, written] of items) {
      const callers = this.settle(written, depth);
      distinct.set(`${place.id}:${callers === self ? '' : callers.id}`, [place, callers]);
    }
    return [[...distinct.values()], [...distinct.keys()].sort().join()];
  }

  private entry(rule: string): Place {
    if (!this.entries.has(rule))
      this.entries.set(rule, this.place(this.rules.get(rule)!.elements, this.end));
    return this.entries.get(rule)!;
  }

  private place(elements: Elements, next: Place): Place {
    this.work += WORK_OF_PLACE;
    return { id: this.ids++, elements, next, ways: undefined };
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

function keyOf([place, callers]: Item): number {
  return place.id * 2 ** 26 + callers.id;
}
