import type { FramedFormat, StreamFormat } from '../format.js';
import { BINARY_PROTOCOL } from './binary-protocol.js';
import { COMPACT_PROTOCOL } from './compact-protocol.js';
import { decodeFrame, decodeFrameInSteps, ThriftDecoder } from './decoder.js';
import { encodeThrift } from './encoder.js';
import { replaceBreach } from './exception.js';
import type { Protocol } from './protocol.js';

/** A protocol's unframed format, and its framed one, whose name starts with an `f`. */
function formatsOf(name: string, protocol: Protocol): [StreamFormat, FramedFormat] {
  const encode: StreamFormat['encode'] = (term, context) => encodeThrift(term, context, protocol);
  return [
    {
      name,
      framing: 'none',
      encode,
      createDecoder: (context) => new ThriftDecoder(context, protocol),
      replaceBreach,
    },
    {
      name: `f${name}`,
      framing: 'length',
      encode,
      decode: (bytes, context) => decodeFrame(bytes, context, protocol),
      decodeInSteps: (bytes, context) => decodeFrameInSteps(bytes, context, protocol),
      replaceBreach,
    },
  ];
}

export const [tbf, ftbf] = formatsOf('tbf', BINARY_PROTOCOL);
const [tcf, ftcf] = formatsOf('tcf', COMPACT_PROTOCOL);

/** The binary protocol, for stock Thrift peers. */
export const ntbf: StreamFormat = { ...tbf, name: 'ntbf', native: true };
export const fntbf: FramedFormat = { ...ftbf, name: 'fntbf', native: true };

/** The compact protocol, for stock Thrift peers. */
export const ntcf: StreamFormat = { ...tcf, name: 'ntcf', native: true };
export const fntcf: FramedFormat = { ...ftcf, name: 'fntcf', native: true };
