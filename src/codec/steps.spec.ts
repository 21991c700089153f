import fc from 'fast-check';
import { deflateSync } from 'node:zlib';
import { bytes, seeded, terms } from '../../test/support/arbitraries.js';
import { hex } from '../../test/support/conformance.js';
import { annotatedSections, contractOf, typeSections } from '../../test/support/contracts.js';
import { UbfError } from '../term/error.js';
import { formatTerm } from '../term/format.js';
import { DEFAULT_MESSAGE_LIMITS as LIMITS } from '../term/limits.js';
import { proplist, tuple, type Term } from '../term/term.js';
import { termsOf } from '../testing/arbitrary.js';
import { BodyCodec } from './body-codec.js';
import { codecContext } from './codec.js';
import { elixirEbf } from './ebf/elixir/elixir.format.js';
import { elixirMap } from './ebf/elixir/map.js';
import { NO_RECORDS, type FramedFormat } from './format.js';
import { FORMATS } from './formats.js';
import { isLong, readJson, writeJson } from './jsf/json-tree.js';
import { Misfit } from './json-rpc/plain-misfit.js';
import { PlainReader } from './json-rpc/plain-reader.js';
import { PlainWriter } from './json-rpc/plain-writer.js';
import { atOnce, STEP_BYTES, type Steps } from './steps.js';

/** What comes of some work: its result, or the code and words of our error. */
function outcome(work: () => unknown) {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof UbfError)) throw error;
    return `${error.code}: ${error.message}`;
  }
}

function run(steps: Steps<Term | undefined>) {
  for (let pauses = 0; ; pauses++) {
    const step = steps.next();
    if (step.done) return { pauses, text: JSON.stringify(step.value) };
  }
}

const compressed = (external: Uint8Array) => {
  const head = hex('835000000000');
  head.writeUInt32BE(external.length - 1, 2);
  return Buffer.concat([head, deflateSync(external.subarray(1))]);
};

describe('a heavy body', () => {
  const term = Array.from({ length: 6_000 }, (_, i) => tuple(i, [`${i}`.padEnd(100)]));

  it.each(['ubf', 'ebf', 'jsf', 'tbf', 'ftbf', 'pbf', 'abf'] as const)(
    'in %s is decoded in steps, and must be exactly one message',
    (name) => {
      const codec = new BodyCodec(FORMATS[name], LIMITS, 'client');
      const body = Buffer.from(codec.encode(term, NO_RECORDS));
      const inSteps = (given: Buffer) => run(codec.decodeInSteps(given, NO_RECORDS));
      const { pauses, text } = inSteps(body);
      expect([pauses > 0, text === JSON.stringify(term)]).toEqual([true, true]);
      expect(() => inSteps(body.subarray(0, -2))).toThrow(/ends (before|inside)|past the end/);
      expect(() => inSteps(Buffer.concat([body, body]))).toThrow(/more (follows|than)/);
    },
  );

  it('is decoded in steps if it is short only for being compressed', () => {
    const codec = new BodyCodec(FORMATS.ebf, LIMITS, 'client');
    const body = compressed(codec.encode(term, NO_RECORDS));
    expect([body.length < STEP_BYTES, codec.mayBeCompressed(body)]).toEqual([true, true]);
    const { pauses, text } = run(codec.decodeInSteps(body, NO_RECORDS));
    expect([pauses > 5, text === JSON.stringify(term)]).toEqual([true, true]);
  });
});

describe('a codec that many sessions share', () => {
  it.each(['%a long comment%', ',,,,,,,,,,,,,,,,', '                '])(
    'does not count "%s" after one message towards the size of the next',
    (filler) => {
      const codec = new BodyCodec(FORMATS.ubf, { ...LIMITS, maxMessageBytes: 20 }, 'client');
      const bodies = [`1$${filler}`, '"the next one"$'].map((text) => Buffer.from(text));
      expect(bodies.map((body) => codec.decode(body, NO_RECORDS))).toEqual([1, 'the next one']);
    },
  );
});

