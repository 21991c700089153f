import { createRequire } from 'node:module';
import avsc from 'avsc';
import fc from 'fast-check';
import protobuf from 'protobufjs';
import { bytes, seeded } from '../../../test/support/arbitraries.js';
import { annotatedSections, contractOf } from '../../../test/support/contracts.js';
import { thrownBy } from '../../../test/support/decoding.js';
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { printAvro } from '../../schema/avro.js';
import { schemaChanges } from '../../schema/compare.js';
import { printProto } from '../../schema/proto.js';
import { termsEqual } from '../../term/equal.js';
import { UbfError } from '../../term/error.js';
import { parseTerm } from '../../term/notation.js';
import { atom, float, integer, tuple } from '../../term/term.js';
import { readTyped } from '../../term/typed-term.js';
import { termsOf } from '../../testing/arbitrary.js';
import { codecContext, decode, encode } from '../codec.js';
import { RecordWatch } from '../wrong-record.js';
import { pbf } from './schema.format.js';

/** The libraries' own codecs, which know only the exported text. */
const PEERS = {
  pbf(contract: CompiledContract) {
    const { root } = protobuf.parse(printProto(contract), { keepCase: true });
    const type = root.lookupType('t.UbfMessage');
    return {
      read: (input: Uint8Array) =>
        type.toObject(type.decode(input), { longs: Number, enums: String }),
      write: (value: object) => type.encode(type.fromObject(value)).finish(),
    };
  },
  abf(contract: CompiledContract) {
    const type = avsc.Type.forSchema(JSON.parse(printAvro(contract)), { wrapUnions: true });
    return { check: (input: Uint8Array) => type.decode(Buffer.from(input)).offset };
  },
};

const echoing = (type: string) => contractOf(`+TYPES t() :: ${type}. +ANYSTATE t() => t().`);

const FORMATS = ['pbf', 'abf'] as const;

describe('a format with a schema', () => {
  it('reads back every term of any type, and gives a term or our error for damaged bytes', () => {
    fc.assert(
      fc.property(annotatedSections, fc.nat(), bytes, (sections, place, added) => {
        const events = sections.match(/\w+\(\)(?= =)/g)!.map((type) => `EVENT => ${type}`);
        const contract = contractOf(`${sections} +ANYSTATE t() => u(); ${events.join('; ')}.`);
        const sample = (name: string) =>
          fc.sample(termsOf(contract.type(name), { portable: false }), seeded(4));
        const messages = [
          ...sample('t').map((term) => ['client', term] as const),
          ...sample('t').map((term) => ['server', tuple(atom('event_out'), term)] as const),
          ...sample('u').map((term) => ['server', tuple(term, atom('none'))] as const),
        ];
        for (const [from, term] of messages)
          for (const format of FORMATS) {
            const input = Buffer.from(encode(format, term, { contract, from }));
            expect(decode(format, input, { contract })).toEqual(term);
            input.set(added.subarray(0, 1), place % input.length);
            try {
              decode(format, input, { contract, limits: { maxTerms: 1_000 } });
            } catch (error) {
              expect(error).toBeInstanceOf(UbfError);
            }
          }
      }),
      seeded(15),
    );
  });
});

describe('what pbf writes', () => {
  it("has the library's own bytes, for lengths and integers of every size", () => {
    const contract = echoing('ok');
    const type = protobuf.parse(printProto(contract)).root.lookupType('t.UbfMessage');
    const edges = [0, 6, 7, 31, 32, 51, 52, 53, 62].map((bits) => 1n << BigInt(bits));
    const integers = [...edges.flatMap((n) => [n - 1n, n, -n, -n - 1n]), -(1n << 63n)].map(integer);
    for (const length of [0, 115, 121, 127, 128, 16_370, 16_384, 300_000]) {
      const text = 'x'.repeat(length);
      const term = [[text, [text]], integers, tuple([text], float(0.1))];
      const written = Buffer.from(encode('pbf', term, { contract }));
      expect(written.equals(type.encode(type.decode(written)).finish())).toBe(true);
      expect(decode('pbf', written, { contract })).toEqual(term);
    }
  });
});

