import { encodeEbf } from '../../codec/ebf/encoder.js';
import { resolveLimits } from '../../protocol/limits.js';
import { budgetOf } from '../../protocol/memory-budget.js';
import { tuple } from '../../term/term.js';
import { readContent } from './envelope.js';

it('stops building a message that passes the memory budget, and gives the memory back', () => {
  const limits = resolveLimits({ maxMemory: 1024 * 1024 });
  const read = (count: number) => {
    const bytes = Buffer.from(encodeEbf(Array(count).fill(tuple()), limits).subarray(1));
    return readContent({ bytes, size: bytes.length }, limits);
  };
  expect(() => read(50_000)).toThrow('limits.maxMemory');
  expect(read(5_000)).toHaveLength(5_000);
  expect(budgetOf(limits).used).toBe(0);
});
