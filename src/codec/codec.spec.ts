import fc from 'fast-check';
import {
  bytes,
  chunkSizes,
  floats,
  integers,
  seeded,
  terms,
} from '../../test/support/arbitraries.js';
import { base64 } from '../../test/support/base64-format.js';
import { feed, feedBothWays, thrownBy } from '../../test/support/decoding.js';
import { UbfLimitError } from '../term/error.js';
import { DEEPEST, type MessageLimits } from '../term/limits.js';
import { atom, childrenOf, float, isAtom, isBinary, isInteger, isProplist } from '../term/term.js';
import { proplist, tagged, tuple, tupleOf, type Term } from '../term/term.js';
import { bytesToText, wireName } from '../term/text.js';
import { createDecoder, decode, encode, type CodecOptions } from './codec.js';
import type { Format } from './format.js';
import { FORMATS, resolveFormat, type FormatName } from './formats.js';
import { frame } from './framing.js';

const NAMES = Object.keys(FORMATS) as FormatName[];
const contract = { records: new Map([['ok', ['first', 'second']]]) };

function onWire(format: FormatName | Format, messages: Term[], options?: CodecOptions) {
  const pieces: Uint8Array[] = [];
  for (const term of messages) frame(resolveFormat(format), encode(format, term, options), pieces);
  return Buffer.concat(pieces);
}

/** What the documentation says that each format carries. */
function carries(format: FormatName, term: Term): boolean {
  const utf8 = (content: Uint8Array) => bytesToText(Buffer.from(content)).isWellFormed();
  if (/t[bc]f$/.test(format) && isInteger(term)) return term >= -(2n ** 63n) && term < 2n ** 63n;
  if (format === 'jsf') {
    if (typeof term === 'string') return term.isWellFormed();
    if (isBinary(term)) return utf8(term);
    if (isAtom(term)) return utf8(Buffer.from(term.name, 'latin1'));
    const marker = (key: Term, count: number) =>
      (count === 1 ? /^\$[ASTR]$/ : /^\$R$/).test(String(key));
    if (
      isProplist(term) &&
      term.pairs.some(([k]) => !isBinary(k) || marker(k, term.pairs.length))
    ) {
      return false;
    }
  }
  return childrenOf(term).every((child) => carries(format, child));
}

/** Terms that are mostly UTF-8, which random bytes seldom are. */
const words = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 8 }),
  fc.constantFrom('$A', '$S', '$T', '$R', 'ok', '"\\\n', '\ufeffa'),
);
const textualTerms = fc.letrec<{ term: Term }>((tie) => {
  const some = fc.array(tie('term'), { maxLength: 3 });
  const keys = words.map((word) => Buffer.from(word));
  return {
    term: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(integers, floats, words, keys, words.map(wireName).map(atom)),
      some,
      some.map(tupleOf),
      some.map((items) => tupleOf([atom('ok'), ...items])),
      fc.array(fc.tuple(keys, tie('term')), { maxLength: 3 }).map(proplist),
    ),
  };
}).term;
const events = fc
  .tuple(fc.constantFrom('event_in', 'event_out'), textualTerms)
  .map(([name, term]) => tuple(atom(name), term));
const messages = fc.oneof(terms, textualTerms, events);