describe.each(FORMATS)('%s', (format) => {
  it('counts the constants that take no bytes', () => {
    const contract = echoing('[{a, b, c}]');
    const term = new Array(10).fill(parseTerm('{a, b, c}'));
    const input = encode(format, term, { contract });
    const within = (maxTerms: number) => decode(format, input, { contract, limits: { maxTerms } });
    expect(within(41)).toEqual(term);
    expect(thrownBy(() => within(40)).option).toBe('limits.maxTerms');
  });

  it('gives each message constants of its own', () => {
    const contract = echoing('{[], <<"a">>}');
    const term = parseTerm('{[], <<"a">>}');
    const read = () => decode(format, encode(format, term, { contract }), { contract }) as any;
    const [list, binary] = read().items;
    list.push(binary.fill(0));
    expect(read()).toEqual(term);
  });

  it('carries integers of every width, even where protobufjs has been told to do without Long', () => {
    const powers = Array.from({ length: 64 }, (_, bits) => 2n ** BigInt(bits));
    const term = powers.flatMap((power) => [power - 1n, -power]).map(integer);
    const { Long } = protobuf.util;
    try {
      protobuf.util.Long = null as any;
      protobuf.configure();
      expect(decode(format, encode(format, term))).toEqual(term);
    } finally {
      protobuf.util.Long = Long;
      protobuf.configure();
    }
  });

  it('knows an event for one when its type is unknown, so that no reply goes out for it', () => {
    const [before, after] = ['', '; EVENT <= b()'].map((more) =>
      contractOf(`+TYPES a() :: a; b() :: b. +ANYSTATE a() => b(); EVENT <= a()${more}.`),
    );
    const input = encode(format, parseTerm('{event_in, b}'), { contract: after });
    const watch = new RecordWatch();
    const message = watch.read(() => decode(format, input, { contract: before }));
    expect(message).toEqual(tuple(atom('event_in'), watch.standIn!));
  });

  it('says that a typed message needs its contract', () => {
    const input = encode(format, 1, { contract: echoing('integer()') });
    expect(() => decode(format, input)).toThrow("without a service's contract");
  });
});

describe('a Protocol Buffers peer', () => {
  it.each<[string, string, unknown]>([
    [
      '#r{n :: integer(), s :: ubfstring()?}',
      '{r, -9007199254740991, undefined}',
      { n: -9007199254740991 },
    ],
    [
      '{put, 0..9, float(), boolean()}',
      '{put, 1, 1.5, true}',
      { item_1: 1, item_2: 1.5, item_3: true },
    ],
    ["red | 'dark blue'", "'dark blue'", 'T_DARK_BLUE'],
    ['[[1..9]]', '[[1, 2], [3]]', { items: [{ items: [1, 2] }, { items: [3] }] }],
    ['{ok, atom()} | none | ubfstring()', "{ok, 'a b'}", { ok: { value: 'a b' } }],
    ['[{ubfstring(), 1..9}] "@map"', '[{"a", 1}]', { items: { a: 1 } }],
    ['[{ubfstring(), t()}] "@map"', '[{"a", []}]', { items: [{ key: 'a' }] }],
    ['0..18446744073709551615', '18446744073709551615', '18446744073709551615'],
    ["#r{from :: 1..2, 'a-b' :: 1..2, aB :: 1..2}", '{r, 1, 2, 1}', { from_: 1, a_b: 2, a_b_2: 1 }],
  ])('sees %s plainly, and is understood', (type, text, value) => {
    const contract = echoing(type);
    const [peer, term, message] = [PEERS.pbf(contract), parseTerm(text), { request: { t: value } }];
    expect(peer.read(encode('pbf', term, { contract }))).toEqual(message);
    expect(decode('pbf', peer.write(message), { contract })).toEqual(term);
    const avro = encode('abf', term, { contract });
    expect(PEERS.abf(contract).check(avro)).toBe(avro.length);
  });

  it('gets as any term what a typed field has no room for, with the state as usual', () => {
    const contract = echoing('integer()');
    const input = encode('pbf', tuple(2n ** 64n, atom('none')), { contract, from: 'server' });
    expect(PEERS.pbf(contract).read(input)).toEqual({
      reply: { answer: { ubf_term: { big_integer: '18446744073709551616' } }, state: 'none' },
    });
  });

  it("gets a reply under the type that its request's rule names", () => {
    const contract = contractOf(`+TYPES a() :: a; b() :: b; ok() :: ok; done() :: ok | no.
      +ANYSTATE a() => ok(); b() => done().`);
    const answerTo = (request: string) => {
      const context = codecContext({ contract, from: 'server' });
      const rules = [contract.anystate[request]!];
      return PEERS.pbf(contract).read(pbf.encode(atom('ok'), { ...context, rules })).simple_reply;
    };
    expect([answerTo('a'), answerTo('b')]).toEqual([{ ok: {} }, { done: 'DONE_OK' }]);
  });

  it('gets a simple reply as one, even if it ends in the name of a state', () => {
    const contract = echoing('{ok, atom()}');
    const context = codecContext({ contract, from: 'server' });
    const occasion = { ...context, rules: contract.rules, simpleReplies: true };
    expect(PEERS.pbf(contract).read(pbf.encode(parseTerm('{ok, none}'), occasion))).toEqual({
      simple_reply: { t: { value: 'none' } },
    });
  });

  it('may leave out zeros, and send fields that are not known', () => {
    const [before, after] = ['', ', more :: ubfstring()?'].map((more) =>
      echoing(`#r{n :: integer(), s :: ubfstring(), l :: [atom()]${more}}`),
    );
    const input = PEERS.pbf(after!).write({ request: { t: { more: 'x' } } });
    expect(decode('pbf', input, { contract: before })).toEqual(parseTerm('{r, 0, "", []}'));
  });
});

