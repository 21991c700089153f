import fc from 'fast-check';
import { seeded } from '../../test/support/arbitraries.js';
import { decimalAt } from './decimal.js';

const read = (text: string) => decimalAt(Buffer.from(`9${text}9`), 1, text.length + 1);

describe('a decimal number', () => {
  it('is rounded as JavaScript rounds it', () => {
    fc.assert(
      fc.property(fc.stringMatching(/^-?\d{1,9}\.\d{1,9}$/), (text) => {
        expect(read(text)).toBe(Number(text));
      }),
      seeded(1000),
    );
    expect(read('-0.0')).toBe(-0);
  });

  it('has digits on both sides of its point, and after its exponent', () => {
    const signs = fc.array(fc.constantFrom(...'019.eE+-x'), { maxLength: 6 });
    fc.assert(
      fc.property(signs, (each) => {
        const text = each.join('');
        expect(read(text)).toBe(/^-?\d+(\.\d+)?(e[-+]?\d+)?$/i.test(text) ? Number(text) : NaN);
      }),
      seeded(2000),
    );
  });
});