describe('EBF in steps', () => {
  const element = (term: Term) => Buffer.from(elixirEbf.encode(term, codecContext())).subarray(1);
  const elements = fc.oneof(
    terms.map((term) => outcome(() => element(term))).filter(Buffer.isBuffer),
    fc.constantFrom(
      element([elixirMap([[1, elixirMap([])]]), proplist([[1, 2]])]),
      hex('6c0000000161076c000000006c0000000168006b00020809'),
      hex('6c0000000161076107'),
    ),
  );

  it('gives the term or the error that it does in one go, wherever a pause falls', () => {
    const seen = new Set<string>();
    const damage = fc.option(fc.tuple(fc.nat(), bytes), { freq: 2 });
    const limits = fc.constantFrom({}, {}, { maxDepth: 2 }, { maxTerms: 6 });
    const property = fc.property(elements, fc.nat(), damage, limits, (given, at, harm, limits) => {
      const cut = (harm?.[0] ?? 0) % given.length;
      const inner = harm ? [given.subarray(0, cut), harm[1], given.subarray(cut + 1)] : [given];
      // The first step ends `at` bytes into the element.
      const padding = element(Buffer.alloc(STEP_BYTES - 7 - (at % given.length)));
      const plain = Buffer.concat([hex('836802'), padding, ...inner]);
      const message = at % 5 === 0 ? compressed(plain) : plain;
      const context = codecContext({ limits });
      for (const format of [FORMATS.ebf as FramedFormat, elixirEbf]) {
        const second = (term: any) => [term.items?.[1]];
        const whole = outcome(() => second(format.decode(message, context)));
        const steps = format.decodeInSteps!(message, context);
        expect(outcome(() => second(atOnce(steps)))).toEqual(whole);
        seen.add(typeof whole === 'string' ? whole.split(':')[0]! : 'term');
      }
    });
    fc.assert(property, seeded(200));
    expect([...seen].sort()).toEqual(['limit_exceeded', 'malformed', 'term']);
  });
});

describe('plain JSON in steps', () => {
  it('is read as in one go, and so is its fault, whichever of its parts are long', () => {
    let [long, faulty] = [0, 0];
    const sections = fc.oneof(typeSections, annotatedSections);
    const property = fc.property(sections, fc.nat(), (sections, seed) => {
      const contract = contractOf(sections);
      const type = contract.type('t');
      const context = { limits: LIMITS, records: contract.records };
      for (const term of fc.sample(termsOf(type), { seed, numRuns: 4 })) {
        const written = outcome(() =>
          writeJson(new PlainWriter(context).write(type.shapes, term), LIMITS),
        );
        if (!Buffer.isBuffer(written)) continue;
        const tokens = String(written).match(/"(?:[^"\\]|\\.)*"|[\w.+-]+|./g)!;
        if (seed % 2) tokens[tokens.findLastIndex((token) => /^[\w"-]/.test(token))] = '"?"';
        const read = (text: string) => {
          const json = readJson(Buffer.from(text), LIMITS);
          const misfit = new Misfit(new PlainReader(context));
          const guess = atOnce(misfit.guess(type, json, []));
          if (isLong(json)) long++;
          if (isLong(json) && misfit.mismatch) faulty++;
          return [formatTerm(guess, Infinity), misfit.mismatch];
        };
        const padded = tokens.toSpliced(1 + (seed % tokens.length), 0, ' '.repeat(STEP_BYTES));
        expect(read(padded.join(''))).toEqual(read(tokens.join('')));
      }
    });
    fc.assert(property, seeded(25));
    expect([long > 15, faulty > 2]).toEqual([true, true]);
  });

  it.each([
    ['{ok, [integer()]}', '["ok",[@]]'],
    ['#r{a :: term()}', '{"a":{"$T":[@]}}'],
    ['[{ubfstring(), [integer()]}] "@map"', '{"k":[@]}'],
    ['[integer()]', '[@,"a fault"]'],
  ])('pauses inside %s', (definition, text) => {
    const contract = contractOf(`+TYPES t() :: ${definition}.`);
    const json = readJson(Buffer.from(text.replace('@', `${'1,'.repeat(50_000)}1`)), LIMITS);
    const reader = new PlainReader({ limits: LIMITS, records: contract.records });
    expect(run(reader.readInSteps(contract.type('t').shapes, json)).pauses).toBeGreaterThan(2);
  });
});
