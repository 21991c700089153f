import type { FramedFormat } from '../format.js';
import { decodeEbf, decodeEbfInSteps, isCompressed } from './decoder.js';
import { encodeEbf } from './encoder.js';

/** Erlang's external term format: what `term_to_binary` writes, behind `{packet, 4}`. */
export const ebf: FramedFormat = {
  name: 'ebf',
  framing: 'length',
  encode: (term, { limits }) => encodeEbf(term, limits),
  decode: (bytes, { limits }) => decodeEbf(bytes, limits),
  decodeInSteps: (bytes, { limits }) => decodeEbfInSteps(bytes, limits),
  isCompressed,
};
