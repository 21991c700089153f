import fc from 'fast-check';
import { bytes, chunkSizes, seeded } from '../../../test/support/arbitraries.js';
import { hex } from '../../../test/support/conformance.js';
import { feed, feedBothWays, thrownBy } from '../../../test/support/decoding.js';
import {
  atom,
  binary,
  childrenOf,
  float,
  integer,
  isList,
  isTuple,
  tuple,
} from '../../term/term.js';
import type { Term } from '../../term/term.js';
import { decode, encode } from '../codec.js';
import { ntbf } from './thrift.format.js';
import { thrift } from './thrift.js';

const struct = (fields: Term[]) => tuple(atom('struct'), binary(''), fields);
const field = (type: string, id: number, value: Term) =>
  tuple(atom('field'), binary(''), atom(type), id, value);
const message = (type: string, body: Term = struct([]), name = 'm') =>
  tuple(atom('message'), binary(name), atom(type), 7, body);
const CALL_HEADER = '80010001000000016d00000007';

const signed = (bits: bigint) =>
  fc.bigInt(-(2n ** (bits - 1n)), 2n ** (bits - 1n) - 1n).map(integer);
const SCALARS: Record<string, fc.Arbitrary<Term>> = {
  'T-BOOL': fc.constantFrom('true', 'false').map(atom),
  'T-BYTE': fc.nat(255).map((value) => Buffer.of(value)),
  'T-I08': signed(8n),
  'T-I16': signed(16n),
  'T-I32': signed(32n),
  'T-I64': signed(64n),
  'T-U64': fc.bigInt(0n, 2n ** 64n - 1n).map(integer),
  'T-DOUBLE': fc.double().map(float),
  'T-BINARY': bytes,
  'T-UUID': fc.uint8Array({ minLength: 16, maxLength: 16 }).map((value) => Buffer.from(value)),
};

function values(type: string, depth: number): fc.Arbitrary<Term> {
  if (type in SCALARS) return SCALARS[type]!;
  const containers = depth > 0 ? ['T-STRUCT', 'T-LIST', 'T-SET', 'T-MAP'] : [];
  const types = fc.constantFrom(...Object.keys(SCALARS), ...containers, ...containers);
  const few = <Item>(item: fc.Arbitrary<Item>) => fc.array(item, { maxLength: 3 });
  const inner = (name: string) => values(name, depth - 1);
  if (type === 'T-STRUCT') {
    const one = (name: string) =>
      fc.tuple(signed(16n), inner(name)).map(([id, value]) => field(name, Number(id), value));
    return few(types.chain(one)).map(struct);
  }
  return fc
    .tuple(types, types)
    .chain(([k, v]): fc.Arbitrary<Term> =>
      type === 'T-MAP'
        ? few(fc.tuple(inner(k), inner(v)).map((pair) => tuple(...pair))).map((pairs) =>
            tuple(atom('map'), atom(k), atom(v), pairs),
          )
        : few(inner(v)).map((items) => tuple(atom(type.slice(2).toLowerCase()), atom(v), items)),
    );
}

const messages = values('T-STRUCT', 2).chain((body) =>
  fc.constantFrom<Term>(
    message('T-CALL', body),
    tuple(atom('event_in'), message('T-ONEWAY', body)),
  ),
);

