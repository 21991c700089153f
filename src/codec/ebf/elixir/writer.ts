import { whileChoosing } from '../../../contract/types/backtracking.js';
import type { CompiledType } from '../../../contract/types/compiled-type.js';
import { pairsOf } from '../../../contract/types/map.js';
import { inOneCheck } from '../../../contract/types/one-check.js';
import { isDateShape, isTagShape, type Shape } from '../../../contract/types/shape.js';
import { termsEqual } from '../../../term/equal.js';
import { overLimit, type MessageLimits } from '../../../term/limits.js';
import { atom, binary, isAtom, isList, isProplist, isTagged, isTuple } from '../../../term/term.js';
import { spell, tagged, tuple, type Term, type Tuple } from '../../../term/term.js';
import { nameFromWire } from '../../../term/text.js';
import { structOfDate } from './calendar.js';
import { Choice } from './choice.js';
import { hasDistinctKeys } from './distinct-keys.js';
import { elixirMap, NIL, struct, STRUCT, type Pair } from './map.js';
import { ElixirReader, fieldNames } from './reader.js';

/**
 * Writes the terms of one message as Elixir's values. Where the usual value would be read as
 * another alternative, the term keeps Erlang's spelling, so that no meaning changes on the way.
 */
export class ElixirWriter {
  private readonly reader: ElixirReader;

  constructor(private readonly limits: MessageLimits) {
    this.reader = new ElixirReader(limits);
  }

  /** A term that matches none of the shapes is written as if it were a `term()`. */
  write(shapes: readonly Shape[], term: Term): Term {
    // An open choice lets the matchers of inner unions reuse what the outer ones found.
    return inOneCheck(() => whileChoosing(term, () => this.typed(shapes, term, 0)));
  }

  private typed(shapes: readonly Shape[], term: Term, depth: number): Term {
    const choice = Choice.of(shapes);
    const shape = choice.forTerm(term, depth > 0)?.shape;
    if (!shape) return this.untyped(term, depth);
    const isReadBack = (value: Term): boolean => {
      if (choice.forValue(value).length === 1) return true;
      const reading = this.reader.read(shapes, value);
      return reading !== undefined && (reading.shape === shape || termsEqual(reading.term, term));
    };
    return this.valuesOf(shape, term, this.deeper(depth)).find(isReadBack) ?? term;
  }

  /** The ways to write a term, the most usual first. */
  private valuesOf(shape: Shape, term: Term, depth: number): Term[] {
    const inner = (type: CompiledType, item: Term): Term => this.typed(type.shapes, item, depth);
    const date = isDateShape(shape) ? structOfDate(term as string | number) : undefined;
    if (date) return [date];
    switch (shape.kind) {
      case 'any':
      case 'anyTuple':
      case 'string':
        return [this.untyped(term, depth - 1)];
      case 'constant':
        return [shape.name === 'undefined' ? NIL : atom(nameFromWire(shape.name))];
      case 'tuple':
      case 'record': {
        if (isTagShape(shape) && isTagged(term)) {
          const value = inner(shape.items[2]!, term.value);
          return isTagged(value) ? [tagged(shape.tag, value)] : [value, tagged(shape.tag, value)];
        }
        const items = spell(term)!.map((item, i) => inner(shape.items[i]!, item));
        const whole: Tuple = { $kind: 'tuple', items };
        if (shape.kind === 'tuple' || shape.extended || shape.keys.includes(STRUCT)) return [whole];
        const fields = fieldNames(shape).map((name, i): [string, Term] => [name, items[i + 1]!]);
        return [struct(shape.struct, fields), whole];
      }
      case 'list':
      case 'proplist': {
        const terms = isList(term) ? term : pairsOf(term).map((pair) => tuple(...pair));
        const items = terms.map((item) => inner(shape.item, item));
        // Any other proplist has an order, and its keys may repeat.
        const isMap = shape.map && hasDistinctKeys(pairsOf(items));
        return isMap ? [elixirMap(pairsOf(items)), items] : [items];
      }
      default:
        return [term];
    }
  }

  private untyped(term: Term, outer: number): Term {
    if (typeof term === 'string') return binary(term);
    if (isAtom(term, 'undefined')) return NIL;
    const inner = (item: Term): Term => this.untyped(item, this.deeper(outer));
    if (isList(term)) return term.map(inner);
    if (isTuple(term)) return { $kind: 'tuple', items: term.items.map(inner) };
    if (isTagged(term)) return tagged(term.tag, inner(term.value));
    if (!isProplist(term)) return term;
    const pairs = term.pairs.map(([key, value]): Pair => [inner(key), inner(value)]);
    return hasDistinctKeys(pairs) ? elixirMap(pairs) : pairs.map((pair) => tuple(...pair));
  }

  /** The encoder holds the limit exactly. This only spares the stack. */
  private deeper(depth: number): number {
    if (depth > this.limits.maxDepth) throw overLimit(this.limits, 'maxDepth', depth);
    return depth + 1;
  }
}
