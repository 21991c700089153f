import type { StreamFormat } from '../format.js';
import { UbfDecoder } from './decoder.js';
import { encodeUbf } from './encoder.js';

/** UBF(a), the original format. */
export const ubf: StreamFormat = {
  name: 'ubf',
  framing: 'newline',
  encode: (term, { limits }) => encodeUbf(term, limits),
  createDecoder: ({ limits }) => new UbfDecoder(limits),
};
