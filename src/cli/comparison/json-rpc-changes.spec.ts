import fc from 'fast-check';
import { seeded } from '../../../test/support/arbitraries.js';
import { contractOf, typeTexts } from '../../../test/support/contracts.js';
import { writeJson } from '../../codec/jsf/json-tree.js';
import { compareContracts } from '../../contract/compatibility/index.js';
import { termsEqual } from '../../term/equal.js';
import { formatTerm } from '../../term/format.js';
import { DEFAULT_MESSAGE_LIMITS } from '../../term/limits.js';
import { termsOf } from '../../testing/arbitrary.js';
import { methodsOf } from '../../transport/http/methods.js';
import { RequestReader } from '../../transport/http/request-reader.js';
import { invocationOf } from '../../transport/http/request-writer.js';
import { PlainCodec, unlessRefused } from './json-probes.js';
import { jsonRpcChanges } from './json-rpc-changes.js';

const importing = (types: string, rules: string) =>
  contractOf(rules, { imports: [{ contract: contractOf(`+TYPES ${types}.`) }] });
const asRequest = (type: string) =>
  contractOf(`+TYPES put() :: {put, ${type}}; ok() :: ok. +ANYSTATE put() => ok().`);
const asReply = (type: string) =>
  contractOf(`+TYPES get() :: get; got() :: ${type}. +ANYSTATE get() => got().`);
const [A, B] = ['#a{x :: 1}', '#b{x :: 1}'];
const DEPTHS: [string, (type: string) => string][] = [
  ['at the top', (type) => type],
  ['deep inside', (type) => `#w{n :: 1..9, v :: [{k, ${type}}]+}`],
  ['in a proplist', (type) => `{'#P', [{binary(), ${type}}]}`],
];

describe.each(DEPTHS)('a change of plain JSON %s', (_, place) => {
  const kinds = (build: typeof asRequest, was: string, is: string) => {
    const [before, after] = [build(place(was)), build(place(is))];
    expect(compareContracts(before, after).verdict).toBe('safe');
    return jsonRpcChanges(before, after).map(({ kind }) => kind);
  };

  it.each([
    ['string()', '[integer()]'],
    ['ubfstring()', 'ubfstring() | all'],
    ['binary()', 'binary() | ubfstring()'],
    ['float()', 'float() | integer()'],
    ['[integer()]', '[integer()] | {integer(), 7}'],
    ['{atom(), ubfstring()}', '{a, b} | {atom(), ubfstring()}'],
    ['ok', 'any()'],
    [A, `${B} | ${A}`],
  ])('is found when a request goes from %s to %s', (was, is) => {
    expect(kinds(asRequest, was, is)).toEqual(['plain_json']);
  });

  it.each([
    [`${A} | ${B}`, A],
    ['[integer()]', 'string()'],
    ['ubfstring() | all', 'ubfstring()'],
    ['any()', 'ok'],
  ])('is found when a reply goes from %s to %s', (was, is) => {
    expect(kinds(asReply, was, is)).toEqual(['plain_json']);
  });

  it.each([
    ['1..5', 'integer()'],
    ['a', 'a | b'],
    ['ubfstring()', 'ubfstring() | undefined'],
    ['{k, all | x} | {k, ubfstring() | x}', '{k, all | x} | {k, ubfstring() | x} | 1'],
  ])('is not found between %s and %s', (narrow, wide) => {
    expect([...kinds(asRequest, narrow, wide), ...kinds(asReply, wide, narrow)]).toEqual([]);
  });
});

describe('the rules that JSON-RPC serves', () => {
  const reasons = (was: string, is: string) => {
    const types = 'one() :: {get, ubfstring()}; all() :: {get, all}; ok() :: ok';
    return jsonRpcChanges(importing(types, was), importing(types, is)).map(({ reason }) => reason);
  };

  it('may not gain one that takes the JSON of another', () => {
    expect(reasons('+ANYSTATE one() => ok().', '+ANYSTATE all() => ok(); one() => ok().')).toEqual([
      'the params ["all"] meant this, and are now read as {get, all}',
    ]);
  });

  it('may not lose one to a state', () => {
    expect(
      reasons(
        '+STATE s all() => ok() & s. +ANYSTATE one() => ok().',
        '+STATE s all() => ok() & s; one() => ok() & s.',
      ),
    ).toEqual(['a rule of the state s matches it, so it needs a session']);
  });

  it('are none of those of a state', () => {
    expect(
      reasons('+STATE s one() => ok() & s.', '+STATE s all() => ok() & s; one() => ok() & s.'),
    ).toEqual([]);
  });
});

describe('a request that widens, with a reply that narrows', () => {
  const build = (request: string, reply: string) =>
    importing(
      `put() = {put, ${request}}; got() = ${reply}; t() = 7 | [t()]; u() = 8 | b;
      p() = #p{v = u()?}; q() = #q{v = atom()}; x() = #x{v = t()}`,
      '+ANYSTATE put() => got().',
    );
  const text = (json: any) => writeJson(json, DEFAULT_MESSAGE_LIMITS).toString();

  it('has a caution whenever generated messages arrive as something else', () => {
    const seen = { same: 0, changed: 0 };
    fc.assert(
      fc.property(typeTexts, typeTexts, (kept, other) => {
        const [was, is] = [build(kept, `${other} | ${kept}`), build(`${other} | ${kept}`, kept)];
        const [client, server] = [new PlainCodec(was), new PlainCodec(is)];
        const reader = new RequestReader('2.0', methodsOf(is), server.context);
        const misread = fc.sample(termsOf(was.type('put')), seeded(25)).filter((request) => {
          const call = unlessRefused(() =>
            invocationOf(request, '2.0', methodsOf(was), client.context, false),
          );
          const read = call && reader.read(call);
          return read && (read.problem !== undefined || !termsEqual(read.term, request));
        });
        const rewritten = fc.sample(termsOf(is.type('got')), seeded(25)).filter((reply) => {
          const [then, now] = [client, server].map((end) =>
            end.write(end.contract.type('got').shapes, reply),
          );
          return then !== undefined && now !== undefined && text(then) !== text(now);
        });
        const changes = jsonRpcChanges(was, is);
        const missed = [
          ...(changes.some(({ reply }) => reply === undefined) ? [] : misread),
          ...(changes.some(({ reply }) => reply !== undefined) ? [] : rewritten),
        ];
        expect(missed.map((term) => formatTerm(term))).toEqual([]);
        expect(jsonRpcChanges(was, was)).toEqual([]);
        seen[changes.length > 0 ? 'changed' : 'same']++;
      }),
      seeded(40),
    );
    expect(Math.min(seen.same, seen.changed)).toBeGreaterThan(5);
  });
});
