import { compileContract } from '../../contract/parse-contract.js';
import { parseTerm } from '../../term/notation.js';
import type { Tuple } from '../../term/term.js';
import { contractFromTerm } from '../contract-from-term.js';
import { contractToTerm } from '../contract-to-term.js';
import { withFirstState } from './first-state.js';

/** The first state of a contract with these moves, once it has been over the wire. */
async function firstOf(moves: Record<string, string>, observed?: string) {
  const states = Object.entries(moves).map(([from, to]) => `+STATE ${from} ok() => ok() & ${to}.`);
  const source = `+NAME("x"). +VSN("1"). +TYPES ok() :: ok. ${states.join(' ')}`;
  const answer = contractToTerm(compileContract(source, {}).tree) as Tuple;
  return contractFromTerm(await withFirstState(answer, async () => observed)).firstState.name;
}

describe("a rebuilt contract's first state", () => {
  it('is the one that the session began in', async () => {
    expect(await firstOf({ open: 'busy', busy: 'open' }, 'open')).toBe('open');
  });

  it('is otherwise the one that leads to all the others', async () => {
    expect(await firstOf({ m: 'z', z: 'start', start: 'a', a: 'stop' })).toBe('m');
  });

  it("is 'start' where any state would do", async () => {
    expect(await firstOf({ start: 'active', active: 'start' })).toBe('start');
  });

  it('is not a state that the contract lacks', async () => {
    expect(await firstOf({ open: 'busy', busy: 'busy' }, 'none')).toBe('open');
  });

  it.each(['{}', '{1, {states, 2}}', '{1, {states, [2, {a, b}]}, 3, 4}'])(
    'leaves it to the reader to refuse %s',
    async (text) => {
      const answer = await withFirstState(parseTerm(text) as Tuple, async () => undefined);
      expect(() => contractFromTerm(answer)).toThrow("the server's contract cannot be read");
    },
  );
});
