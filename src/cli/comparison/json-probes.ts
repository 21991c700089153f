// Plain JSON is read and written by a union as a whole, so one alternative changes how another looks.
// These are the values at which that could show. Whether it does is for the real codec to say.
import { jsonObject, type Json } from '../../codec/jsf/json-tree.js';
import type { JsfContext } from '../../codec/jsf/mapping.js';
import { JSF_KEY } from '../../codec/json-rpc/choice.js';
import { PlainReader } from '../../codec/json-rpc/plain-reader.js';
import { PlainWriter } from '../../codec/json-rpc/plain-writer.js';
import {
  itemAt,
  scalarProbes,
  sharedLength,
  type Compound,
} from '../../contract/compatibility/index.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { predefined } from '../../contract/syntax/tree.js';
import { shapeMatcher } from '../../contract/types/matcher.js';
import { isCompound, type Shape } from '../../contract/types/shape.js';
import { META } from '../../protocol/meta-contract.js';
import { UbfError } from '../../term/error.js';
import { DEFAULT_MESSAGE_LIMITS } from '../../term/limits.js';
import { atom, type Term } from '../../term/term.js';

type Shapes = readonly Shape[];
type Pair = readonly [Shapes, Shapes];

/** An array or an object that an old and a new alternative both look inside. */
interface Frame {
  readonly places: readonly Pair[];
  readonly build: (values: readonly Json[]) => Json;
}

/** The longest array that is built for a type that demands one, and the deepest value. */
const [LONGEST, DEEPEST] = [10_000, 100];
/** The last is an empty proplist that is a bare list, which has no plain form. */
const EMPTY: readonly Json[] = [[], jsonObject([]), jsonObject([[JSF_KEY, []]])];
const ANY_TERM = META.scope.compile(predefined('any'));

/** One contract's plain JSON. What it cannot read or write is `undefined`. */
export class PlainCodec {
  readonly context: JsfContext;

  constructor(readonly contract: CompiledContract) {
    this.context = { limits: DEFAULT_MESSAGE_LIMITS, records: contract.records };
  }

  read(shapes: Shapes, json: Json): Term | undefined {
    return unlessRefused(() => new PlainReader(this.context).read(shapes, json));
  }

  write(shapes: Shapes, term: Term): Json | undefined {
    return unlessRefused(() => new PlainWriter(this.context).write(shapes, term));
  }
}

export function unlessRefused<Result>(convert: () => Result): Result | undefined {
  try {
    return convert();
  } catch (error) {
    if (error instanceof UbfError) return undefined;
    throw error;
  }
}

export class JsonProbes {
  private readonly values = new Map<Shapes, Map<Shapes, Json[]>>();

  constructor(
    private readonly before: PlainCodec,
    private readonly after: PlainCodec,
  ) {}

  /** Whole values that between them try each place of two types, at every depth. */
  *of(root: Pair): Generator<Json> {
    const seen = new Map<Shapes, Set<Shapes>>();
    const pending: [Pair, (json: Json) => Json][] = [[root, (json) => json]];
    for (const [pair, embed] of pending) {
      const partners = seen.get(pair[0]) ?? new Set();
      if (partners.has(pair[1])) continue;
      seen.set(pair[0], partners.add(pair[1]));
      for (const json of this.valuesAt(pair, 0)) yield embed(json);
      for (const { places, build } of framesOf(pair)) {
        const values = this.fill(places, 0);
        if (!values) continue;
        yield embed(build(values));
        places.forEach((place, i) =>
          pending.push([place, (json) => embed(build(values.with(i, json)))]),
        );
      }
    }
  }

  /** A value for each place that both types read or, failing that, one whose term both have. */
  private fill(places: readonly Pair[], depth: number): Json[] | undefined {
    const values: Json[] = [];
    for (const [was, is] of places) {
      const known = this.valuesAt([was, is], depth + 1);
      const shared = known.find(
        (json) =>
          this.before.read(was, json) !== undefined && this.after.read(is, json) !== undefined,
      );
      const value =
        shared === undefined ? known.find((json) => this.crosses([was, is], json)) : shared;
      if (value === undefined) return undefined;
      values.push(value);
    }
    return values;
  }

  /** Whether the old type reads it as a term that the new one has, in whatever JSON. */
  private crosses([was, is]: Pair, json: Json): boolean {
    const term = this.before.read(was, json);
    const written = term === undefined ? undefined : this.after.write(is, term);
    return written !== undefined && this.after.read(is, written) !== undefined;
  }

