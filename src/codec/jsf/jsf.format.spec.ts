import fc from 'fast-check';
import { seeded } from '../../../test/support/arbitraries.js';
import { feed, feedBothWays, thrownBy } from '../../../test/support/decoding.js';
import { UbfError } from '../../term/error.js';
import { DEFAULT_MESSAGE_LIMITS as LIMITS } from '../../term/limits.js';
import { atom, binary, float, isFloat, proplist, tuple, type Term } from '../../term/term.js';
import { wireName } from '../../term/text.js';
import { decode, encode } from '../codec.js';
import { isJsonArray, isJsonObject, jsonObject, readJson, writeJson } from './json-tree.js';
import type { Json } from './json-tree.js';
import { jsfOfTerm, termOfJsf } from './mapping.js';

const contract = { records: new Map([[wireName('café'), [wireName('prix€'), '__proto__']]]) };
const read = (text: string, limits = {}) => decode('jsf', Buffer.from(text), { contract, limits });

describe('JSF', () => {
  it('needs no newline between values, allows them inside, and counts neither', () => {
    const input = Buffer.from(`${'\n'.repeat(30)}[1,\n2]{}"a" 7\r\n`);
    expect(feedBothWays('jsf', input, { limits: { maxMessageBytes: 6 } })).toEqual({
      terms: [[1, 2], proplist([]), binary('a'), 7],
    });
  });

  it('reads a proplist of thousands of pairs, inside another', () => {
    const long = (value: Term) =>
      proplist(Array.from({ length: 1_100 }, (_, i) => [binary(`é${i}`), i === 1_050 ? value : i]));
    const text = String(encode('jsf', long(long(0))));
    expect(String(encode('jsf', read(text))) === text).toBe(true);
  });

  it('names a record and its fields in UTF-8', () => {
    const record = tuple(atom(wireName('café')), 1, 2);
    const text = '{"$R":"café","prix€":1,"__proto__":2}';
    expect(String(encode('jsf', record, { contract }))).toBe(text);
    expect(read(text)).toEqual(record);
  });

  it.each([
    ['{"$R":"café","prix€":1,"prix€":1}', 'a record has "prix€" twice'],
    ['{"$R":"café","prix€":1}', "lacks its field '__proto__'"],
    ['{"$R":"café","prix€":1,"__proto__":2,"$R":"café"}', "has no field '$R'"],
    ['{"$R":{"$S":"café"}}', '$R must hold a string'],
    ['{"$A":{"$A":"ok"}}', '$A must hold a string'],
    ['[1 2]', "expected ',' or ']', not '2' (JSON, byte 3)"],
  ])('says what is wrong with %s', (text, problem) => {
    expect(() => read(text)).toThrow(problem);
  });

  it('keeps a character whole where a long text is written in pieces', () => {
    for (const text of ['🙂'.repeat(10_000), `"${'🙂'.repeat(10_000)}`]) {
      expect(String(encode('jsf', binary(text))) === JSON.stringify(text)).toBe(true);
    }
  });

  it.each([
    ['arrays', '['.repeat(513), {}],
    ['objects', '{"a":'.repeat(514), {}],
    ['keys', `{${'"a":0,'.repeat(90_000)}`, { maxTerms: 100_000 }],
    ['a string', `"${'a'.repeat(100)}`, { maxMessageBytes: 100 }],
    ['a number', '1'.repeat(101), { maxMessageBytes: 100 }],
    ['white space', `[${' '.repeat(100)}`, { maxMessageBytes: 100 }],
  ])('does not wait for the end of %s past a limit', (_, text, limits) => {
    expect(feed('jsf', Buffer.from(text), [50], { limits }).error).toBe('limit_exceeded');
  });

  it('maps terms to trees and back', () => {
    const term = tuple(tuple(atom(wireName('café')), 'text', float(3)), [binary('b'), 2n ** 70n]);
    const context = { limits: LIMITS, ...contract };
    const tree = jsfOfTerm(term, context);
    expect(writeJson(tree, LIMITS)).toEqual(encode('jsf', term, { contract }));
    expect(termOfJsf(tree, context)).toEqual(term);
  });
});

describe('JSON trees', () => {
  it('lose nothing', () => {
    const text = '{"2":3.0,"1":[9007199254740993,-0.0,null],"2":"é\\n","__proto__":{}}';
    const tree = jsonObject([
      ['2', float(3)],
      ['1', [9007199254740993n, float(-0), null]],
      ['2', 'é\n'],
      ['__proto__', jsonObject([])],
    ]);
    expect(readJson(Buffer.from(text), LIMITS)).toEqual(tree);
    expect(writeJson(tree, LIMITS).toString()).toBe(text);
  });

  it('are read from just the texts that JSON.parse reads, with the same meaning', () => {
    const plain = (json: Json): unknown => {
      if (isJsonArray(json)) return json.map(plain);
      if (isJsonObject(json))
        return Object.fromEntries(json.members.map(([k, v]) => [k, plain(v)]));
      return isFloat(json) ? json.value : typeof json === 'bigint' ? Number(json) : json;
    };
    const pieces = fc.constantFrom(
      ...'[ ] { } , : " "a" \\ u0041 0 1 . -1 + e1 null \t'.split(' '),
    );
    const soup = fc.array(pieces, { maxLength: 6 }).map((all) => all.join(''));
    fc.assert(
      fc.property(fc.oneof(soup, fc.json({ maxDepth: 3 })), (text) => {
        const ours = () => plain(readJson(Buffer.from(text), LIMITS));
        let theirs;
        try {
          theirs = JSON.parse(text);
        } catch {
          return expect(thrownBy(ours)).toBeInstanceOf(UbfError);
        }
        // A number too large for a float is the one thing that we refuse and it does not.
        if (!/e1\d\d/.test(text)) expect(ours()).toEqual(theirs);
      }),
      seeded(1500),
    );
  });

  it.each([
    ['maxDepth', 3],
    ['maxTerms', 5],
    ['maxMessageBytes', 28],
    ['maxIntegerDigits', 18],
  ])('are held to %s both ways', (name, limit) => {
    const text = Buffer.from('{"a":[[123456789012345678]]}');
    const [enough, short] = [limit, limit - 1].map((n) => ({ ...LIMITS, [name]: n }));
    const tree = readJson(text, enough!);
    expect(writeJson(tree, enough!)).toEqual(text);
    expect(thrownBy(() => readJson(text, short!)).option).toBe(`limits.${name}`);
    expect(thrownBy(() => writeJson(tree, short!)).option).toBe(`limits.${name}`);
  });
});
