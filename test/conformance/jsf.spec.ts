import { decode, encode } from '../../src/codec/codec.js';
import { loadContract } from '../../src/contract/load-contract.js';
import { dataPath, hex, readCases, termOf } from '../support/conformance.js';
import { feedBothWays, thrownBy } from '../support/decoding.js';

/** Where the reference has a quirk. It read all that we call malformed here. */
const OUR_RESULTS: Record<string, object> = {
  'empty input': { terms: [] },
  'cut array': { terms: [], error: 'incomplete' },
  'two values': { terms: [1, 2] },
  'bad escape': { terms: [], error: 'malformed' },
  'trailing comma': { terms: [], error: 'malformed' },
  'raw newline in string': { terms: [], error: 'malformed' },
  'number as key': { terms: [], error: 'malformed' },
};
/** The spelling of floats and the order of a record's keys are the encoder's choice. */
const OUR_TEXT: Record<string, string> = {
  'float million': '1000000.0',
  'record declared inside a record': '{"$R":"outer","child":{"$R":"hidden","v":1}}',
};

const line = (bytes: Uint8Array) => Buffer.concat([bytes, Buffer.from('\n')]);
const optionsOf = (each: any) =>
  each.contract ? { contract: loadContract(dataPath(`contracts/${each.contract[0]}`)) } : {};
const cases = readCases('jsf.jsonl');

describe('JSF decoding', () => {
  it.each(cases.filter((each) => each.dir !== 'encode'))('$name', (each) => {
    const bytes = hex(each.hex);
    const result = feedBothWays('jsf', line(bytes), optionsOf(each));
    const recorded = () =>
      each.error ? { terms: [], error: each.error } : { terms: [termOf(each.term)] };
    expect(result).toEqual(OUR_RESULTS[each.name] ?? recorded());
    const read = () => decode('jsf', bytes, optionsOf(each));
    if (result.terms.length === 1) expect(read()).toEqual(result.terms[0]);
    else expect(read).toThrow(/^(malformed|incomplete) message/);
  });
});

describe('JSF encoding', () => {
  it.each(cases.filter((each) => each.dir !== 'decode'))('$name', (each) => {
    const term = termOf(each.term);
    const write = () => Buffer.from(encode('jsf', term, optionsOf(each)));
    // What the reference wrote but read back as another term, we refuse as well.
    if (each.dir === 'encode') return expect(thrownBy(write).code).toBe('unencodable');
    expect(decode('jsf', write(), optionsOf(each))).toEqual(term);
    const [ours, theirs] = [write().toString(), OUR_TEXT[each.name] ?? hex(each.hex).toString()];
    if (each.contract) expect(JSON.parse(ours)).toEqual(JSON.parse(theirs));
    else expect(ours).toBe(theirs);
  });
});