  /** The list is known before it is whole, so that a recursive type builds on its simpler values. */
  private valuesAt(pair: Pair, depth: number): Json[] {
    const [was, is] = pair;
    const byPartner = this.values.get(was) ?? new Map<Shapes, Json[]>();
    if (byPartner.has(is)) return byPartner.get(is)!;
    const shapes = [...was, ...is];
    const terms = [...scalarProbes(shapes), ...shapes.flatMap(textsOf)];
    const values: Json[] = [
      ...terms.flatMap((term) => plainScalar(this.before, term)),
      ...EMPTY,
    ].filter(
      (json) =>
        this.before.read(was, json) !== undefined || this.after.read(is, json) !== undefined,
    );
    this.values.set(was, byPartner.set(is, values));
    for (const { places, build } of depth < DEEPEST ? framesOf(pair) : []) {
      const filled = this.fill(places, depth);
      if (filled) values.push(build(filled));
    }
    return values;
  }
}

const UNBOUNDED = { min: 0, max: Infinity };
/** A type for each kind of scalar, under which it has no rival and so is written plain. */
const LONE_SCALARS: readonly Shapes[] = [
  [{ kind: 'constant', name: 'true', value: true }],
  [{ kind: 'constant', name: 'false', value: false }],
  [{ kind: 'constant', name: 'undefined', value: undefined }],
  [{ kind: 'atom', nonundefined: false, ...UNBOUNDED }],
  [{ kind: 'string', ...UNBOUNDED }],
  ANY_TERM.shapes,
];

function plainScalar(codec: PlainCodec, term: Term): Json[] {
  const shapes = LONE_SCALARS.find(([shape]) => shapeMatcher(shape!)(term))!;
  const json = codec.write(shapes, term);
  return json === undefined ? [] : [json];
}

/** Texts of the lengths and the characters that a type asks for. */
function textsOf(shape: Shape): string[] {
  if (shape.kind === 'string' && shape.text !== undefined) return [shape.text];
  if (!('min' in shape) || typeof shape.min !== 'number' || shape.min > LONGEST) return [];
  const first = shape.kind === 'string' ? shape.allowed?.[0]?.[0] : undefined;
  return [String.fromCharCode(first ?? 0x61).repeat(Math.max(1, shape.min))];
}

function* framesOf([was, is]: Pair): Generator<Frame> {
  const [left, right] = [was.flatMap(asCompound), is.flatMap(asCompound)];
  for (const a of left) {
    for (const b of right) {
      const record = [a, b].find((shape) => shape.kind === 'record');
      const members = record?.keys.flatMap((key) => {
        const [x, y] = [memberOf(a, key), memberOf(b, key)];
        // A field that one of two records lacks may be optional in the other.
        return x && y ? [{ key, place: [x, y] as const }] : [];
      });
      if (members?.length && [a, b].every((shape) => mayLackAllBut(shape, members))) {
        yield {
          places: members.map(({ place }) => place),
          build: (values) => jsonObject(members.map(({ key }, i) => [key, values[i]!])),
        };
      }
      const length = sharedLength(a, b);
      if (length === undefined || length > LONGEST || haveOtherHeads(a, b)) continue;
      yield {
        places: Array.from({ length }, (_, i) => [itemAt(a, i).shapes, itemAt(b, i).shapes]),
        build: (values) => values,
      };
    }
  }
}

/** This and the next spare a union of many records most of its pairs. */
function mayLackAllBut(shape: Compound, members: readonly { key: string }[]): boolean {
  if (shape.kind !== 'record') return true;
  return shape.keys.every(
    (key, i) =>
      members.some((each) => each.key === key) || shape.items[i + 1]!.matches(atom('undefined')),
  );
}

function haveOtherHeads(...pair: [Compound, Compound]): boolean {
  const [x, y] = pair.map((shape) => {
    const [head, other] = itemAt(shape, 0).shapes;
    return head?.kind === 'constant' && !other ? head.name : undefined;
  });
  return x !== undefined && y !== undefined && x !== y;
}

/** `term()` reads an array as a list of terms. */
function asCompound(shape: Shape): Compound[] {
  if (shape.kind === 'any') return [{ kind: 'list', item: ANY_TERM, ...UNBOUNDED }];
  return isCompound(shape) ? [shape] : [];
}

function memberOf(shape: Compound, key: string): Shapes | undefined {
  if (shape.kind === 'record')
    return shape.keys.includes(key) ? shape.items[shape.keys.indexOf(key) + 1]!.shapes : undefined;
  if (shape.kind === 'proplist') return itemAt(shape.item.shapes[0] as Compound, 1).shapes;
  return 'item' in shape && shape.item === ANY_TERM ? ANY_TERM.shapes : undefined;
}
