import { UbfError } from '../term/error.js';
import { printable } from '../term/format.js';
import { ebf } from './ebf/ebf.format.js';
import type { Format } from './format.js';
import { jsf } from './jsf/jsf.format.js';
import { abf, loadLibraryOf, pbf } from './schema/schema.format.js';
import { fntbf, fntcf, ftbf, ntbf, ntcf, tbf } from './thrift/thrift.format.js';
import { ubf } from './ubf/ubf.format.js';

/** The names of the formats that come with the package. */
export type FormatName =
  'ubf' | 'ebf' | 'jsf' | 'tbf' | 'ftbf' | 'ntbf' | 'fntbf' | 'ntcf' | 'fntcf' | 'pbf' | 'abf';

export const FORMATS: Readonly<Record<FormatName, Format>> = {
  ubf,
  ebf,
  jsf,
  tbf,
  ftbf,
  ntbf,
  fntbf,
  ntcf,
  fntcf,
  pbf,
  abf,
};

/** The format for a name, or a user's own format once its shape is checked. */
export function resolveFormat(format: FormatName | Format): Format {
  if (typeof format === 'string' && Object.hasOwn(FORMATS, format)) {
    loadLibraryOf(FORMATS[format]);
    return FORMATS[format];
  }
  if (isFormat(format)) return format;
  throw new UbfError(
    'invalid_setup',
    typeof format === 'string'
      ? `there is no format '${printable(format)}'; the formats are ${Object.keys(FORMATS).join(', ')}`
      : "a format needs a name, an encode method, and either framing 'length' with a decode method or framing 'newline' or 'none' with a createDecoder method",
  );
}

function isFormat(value: unknown): value is Format {
  const format = value as Format | undefined;
  if (typeof format?.name !== 'string' || typeof format.encode !== 'function') return false;
  return format.framing === 'length'
    ? typeof format.decode === 'function'
    : ['newline', 'none'].includes(format.framing) && typeof format.createDecoder === 'function';
}

export function isBuiltIn(format: Format): boolean {
  return FORMATS[format.name as FormatName] === format;
}
