import { loadContract } from 'nestjs-ubf/core';
import { dataPath, readCases, termOf } from '../support/conformance.js';

/** We lay extended records out as the reference does, and take its names as a tuple or a list. */
function verdict(each: any): boolean {
  if (!each.quirk) return each.matches;
  if (!each.contract.startsWith('extended')) return each.intended;
  return !('int' in each.term.tuple[1]);
}

describe('matching terms against types', () => {
  it.each(
    readCases('types.jsonl').map((each) => [
      each.contract,
      each.type,
      JSON.stringify(each.term),
      each,
    ]),
  )('%s %s() and %s', (file, type, _, each) => {
    const contract = loadContract(dataPath(`contracts/${file}`));
    const term = termOf(each.term);
    expect(contract.matches(type, term)).toBe(verdict(each));
    if (verdict(each)) expect(contract.toTerm(type, contract.toValue(type, term))).toEqual(term);
    else expect(contract.explain(type, term)?.problem).toMatch(/ is not | has \d+ item/);
  });
});