describe("avsc's undocumented lib/utils", () => {
  it('has the Tap that abf uses, in the last version that the peer range allows', () => {
    const require = createRequire(import.meta.url);
    const { peerDependencies } = require('../../../package.json');
    expect(peerDependencies.avsc.split(' - ')[1]).toBe(require('avsc/package.json').version);
    const used = 'readLong readDouble unpackLongBytes writeLong writeDouble packLongBytes';
    expect(Object.getOwnPropertyNames(require('avsc/lib/utils').Tap.prototype)).toEqual(
      expect.arrayContaining(used.split(' ')),
    );
  });
});

describe('bad bytes', () => {
  it.each<['pbf' | 'abf', string, string]>([
    ['pbf', '', 'UbfMessage holds nothing'],
    ['pbf', '0a05 0801', 'runs past the end'],
    ['pbf', '0a01 08 01', 'runs past the end'],
    ['pbf', '0a0b 08 ffffffffffffffffff02', 'over 64 bits'],
    ['pbf', '0a03 2201ff', 'not UTF-8'],
    ['pbf', '0a03 120178', 'no big_integer'],
    ['pbf', '0801', 'wire type 0'],
    ['pbf', '7b', 'no wire type 3'],
    ['pbf', '00', 'out of range'],
    ['pbf', '0a020801 0a020801', 'more than one term'],
    ['abf', '', 'runs past the end'],
    ['abf', '000002 00', 'more follows'],
    ['abf', '0006 01', 'runs past the end'],
    ['abf', '0000 ffffffffffffffffff02', 'over 64 bits'],
    ['abf', '0004 000000000000f87f', 'no float'],
    ['abf', '01', 'UbfMessage holds nothing'],
  ])('are refused in %s: %s', (format, hex, problem) => {
    const error = thrownBy(() => decode(format, Buffer.from(hex.replaceAll(' ', ''), 'hex')));
    expect(error).toMatchObject({ code: 'malformed', message: expect.stringContaining(problem) });
  });

  it('do not include the blocks with sizes that some Avro writers use', () => {
    expect(decode('abf', Buffer.from('0010' + '01040002' + '020004' + '00', 'hex'))).toEqual([
      1, 2,
    ]);
  });

  it('cannot make an Avro list of 2^60 items that take no bytes', () => {
    const input = Buffer.from(`0600${'80'.repeat(8)}20`, 'hex');
    const error = thrownBy(() => decode('abf', input, { contract: echoing('[a]') }));
    expect(error.option).toBe('limits.maxTerms');
  });
});

