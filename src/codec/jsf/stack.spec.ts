import { Stack } from './stack.js';

it('keeps its items in order across the edges of its blocks', () => {
  const [stack, model] = [new Stack<number>(), [] as number[]];
  let next = 0;
  for (const size of [1_024, 1_025, 1_024, 1_023, 3_000, 1_024, 2_049, 0, 5, 1_025, 0]) {
    for (; model.length < size; next++) {
      stack.push(next);
      model.push(next);
    }
    expect(stack.takeFrom(size)).toEqual(model.splice(size));
    expect([stack.size, stack.top]).toEqual([size, model.at(-1)]);
  }
});
