import fc from 'fast-check';
import type { Characters, Shape } from '../contract/types/shape.js';
import {
  asBuffer,
  atom,
  binary,
  float,
  integer,
  isBinary,
  proplist,
  tagged,
  tupleOf,
  type Term,
} from '../term/term.js';
import { bytesToText, wireName } from '../term/text.js';

/** Thrift's integers have 64 bits. */
const [LEAST_I64, GREATEST_I64] = [-(2n ** 63n), 2n ** 63n - 1n];
const HUGE = 2n ** 80n;
/** Where programs change how they hold an integer. */
const LANDMARKS = [0n, 2n ** 8n, 2n ** 31n, 2n ** 32n, 2n ** 53n].flatMap((at) => [
  at - 1n,
  at,
  -at,
  -at - 1n,
]);
/** The longest text or list that is made just to reach a bound. */
export const LONGEST_EDGE = 300;

const bytesFrom = (low: number, high: number): number[] =>
  Array.from({ length: high - low + 1 }, (_, i) => low + i);
const LETTERS = bytesFrom(0x61, 0x7a);
const PUNCTUATION = [...Buffer.from(' "\'`\\%~$&#{}<>,-0A\n\t\0')];
const WORDS_OF_THE_WORLD = ['é', 'naïve', 'Ωμέγα', '日本語', '🙂'];

/** Mostly small integers, and now and then an end of the range. They shrink towards zero. */
export function integers(
  min: bigint | undefined,
  max: bigint | undefined,
  portable: boolean,
): fc.Arbitrary<Term> {
  let low = min ?? lesser(-HUGE, (max ?? 0n) - HUGE);
  let high = max ?? greater(HUGE, low + HUGE);
  if (portable && low <= GREATEST_I64 && high >= LEAST_I64) {
    [low, high] = [greater(low, LEAST_I64), lesser(high, GREATEST_I64)];
  }
  const centre = greater(low, lesser(0n, high));
  const whole = fc.bigInt({ min: low, max: high });
  const small = fc.bigInt({ min: greater(low, centre - 20n), max: lesser(high, centre + 100n) });
  const landmarks = LANDMARKS.filter((at) => at >= low && at <= high);
  const drawn = fc.oneof(
    { arbitrary: small, weight: 6 },
    { arbitrary: fc.constantFrom(low, high), weight: 2 },
    fc.constantFrom(centre, ...landmarks),
    whole,
  );
  return new ShrunkBy(drawn, whole).map(integer);
}

export function floats(): fc.Arbitrary<Term> {
  return fc
    .oneof(
      { withCrossShrink: true },
      { arbitrary: fc.integer({ min: -400, max: 400 }).map((n) => n / 4), weight: 4 },
      fc.double({ noNaN: true, noDefaultInfinity: true }),
    )
    .map(float);
}

/** Mostly short words, and now and then punctuation, other scripts or a length at its bound. */
export function texts({ min, max, allowed }: Characters, portable: boolean): fc.Arbitrary<string> {
  const every = (allowed ?? [[0, 255]]).flatMap(([low, high]) => bytesFrom(low, high));
  if (every.length === 0) return fc.constant('');
  const ascii = every.filter((byte) => byte < 0x80);
  // Bytes past ASCII, drawn one by one, would not be UTF-8.
  if (portable && ascii.length === 0 && min === 0) return fc.constant('');
  const usable = portable && ascii.length > 0 ? ascii : every;
  const run = (
    wanted: readonly number[],
    minLength: number,
    maxLength: number,
  ): fc.Arbitrary<string> => {
    const bytes = wanted === usable ? usable : wanted.filter((byte) => usable.includes(byte));
    return fc
      .array(fc.constantFrom(...(bytes.length > 0 ? bytes : usable)), {
        minLength,
        maxLength,
        size: 'max',
      })
      .map((codes) => bytesToText(Buffer.from(codes)));
  };
  const longest = Math.min(max, min + 8);
  const edge = max <= LONGEST_EDGE ? max : min;
  const foreign = WORDS_OF_THE_WORLD.filter((word) => {
    const bytes = Buffer.from(word);
    return (
      bytes.length >= min && bytes.length <= max && bytes.every((byte) => every.includes(byte))
    );
  });
  return fc.oneof(
    { withCrossShrink: true },
    { arbitrary: run(LETTERS, min, longest), weight: 12 },
    run(LETTERS, edge, edge),
    run(PUNCTUATION, min, longest),
    run(usable, min, longest),
    ...(foreign.length > 0 ? [fc.constantFrom(...foreign)] : []),
  );
}

