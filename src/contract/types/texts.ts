// Strings for types that annotations narrow: one to show, many to test with, and all that differ.
import { RE2JS } from 're2js';
import { DEFAULT_MESSAGE_LIMITS } from '../../term/limits.js';
import { textToBytes } from '../../term/text.js';
import { GrammarRule } from '../grammar/grammar.js';
import { MOST_WORK, Recognizer, type State } from '../grammar/recognizer.js';
import { hasSample, sampleOf } from '../grammar/sample.js';
import { Automaton, classOf, EDGE, type Progress } from './automaton.js';
import { shapeMatcher } from './matcher.js';
import type { TextShape } from './shape.js';

const READABLE = Array.from(
  'abcdefghijklmnopqrstuvwxyz1234567890ABCDEFGHIJKLMNOPQRSTUVWXYZ',
  (letter) => letter.charCodeAt(0),
);
const ASCII = Array.from({ length: 0x80 }, (_, i) => (i + 0x20) & 0x7f);
/** One code point of each length in UTF-8, and a byte that is not UTF-8. */
const BEYOND_ASCII = [0xe9, 0x65e5, 0x1f642, 0xdcff];
const MOST_TEXTS = 20_000;

const automata = new WeakMap<object, Automaton>();

function automatonOf(pattern: { readonly source: string }): Automaton {
  if (!automata.has(pattern)) automata.set(pattern, new Automaton(RE2JS.compile(pattern.source)));
  return automata.get(pattern)!;
}

/** Gives a whole number below `count`. */
export type Pick = (count: number) => number;

/** A way through the shape's last pattern, near `length` code points long. It may not match. */
export function sampleText(shape: TextShape, length: number, pick: Pick): string {
  const pattern = shape.patterns?.at(-1);
  if (!pattern)
    return Array.from({ length }, () => String.fromCharCode(READABLE[pick(26)]!)).join('');
  if (pattern instanceof GrammarRule)
    return sampleOf(pattern, { length, least: shape.length?.min ?? 0, usual: READABLE, pick });
  const automaton = automatonOf(pattern);
  const { distances, instructions } = automaton;
  const points: string[] = [];
  let steps = 4 * (length + instructions.length);
  for (let at = automaton.start; steps-- > 0;) {
    const ways = automaton.after(at).sort((a, b) => distances[a]! - distances[b]! || 0);
    if (ways.length === 0) break;
    if (automaton.reads(at)) {
      const instruction = instructions[at]!;
      const usual = READABLE.filter((point) => instruction.matchRune(point));
      points.push(String.fromCodePoint(usual[pick(usual.length || 1)] ?? instruction.runes[0]!));
    }
    const open = ways.filter((to) => points.length + distances[to]! <= length);
    // The further a text is from its least length, the likelier it is to take the longer way.
    const odds = 4 * Math.max(1, (shape.length?.min ?? 0) - points.length);
    const isLonger =
      open.length > 1 && pick(distances[open[0]!] === distances[open[1]!] ? 2 : odds) > 0;
    at = isLonger ? open[1]! : ways[0]!;
  }
  return points.join('');
}

const DATES = ['2025-01-31T12:00:00.000Z', '2025-01-31T12:00:00Z', '2025-01-31'];
const examples = new WeakMap<TextShape, string | undefined>();

/** A short string of a narrowed shape, always the same one, if one is found. */
export function exampleText(shape: TextShape): string | undefined {
  if (!examples.has(shape)) examples.set(shape, findText(shape));
  return examples.get(shape);
}

function findText(shape: TextShape): string | undefined {
  const matches = shapeMatcher(shape);
  const { min = 0, max = Infinity } = shape.length ?? {};
  if (min > DEFAULT_MESSAGE_LIMITS.maxMessageBytes) return undefined;
  if (shape.patterns?.some((each) => each instanceof GrammarRule && !hasSample(each)))
    return undefined;
  let turn = 0;
  const sample = (length: number): string => sampleText(shape, length, (count) => ++turn % count);
  const found =
    (shape.date ? DATES : []).find(matches) ??
    [Math.min(Math.max(min, shape.min, 8), max), min].map(sample).find(matches);
  if (found !== undefined) return found;
  for (const text of distinctTexts([shape])) if (matches(text)) return text;
  return undefined;
}

/**
 * Strings that between them show every way in which these shapes can differ, the shortest first: if
 * some string is inside some of the shapes and outside the rest, one of these is too. Ends with
 * `false` if there were too many to give them all.
 */
