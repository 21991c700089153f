import { jest } from '@jest/globals';
import fc from 'fast-check';
import { bytes, seeded, terms } from '../../test/support/arbitraries.js';
import { decode, encode } from '../codec/codec.js';
import { DEFAULT_MESSAGE_LIMITS as limits } from './limits.js';
import { atom, binary, proplist, tuple } from './term.js';
import { bytesToText, textToBytes } from './text.js';

/** A second copy of the portable modules, loaded as in a browser. */
async function loadWithoutBuffer() {
  const descriptor = Object.getOwnPropertyDescriptor(globalThis, 'Buffer')!;
  const loaded: any = {};
  Object.defineProperty(globalThis, 'Buffer', { value: undefined, configurable: true });
  try {
    await jest.isolateModulesAsync(async () => {
      Object.assign(loaded, await import('./text.js'), await import('./equal.js'));
      Object.assign(loaded, await import('../codec/ubf/ubf.format.js'));
      Object.assign(loaded, await import('../codec/jsf/jsf.format.js'));
      Object.assign(loaded, await import('../contract/parse-contract.js'));
    });
  } finally {
    Object.defineProperty(globalThis, 'Buffer', descriptor);
  }
  return loaded;
}

describe('without Buffer', () => {
  let browser: any;
  beforeAll(async () => void (browser = await loadWithoutBuffer()));

  function expectSameAsInNode(format: 'ubf' | 'jsf', term: any, cut: number) {
    const context = { limits, from: 'client', records: new Map() };
    const written = browser[format].encode(term, context);
    expect(Buffer.isBuffer(written)).toBe(false);
    expect(Buffer.compare(written, encode(format, term))).toBe(0);
    const decoder = browser[format].createDecoder(context);
    for (let at = 0; at < written.length; at += cut) decoder.push(written.slice(at, at + cut));
    expect(browser.termsEqual(decoder.next(), term)).toBe(true);
  }

  it('writes and reads any term in ubf as Node does', () => {
    fc.assert(
      fc.property(terms, fc.integer({ min: 1, max: 99 }), (term, cut) =>
        expectSameAsInNode('ubf', term, cut),
      ),
      seeded(100),
    );
  });

  it.each(['ubf', 'jsf'] as const)('carries long and marked text in %s', (format) => {
    const text = `\ufeff${'é"🙂\ufffd\\'.repeat(9_000)}`;
    const pairs = proplist([[binary('clé'), 10n ** 70n]]);
    for (const cut of [1_000, Infinity]) {
      expectSameAsInNode(format, tuple(text, binary(text), atom('x'.repeat(99)), pairs), cut);
    }
  });

  it('gives a plain Uint8Array where Node gives a Buffer', () => {
    const decoder = browser.ubf.createDecoder({ limits });
    decoder.push(Uint8Array.from(Buffer.from('2~hi~$')));
    expect(decoder.next()).toStrictEqual(Uint8Array.of(104, 105));
    expect(Buffer.isBuffer(decode('ubf', Uint8Array.from(Buffer.from('2~hi~$'))))).toBe(true);
  });

  it('reads a contract saved as UTF-16', () => {
    const source = '\ufeff+NAME("café"). +VSN("1"). +TYPES a() :: <<"é">>. +ANYSTATE a() => a().';
    const contract = browser.parseContract(Uint8Array.from(Buffer.from(source, 'utf16le')));
    expect(contract.name).toBe('café');
    expect(contract.matches('a', Uint8Array.of(0xc3, 0xa9))).toBe(true);
  });
});

describe('text', () => {
  it('gives back the bytes that it was read from, and reads no further than it is told', () => {
    const utf8 = fc.string({ unit: 'binary' }).map((text) => Buffer.from(text));
    fc.assert(
      fc.property(fc.array(fc.oneof(bytes, utf8)), fc.nat(3), (pieces, spare) => {
        const whole = Buffer.concat(pieces);
        const part = whole.subarray(0, Math.max(0, whole.length - spare));
        const text = bytesToText(whole, 0, part.length);
        expect(textToBytes(text).equals(part)).toBe(true);
        expect(text.isWellFormed()).toBe(Buffer.from(String(part)).equals(part));
      }),
      seeded(300),
    );
  });
});
