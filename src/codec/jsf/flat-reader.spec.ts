import fc from 'fast-check';
import { seeded } from '../../../test/support/arbitraries.js';
import { feed } from '../../../test/support/decoding.js';
import { atom, binary, float, tuple } from '../../term/term.js';
import { wireName } from '../../term/text.js';
import { Chunk } from '../chunk.js';
import { codecContext, encode } from '../codec.js';
import { FlatReader } from './flat-reader.js';
import { writeJson } from './json-tree.js';
import { jsfOfTerm } from './mapping.js';

const records = new Map([
  ['r', ['a', wireName('é"')]],
  [wireName('é'), []],
  ['\xe9', []],
  ['twice', ['a', 'a']],
  ['marked', ['a', '$R']],
]);
const SCALARS = [
  ...'0 -0 7 -12 01 1.5 -0.0 1e3 1. 1e999 123456789012345678 - true false null nul truer'.split(
    ' ',
  ),
  ...['""', '"b"', '"é"', '"\\n"', '"\t"', '[1]', '{}', '{"$R":"é"}', ' 1'],
  ...['S', 'A'].flatMap((key) => ['', 'true', 'é', '\\"'].map((text) => `{"$${key}":"${text}"}`)),
];

describe('the short way through JSF', () => {
  it.each([
    ['{"$S":"é"}', 'é'],
    ['{"$A":"é"}', atom(wireName('é'))],
    ['{"$R":"r","a":-1.5,"é\\"":"b"}', tuple(atom('r'), float(-1.5), binary('b'))],
    ['{"$R":"r","a":null,"é\\"":{"$S":""}}', tuple(atom('r'), atom('undefined'), '')],
  ])('takes %s', (text, term) => {
    const [chunk, reader] = [new Chunk(), new FlatReader({ records })];
    chunk.load(Buffer.from(text));
    expect(reader.object(chunk, 0, chunk.bytes.length)).toEqual(term);
    expect(reader.offset).toBe(chunk.bytes.length);
  });

  it('writes what the general way writes, also where the buffer must grow', () => {
    const field = fc.oneof(
      fc.maxSafeInteger(),
      fc.string({ unit: 'binary-ascii', maxLength: 3 }),
      fc.constantFrom('é', 'x'.repeat(128), 'x'.repeat(129), float(1), 2n ** 70n, [1]),
      fc.constantFrom('true', 'false', 'undefined', 'other').map(atom),
    );
    const record = fc.oneof(
      fc.tuple(field, field).map((fields) => tuple(atom('r'), ...fields)),
      fc.constant(tuple(atom(wireName('é')))),
    );
    const filler = fc.oneof(fc.constant(0), fc.integer({ min: 261_700, max: 262_144 }));
    const options = { contract: { records } };
    const context = codecContext(options);
    fc.assert(
      fc.property(filler, fc.array(record), (size, rows) => {
        const term = ['x'.repeat(size), ...rows];
        const general = String(writeJson(jsfOfTerm(term, context), context.limits));
        expect(String(encode('jsf', term, options))).toBe(general);
      }),
      seeded(200),
    );
  });

  it('gives what the general way gives, which a byte at a time must take', () => {
    const scalar = fc.constantFrom(...SCALARS);
    const name = fc.constantFrom('r', 'r', 'r', 'é', 'twice', 'marked', 'none');
    const key = fc.constantFrom('é\\"', 'é\\"', 'é\\"', 'a', '$R');
    const record = fc
      .tuple(name, scalar, key, scalar)
      .map(([n, a, k, b]) => `{"$R":"${n}","a":${a},"${k}":${b}}`);
    const limits = fc.record(
      {
        maxDepth: fc.integer({ min: 1, max: 3 }),
        maxTerms: fc.integer({ min: 1, max: 12 }),
        maxMessageBytes: fc.integer({ min: 1, max: 99 }),
      },
      { requiredKeys: [] },
    );
    const damage = fc.option(fc.tuple(fc.nat(), fc.constantFrom(...Buffer.from('"},:\\'), 0xe9)), {
      freq: 2,
    });
    const values = fc.array(fc.oneof(record, scalar), { minLength: 1, maxLength: 2 });
    fc.assert(
      fc.property(values, fc.option(limits, { freq: 2, nil: {} }), damage, (all, some, edit) => {
        const input = Buffer.from(`[${all.join()}]`);
        if (edit) input[edit[0] % input.length] = edit[1];
        const options = { contract: { records }, limits: some };
        expect(feed('jsf', input, [input.length], options)).toEqual(
          feed('jsf', input, [1], options),
        );
      }),
      seeded(2000),
    );
  });
});
