// Converts records by field name, between a server's layouts and a client's. Its invariants:
// - The server's types say where a record is. A tuple that only looks like one is left as it is.
// - Among alternatives, the first that fits is taken, as it is when a term becomes a plain value.
// - A term with nothing to convert comes back as the same object.
import { UbfCodecError, UbfError } from '../term/error.js';
import { overLimit, type MessageLimits } from '../term/limits.js';
import { atom, isAtom, isList, isProplist, isTagged, isTuple, proplist } from '../term/term.js';
import { spell, tuple, tupleOf, type Term, type Tuple } from '../term/term.js';
import { wireName } from '../term/text.js';
import type { LayoutChange } from './layout-change.js';
import { remembered } from './types/backtracking.js';
import type { CompiledType } from './types/compiled-type.js';
import { shapeMatcher } from './types/matcher.js';
import { inOneCheck } from './types/one-check.js';
import { ShapeIndex } from './types/shape-index.js';
import { isCompound, isTagShape, typesInside } from './types/shape.js';
import type { RecordShape, SequenceShape, Shape } from './types/shape.js';

/** Gives nothing for a term that does not fit. */
export type Convert = (term: Term) => Term | undefined;

export interface Conversion {
  readonly to: 'client' | 'server';
  /** For what has broken the contract: converts what it can, and checks only the outline. */
  readonly isLenient: boolean;
}

const UNDEFINED = atom('undefined');
const itself: Convert = (term) => term;

export class RecordConverter {
  private readonly byType = new Map<CompiledType, Convert>();
  /** Whether each type that has been looked at can hold a changed record. */
  private readonly affected = new Map<CompiledType, boolean>();
  /** The fields that were filled in for this message. A client's layout could make them many. */
  private filled = 0;

  constructor(
    private readonly changes: ReadonlyMap<string, LayoutChange>,
    private readonly conversion: Conversion,
    private readonly limits: MessageLimits,
  ) {}

  /** Converts whole messages of any of these types. That throws for a record that cannot travel. */
  forMessages(types: readonly CompiledType[]): Convert {
    // The server must learn that a message fits none of these, since it may be one of another state.
    const mustCheck = this.conversion.to === 'server' && !this.conversion.isLenient;
    if (!mustCheck && !types.some((type) => this.isAffected(type))) return itself;
    const convert = this.anyOf(types);
    return (term) => {
      this.filled = 0;
      return inOneCheck(() => convert(term));
    };
  }

  private ofType(type: CompiledType): Convert {
    let convert = this.byType.get(type);
    if (convert) return convert;
    // Built on first use, which is how a recursive type ends.
    let built: Convert | undefined;
    if (this.isAffected(type)) convert = (term) => (built ??= this.anyOf([type]))(term);
    else if (this.conversion.isLenient) convert = itself;
    else convert = (term) => (type.matches(term) ? term : undefined);
    this.byType.set(type, convert);
    return convert;
  }

  private anyOf(types: readonly CompiledType[]): Convert {
    const shapes = new Set(types.flatMap((type) => type.alternatives.map(({ shape }) => shape)));
    const options = [...shapes].map((shape) => ({ shape, convert: this.ofShape(shape) }));
    const index = new ShapeIndex(options, ({ shape }) => [shape]);
    const choose: Convert = (term) => {
      for (const { convert } of index.forTerm(term)) {
        const converted = convert(term);
        if (converted !== undefined) return converted;
      }
      return this.conversion.isLenient ? term : undefined;
    };
    return (term) =>
      typeof term === 'object' && index.forTerm(term).length > 1
        ? remembered(index, term, choose)
        : choose(term);
  }

  private ofShape(shape: Shape): Convert {
    const change = this.changeOf(shape);
    if (change) return this.ofRecord(shape as RecordShape, change);
    if (!isCompound(shape) || !typesInside(shape).some((type) => this.isAffected(type))) {
      const matches = shapeMatcher(shape);
      return (term) => (matches(term) ? term : undefined);
    }
    if ('item' in shape) return this.ofSequence(shape);
    const converts = shape.items.map((type) => this.ofType(type));
    const isSpelled = shape.kind === 'tuple' && shape.spelled;
    return (term) => {
      const items = isSpelled || isTuple(term) ? spell(term) : undefined;
      if (items?.length !== converts.length) return undefined;
      if (isTagShape(shape) && !(isTagged(term) && term.tag === shape.tag)) return undefined;
      const converted = convertEach(items, (item, i) => converts[i]!(item));
      return converted === items ? term : converted && tupleOf(converted);
    };
  }

