import { jest } from '@jest/globals';
import { feed, thrownBy } from '../../test/support/decoding.js';
import { decode, encode } from './codec.js';
import { readJson, writeJson } from './jsf/json-tree.js';
import { checkDecimalWork, checkDigits, decimalWork } from '../term/digits.js';
import { DEFAULT_MESSAGE_LIMITS as LIMITS } from '../term/limits.js';

const LONGEST = '7'.repeat(10_000);
const copies = (count: number) => new Array<bigint>(count).fill(BigInt(LONGEST));
const refusal = { code: 'limit_exceeded', option: 'limits.maxIntegerDigits' };

describe('long integers', () => {
  it.each([16, 17, 9_999, 10_000, 10_001, 12_345])('may have just %i digits', (most) => {
    const limits = { ...LIMITS, maxIntegerDigits: most };
    const first = 10n ** BigInt(most);
    for (const sign of [1n, -1n]) {
      checkDigits(sign * (first - 1n), limits);
      expect(thrownBy(() => checkDigits(sign * first, limits))).toMatchObject({ seen: most + 1 });
    }
  });

  it.each([
    ['ubf', (count: number) => `#${`${LONGEST}&`.repeat(count)}$`],
    ['jsf', (count: number) => `[${new Array(count).fill(LONGEST).join()}]`],
  ] as const)('come at most 250 to a message in %s', (format, text) => {
    const { terms, error } = feed(format, Buffer.from(text(250) + text(1) + text(251)), [65_536]);
    expect(terms.map((list) => (list as bigint[]).length)).toEqual([250, 1]);
    expect(error).toBe('limit_exceeded');
    expect(thrownBy(() => encode(format, copies(251)))).toMatchObject(refusal);
  });

  it('are bounded in any JSON', () => {
    const text = Buffer.from(`[${new Array(251).fill(LONGEST).join()}]`);
    expect(thrownBy(() => readJson(text, LIMITS))).toMatchObject(refusal);
    expect(thrownBy(() => writeJson(copies(251), LIMITS))).toMatchObject(refusal);
  });

  it('count each time that a register gives them, however deep they lie in it', () => {
    const read = (text: string) => decode('ubf', Buffer.from(text));
    expect(read(`${LONGEST}>a #${'a&'.repeat(200)}$`)).toHaveLength(200);
    expect(read(`{${LONGEST} 1>a #${'a&'.repeat(999)}}$`)).toHaveProperty('items.1.length', 999);
    for (const text of [
      `${LONGEST}>a #${'a&'.repeat(1_600)}$`,
      `{1 #${LONGEST}&}>a {${'a'.repeat(20)}}>b {${'b'.repeat(20)}}$`,
    ]) {
      expect(thrownBy(() => read(text))).toMatchObject(refusal);
    }
  });

  it('are never converted to decimal in ebf, which takes as many as fit', () => {
    const converted = jest.spyOn(globalThis, 'String');
    const bytes = encode('ebf', copies(300));
    const read = decode('ebf', bytes);
    const calls = converted.mock.calls.length;
    converted.mockRestore();
    expect(read).toHaveLength(300);
    expect(calls).toBe(0);
  });

  it('may fill a message if they have 4,096 bits, whatever the limits', () => {
    for (const limits of [{}, { maxIntegerDigits: 1_234 }, { maxMessageBytes: 500_000_000 }]) {
      const all = { ...LIMITS, ...limits };
      const work = (all.maxMessageBytes / 1_234) * decimalWork(1_234);
      expect(() => checkDecimalWork(work, all)).not.toThrow();
    }
  });

  it('pass once the limit is raised to what the error says', () => {
    const work = 1_600 * decimalWork(10_000);
    const { seen } = thrownBy(() => checkDecimalWork(work, LIMITS));
    expect(() => checkDecimalWork(work, { ...LIMITS, maxIntegerDigits: seen })).not.toThrow();
  });
});
