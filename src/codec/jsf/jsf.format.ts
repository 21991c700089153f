import type { StreamFormat } from '../format.js';
import { JsonReader } from './json-reader.js';
import { JsonWriter } from './json-writer.js';
import { TermBuilder } from './term-builder.js';
import { writeTerm } from './term-writer.js';

/** JSON, with markers for the terms that JSON lacks. */
export const jsf: StreamFormat = {
  name: 'jsf',
  framing: 'newline',
  encode(term, context) {
    const writer = new JsonWriter(context.limits);
    writeTerm(term, writer, context);
    return writer.finish();
  },
  createDecoder: (context) => new JsonReader(new TermBuilder(context), context.limits),
};
