import { decodeEbf } from '../decoder.js';
import { encodeEbf } from '../encoder.js';
import { MapReader } from '../map-reader.js';
import type { FramedFormat } from '../../format.js';

/** `ebf` with maps, for a link that converts Elixir's values. */
export const elixirEbf: FramedFormat = {
  name: 'ebf',
  framing: 'length',
  encode: (value, { limits }) => encodeEbf(value, limits),
  decode: (bytes, { limits }) => decodeEbf(bytes, limits, MapReader),
};
