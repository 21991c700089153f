import { jest } from '@jest/globals';
import fc from 'fast-check';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { seeded } from '../../../test/support/arbitraries.js';
import { decode, encode } from '../../codec/codec.js';
import { nativeItems } from '../../codec/thrift/message.js';
import { thrift } from '../../codec/thrift/thrift.js';
import { compiled } from '../../contract/compiled-contract.js';
import { UbfContractError } from '../../contract/fault.js';
import { formatContract } from '../../contract/format-contract.js';
import { parseContract } from '../../contract/parse-contract.js';
import { thriftServiceOf } from '../../contract/thrift/service.js';
import { DEFAULT_LIMITS } from '../../protocol/limits.js';
import { atom, binary, tuple } from '../../term/term.js';
import { TypedService } from '../../transport/thrift/typed-service.js';
import { Importer, importSource, sourceOf } from '../index.js';

const fixture = (name: string) =>
  fileURLToPath(new URL(`../../../test/e2e/fixtures/${name}`, import.meta.url));
const DEPOT = readFileSync(fixture('depot.thrift'), 'utf8');

function imported(content: string | Uint8Array) {
  const importer = new Importer();
  const files = importSource(sourceOf(fixture('depot.thrift'), content), importer);
  const losses = importer.losses.map(({ line, message }) => `${line}: ${message}`);
  return { files, losses, text: files.get('depot.con')! };
}

/** The arguments that `f` gets from a peer that sends these, or none. */
function received(idl: string, sent?: object) {
  const contract = compiled(parseContract(imported(idl).text));
  const service = new TypedService(contract, DEFAULT_LIMITS);
  const method = service.methodNamed(binary('f'))!;
  const call = sent && service.writeRequest(method, contract.toTerm('f', sent), false);
  const body = call
    ? nativeItems(decode('ntcf', encode('ntcf', call)))![4]
    : tuple(atom('struct'), binary(''), []);
  return contract.toValue('f', service.readRequest(method, body));
}