describe.each(NAMES)('%s', (format) => {
  it('reads back what it carries, however the bytes are cut, and refuses the rest', () => {
    const ends = fc.constantFrom('client', 'server');
    fc.assert(
      fc.property(fc.array(messages, { maxLength: 4 }), chunkSizes, ends, (all, sizes, from) => {
        const options = { contract, from };
        const carried = all.filter((term) => carries(format, term));
        expect(feed(format, onWire(format, carried, options), sizes, options)).toEqual({
          terms: carried,
        });
        for (const term of all.filter((each) => !carried.includes(each))) {
          expect(thrownBy(() => encode(format, term, options)).code).toBe('unencodable');
        }
      }),
      seeded(120),
    );
  });

  it('gives terms or one of our errors for random or damaged bytes, however they are cut', () => {
    // UBF(a) checks the size once a chunk, so for input with two faults the cut picks the error.
    const limits = format === 'ubf' ? {} : { maxMessageBytes: 200 };
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), bytes), { minLength: 1, maxLength: 3 });
    const damaged = fc
      .tuple(
        messages.filter((term) => carries(format, term)),
        edits,
      )
      .map(([term, changes]) =>
        changes.reduce(
          (input, [place, dropped, added]) => {
            const at = place % (input.length + 1);
            const insert = added.subarray(0, place % 4 === 0 ? 3 : dropped);
            return Buffer.concat([input.subarray(0, at), insert, input.subarray(at + dropped)]);
          },
          onWire(format, [term], { contract }),
        ),
      );
    fc.assert(
      fc.property(fc.oneof(bytes, damaged, damaged), (input) => {
        feedBothWays(format, input, { contract, limits });
      }),
      seeded(200),
    );
  });

  it('reads long values that come a byte at a time, whether or not it is asked in between', () => {
    const term = tuple('é"'.repeat(1_000), new Array(500).fill(7), Buffer.alloc(5_000, 'x'));
    const input = onWire(format, [term]);
    const decoder = createDecoder(format);
    for (let at = 0; at < input.length; at++) decoder.push(input.subarray(at, at + 1));
    for (const copy of [feed(format, input, [1]).terms[0]!, decoder.next()!]) {
      expect(onWire(format, [copy]).equals(input)).toBe(true);
    }
  });

  it('gives binaries that do not change with the input', () => {
    const input = onWire(format, [[Buffer.from('abc')]]);
    const { terms: read } = feed(format, input);
    input.fill(0);
    expect(read).toEqual([[Buffer.from('abc')]]);
  });

  it.each([NaN, Infinity])('refuses to write the float %p', (value) => {
    expect(thrownBy(() => encode(format, [float(value)])).code).toBe('unencodable');
  });

  /** Checks that a term passes at `limit` and fails one below it, both written and read. */
  function expectLimit(name: keyof MessageLimits, limit: number, term: Term) {
    const [enough, short] = [limit, limit - 1].map((n) => ({ contract, limits: { [name]: n } }));
    const input = onWire(format, [term, term], enough);
    expect(onWire(format, feed(format, input, [64], enough).terms, enough).equals(input)).toBe(
      true,
    );
    const decoder = createDecoder(format, short);
    decoder.push(input);
    for (const action of [() => encode(format, term, short), () => decoder.next()]) {
      const error = thrownBy(action);
      expect(error).toBeInstanceOf(UbfLimitError);
      expect(error.option).toBe(`limits.${name}`);
    }
  }
  const nest = (levels: number, wrap: (term: Term) => Term) =>
    Array.from({ length: levels }).reduce<Term>(wrap, 'a string is no level');

  it.each([
    ['lists', (term: Term) => [term]],
    ['tuples', (term: Term) => tuple(term)],
    ['records', (term: Term) => tuple(atom('ok'), 1, term)],
  ])('holds nested %s to maxDepth', (_, wrap) => {
    for (const levels of [512, DEEPEST])
      expectLimit(
        'maxDepth',
        levels,
        nest(levels, (t) => wrap(t)),
      );
  });

  it('holds a message to maxTerms, where a string or a binary is one', () => {
    const record = tuple(atom('ok'), 'x'.repeat(70_000), Buffer.from('bytes'));
    expectLimit('maxTerms', 10, [record, [1, 2, 3], tuple()]);
  });

  it('holds a message to maxMessageBytes, without its framing', () => {
    const term = tuple('text', [1, 1000]);
    expectLimit('maxMessageBytes', encode(format, term).length, term);
  });

  if (!/t[bc]f$/.test(format)) {
    it('holds an integer to maxIntegerDigits', () => {
      expectLimit('maxIntegerDigits', 10_000, [1n - 10n ** 10_000n]);
      expectLimit('maxIntegerDigits', 10_000, [10n ** 9_999n]);
    });
  }

  if (format !== 'ubf') {
    it.each(['maxDepth', 'maxTerms'])('writes within %s just what it reads within it', (name) => {
      const shapes = fc.oneof(
        messages,
        textualTerms.map((term) => tagged('tag', term)),
      );
      const carried = shapes.filter((term) => carries(format, term));
      fc.assert(
        fc.property(carried, fc.integer({ min: 1, max: 8 }), (term, limit) => {
          const options = { contract, limits: { [name]: limit } };
          const { error } = feed(format, onWire(format, [term], { contract }), [9], options);
          if (error === undefined) encode(format, term, options);
          else expect(thrownBy(() => encode(format, term, options)).code).toBe(error);
        }),
        seeded(80),
      );
    });
  }
});

describe("a user's own format", () => {
  it('is framed, cut and limited like the others', () => {
    const term = tuple(atom('ok'), 'text');
    expect(decode(base64, encode(base64, term))).toEqual(term);
    const input = onWire(base64, [term, 1]);
    expect(feedBothWays(base64, input)).toEqual({ terms: [term, 1] });
    expect(feed(base64, input, [1], { limits: { maxMessageBytes: 8 } }).error).toBe(
      'limit_exceeded',
    );
    expect(() => decode(base64, Buffer.from('?'))).toThrow('not Base64');
  });

  it('is refused if it lacks a method, as is an unknown name', () => {
    expect(() => encode({ ...base64, framing: 'none' } as any, 1)).toThrow('createDecoder');
    expect(() => encode('xml' as any, 1)).toThrow('ubf, ebf, jsf, tbf, ftbf, ntbf, fntbf');
  });
});
