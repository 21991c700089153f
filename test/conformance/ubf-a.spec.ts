import { decode, encode } from '../../src/codec/codec.js';
import { atom } from '../../src/term/term.js';
import { hex, readCases, termOf } from '../support/conformance.js';
import { feedBothWays, thrownBy } from '../support/decoding.js';

/** The reference's quirks that are a reading of valid UBF(a). We refuse the input of all others. */
const QUIRKS_READ = ['string marker tuple', 'tag marker tuple'];
const OUR_RESULTS: Record<string, object> = {
  'atom 256 bytes': { terms: [atom('a'.repeat(256))] },
  'binary huge length': { terms: [], error: 'limit_exceeded' },
};
const OUR_BYTES: Record<string, string> = {
  'encode float': '"1.5"`f`$',
  'encode float inside tuple': '{\'ok\',#"0.25"`f`&}$',
  'encode tagged value': '2~\x01\x02~`jpg`$',
};

const cases = readCases('ubf-a.jsonl');

describe('UBF(a) decoding', () => {
  it.each(cases.filter((each) => each.dir === 'decode'))('$name', (each) => {
    const result = feedBothWays('ubf', hex(each.hex));
    if (each.name in OUR_RESULTS) expect(result).toEqual(OUR_RESULTS[each.name]);
    else if (each.quirk && !QUIRKS_READ.includes(each.name)) {
      expect(result).toEqual({ terms: [], error: 'malformed' });
    } else if (each.error) {
      expect(thrownBy(() => decode('ubf', hex(each.hex))).code).toBe(each.error);
    } else {
      expect(result.terms[0]).toEqual(termOf(each.term));
      const message = each.hex.slice(0, each.hex.length - (each.rest?.length ?? 0));
      expect(decode('ubf', hex(message))).toEqual(termOf(each.term));
    }
  });
});

describe('UBF(a) encoding', () => {
  it.each(cases.filter((each) => each.dir !== 'decode'))('$name', (each) => {
    const term = termOf(each.term);
    if (each.error && !(each.name in OUR_BYTES)) {
      expect(thrownBy(() => encode('ubf', term)).code).toBe('unencodable');
      return;
    }
    const bytes = Buffer.from(encode('ubf', term));
    expect(feedBothWays('ubf', bytes)).toEqual({ terms: [term] });
    if (each.dir === 'both') expect(decode('ubf', hex(each.hex))).toEqual(term);
    if (each.name in OUR_BYTES) expect(bytes.toString('latin1')).toBe(OUR_BYTES[each.name]);
    // Registers are the encoder's choice; without them the bytes are the reference's.
    else if (!hex(each.hex).includes('>')) expect(bytes.toString('hex')).toBe(each.hex);
  });
});
