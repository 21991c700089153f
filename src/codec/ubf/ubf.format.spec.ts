import fc from 'fast-check';
import { bytes, chunkSizes, seeded, terms } from '../../../test/support/arbitraries.js';
import { feed, feedBothWays, thrownBy } from '../../../test/support/decoding.js';
import { UbfLimitError } from '../../term/error.js';
import { atom, float, tagged, tuple, type Term } from '../../term/term.js';
import { decode, encode } from '../codec.js';

const read = (text: string, limits?: object) =>
  decode('ubf', Buffer.from(text, 'latin1'), { limits });
const limitOf = (action: () => unknown) => {
  const error = thrownBy(action);
  expect(error).toBeInstanceOf(UbfLimitError);
  return error.option;
};

it('reads a tuple that lies in one chunk as it does one that comes a byte at a time', () => {
  const pieces = fc.constantFrom(
    ...`{ { } } , 7 007 999999999999999 9007199254740993 -1 "a" "é" "\\"" 'b' '\\x' " # & >r r`.split(
      ' ',
    ),
    '1,'.repeat(31),
  );
  const limit = fc.integer({ min: 1, max: 40 });
  fc.assert(
    fc.property(fc.array(pieces, { maxLength: 5 }), limit, limit, (all, maxTerms, maxDepth) => {
      feedBothWays('ubf', Buffer.from(`{${all.join('')}}$`), { limits: { maxTerms, maxDepth } });
    }),
    seeded(1500),
  );
});

describe('UBF(a)', () => {
  it('reads back what it wrote, however the bytes are cut', () => {
    fc.assert(
      fc.property(fc.array(terms, { maxLength: 3 }), chunkSizes, (messages, sizes) => {
        const stream = Buffer.concat(messages.map((term) => encode('ubf', term)));
        expect(feed('ubf', stream, sizes)).toEqual({ terms: messages });
      }),
      seeded(1000),
    );
  });

  it('gives terms or one of our errors for any bytes, the same however they are cut', () => {
    const pieces = fc.constantFrom(
      ...'{ } # & $ 1 -2 >a a >b b 0~~ 1~ ~ "s" \'t\' `f` "1" % \\'.split(' '),
    );
    const programs = fc.array(pieces, { maxLength: 30 }).map((all) => Buffer.from(all.join('')));
    fc.assert(
      fc.property(fc.oneof(bytes, programs), (input) => void feedBothWays('ubf', input)),
      seeded(3000),
    );
  });

  it('keeps a float apart from a tagged string that looks like one', () => {
    for (const term of [float(-0), float(3), float(1e21), tagged('f', '1.5'), tagged('f', 'x')]) {
      expect(decode('ubf', encode('ubf', term))).toEqual(term);
    }
  });

  it.each([[float(NaN)], ['half \ud83d'], [{ a: 1 }], [new Date(0)], [2 ** 60]])(
    'refuses to write %p',
    (value) => {
      expect(thrownBy(() => encode('ubf', value as Term)).code).toBe('unencodable');
    },
  );

  it('says where a message went wrong', () => {
    expect(() => read('{1 2$')).toThrow("'$' comes inside a tuple (UBF(a), byte 4)");
  });

  it('refuses a second message where one was asked for', () => {
    expect(() => read('1$2$')).toThrow('more follows the message');
    expect(read('1$\r\n')).toBe(1);
  });

  it('reads a long string and a long list that come a byte at a time', () => {
    const term = tuple('"'.repeat(200_000), new Array(100_000).fill(7), Buffer.alloc(200_000));
    const {
      terms: [copy],
    } = feed('ubf', encode('ubf', term), [1]);
    expect(Buffer.compare(encode('ubf', copy!), encode('ubf', term))).toBe(0);
  });
});

describe('the limits of UBF(a)', () => {
  it.each([
    ['tuples', (n: number) => '{'.repeat(n) + '}'.repeat(n)],
    ['lists', (n: number) => '#'.repeat(n) + '&'.repeat(n - 1)],
    ['tags', (n: number) => '1' + '`t`'.repeat(n)],
    ['registers', (n: number) => '1>a' + '{a}>a'.repeat(n) + 'a'],
  ])('allows 512 levels of %s and no more', (_, nested) => {
    const deepest = read(`${nested(512)}$`);
    expect(encode('ubf', deepest).length).toBeGreaterThan(512);
    expect(limitOf(() => read(`${nested(513)}$`))).toBe('limits.maxDepth');
    expect(limitOf(() => encode('ubf', [deepest]))).toBe('limits.maxDepth');
  });

  it('allows 10,000 digits and no more', () => {
    const longest = 10n ** 10_000n - 1n;
    expect(decode('ubf', encode('ubf', -longest))).toBe(-longest);
    expect(limitOf(() => read('9'.repeat(10_001)))).toBe('limits.maxIntegerDigits');
    expect(limitOf(() => encode('ubf', longest + 1n))).toBe('limits.maxIntegerDigits');
  });

  it('allows 16 MiB and no more', () => {
    const text = 'x'.repeat(16 * 1024 * 1024 - 3);
    expect(decode('ubf', encode('ubf', text)) === text).toBe(true);
    expect(limitOf(() => read(`"${text}x"$`))).toBe('limits.maxMessageBytes');
    expect(limitOf(() => encode('ubf', `${text}x`))).toBe('limits.maxMessageBytes');
  });

  it('allows 2,000,000 terms and no more', () => {
    expect(read(`#${'0&'.repeat(1_999_999)}$`)).toHaveLength(1_999_999);
    expect(limitOf(() => read(`#${'0&'.repeat(2_000_000)}$`))).toBe('limits.maxTerms');
    expect(limitOf(() => encode('ubf', new Array(2_000_000).fill(0)))).toBe('limits.maxTerms');
  });

  it('refuses a huge binary at its length, and endless input without a delimiter', () => {
    expect(() => read('17000000~')).toThrow('17000000 is over the limit of 16777216');
    for (const start of ['"', '%', '1 ']) {
      const input = Buffer.from(start.padEnd(200));
      expect(feed('ubf', input, [7], { limits: { maxMessageBytes: 100 } }).error).toBe(
        'limit_exceeded',
      );
    }
  });

  it('does not count white space between messages', () => {
    const input = Buffer.from(`${'\n'.repeat(50)}'a'$`.repeat(3));
    expect(feedBothWays('ubf', input, { limits: { maxMessageBytes: 4 } }).terms).toEqual(
      new Array(3).fill(atom('a')),
    );
  });

  it('measures a message with its registers expanded', () => {
    const doubled = (times: number) => `0>a${'{aa}>a'.repeat(times)}a$`;
    expect(read(doubled(19))).toMatchObject({ $kind: 'tuple' });
    expect(limitOf(() => read(doubled(20)))).toBe('limits.maxTerms');
    const repeated = (times: number) => `"${'x'.repeat(1 << 20)}">s{${'s'.repeat(times)}}$`;
    expect(read(repeated(15))).toMatchObject({ $kind: 'tuple' });
    expect(limitOf(() => read(repeated(16)))).toBe('limits.maxMessageBytes');
  });

  it('bounds the work of copying a list out of a register again and again', () => {
    const program = `#${'0&'.repeat(100_000)}>l${'l0&>x'.repeat(100_000)}0$`;
    expect(limitOf(() => read(program))).toBe('limits.maxTerms');
  });
});
