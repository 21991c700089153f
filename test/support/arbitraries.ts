import fc from 'fast-check';
import { atom, float, integer, tagged, tupleOf, type Term } from '../../src/term/term.js';
import { bytesToText } from '../../src/term/text.js';

/** Properties run on a fixed seed, unless the fuzzer hands them another. */
export const seeded = (numRuns: number) => ({
  seed: Number(process.env.UBF_FUZZ_SEED ?? 2002),
  numRuns,
});

const awkwardBytes = fc.constantFrom(...Buffer.from('"\'`\\%~$&#{}>,-0 \n\0'), 0xc3, 0xa9, 0xff);
export const bytes = fc
  .array(fc.oneof(fc.nat(255), awkwardBytes), { maxLength: 20 })
  .map((values) => Buffer.from(values));

export const texts = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 20 }),
  fc.constantFrom('', 'ok', '1.5', 'x'.repeat(200)),
  bytes.map((content) => bytesToText(content)),
);

export const atoms = fc
  .oneof(
    fc.constantFrom('ok', 'true', 'false', 'undefined', '', '#S', '#P', '$TYPE', '__proto__'),
    bytes.map((content) => content.toString('latin1')),
  )
  .map(atom);

export const integers = fc.oneof(
  fc.integer({ min: -3, max: 300 }),
  fc.maxSafeInteger(),
  fc.bigInt().map(integer),
);

export const floats = fc
  .oneof(fc.double({ noNaN: true, noDefaultInfinity: true }), fc.constantFrom(0, 1, 1.5))
  .map(float);

/** Any term that UBF(a) can carry. */
export const terms: fc.Arbitrary<Term> = fc.letrec<{ term: Term }>((tie) => {
  const some = fc.array(tie('term'), { maxLength: 4 });
  return {
    term: fc.oneof(
      { maxDepth: 4 },
      fc.oneof(integers, floats, atoms, texts, bytes),
      some,
      some.map(tupleOf),
      fc
        .array(fc.tuple(tie('term'), tie('term')), { maxLength: 3 })
        .map((pairs) => tupleOf([atom('#P'), pairs.map(tupleOf)])),
      fc
        .tuple(fc.oneof(fc.constant('f'), texts), tie('term'))
        .map(([tag, value]) => tagged(tag, value)),
    ),
  };
}).term;

export const chunkSizes = fc.array(fc.integer({ min: 1, max: 12 }), { minLength: 1, maxLength: 8 });
