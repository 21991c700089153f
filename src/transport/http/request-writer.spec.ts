import fc from 'fast-check';
import { seeded } from '../../../test/support/arbitraries.js';
import { contractOf, typeSections } from '../../../test/support/contracts.js';
import { formatTerm } from '../../term/format.js';
import { DEFAULT_MESSAGE_LIMITS } from '../../term/limits.js';
import { termsOf } from '../../testing/arbitrary.js';
import { methodsOf } from './methods.js';
import { RequestReader } from './request-reader.js';
import { invocationOf } from './request-writer.js';

const OVERLOADS =
  '; m() = m | {m, t()} | {m, u()} | {n, t(), u()}; r() = p() | q() | x(). +ANYSTATE m() => r().';

it.each(['1.1', '2.0'] as const)(
  'a server of %s reads the request that a client wrote',
  (version) => {
    let [written, refused] = [0, 0];
    const property = fc.property(typeSections, fc.integer(), (sections, seed) => {
      const contract = contractOf(sections.slice(0, -1) + OVERLOADS);
      const methods = methodsOf(contract);
      const context = { limits: DEFAULT_MESSAGE_LIMITS, records: contract.records };
      for (const request of fc.sample(termsOf(contract.type('m')), { seed, numRuns: 10 })) {
        let invocation;
        try {
          invocation = invocationOf(request, version, methods, context, false);
        } catch (error) {
          expect(error).toMatchObject({ code: 'unencodable' });
          refused++;
          continue;
        }
        written++;
        const { term, problem } = new RequestReader(version, methods, context).read(invocation);
        expect(problem ?? formatTerm(term, Infinity)).toBe(formatTerm(request, Infinity));
      }
    });
    fc.assert(property, seeded(15));
    expect(written).toBeGreaterThan(refused * 2);
  },
);