describe('native Thrift', () => {
  it('reads back what it wrote, however the bytes are cut', () => {
    fc.assert(
      fc.property(fc.array(messages, { maxLength: 3 }), chunkSizes, (terms, sizes) => {
        const stream = Buffer.concat(terms.map((term) => encode('ntbf', term)));
        expect(stream.includes('$UBF')).toBe(false);
        expect(feed('ntbf', stream, sizes)).toEqual({ terms });
      }),
      seeded(200),
    );
  });

  it('gives terms or one of our errors for damaged bytes', () => {
    fc.assert(
      fc.property(messages, fc.nat(), fc.oneof(fc.nat(17), fc.nat(255)), (term, place, byte) => {
        const input = Buffer.from(encode('ntbf', term));
        input[place % input.length] = byte;
        feedBothWays('ntbf', input);
      }),
      seeded(300),
    );
  });

  it('is limited by the size and the depth of the term, both ways', () => {
    const maxTerms = (term: Term): number =>
      childrenOf(term).reduce<number>((n, each) => n + maxTerms(each), 1);
    const maxDepth = (term: Term): number =>
      isTuple(term) || isList(term) ? 1 + Math.max(0, ...childrenOf(term).map(maxDepth)) : 0;
    fc.assert(
      fc.property(messages, (term) => {
        const limits = { maxTerms: maxTerms(term), maxDepth: maxDepth(term) };
        const input = encode('ntbf', term, { limits });
        expect(decode('ntbf', input, { limits })).toEqual(term);
        for (const [name, limit] of Object.entries(limits)) {
          const short = { limits: { [name]: limit - 1 } };
          expect(thrownBy(() => encode('ntbf', term, short)).option).toBe(`limits.${name}`);
          expect(thrownBy(() => decode('ntbf', input, short)).option).toBe(`limits.${name}`);
        }
      }),
      seeded(100),
    );
  });

  it.each([
    ['a long name', '7fffffff', 'limit_exceeded'],
    ['a long binary', `${CALL_HEADER}0b00017fffffff`, 'limit_exceeded'],
    ['a long list', `${CALL_HEADER}0f0001027fffffff`, 'limit_exceeded'],
    ['a long map', `${CALL_HEADER}0d000102027fffffff`, 'limit_exceeded'],
    ['a list of voids', `${CALL_HEADER}0f000101000fffff`, 'malformed'],
  ])('refuses %s at its header', (_, digits, error) => {
    expect(feedBothWays('ntbf', hex(digits))).toEqual({ terms: [], error });
  });

  it.each([
    ['a one-way message as a request', message('T-ONEWAY')],
    ['a call as an event', tuple(atom('event_in'), message('T-CALL'))],
    ['a method named $UBF', message('T-CALL', struct([]), '$UBF')],
    ['a string as a binary', message('T-CALL', struct([field('T-BINARY', 1, 'text')]))],
    ['too large an i64', message('T-CALL', struct([field('T-I64', 1, 2n ** 63n)]))],
    ['a negative u64', message('T-CALL', struct([field('T-U64', 1, -1)]))],
    ['too large a field id', message('T-CALL', struct([field('T-I32', 32768, 1)]))],
  ])('refuses to write %s', (_, term) => {
    expect(thrownBy(() => encode('ntbf', term)).code).toBe('unencodable');
  });

  it("carries a contract's own {message, ...} as a UBF term", () => {
    const chat = tuple(atom('message'), binary('ann'), atom('bob'), 1, 'hello');
    expect(decode('tbf', encode('tbf', chat))).toEqual(chat);
  });

  it("reads a Thrift server's refusal of a UBF call", () => {
    const refusal = thrift.exception(message('T-CALL', struct([]), '$UBF'), 'no', 'unknownMethod');
    expect(decode('tbf', encode('tbf', refusal, { from: 'server' }))).toEqual(refusal);
  });
});

describe('a breach', () => {
  const call = message('T-CALL');
  const breach = (who: string, what: Term) => tuple(atom(`${who}BrokeContract`), what, []);

  it.each([
    [
      breach('client', call),
      call,
      "clientBrokeContract: no rule accepts this T-CALL of 'm' now",
      1,
    ],
    [
      breach('client', call),
      message('T-REPLY'),
      "clientBrokeContract: no rule accepts this T-REPLY of 'm' now",
      2,
    ],
    [breach('server', atom('oops')), call, 'serverBrokeContract: oops', 6],
    [breach('server', tuple(atom('error'), 'a\nb')), call, 'serverBrokeContract: a\\nb', 6],
  ])('becomes an application exception for a Thrift caller (%#)', (given, request, text, kind) => {
    expect(ntbf.replaceBreach!(given, request)).toEqual(
      message('T-EXCEPTION', struct([field('T-BINARY', 1, binary(text)), field('T-I32', 2, kind)])),
    );
  });

  it('stays as it is for a UBF caller', () => {
    expect(ntbf.replaceBreach!(breach('client', 1), 1)).toEqual(breach('client', 1));
  });
});
