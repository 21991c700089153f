import { ChurningMap } from './churning-map.js';

it('a churning map keeps its entries, in order, through its renewals', () => {
  const map = new ChurningMap<number, string>().set(-1, 'first');
  for (let key = 0; key < 5_000; key++) map.set(key, `${key}`).delete(key - 2 < 0 ? NaN : key - 2);
  expect([...map]).toEqual([
    [-1, 'first'],
    [4_998, '4998'],
    [4_999, '4999'],
  ]);
  expect([map.size, map.get(-1), map.has(7)]).toEqual([3, 'first', false]);
});