describe('importing Thrift', () => {
  const committed = readFileSync(fixture('depot.con'), 'utf8');

  it.each([
    ['as it is', DEPOT],
    ['with CRLF and a byte-order mark', `\ufeff${DEPOT.replaceAll('\n', '\r\n')}`],
    ['in UTF-16', Buffer.from(`\ufeff${DEPOT}`, 'utf16le')],
  ])('gives the contract that the end-to-end tests use, from the file %s', (_, content) => {
    const { files, text, losses } = imported(content);
    expect(text).toBe(committed);
    expect(files.get('depot.types.con')).toMatch(/dozen\(\) +:: 12/);
    expect(losses).toEqual([expect.stringMatching(/^10: no type spells the constant LABELS/)]);
  });

  it('says the same of the wire once printed and formatted', () => {
    const methodsOf = (text: string) => thriftServiceOf(compiled(parseContract(text)).tree).methods;
    expect([...methodsOf(committed).keys()]).toEqual(['ping', 'mirror', 'divide', 'find', 'log']);
    expect(methodsOf(formatContract(String(parseContract(committed)), 'x.con'))).toEqual(
      methodsOf(committed),
    );
  });

  it.each<[string, string, unknown]>([
    ['', 'string a = "tab\\t \\\\ `\\" \' @secret\\\\"', 'tab\t \\ `" \' @secret\\'],
    ['', 'list<double> a = [1, -2.0, .5; 1e21 1.5E-7]', [1, -2, 0.5, 1e21, 1.5e-7]],
    [
      '',
      'map<i64, bool> a = {-0x10: 1, 9223372036854775807: false}',
      new Map<unknown, boolean>([
        [-16, true],
        [2n ** 63n - 1n, false],
      ]),
    ],
    ['enum E { A = -1, B, undefined }', 'set<E> a = [E.A, 0, undefined]', ['A', 'B', 'undefined_']],
    ['enum E { A, B } const E C = E.B', 'i32 a = C', 1],
    ['enum E { A, B }', 'E a', 'A'],
    ['enum E { A = 1 }', 'E a', undefined],
    ['union U { 1: i32 n }', 'U a = {"n": 2}', ['n', 2]],
    ['struct P { 1: required i8 n }', 'P a', undefined],
    ['struct P { 1: byte n = 3, 2: P next }', 'P a', { n: 3 }],
    ['typedef i32 uuid', 'uuid a', 0],
    ['', 'uuid a', '00000000-0000-0000-0000-000000000000'],
  ])('reads an absent argument: %s %s', (types, argument, a) => {
    expect(received(`${types} service S { void f(${argument}) }`)).toEqual({ a });
  });

  it('carries a UUID, a double that is not a number, and names that a contract has a use for', () => {
    const idl =
      'struct String { 1: uuid type } service S { void f(1: String list, 2: double Next) }';
    const sent = { list: { type: '00112233-4455-6677-8899-aabbccddeeff' }, Next: NaN };
    expect(received(idl, sent)).toEqual(sent);
  });

  it('takes the edits that the manual suggests: an open enum, and a multiplexed name', () => {
    const edited = committed
      .replace("| 'LARGE'", "| 'LARGE' | i32()")
      .replace('method mirror(', "method 'Other:mirror'(");
    const contract = compiled(parseContract(edited));
    const service = new TypedService(contract, DEFAULT_LIMITS);
    const method = service.methodNamed(binary('Other:mirror'))!;
    const crate = thrift.struct({ serial: [1, thrift.i64], size: [8, thrift.i32] });
    const call = thrift
      .method('m', { args: { crate: [1, crate] } })
      .call({ crate: { serial: 1, size: 7 } });
    const request = service.readRequest(method, call.items[4]!);
    expect(contract.toValue('mirror', request)).toMatchObject({ crate: { size: 7 } });
  });

  it('gives a number of an enum one name, and says so', () => {
    const idl = 'enum E {\n A = 1, B = 2,\n OLD = 1 } service S { void f(1: E a = E.OLD) }';
    const { text, losses } = imported(idl);
    expect(text).toMatch(/e\(\) +:: 'A' \| 'B' "/);
    expect(losses).toEqual(['3: OLD has the number of A, which stands for it']);
    expect(received(idl)).toEqual({ a: 'A' });
  });

  it("tells an exception that is thrown from one in a result's union", () => {
    const { text } = imported(`exception Late {} union Outcome { 1: i32 days, 2: Late Late }
      service S { Outcome f() throws (1: Late late) }`);
    const contract = compiled(parseContract(text));
    const errorOf = (type: string, tag: string) =>
      contract.errorOfTerm(contract.toTerm(type, [tag, {}]))?.name;
    expect(errorOf('outcome', 'Late')).toBeUndefined();
    expect(errorOf('lateError', 'LateError')).toBe('lateError');
  });

  it('writes a contract for each service, and one for a file without any', () => {
    const names = (idl: string) => [...imported(idl).files.keys()];
    expect(names('service A { void f() } service B extends A {}')).toEqual([
      'depot.A.con',
      'depot.B.con',
    ]);
    expect(names('struct A {}')).toEqual(['depot.con']);
  });

  it('names what it leaves out, with the line', () => {
    const idl = 'struct A {\n 0: i32 a (go.tag = "a")\n}\nunion U { 1: i32 n = 1 }';
    expect(imported(idl).losses).toEqual([
      expect.stringMatching(/^2: the id 0 is not positive, so it is -1/),
      expect.stringMatching(/^2: left out.*go\.tag/),
      expect.stringMatching(/^4: the default of n is left out/),
    ]);
  });

  it.each([
    ['struct A {\n 1: Strng a }', '2:5: error syntax: Strng is not defined'],
    ['struct A { 1: i32 a, 1: i32 b }', 'the id 1 is used twice'],
    ['struct A { 1: i32 a', "expected '}', but found the end"],
    ['/* open', 'this /* is never closed'],
    ['include "nowhere.thrift"', 'there is no file nowhere.thrift'],
    ['typedef B A typedef A B', 'is defined by itself'],
    ['const list<i32> A = [A, A]', 'too large, or holds itself'],
    ['struct A { 1: optional A a = {} }', 'too large, or holds itself'],
    ['struct A { 1: i8 a = 300 }', 'thrift:1:8: error syntax: in A, 300 is not a value of this i8'],
    ['service A extends A {}', 'A cannot extend A'],
    ['struct E {} service A { void f() throws (1: E e) }', 'this is not an exception'],
    [`typedef ${'list<'.repeat(9_999)}`, 'nested too deeply'],
  ])('refuses a faulty file (%#)', (idl, message) => {
    expect(() => imported(idl)).toThrow(message);
  });

  it('gives contracts or a fault for a damaged file', () => {
    const words = DEPOT.split(/(?<=\W)/);
    const word = fc.oneof(
      fc.constantFrom(...words, '', '/*', '-', '\\', '`'),
      fc.string({ unit: 'binary', maxLength: 2 }),
    );
    const edits = fc.array(fc.tuple(fc.nat(words.length - 1), word), {
      minLength: 1,
      maxLength: 3,
    });
    fc.assert(
      fc.property(edits, (changes) => {
        try {
          imported(changes.reduce((all, [at, added]) => all.with(at, added), words).join(''));
        } catch (error) {
          if (!(error instanceof UbfContractError)) throw error;
          expect(error.faults[0]!.file).toMatch(/\.thrift$/);
        }
      }),
      seeded(100),
    );
  });
});

describe('@thrift', () => {
  const faultsOf = (types: string) =>
    compiled(
      parseContract(`+NAME("n"). +VSN("1"). +TYPES n() :: 0..9 "@thrift i32"; ${types}.`),
    ).origin!.faults.map(({ message }) => message);

  it.each([
    '@thrift',
    '@thrift struct of a user',
    '@thrift method for adding',
    '@thrifty',
    '@drift',
  ])('leaves the note "%s" as prose', (note) => {
    expect(faultsOf(`t() :: ok "${note}"`)).toEqual([]);
  });

  it.each([
    ['#t{a :: n()} "@thrift struct {a}"', "expected an integer, but found 'a'"],
    ['#t{a :: n(), b :: n()} "@thrift struct {1: a}"', 'the field b has no id'],
    ['#t{a :: n()} "@thrift struct {1: a, 2: b}"', 'there is no field b'],
    ['#t{a :: 1..5} "@thrift struct {1: a}"', '1..5 needs a name and a @thrift annotation'],
    ['a | b "@thrift enum {a = 1}"', 'the atom b has no number'],
    ['ok "@thrift set of things"', '@thrift set is for a list'],
  ])('reports %s, and the contract loads', (definition, message) => {
    const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
    expect(faultsOf(`t() :: ${definition}`)).toEqual([expect.stringContaining(message)]);
    warn.mockRestore();
  });
});
