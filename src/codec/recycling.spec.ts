import { encode } from './codec.js';
import { recycle } from './recycling.js';

const large = (fill: number, size: number) => encode('ubf', Buffer.alloc(size, fill));

describe.each([20_000, 1_000_000])('the memory of a message of %i bytes', (size) => {
  it('is its own for as long as no one gives it back', () => {
    const [first, second] = [large(1, size), large(2, size)];
    recycle(first);
    recycle(second.subarray());
    large(3, size);
    expect([first[100], second[100]]).toEqual([1, 2]);
  });

  it('serves one later message once it is given back', () => {
    const first = large(1, size);
    recycle(first);
    recycle(first);
    const [second, third] = [large(2, size), large(3, size)];
    expect(second.buffer).toBe(first.buffer);
    expect([second[100], third[100]]).toEqual([2, 3]);
  });
});
