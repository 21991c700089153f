import { decode, encode, UbfCodecError, type Format } from 'nestjs-ubf/core';

/** A format of one's own: EBF in Base64. */
export const base64: Format = {
  name: 'bbf',
  framing: 'length',
  encode: (term, { limits }) =>
    Buffer.from(Buffer.from(encode('ebf', term, { limits })).toString('base64')),
  decode(input, { limits }) {
    const text = Buffer.from(input).toString('latin1');
    const content = Buffer.from(text, 'base64');
    if (content.toString('base64') !== text) throw new UbfCodecError('malformed', 'not Base64');
    return decode('ebf', content, { limits });
  },
};
