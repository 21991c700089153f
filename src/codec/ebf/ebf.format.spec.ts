import { deflateSync } from 'node:zlib';
import { hex } from '../../../test/support/conformance.js';
import { thrownBy } from '../../../test/support/decoding.js';
import { DEFAULT_MESSAGE_LIMITS as LIMITS } from '../../term/limits.js';
import { atom, tuple } from '../../term/term.js';
import { decode, encode } from '../codec.js';
import { readErlangTerm } from './decoder.js';
import { encodeEbf } from './encoder.js';
import { erlangTuple, ubfTermOf } from './erlang-term.js';

function compressed(content: Buffer, size = content.length) {
  const header = hex('835000000000');
  header.writeUInt32BE(size, 2);
  return Buffer.concat([header, deflateSync(content)]);
}

describe('EBF', () => {
  it('writes a string past 65,535 bytes as a list, and reads it as one term', () => {
    const text = `${'é'.repeat(40_000)}\udcff`;
    const bytes = Buffer.from(encode('ebf', text));
    expect(bytes.subarray(0, 17).toString('hex')).toBe('83680264000223536c0001388161c361a9');
    expect(decode('ebf', bytes, { limits: { maxTerms: 1 } }) === text).toBe(true);
  });

  it('reads a chain of list tails without nesting', () => {
    expect(decode('ebf', hex(`83${'6c000000016107'.repeat(50_000)}6a`))).toHaveLength(50_000);
  });

  it('limits a compressed term by its full size, whatever it declares', () => {
    const zeros = Buffer.concat([hex('6d00001000'), Buffer.alloc(4096)]);
    expect(decode('ebf', compressed(zeros))).toEqual(Buffer.alloc(4096));
    const codeOf = (bytes: Buffer) =>
      thrownBy(() => decode('ebf', bytes, { limits: { maxMessageBytes: 1000 } })).code;
    expect(codeOf(compressed(zeros))).toBe('limit_exceeded');
    expect(codeOf(compressed(zeros, 100))).toBe('malformed');
  });

  it.each([
    ['bytes after the term inside compressed data', compressed(hex('610100'))],
    ['bytes after compressed data', Buffer.concat([compressed(hex('6101')), hex('00')])],
    ['a compressed term inside another', compressed(compressed(hex('6101')).subarray(1))],
    ['a tuple that claims more than there is', hex('8369ffffffff')],
    ['an integer that claims more than there is', hex('836fffffffff00')],
  ])('refuses %s', (_, bytes) => {
    expect(thrownBy(() => decode('ebf', bytes)).code).toBe('malformed');
  });

  it('writes atoms of up to 255 characters, and no others', () => {
    for (const letter of ['a', 'é', '🙂']) {
      const longest = atom(letter.repeat(255));
      expect(decode('ebf', encode('ebf', longest))).toEqual(longest);
      expect(() => encode('ebf', atom(letter.repeat(256)))).toThrow('at most 255');
    }
    expect(thrownBy(() => encode('ebf', atom('\udc80'))).code).toBe('unencodable');
  });
});

describe('Erlang terms', () => {
  // Both were written by OTP 25.
  const node = '64000d6e6f6e6f6465406e6f686f7374';
  const call = hex(
    `8368036400092467656e5f63616c6c680258${node}000000090000000000000000` +
      `6c00000001640005616c6961735a0003${node}000000000000c6ed782c0002d218500464000470696e67`,
  );
  const others = hex(
    `83680459${node}0000000000000000716400056c697374736400036d61706102` +
      `74000000016400016174000000016400016258${node}0000000900000000000000004d000000010320`,
  );

  it('are read at an offset, with their pids, references and improper lists', () => {
    const input = Buffer.concat([hex('70'), call, hex('836a')]);
    const { term, end } = readErlangTerm(input, 1, LIMITS);
    const home = { node: 'nonode@nohost', creation: 0 };
    const from = erlangTuple(
      { $kind: 'pid', ...home, id: 9, serial: 0 },
      {
        $kind: 'improper',
        items: [atom('alias')],
        tail: { $kind: 'reference', ...home, ids: [0xc6ed, 0x782c0002, 0xd2185004] },
      },
    );
    expect(term).toEqual(erlangTuple(atom('$gen_call'), from, atom('ping')));
    expect(readErlangTerm(input, end, LIMITS)).toEqual({ term: [], end: input.length });
  });

  it('end where their compressed data does', () => {
    const first = compressed(hex('6107'));
    const input = Buffer.concat([first, call]);
    expect(readErlangTerm(input, 0, LIMITS)).toEqual({ term: 7, end: first.length });
  });

  it('are written back as they came', () => {
    for (const bytes of [call, others]) {
      expect(encodeEbf(readErlangTerm(bytes, 0, LIMITS).term, LIMITS)).toEqual(bytes);
    }
  });

  it('become UBF terms only if nothing in them is foreign', () => {
    const { items } = readErlangTerm(others, 0, LIMITS).term as any;
    ['a port', 'a fun', 'a map', 'a bitstring'].forEach((what, i) => {
      expect(() => ubfTermOf([erlangTuple(1, items[i])])).toThrow(`${what} has no meaning in UBF`);
    });
    expect(() => ubfTermOf(readErlangTerm(call, 0, LIMITS).term)).toThrow('a pid has no meaning');
    expect(ubfTermOf(erlangTuple('a', [1]))).toEqual(tuple('a', [1]));
  });

  it('are held to the limit on depth inside maps too', () => {
    const nested = hex(`83${'74000000016100'.repeat(513)}6a`);
    expect(thrownBy(() => readErlangTerm(nested, 0, LIMITS)).option).toBe('limits.maxDepth');
  });

  it('are refused wherever they are cut', () => {
    for (const bytes of [call, others]) {
      for (let end = 0; end < bytes.length; end++) {
        const cut = bytes.subarray(0, end);
        expect(thrownBy(() => readErlangTerm(cut, 0, LIMITS)).code).toBe('malformed');
      }
    }
  });
});
