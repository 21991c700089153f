import { decode, encode } from '../../src/codec/codec.js';
import { hex, readCases, termOf } from '../support/conformance.js';
import { thrownBy } from '../support/decoding.js';

const cases = readCases('ebf.jsonl');

describe('EBF', () => {
  it.each(cases)('$name', (each) => {
    const read = () => decode('ebf', hex(each.hex));
    if (each.no_ubf_meaning) {
      const [, what] = /"foreign":"([a-z ]+)"/.exec(JSON.stringify(each.term))!;
      expect(thrownBy(read).code).toBe('malformed');
      expect(read).toThrow(new RegExp(`an? ${what}\\w* has no meaning in UBF`));
    } else if (each.error) expect(thrownBy(read).code).toBe(each.error);
    else if (each.rest) expect(read).toThrow('more follows the term');
    else expect(read()).toEqual(termOf(each.term));

    if (each.dir !== 'both') return;
    // We write what the reference sent: minor version 1.
    const sent = cases.find(
      (other) =>
        other.name.replace(/ \(minor.*/, '') === each.name.replace(/ \(minor.*/, '') &&
        other.minor_version.includes(1),
    );
    expect(Buffer.from(encode('ebf', termOf(each.term))).toString('hex')).toBe(sent.hex);
  });
});
