import { decode, encode } from '../../src/codec/codec.js';
import { loadContract } from '../../src/contract/load-contract.js';
import { atom, tuple } from '../../src/term/term.js';
import { dataPath, hex, readCases, termOf } from '../support/conformance.js';
import { feedBothWays, thrownBy } from '../support/decoding.js';

/** Where the reference has a quirk. */
const OUR_RESULTS: Record<string, object> = {
  'sequence id 5': { terms: [1] },
  'oneway with sequence id 5': { terms: [tuple(atom('event_in'), 1)] },
  'REPLY sent by a client': { terms: [1] },
  'version 2 header': { terms: [], error: 'malformed' },
  'negative binary length': { terms: [], error: 'malformed' },
  'double NaN': { terms: [], error: 'malformed' },
};

const optionsOf = (each: any) => ({
  from: each.from,
  contract: each.contract ? loadContract(dataPath(`contracts/${each.contract[0]}`)) : undefined,
});
const cases = readCases('tbf.jsonl');

describe('TBF decoding', () => {
  it.each(cases.filter((each) => each.hex !== undefined))('$name', (each) => {
    const result = feedBothWays('tbf', hex(each.hex), optionsOf(each));
    const frame = () => decode('ftbf', hex(each.hex), optionsOf(each));
    if (each.name in OUR_RESULTS) expect(result).toEqual(OUR_RESULTS[each.name]);
    else if (each.error) expect(result).toEqual({ terms: [], error: each.error });
    else if (each.rest) expect(result).toEqual({ terms: [termOf(each.term), 2] });
    // We read what the reference wrote and could not read: `$R`, and runs of empty structs.
    else expect(result).toEqual({ terms: [termOf(each.read_back?.term ?? each.term)] });
    if (result.terms.length === 1) expect(frame()).toEqual(result.terms[0]);
    else expect(thrownBy(frame).code).toBe('malformed');
  });

  it('needs no options to read what a server wrote, unless it is an event', () => {
    const replies = cases.filter(
      (each) => each.from === 'server' && each.dir === 'both' && each.hex.slice(6, 8) !== '04',
    );
    expect(replies.length).toBeGreaterThan(5);
    for (const each of replies) expect(decode('tbf', hex(each.hex))).toEqual(termOf(each.term));
  });
});

describe.each(['tbf', 'ftbf', 'ntbf', 'fntbf'] as const)('%s encoding', (format) => {
  it.each(cases.filter((each) => each.dir !== 'decode'))('$name', (each) => {
    const term = termOf(each.term);
    const write = () => Buffer.from(encode(format, term, optionsOf(each)));
    if (each.error && !each.quirk) expect(thrownBy(write).code).toBe('unencodable');
    else if (each.error) expect(decode(format, write(), optionsOf(each))).toEqual(term);
    else {
      // Only the old reference writes `$R`. We write `$T`, as the new one does.
      const newer = cases.find((other) => other.name === each.name && other.ref === 'new');
      expect(write().toString('hex')).toBe(newer?.hex ?? each.hex);
    }
  });
});