export function* distinctTexts(shapes: readonly TextShape[]): Generator<string, boolean> {
  const constants = shapes.flatMap(({ text }) =>
    text === undefined
      ? []
      : { source: `^${text.replace(/[^]/gu, (c) => `\\x{${c.codePointAt(0)!.toString(16)}}`)}$` },
  );
  const patterns = [...shapes.flatMap((shape) => shape.patterns ?? []), ...constants];
  const distinct = [...new Map(patterns.map((each) => [each.source, each])).values()];
  const machines = distinct.filter((each) => !(each instanceof GrammarRule)).map(automatonOf);
  const rules = distinct.filter((each) => each instanceof GrammarRule);
  const readers = rules.map(({ grammar }) => new Recognizer(grammar.rules, grammar.bounds));
  const allowance = { left: MOST_WORK };
  /** There is no state once the work has run out. */
  const read = (i: number, from: State | undefined, { point, bytes }: Letter): State | undefined =>
    (rules[i]!.isWide ? [point] : bytes).reduce(
      (state, unit) => state && readers[i]!.step(state, unit, allowance),
      from,
    );
  const beyond = (ends: readonly number[]): number => Math.max(0, ...ends.filter(Number.isFinite));
  // Past every bound, a longer text is no different.
  const mostPoints = beyond(
    shapes.flatMap(({ length }) => (length ? [length.min, length.max + 1] : [])),
  );
  const mostBytes = beyond(shapes.flatMap(({ min, max }) => [min, max + 1]));
  const alphabet = alphabetOf(machines, rules, shapes);

  const first = {
    text: '',
    points: 0,
    bytes: 0,
    strays: 0n,
    last: EDGE,
    at: machines.map((): Progress => []),
    parses: rules.map(({ name }, i) => readers[i]!.start(name, allowance)),
  };
  const states = new Map([['', first]]);
  // A Map's iterator also visits what is added on the way.
  for (const state of states.values()) {
    yield state.text;
    if (states.size > MOST_TEXTS || allowance.left < 0) return false;
    for (const letter of alphabet) {
      const { point, bytes, strays } = letter;
      const next = {
        text: state.text + String.fromCodePoint(point),
        points: Math.min(state.points + 1, mostPoints),
        bytes: Math.min(state.bytes + bytes.length, mostBytes),
        strays: state.strays | strays,
        last: point,
        at: machines.map((machine, i) => machine.step(state.at[i]!, state.last, point)),
        parses: state.parses.map((from, i) => read(i, from, letter)),
      };
      const places = [...next.at, ...next.parses.map((each) => each?.id)];
      const key = [
        next.points,
        next.bytes,
        next.strays,
        machines[0] && classOf(point),
        ...places,
      ].join(' ');
      if (!states.has(key)) states.set(key, next);
    }
  }
  // The alphabet is of whole characters, so it does not try every row of bytes.
  return allowance.left >= 0 && !rules.some((rule) => !rule.isWide && splitsHighBytes(rule));
}

function splitsHighBytes({ grammar }: GrammarRule): boolean {
  return grammar.bounds.some((bound) => bound > 0x80 && bound <= 0xff);
}

interface Letter {
  readonly point: number;
  readonly bytes: readonly number[];
  /** A bit for each shape that does not allow its bytes. */
  readonly strays: bigint;
}

/** One code point for each class that the patterns and the shapes tell apart. */
function alphabetOf(
  machines: readonly Automaton[],
  rules: readonly GrammarRule[],
  shapes: readonly TextShape[],
): Letter[] {
  const readers = machines.flatMap((machine) =>
    machine.instructions.filter((_, at) => machine.reads(at)),
  );
  const ends = readers.flatMap(({ runes }) => Array.from(runes).flatMap((end) => [end, end + 1]));
  const bounds = [...new Set(rules.flatMap(({ grammar }) => grammar.bounds))];
  const usable = [...ends, ...bounds, ...(rules[0] ? [0xe000] : [])].filter(
    (point) => point < 0xd800 || (point > 0xdfff && point <= 0x10ffff),
  );
  const letters = new Map<string, Letter>();
  for (const point of new Set([...READABLE, ...ASCII, ...BEYOND_ASCII, ...usable])) {
    const bytes = textToBytes(String.fromCodePoint(point));
    const strays = shapes.reduce((bits, { allowed }) => {
      const fits =
        !allowed ||
        bytes.every((byte) => allowed.some(([low, high]) => byte >= low && byte <= high));
      return (bits << 1n) | BigInt(!fits);
    }, 0n);
    const key = [
      bytes.length,
      strays,
      classOf(point),
      bounds.filter((bound) => bound <= point).length,
      // A byte that is not UTF-8 is no code point of a grammar.
      rules[0] && point === 0xdcff,
      ...readers.map((each) => +each.matchRune(point)),
    ].join();
    if (!letters.has(key)) letters.set(key, { point, bytes: [...bytes], strays });
  }
  return [...letters.values()];
}

/** Whether the annotations of `wide` ask no more than those of `narrow`, as written. */
export function annotationsCover(wide: TextShape, narrow: TextShape): boolean {
  const { min = 0, max = Infinity } = narrow.length ?? {};
  return (
    (!wide.length || (wide.length.min <= min && wide.length.max >= max)) &&
    (wide.patterns ?? []).every(({ source }) =>
      narrow.patterns?.some((each) => each.source === source),
    )
  );
}