describe('a change of contract', () => {
  type From = 'client' | 'server';
  const serving = (types: string, rules: string) =>
    contractOf(`+TYPES u() :: u; ${types}. +ANYSTATE ${rules}.`);
  const brokenBy = (before: CompiledContract, after: CompiledContract) =>
    FORMATS.filter((format) =>
      schemaChanges(before, after).some((each) => each.formats.includes(format)),
    );

  /** Holds the verdict against what becomes of a message. */
  function check(from: From, [before, after]: CompiledContract[], text: string, broken: string[]) {
    const [writer, reader] = from === 'client' ? [before!, after!] : [after!, before!];
    const [term, peer] = [readTyped(text), PEERS.pbf(writer)];
    const isMisread = (format: 'pbf' | 'abf') => {
      let input = encode(format, term, { contract: writer, from });
      // A stock peer leaves zeros out.
      if (format === 'pbf')
        input = peer.write(
          JSON.parse(JSON.stringify(peer.read(input), (_, each) => each || undefined)),
        );
      try {
        return !termsEqual(decode(format, input, { contract: reader }), term);
      } catch {
        return true;
      }
    };
    expect(FORMATS.filter(isMisread)).toEqual(broken);
    expect(brokenBy(before!, after!)).toEqual(broken);
  }

  it.each<[From, string, string, string, string[]]>([
    ['client', '0..9', '0..', '5', []],
    ['client', 'a | b', 'a | b | c', 'b', []],
    ['client', '#r{x :: 1..9}', '#r{y :: 1..9}', '{r, 1}', []],
    ['client', 'a | b', 'c | a | b', 'b', ['abf']],
    ['client', "'да' | 'нет'", "'или' | 'да' | 'нет'", "'да'", ['abf']],
    ['client', "'a-b' | a_b", "a_b | 'a-b'", 'a_b', ['pbf', 'abf']],
    ['client', '{a, 1..2} | {b, 1..2}', '{c, 1..2} | {a, 1..2} | {b, 1..2}', '{b, 1}', ['abf']],
    ['client', '{"a", 1..2} | b', '{"c", 1..2} | b | {"a", 1..2}', '{"a", 1}', ['abf']],
    ['client', '{a, x, 1..2} | b', '{a, y, 1..2} | b | {a, x, 1..2}', '{a, x, 1}', ['pbf', 'abf']],
    ['client', '{a, none}', '{a, none | undefined}', '{a, none}', ['pbf', 'abf']],
    ['client', '{a, undefined}', '{a, atom()?}', '{a, undefined}', ['abf']],
    ['client', '#r{x :: 0..9}', '#r{x :: 0..9 | undefined}', '{r, 0}', ['pbf', 'abf']],
    ['client', '#r{x :: 1..9}', '#r{y :: atom()?, x :: 1..9}', '{r, 1}', ['pbf', 'abf']],
    ['client', '1..9', '1..9 | all', '5', ['pbf', 'abf']],
    ['client', 'a', 'a | b', 'a', ['pbf', 'abf']],
    ['client', '0..9', '0..99999999999999999999', '5', ['pbf', 'abf']],
    ['server', 'a | b | c', 'a | b', 'b', []],
    ['server', 'a | b | c', 'a | c', 'c', ['abf']],
    ['server', '{a, atom()} | b', '{a, x} | {a, atom()} | b', '{a, x}', ['pbf', 'abf']],
  ])("to a %s's type, from %s to %s, seen with %s, breaks %j", (from, was, is, text, broken) => {
    const rule = from === 'client' ? 't() => u()' : 'u() => t()';
    check(
      from,
      [was, is].map((type) => serving(`t() :: ${type}`, rule)),
      text,
      broken,
    );
  });

  it.each<[From, string, string, string, string[]]>([
    ['client', 't() :: t; n() :: n', 't() => u(); n() => u()', 't', []],
    ['client', 'n() :: n; t() :: t', 't() => u(); n() => u()', 't', ['abf']],
    ['client', 'n() :: t', 'n() => u()', 't', ['pbf']],
    ['client', 't() :: n; n() :: t', 't() => u(); n() => u()', 't', ['pbf', 'abf']],
    ['server', 't() :: t; n() :: n', 'u() => t(); n() => n()', 't', []],
    ['server', 'n() :: t', 'u() => n()', 't', ['pbf']],
  ])(
    "to a %s's rules, now %s with %s, seen with %s, breaks %j",
    (from, types, rules, text, broken) => {
      const before = serving('t() :: t', from === 'client' ? 't() => u()' : 'u() => t()');
      check(from, [before, serving(types, rules)], text, broken);
    },
  );

  it('breaks a peer that looks for an answer or an event under another of its types', () => {
    const types = 'all() :: a | b; one() :: a';
    const changed = (was: string, is: string) =>
      schemaChanges(serving(types, was), serving(types, is));
    const problem = expect.stringContaining('.one may now come where it could not');
    const change = [{ formats: ['pbf', 'abf'], problem }];
    expect(
      changed('u() => all(); all() => one()', 'u() => one(); all() => one(); u() => all()'),
    ).toEqual(change);
    expect(
      changed('u() => one(); EVENT => all()', 'u() => one(); EVENT => all(); EVENT => one()'),
    ).toEqual(change);
  });

  it('may add an optional field at the end of a record, for Protocol Buffers alone', () => {
    const [before, after] = [echoing('#r{x :: 1..9}'), echoing('#r{x :: 1..9, y :: atom()?}')];
    expect(brokenBy(before, after)).toEqual(['abf']);
  });
});

describe('an exported schema', () => {
  it('shows each definition, and the answers and states that follow a request', () => {
    const text = printProto(
      contractOf(`+TYPES go() :: {go, 1..9, up | down} "Moves."; ok() :: ok; no() :: no.
        +STATE here go() => ok() & there | no() & here. +STATE there go() => ok() & there.`),
    );
    expect(text).toContain('// Moves.\n// go() :: {go, 1..9, up | down}\nmessage Go {');
    expect(text).toContain(`
    // In the state here: ok, and then the state there; or no.
    // In the state there: ok.
    Go go = `);
    expect(text.indexOf('enum GoItem2')).toBeLessThan(text.indexOf('message UbfMessage'));
  });
});