export function atoms(
  characters: Characters,
  nonundefined: boolean,
  portable: boolean,
): fc.Arbitrary<Term> {
  // These would turn a tuple that starts with them into a string, a proplist or a tag.
  const barred = ['#S', '#P', '$TYPE', ...(nonundefined ? ['undefined'] : [])];
  return fc
    .oneof(
      { withCrossShrink: true },
      { arbitrary: texts(characters, portable), weight: 5 },
      fc.constantFrom('ok', 'true', 'false', 'undefined'),
    )
    .filter((name) => !barred.includes(name))
    .map((name) => atom(wireName(name)));
}

/** False for an alternative that leaves no way round what some format lacks. */
export function hasPortableTerms(shape: Shape): boolean {
  if (shape.kind === 'integer')
    return (shape.min ?? 0n) <= GREATEST_I64 && (shape.max ?? 0n) >= LEAST_I64;
  if (shape.kind !== 'string' && shape.kind !== 'binary') return true;
  return shape.min === 0 || (shape.allowed?.some(([low]) => low < 0x80) ?? true);
}

/** Whether JSF can write a proplist that has this key. */
export function isPortableKey(key: Term): boolean {
  return isBinary(key) && !/^\$[ARST]$/.test(bytesToText(asBuffer(key)));
}

/** Terms of every kind, nested at most `depth` deep. */
export function anyTerms(depth: number, portable: boolean): fc.Arbitrary<Term> {
  const free = { min: 0, max: Infinity };
  const text = texts(free, portable);
  const scalars = [
    integers(undefined, undefined, portable),
    atoms(free, false, portable),
    text,
    text.map(binary),
    floats(),
  ];
  if (depth <= 0) return fc.oneof({ withCrossShrink: true }, ...scalars);
  const inner = anyTerms(depth - 1, portable);
  const some = fc.array(inner, { maxLength: 3 });
  const key = portable ? text.map(binary).filter(isPortableKey) : inner;
  return fc.oneof(
    { withCrossShrink: true },
    ...scalars.map((arbitrary) => ({ arbitrary, weight: 2 })),
    { arbitrary: some, weight: 2 },
    { arbitrary: some.map(tupleOf), weight: 2 },
    fc.array(fc.tuple(key, inner), { maxLength: 2 }).map(proplist),
    fc.tuple(fc.constantFrom('tag', 'jpg'), inner).map(([tag, value]) => tagged(tag, value)),
  );
}

/** Draws from one arbitrary and shrinks as another does, so that an edge case shrinks to the true boundary. */
class ShrunkBy<Value> extends fc.Arbitrary<Value> {
  constructor(
    private readonly source: fc.Arbitrary<Value>,
    private readonly shrinker: fc.Arbitrary<Value>,
  ) {
    super();
  }

  generate(random: fc.Random, bias: number | undefined): fc.Value<Value> {
    return new fc.Value(this.source.generate(random, bias).value, undefined);
  }

  canShrinkWithoutContext(value: unknown): value is Value {
    return this.shrinker.canShrinkWithoutContext(value);
  }

  shrink(value: Value, context: unknown): fc.Stream<fc.Value<Value>> {
    return this.shrinker.shrink(value, context);
  }
}

function lesser(a: bigint, b: bigint): bigint {
  return a < b ? a : b;
}

function greater(a: bigint, b: bigint): bigint {
  return a > b ? a : b;
}
