import { decodeEbf, decodeEbfInSteps } from '../decoder.js';
import { ebf } from '../ebf.format.js';
import { MapReader } from '../map-reader.js';
import type { FramedFormat } from '../../format.js';

/** `ebf` with maps, for a link that converts Elixir's values. */
export const elixirEbf: FramedFormat = {
  ...ebf,
  decode: (bytes, { limits }) => decodeEbf(bytes, limits, MapReader),
  decodeInSteps: (bytes, { limits }) => decodeEbfInSteps(bytes, limits, true),
};
