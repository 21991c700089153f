import { allocate, utf8Bytes } from '../../term/bytes.js';
import { isBareAtom } from '../../term/format.js';
import { DEEPEST, DEFAULT_MESSAGE_LIMITS } from '../../term/limits.js';
import {
  asBuffer,
  atom,
  binary,
  float,
  integer,
  isAtom,
  isBinary,
  isTuple,
  tagged,
  tuple,
  tupleOf,
  type Term,
} from '../../term/term.js';
import { bytesToText } from '../../term/text.js';
import { BUILTINS } from '../syntax/dialect.js';
import type { CompiledType } from './compiled-type.js';
import { leastShapeSize, leastSize } from './least-size.js';
import { entryTypes, pairsOf } from './map.js';
import { shapeMatcher } from './matcher.js';
import { exampleText } from './texts.js';
import type { Characters, SequenceShape, Shape, TupleShape, RecordShape } from './shape.js';

/** Terms that an example may spend on showing what could have been left out. */
const SPARE_TERMS = 40;

/** 2025-01-31T12:00:00Z */
const MOMENT = 1_738_324_800_000n;

/**
 * A small term of a type, always the same one, made for people to read: the smallest alternative,
 * except that a list shows one item, an optional part is present, and a text is the name of its
 * type or field, as in `{join, "group"}`.
 *
 * Gives `undefined` if no term matches the type, or none that is small enough for a message.
 */
export function exampleOf(type: CompiledType): Term | undefined {
  if (leastSize(type) > DEFAULT_MESSAGE_LIMITS.maxTerms) return undefined;
  const example = new Example();
  const term = example.of(type, undefined);
  return example.isTooLarge ? undefined : term;
}

/** The term that has these items and this shape. */
export function assemble(shape: TupleShape | RecordShape | SequenceShape, items: Term[]): Term {
  if (shape.kind === 'list') return items;
  if (shape.kind === 'tuple' && shape.tag) return tagged(shape.tag, items[2]!);
  if (shape.kind === 'proplist') return tupleOf([atom('#P'), items]);
  return shape.kind === 'tuple' && shape.spelled ? tupleOf(items) : { $kind: 'tuple', items };
}

class Example {
  isTooLarge = false;
  private spare = SPARE_TERMS;
  private readonly path: CompiledType[] = [];

  of(type: CompiledType, outerName: string | undefined): Term {
    if (this.path.length > DEEPEST) return this.giveUp();
    const { expr, scope } = type;
    const isOwnName = expr.kind === 'reference' && !BUILTINS[scope.dialect].has(expr.name);
    const shape = this.choose(type);
    this.path.push(type);
    const term = this.ofShape(shape, isOwnName ? expr.name : outerName);
    this.path.pop();
    return term;
  }

  private choose(type: CompiledType): Shape {
    const [smallest, ...others] = type.shapes.toSorted(
      (a, b) => leastShapeSize(a) - leastShapeSize(b) || 0,
    );
    const isAbsent = smallest!.kind === 'constant' && smallest!.name === 'undefined';
    const present = isAbsent ? others[0] : undefined;
    return present && this.affords(type, leastShapeSize(present)) ? present : smallest!;
  }

  private affords(type: CompiledType, size: number): boolean {
    if (size > this.spare || this.path.includes(type)) return false;
    this.spare -= size;
    return true;
  }

  private ofShape(shape: Shape, name: string | undefined): Term {
    switch (shape.kind) {
      case 'any':
        return word(name, 'anything');
      case 'integer': {
        const { min, max } = shape;
        const usual = shape.date ? MOMENT : 1n;
        return integer(
          min !== undefined && min > usual ? min : max !== undefined && max < usual ? max : usual,
        );
      }
      case 'float':
        return float(shape.value ?? 1.5);
      case 'constant':
        return atom(shape.name);
      case 'atom':
        return word(name, 'name');
      case 'string':
        if (shape.patterns)
          return (
            [name ?? 'text', 'text', 'ann@example.com', '9.99'].find(shapeMatcher(shape)) ??
            exampleText(shape)!
          );
        return shape.text ?? this.text(shape, [name ?? 'text', 'text']);
      case 'binary':
        return binary(shape.text ?? this.text(shape, [name ?? 'data', 'data']));
      case 'tuple':
        return assemble(
          shape,
          shape.items.map((item) => this.of(item, shape.tag && name)),
        );
      case 'record':
        return assemble(
          shape,
          shape.items.map((item, i) => this.of(item, shape.keys[i - 1])),
        );
      case 'list':
      case 'anyTuple':
      case 'proplist': {
        const { item, min, max } = shape;
        const length = min > 0 ? min : max > 0 && this.affords(item, leastSize(item)) ? 1 : 0;
        if (length === 0) return assemble(shape, []);
        const first = this.of(item, undefined);
        if (shape.map && length > 1) return this.map(shape, first, length);
        return assemble(
          shape,
          Array<Term>(length).fill(shape.kind === 'proplist' ? keyed(item, first) : first),
        );
      }
    }
  }

  /** A map that must have several keys. They are variations on the first. */
  private map(shape: SequenceShape, first: Term, length: number): Term {
    const [keyType] = entryTypes(shape);
    const [key, value] = pairsOf([first])[0]!;
    const varied = (_: unknown, i: number): Term => {
      if (typeof key === 'number') return key + i;
      const text =
        (isBinary(key)
          ? bytesToText(asBuffer(key))
          : isAtom(key)
            ? key.name
            : typeof key === 'string'
              ? key
              : ''
        ).slice(0, -1) + (i + 10).toString(36);
      return isBinary(key) ? binary(text) : isAtom(key) ? atom(text) : text;
    };
    const constants = keyType.shapes.flatMap((each) =>
      each.kind === 'constant' ? atom(each.name) : [],
    );
    const keys = [constants, Array.from({ length }, varied)].find(
      (all) => all.length >= length && all.every((each) => keyType.matches(each)),
    );
    return keys
      ? assemble(
          shape,
          keys.slice(0, length).map((each) => tuple(each, value)),
        )
      : this.giveUp();
  }

  private text(characters: Characters, words: readonly string[]): string {
    const { min, max, allowed = [[0, 255]] } = characters;
    if (min > DEFAULT_MESSAGE_LIMITS.maxMessageBytes) return this.giveUp();
    const fitting = words.find(shapeMatcher({ ...characters, kind: 'string' }));
    if (fitting !== undefined) return fitting;
    const byte = [...utf8Bytes('aA0'), ...allowed.flat()].find((code) =>
      allowed.some(([low, high]) => code >= low && code <= high),
    );
    return byte === undefined ? '' : bytesToText(allocate(Math.min(min || 1, max)).fill(byte));
  }

  private giveUp(): string {
    this.isTooLarge = true;
    return '';
  }
}

function word(name: string | undefined, otherwise: string): Term {
  return atom(name !== undefined && isBareAtom(name) && name !== 'undefined' ? name : otherwise);
}

/** JSF takes only binaries as a proplist's keys, so the example has one if it may. */
function keyed(type: CompiledType, pair: Term): Term {
  if (!isTuple(pair) || isBinary(pair.items[0])) return pair;
  const portable = tuple(binary('key'), pair.items[1]!);
  return type.matches(portable) ? portable : pair;
}