  private ofSequence({ kind, item, min, max, bare }: SequenceShape): Convert {
    const convert = this.ofType(item);
    return (term) => {
      const isPairs = kind === 'proplist' && isProplist(term);
      if (!isPairs && !(isList(term) && (kind === 'list' || bare))) return undefined;
      const items = isPairs ? term.pairs.map((pair) => tuple(...pair)) : (term as Term[]);
      if (!this.conversion.isLenient && (items.length < min || items.length > max))
        return undefined;
      const converted = convertEach(items, convert);
      if (converted === items) return term;
      return isPairs && converted
        ? proplist(converted.map((pair) => spell(pair) as Tuple<[Term, Term]>['items']))
        : converted;
    };
  }

  private ofRecord(shape: RecordShape, { client, server, places, problem }: LayoutChange): Convert {
    const isOutward = this.conversion.to === 'client';
    const [source, target] = isOutward ? [server, client] : [client, server];
    const head = atom(wireName(shape.name));
    const blank: Term[] = [head, ...target.map(() => UNDEFINED)];
    const moves = places.flatMap((place, own) => {
      if (place < 0) return [];
      const [from, to] = isOutward ? [own, place] : [place, own];
      const isNames = shape.extended && own === 0;
      const convert = isNames ? fieldNames(target) : this.ofType(shape.items[own + 1]!);
      return { from: from + 1, to: to + 1, convert };
    });
    return (term) => {
      if (!isTuple(term) || term.items.length !== source.length + 1) return undefined;
      if (!isAtom(term.items[0], head.name)) return undefined;
      const items = blank.slice();
      for (const { from, to, convert } of moves) {
        const item = convert(term.items[from]!);
        if (item === undefined) return undefined;
        items[to] = item;
      }
      if (problem !== undefined)
        throw isOutward
          ? new UbfCodecError('unencodable', problem)
          : new UbfError('invalid_value', problem);
      if ((this.filled += target.length - moves.length) > this.limits.maxTerms)
        throw overLimit(this.limits, 'maxTerms', this.filled);
      return tupleOf(items);
    };
  }

  private changeOf(shape: Shape): LayoutChange | undefined {
    if (shape.kind !== 'record') return undefined;
    const change = this.changes.get(wireName(shape.name));
    return change?.server.length === shape.keys.length ? change : undefined;
  }

  /** Types may refer to each other in a circle, so all that this one reaches are settled together. */
  private isAffected(root: CompiledType): boolean {
    const { affected } = this;
    if (affected.has(root)) return affected.get(root)!;
    const holders = new Map<CompiledType, CompiledType[]>([[root, []]]);
    const found = new Set<CompiledType>();
    for (const type of holders.keys()) {
      if (affected.get(type) ?? type.shapes.some((shape) => this.changeOf(shape))) found.add(type);
      if (affected.has(type)) continue;
      for (const inner of type.shapes.flatMap(typesInside)) {
        if (!holders.has(inner)) holders.set(inner, []);
        holders.get(inner)!.push(type);
      }
    }
    for (const type of found) for (const holder of holders.get(type)!) found.add(holder);
    for (const type of holders.keys()) affected.set(type, found.has(type));
    return found.has(root);
  }
}

/** The same array if no item has changed, and nothing if one does not fit. */
export function convertEach(
  items: readonly Term[],
  convert: (item: Term, index: number) => Term | undefined,
): readonly Term[] | undefined {
  let copy: Term[] | undefined;
  for (let i = 0; i < items.length; i++) {
    const item = convert(items[i]!, i);
    if (item === undefined) return undefined;
    if (item !== items[i]) (copy ??= items.slice())[i] = item;
  }
  return copy ?? items;
}

/** An extended record may list its own fields, and must then list those of the end that reads it. */
function fieldNames(fields: LayoutChange['client']): Convert {
  const names = fields.slice(2).map(([name]) => atom(name));
  return (term) => (isList(term) ? [...names] : isTuple(term) ? tupleOf([...names]) : term);
}
