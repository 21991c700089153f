import { createDecoder, type CodecOptions } from '../../src/codec/codec.js';
import type { Format } from '../../src/codec/format.js';
import type { FormatName } from '../../src/codec/formats.js';
import { UbfError } from '../../src/term/error.js';
import type { Term } from '../../src/term/term.js';

/** Feeds a stream in pieces of the given sizes, repeated, and tells all that came of it. */
export function feed(
  format: FormatName | Format,
  bytes: Uint8Array,
  sizes = [Infinity],
  options?: CodecOptions,
) {
  const decoder = createDecoder(format, options);
  const terms: Term[] = [];
  try {
    for (let at = 0, turn = 0; at < bytes.length; turn++) {
      const end = Math.min(bytes.length, at + sizes[turn % sizes.length]!);
      decoder.push(bytes.subarray(at, end));
      at = end;
      for (let term; (term = decoder.next()) !== undefined;) terms.push(term);
    }
  } catch (error) {
    if (!(error instanceof UbfError)) throw error;
    return { terms, error: error.code };
  }
  return { terms, error: decoder.midMessage ? 'incomplete' : undefined };
}

/** Decodes a stream whole and byte by byte, and insists that both give the same. */
export function feedBothWays(
  format: FormatName | Format,
  bytes: Uint8Array,
  options?: CodecOptions,
) {
  const whole = feed(format, bytes, [Infinity], options);
  expect(feed(format, bytes, [1], options)).toEqual(whole);
  return whole;
}

/** What a function throws. */
export function thrownBy(action: () => unknown): any {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error('nothing was thrown');
}
