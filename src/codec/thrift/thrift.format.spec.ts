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

function values(type: string, depth: number, isCompact: boolean): fc.Arbitrary<Term> {
  if (type in SCALARS) return SCALARS[type]!;
  const containers = depth > 0 ? ['T-STRUCT', 'T-LIST', 'T-SET', 'T-MAP'] : [];
  const scalars = Object.keys(SCALARS).filter((name) => !isCompact || !/I08|U64/.test(name));
  const types = fc.constantFrom(...scalars, ...containers, ...containers);
  const few = <Item>(item: fc.Arbitrary<Item>) => fc.array(item, { maxLength: 3 });
  const inner = (name: string) => values(name, depth - 1, isCompact);
  if (type === 'T-STRUCT') {
    const one = (name: string) =>
      fc
        .tuple(fc.oneof(signed(16n), fc.nat(20)), inner(name))
        .map(([id, value]) => field(name, Number(id), value));
    return few(types.chain(one)).map(struct);
  }
  return fc
    .tuple(types, types)
    .chain(([k, v]): fc.Arbitrary<Term> =>
      type === 'T-MAP'
        ? few(fc.tuple(inner(k), inner(v)).map((pair) => tuple(...pair))).map((pairs) =>
            isCompact && pairs.length === 0
              ? tuple(atom('map'), atom('T-VOID'), atom('T-VOID'), [])
              : tuple(atom('map'), atom(k), atom(v), pairs),
          )
        : few(inner(v)).map((items) => tuple(atom(type.slice(2).toLowerCase()), atom(v), items)),
    );
}

const messagesOf = (isCompact: boolean) =>
  values('T-STRUCT', 2, isCompact).chain((body) =>
    fc.constantFrom<Term>(
      message('T-CALL', body),
      tuple(atom('event_in'), message('T-ONEWAY', body)),
    ),
  );

describe.each(['ntbf', 'ntcf'] as const)('native Thrift in %s', (format) => {
  const messages = messagesOf(format === 'ntcf');

  it('reads back what it wrote, however the bytes are cut', () => {
    fc.assert(
      fc.property(fc.array(messages, { maxLength: 3 }), chunkSizes, (terms, sizes) => {
        const stream = Buffer.concat(terms.map((term) => encode(format, term)));
        expect(stream.includes('$UBF')).toBe(false);
        expect(feed(format, stream, sizes)).toEqual({ terms });
      }),
      seeded(200),
    );
  });

  it('gives terms or one of our errors for damaged bytes', () => {
    fc.assert(
      fc.property(messages, fc.nat(), fc.oneof(fc.nat(17), fc.nat(255)), (term, place, byte) => {
        const input = Buffer.from(encode(format, term));
        input[place % input.length] = byte;
        feedBothWays(format, input);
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
        const input = encode(format, term, { limits });
        expect(decode(format, input, { limits })).toEqual(term);
        for (const [name, limit] of Object.entries(limits)) {
          const short = { limits: { [name]: limit - 1 } };
          expect(thrownBy(() => encode(format, term, short)).option).toBe(`limits.${name}`);
          expect(thrownBy(() => decode(format, input, short)).option).toBe(`limits.${name}`);
        }
      }),
      seeded(100),
    );
  });
});

describe('the compact protocol', () => {
  const HEADER = '822107016d';
  const list = (type: string, items: Term[]) => tuple(atom('list'), atom(type), items);

  it.each<[string, Term[], string]>([
    [
      'a bool in its field',
      [field('T-BOOL', 1, atom('true')), field('T-BOOL', 3, atom('false'))],
      '1122',
    ],
    ['ids that leap or fall', [field('T-I16', 16, -1), field('T-I32', -1, 64)], '04200105018001'],
    ['the least i64', [field('T-I64', 1, -(2n ** 63n))], `16${'ff'.repeat(9)}01`],
    ['a double, little-endian', [field('T-DOUBLE', 1, float(1))], '17000000000000f03f'],
    [
      'a list of bools',
      [field('T-LIST', 1, list('T-BOOL', ['true', 'false'].map(atom)))],
      '19210102',
    ],
    [
      'a list of 15',
      [field('T-LIST', 1, list('T-I32', Array(15).fill(1)))],
      `19f50f${'02'.repeat(15)}`,
    ],
  ])('spells %s', (_, fields, digits) => {
    const [term, input] = [message('T-CALL', struct(fields)), hex(`${HEADER}${digits}00`)];
    expect(Buffer.from(encode('ntcf', term))).toEqual(input);
    expect(decode('fntcf', input)).toEqual(term);
  });

  it('reads the bools of libraries that follow the first specification', () => {
    const bools = list('T-BOOL', ['true', 'false'].map(atom));
    expect(decode('ntcf', hex(`${HEADER}1922010000`))).toEqual(
      message('T-CALL', struct([field('T-LIST', 1, bools)])),
    );
  });

  it('gives the builders an empty map, whose types it does not send', () => {
    const method = thrift.method('m', { args: { m: [1, thrift.map(thrift.i32, thrift.bool)] } });
    const sent = decode('ntcf', encode('ntcf', method.call({ m: new Map() })));
    expect(method.args(sent)).toEqual({ m: new Map() });
  });

  it.each([
    ['a long name', '822107ffffffff07', 'limit_exceeded'],
    ['a long list', `${HEADER}19f5ffffffff07`, 'limit_exceeded'],
    ['a long map', `${HEADER}1bffffffff0755`, 'limit_exceeded'],
    ['a negative size', `${HEADER}18ffffffff0f`, 'malformed'],
    ['a number without end', `${HEADER}16${'80'.repeat(10)}`, 'malformed'],
    ['too large an i16', `${HEADER}14808004`, 'malformed'],
    ['too large a field id', `${HEADER}01feff0311`, 'malformed'],
    ['an unknown type', `${HEADER}1e`, 'malformed'],
  ])('refuses %s at its header', (_, digits, error) => {
    expect(feedBothWays('ntcf', hex(digits))).toEqual({ terms: [], error });
  });

  it('names the formats for a peer of the other protocol', () => {
    expect(() => decode('ntcf', encode('ntbf', message('T-CALL')))).toThrow('ntbf and fntbf');
    expect(() => decode('ntbf', encode('ntcf', message('T-CALL')))).toThrow('ntcf and fntcf');
  });

  it('refuses the types that only the Erlang reference has', () => {
    expect(() => encode('ntcf', message('T-CALL', struct([field('T-U64', 1, 1)])))).toThrow(
      'no T-U64',
    );
  });
});

describe('native Thrift', () => {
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
