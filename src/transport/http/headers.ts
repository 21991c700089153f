// Metadata as HTTP headers, and back. Node takes each character of a header for one byte, so text
// beyond ASCII travels as its UTF-8.
import { isUtf8 } from 'node:buffer';
import type { IncomingHttpHeaders } from 'node:http';
import type { Metadata } from '../../protocol/metadata.js';
import { UbfError } from '../../term/error.js';

/** Headers that describe one HTTP message or its connection, and would be wrong for any other. */
const RESERVED =
  /^(?:host|connection|keep-alive|upgrade|expect|te|trailer|transfer-encoding|http2-settings|accept|accept-encoding|content-.*|proxy-.*)$/;
const BEYOND_ASCII = /[\u0080-\uffff]/;
const NOT_IN_A_HEADER = /[^\t -~\u0080-\uffff]/;

export function metadataIn(headers: IncomingHttpHeaders): Metadata {
  const metadata = Object.create(null) as Record<string, string>;
  for (const name in headers) {
    const value = headers[name];
    // HTTP/2 puts the method and the path among the headers.
    if (value === undefined || name.startsWith(':')) continue;
    const text = Array.isArray(value) ? value.join(', ') : String(value);
    const bytes = BEYOND_ASCII.test(text) ? Buffer.from(text, 'latin1') : undefined;
    metadata[name] = bytes && isUtf8(bytes) ? bytes.toString() : text;
  }
  return metadata;
}

/**
 * Leaves out the names that HTTP reserves, so that a handler can pass on all of its own metadata.
 * Throws for a value that no header can hold.
 */
export function headersOf(metadata: Metadata): Metadata {
  const headers = Object.create(null) as Record<string, string>;
  for (const [name, value] of Object.entries(metadata)) {
    if (RESERVED.test(name)) continue;
    if (NOT_IN_A_HEADER.test(value) || !value.isWellFormed()) {
      const message = `bad metadata: the value of "${name}" has a character that an HTTP header cannot hold`;
      throw new UbfError('invalid_value', message);
    }
    headers[name] = BEYOND_ASCII.test(value) ? Buffer.from(value).toString('latin1') : value;
  }
  return headers;
}
