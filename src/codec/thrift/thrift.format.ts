import type { FramedFormat, StreamFormat } from '../format.js';
import { decodeFrame, ThriftDecoder } from './decoder.js';
import { encodeThrift } from './encoder.js';
import { replaceBreach } from './exception.js';

/** Thrift's binary protocol, unframed. */
export const tbf: StreamFormat = {
  name: 'tbf',
  framing: 'none',
  encode: encodeThrift,
  createDecoder: (context) => new ThriftDecoder(context),
  replaceBreach,
};

/** Thrift's binary protocol, framed. */
export const ftbf: FramedFormat = {
  name: 'ftbf',
  framing: 'length',
  encode: encodeThrift,
  decode: decodeFrame,
  replaceBreach,
};

/** TBF for stock Thrift peers. */
export const ntbf: StreamFormat = { ...tbf, name: 'ntbf', native: true };

/** FTBF for stock Thrift peers. */
export const fntbf: FramedFormat = { ...ftbf, name: 'fntbf', native: true };
