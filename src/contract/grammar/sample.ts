// Texts that a grammar gives, for examples, mocks and generated tests.
import { asBuffer } from '../../term/bytes.js';
import { bytesToText } from '../../term/text.js';
import { hasPoint, type Elements, type Range } from './elements.js';
import type { Grammar, GrammarRule } from './grammar.js';

const LONGEST = 70_000;
const DEEPEST = 200;

export interface Wishes {
  /** It stops growing at this length, and tries to reach `least`. */
  readonly length: number;
  readonly least: number;
  /** The characters to take where there is a choice. */
  readonly usual: readonly number[];
  /** Gives a whole number below `count`. */
  readonly pick: (count: number) => number;
}

/** A text of the rule, or the empty one if it has none. */
export function sampleOf(rule: GrammarRule, { length, least, usual, pick }: Wishes): string {
  const { rules } = rule.grammar;
  const shortest = shortestTexts(rule.grammar);
  let text = '';
  let steps = 50 * (length + 20);
  const write = (elements: Elements, depth: number): void => {
    if (steps-- < 0 || depth > DEEPEST || text.length > 2 * length + 40)
      text += shortest(elements) ?? '';
    else if (elements.kind === 'rule') write(rules.get(elements.name)!.elements, depth + 1);
    else if (elements.kind === 'value') {
      const points = usual.filter((point) => hasPoint(elements.ranges, point));
      text += String.fromCodePoint(points[pick(points.length || 1)] ?? firstOf(elements.ranges));
    } else if (elements.kind === 'repeat') {
      const { min, max, part } = elements;
      if (shortest(part) === undefined) return;
      const goesOn = (): boolean => text.length < least || (text.length < length && pick(3) > 0);
      let count = 0;
      for (; count < max && steps > 0 && (count < min || goesOn()); count++) write(part, depth + 1);
      if (count < min) text += shortest({ ...elements, min: min - count }) ?? '';
    } else if (elements.kind === 'sequence')
      for (const part of elements.parts) write(part, depth + 1);
    else {
      const open = elements.parts.filter((part) => shortest(part) !== undefined);
      if (open.length > 0) write(open[pick(open.length)]!, depth + 1);
    }
  };
  write(rules.get(rule.name)!.elements, 0);
  return rule.isWide
    ? text
    : bytesToText(asBuffer(Uint8Array.from(text, (byte) => byte.charCodeAt(0))));
}

/** Whether the rule has any text of a length that could be shown. */
export function hasSample({ grammar, name }: GrammarRule): boolean {
  return shortestTexts(grammar)({ kind: 'rule', name }) !== undefined;
}

/** The first of a value's characters, a visible one if it has any. */
function firstOf(ranges: readonly Range[]): number {
  return [0x61, 0x21].find((point) => hasPoint(ranges, point)) ?? ranges[0]![0];
}

type Shortest = (elements: Elements) => string | undefined;

const known = new WeakMap<Grammar, Shortest>();

function shortestTexts(grammar: Grammar): Shortest {
  if (known.has(grammar)) return known.get(grammar)!;
  const ofRules = new Map<string, string>();
  const shortest: Shortest = (elements) => {
    if (elements.kind === 'rule') return ofRules.get(elements.name);
    if (elements.kind === 'value') return String.fromCodePoint(firstOf(elements.ranges));
    if (elements.kind === 'repeat') {
      const once = elements.min === 0 ? '' : shortest(elements.part);
      return once && (once.length * elements.min > LONGEST ? undefined : once.repeat(elements.min));
    }
    const texts = elements.parts.flatMap((part) => shortest(part) ?? []);
    if (elements.kind === 'choice') return texts.sort((a, b) => a.length - b.length)[0];
    const size = texts.reduce((sum, { length }) => sum + length, 0);
    return texts.length < elements.parts.length || size > LONGEST ? undefined : texts.join('');
  };
  // Grammars are mostly written from the top down, so few rounds are needed from the bottom up.
  const rules = [...grammar.rules].reverse();
  for (let moved = true; moved;) {
    moved = false;
    for (const [name, { elements }] of rules) {
      const text = shortest(elements);
      if (text === undefined || text.length >= (ofRules.get(name)?.length ?? Infinity)) continue;
      ofRules.set(name, text);
      moved = true;
    }
  }
  known.set(grammar, shortest);
  return shortest;
}
